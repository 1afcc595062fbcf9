"""The kernels against their plain twin, window by window."""

import numpy as np
import pytest

from edge_agent import Config, Estimation
from edge_agent.estimation.estimator import Estimator
from edge_agent.health.assessment import Assessment
from hw.plant import duty
from hw.plant.cell import Cell
from tests.support import twin
from tests.support.cells import RATINGS, simulator


def windows(block):
    """The estimator after each window, and the points that it was given."""
    config = Config(RATINGS, estimate=Estimation(memory_s=1e9))
    estimator, limits, row = Estimator(config, 1), Assessment(config, 1).operating.table, 0
    estimator.use_thermometers(1)
    while (row := estimator.take(block, row, np.inf, limits)) >= 0:
        if estimator.is_full:
            start_s = estimator.state.banks[0].read_s
            estimator.close_window()
            points = estimator._scratch.points
            last = np.argmax(points["read_s"] == estimator.state.banks[0].read_s)
            yield estimator, points[np.argmax(points["read_s"] >= start_s) : last + 1].copy()


def test_points_are_the_means_of_frames():
    block = simulator(noise=0, duty="steps", steps=((1.03, 0), (3, -20), (3, 20))).take(60)
    means = twin.frames(block.time_s, block.voltage_v[:, 0], block.current_a, 10)
    points = np.concatenate([each[k > 0 :] for k, (_, each) in enumerate(windows(block))])
    for name, mean in zip(("time_s", "volts", "current_a", "charge_c"), means, strict=True):
        assert points[name] == pytest.approx(mean[: points.size], abs=1e-9)


@pytest.mark.parametrize(
    ("settings", "just_charged"),
    [
        ({}, False),
        ({"capacitance_ratio": 0.75, "esr_ratio": 2.2, "rate_hz": 10}, False),
        ({"temperature_c": -5, "seed": 2}, False),
        ({"narrow_pores": 0.03, "start_v": 0.3, "seed": 3}, True),
    ],
)
def test_the_figures_and_their_deviations_match(settings, just_charged):
    cell = simulator(**settings)
    if just_charged:
        cell.load(duty.steps([(15, 35), (1e3, 0)]))
        cell.take(16)
        cell.load(duty.drive(Cell(), 20, np.random.default_rng(1)))
    plain, compared = twin.Twin(RATINGS, settings.get("temperature_c", 25)), 0
    for estimator, points in windows(cell.take(240)):
        state = estimator.state
        plain.learn(points, state.screens[0].noise_v, state.chains[0].variance_s2)
        if estimator.elapsed_s > 50:
            posterior, compared = estimator.state.posteriors[0], compared + 1
            ohm, deviation_ohm = posterior.esr_ohm
            farads, deviation_f = posterior.capacitance_f
            # The kernels stop iterating once the rest is small beside the deviation.
            assert ohm == pytest.approx(plain.ohm, abs=deviation_ohm / 5)
            assert farads == pytest.approx(plain.capacitance_f(), abs=deviation_f / 5)
            assert deviation_ohm == pytest.approx(plain.ohm_deviation, rel=0.05)
    assert compared > 15
