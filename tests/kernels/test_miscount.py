"""The smoother's recursion against the matrices that it stands for."""

import numpy as np
import pytest

from kernels.estimator.columns import ELASTANCE, SIDE, SIZE
from kernels.estimator.regressors import ROW, WIDTH, miscount_squares
from kernels.records import table
from kernels.settings import Setup


@pytest.mark.parametrize("seed", range(5))
def test_the_squares_are_those_of_the_likeliest_errors_in_charge(seed):
    rng, count = np.random.default_rng(seed), 30
    charge_c, volts = rng.normal(size=(2, count)).cumsum(1)
    unseen_v2, other_v2, noise_v2 = rng.uniform(0.01, 1, (3, count))
    rows, level, level_v2 = np.zeros((count, ROW)), np.array([charge_c[0], volts[0]]), noise_v2[0]
    for k in range(1, count):
        level_v2 += unseen_v2[k] + other_v2[k]
        weight, innovation = 1 / (level_v2 + noise_v2[k]), [charge_c[k], volts[k]] - level
        rows[k, [ELASTANCE, WIDTH - 1]] = innovation * weight**0.5
        rows[k, WIDTH : WIDTH + 3] = level_v2 * weight, weight**0.5, unseen_v2[k]
        level, level_v2 = level + level_v2 * weight * innovation, noise_v2[k] * level_v2 * weight
    theta = np.zeros(SIDE)
    theta[ELASTANCE], theta[SIZE] = 0.7, -1

    changes = np.diff(np.eye(count), axis=0)
    covariance = np.diag((unseen_v2 + other_v2)[1:]) + changes * noise_v2 @ changes.T
    scores = np.linalg.solve(covariance, changes @ (volts - 0.7 * charge_c))
    found = miscount_squares(table(Setup, 1)[0], rows, np.nan, theta)
    assert found == pytest.approx(unseen_v2[1:] @ scores**2)
