"""What is known about one cell, with its time update and its measurement update."""

from __future__ import annotations

import math
from typing import Annotated

from kernels import tuning
from kernels.arrays import Floats
from kernels.estimator import columns as at
from kernels.estimator.columns import RELAXATIONS, SIDE, SIZE
from kernels.estimator.least_squares import (
    add_process_noise,
    blend,
    deviation,
    loosen,
    multiply,
    solve,
)
from kernels.estimator.model import (
    dot,
    elastance_gradient,
    esr_gradient,
    set_prior,
    temperature_map,
)
from kernels.estimator.virtual_test import discharge
from kernels.jit import part
from kernels.records import Record, Table
from kernels.settings import Setup
from kernels.stack import zeros
from kernels.sweep import sweep
from kernels.tuning import MODES, RELAXATION_TIMES_S

# The three directions in which a cell drifts: all resistance, all 1/C, and the sensor's offset.
RESISTIVE, CAPACITIVE, OFFSET = 0, 1, 2


class Posterior(Record):
    info: Annotated[Floats, SIDE, SIDE]  # without the prior of shape
    theta: Annotated[Floats, SIDE]
    origin_s: float  # the time at which the relaxations have the sizes in theta
    peak_a: float
    timing_s2: float  # the variance of the lag that alignment may have left
    # What the prior is scaled by: the rated values, until there are measured ones.
    scale_ohm: float
    scale_per_f: float
    # Figures at 25 °C, each with its standard deviation.
    esr_ohm: Annotated[Floats, 2]
    elastance_per_f: Annotated[Floats, 2]
    capacitance_f: Annotated[Floats, 2]
    lag_s: Annotated[Floats, 2]


class Fit(Record):
    """How a window sits with a posterior."""

    weight: float
    shift: Annotated[Floats, 3]  # what it would rather have in each direction, as a share
    variance: Annotated[Floats, 3]  # of the shift, from the window's noise
    misfit: float  # the share of the voltage that no shift explains
    surprise: float  # the square of the change in ESR that it asks for, in standard deviations
    conflict: bool


@part
def is_measured(figure: Floats, widest: float) -> bool:
    return bool(0 < figure[1] < widest * figure[0])


@part
def esr_at(setup: Setup, posterior: Posterior, celsius: float) -> float:
    """The ESR at a temperature; NaN stands for 25 °C. Until it is measured, from the rated one."""
    origin, factor, gradient = zeros(SIDE), zeros(SIDE), zeros(SIDE)
    temperature_map(setup, celsius, origin, factor)
    esr_gradient(setup, gradient)
    here = 0.0
    for k in range(MODES + 1):
        here += posterior.theta[k] * factor[k] * gradient[k]
    for k in range(at.MEASURED, SIZE):
        here += posterior.theta[k] * factor[k] * gradient[int(origin[k])]
    measured = here > 0 and posterior.esr_ohm[0] == posterior.scale_ohm
    return here if measured else float(posterior.scale_ohm * factor[at.OHM])


@part
def set_directions(setup: Setup, posterior: Posterior, directions: Floats) -> None:
    for k in range(SIDE):
        resistive = 0.0
        if k <= MODES:
            resistive = setup.resistive_shares[k]
        elif k in (at.LAG, at.OHM_SLOPE, at.COLD_OHM, at.COLD_RATE, at.COLD_FAST):
            resistive = 1.0
        of_cell = not (k in (at.OFFSET, SIZE) or at.RELAXATION <= k < at.SLOPE)
        directions[RESISTIVE, k] = resistive * of_cell * posterior.theta[k]
        directions[CAPACITIVE, k] = (1 - resistive) * of_cell * posterior.theta[k]
        directions[OFFSET, k] = 0.0
    directions[OFFSET, at.OFFSET] = max(posterior.peak_a, setup.typical_a) * posterior.scale_per_f


@part
def _set_prior(setup: Setup, posterior: Posterior, mean: Floats, spread: Floats) -> None:
    scales = posterior.scale_ohm, posterior.scale_per_f, posterior.peak_a, posterior.timing_s2
    set_prior(setup, posterior.theta, scales, mean, spread)


@part
def refresh(setup: Setup, posterior: Posterior) -> bool:
    """Solve for the coefficients and figures. True if the prior's scale moved enough to matter."""
    mean, spread, gradient, upper = zeros(SIZE), zeros(SIZE), zeros(SIDE), zeros(SIZE, SIDE)
    theta = posterior.theta
    _set_prior(setup, posterior, mean, spread)
    solve(posterior.info, mean, spread, MODES + 1, theta, upper)
    esr_gradient(setup, gradient)
    ohm = posterior.esr_ohm[0] = dot(gradient, theta)
    posterior.esr_ohm[1] = deviation(upper, gradient)
    elastance_gradient(setup, gradient)
    elastance = posterior.elastance_per_f[0] = dot(gradient, theta)
    posterior.elastance_per_f[1] = deviation(upper, gradient)
    for k in range(SIDE):
        gradient[k] = (k == at.LAG) / posterior.scale_ohm
    posterior.lag_s[0] = dot(gradient, theta)
    posterior.lag_s[1] = deviation(upper, gradient)
    moved = 0.0
    if is_measured(posterior.esr_ohm, tuning.WIDEST_ESR):
        moved += abs(math.log(ohm / posterior.scale_ohm))
        posterior.scale_ohm = ohm
    posterior.capacitance_f[0] = posterior.capacitance_f[1] = math.nan
    if is_measured(posterior.elastance_per_f, 2 * tuning.WIDEST_CAPACITANCE):
        moved += 4 * abs(math.log(elastance / posterior.scale_per_f))
        posterior.scale_per_f = elastance
        posterior.capacitance_f[0] = discharge(setup, theta, ohm, elastance, gradient)
        posterior.capacitance_f[1] = deviation(upper, gradient)
    return moved > tuning.SAME_FACTOR


@part
def move_zero(posterior: Posterior, variance_a2: float) -> None:
    loosen(posterior.info, at.OFFSET, math.sqrt(variance_a2) * posterior.scale_per_f)


@part
def relax_until(setup: Setup, posterior: Posterior, now_s: float, missed_v: Floats) -> None:
    """Equation 8: the relaxations decay, and gain what an unseen load may have added."""
    for k in range(RELAXATIONS):
        column, least_v = at.RELAXATION + k, tuning.DRIFT_PER_ROOT_S * setup.rated_v
        if posterior.info[column, column] == 0:  # it starts from nothing, and gains the past below
            posterior.info[column, column] = 1 / least_v**2
        # Past a hundredfold the rest is forgotten, since the information would overflow.
        keep = max(math.exp(-max(now_s - posterior.origin_s, 0.0) / RELAXATION_TIMES_S[k]), 0.01)
        posterior.theta[column], growth = posterior.theta[column] * keep, 1 / keep
        for other in range(SIDE):
            posterior.info[column, other] *= growth
        for other in range(SIDE):
            posterior.info[other, column] *= growth
        too_sure = posterior.info[column, column] * least_v**2 > tuning.SAVED_RELAXATION
        if missed_v[k] or too_sure:
            loosen(posterior.info, column, missed_v[k] + least_v)
    posterior.origin_s = now_s


@part
def drift(setup: Setup, posterior: Posterior, variances: Floats) -> None:
    """The time update: a random step in each of the three directions."""
    if not (variances[RESISTIVE] or variances[CAPACITIVE] or variances[OFFSET]):
        return
    directions = zeros(3, SIDE)
    set_directions(setup, posterior, directions)
    for way in range(3):
        add_process_noise(posterior.info, directions[way], variances[way])
    for way, figure in ((RESISTIVE, posterior.esr_ohm), (CAPACITIVE, posterior.elastance_per_f)):
        figure[1] = math.hypot(figure[1], figure[0] * math.sqrt(variances[way]))


@part
def loosen_shape(setup: Setup, posterior: Posterior, share: float) -> None:
    """Let each coefficient of shape wander by `share` of its prior variance."""
    mean, spread = zeros(SIZE), zeros(SIZE)
    _set_prior(setup, posterior, mean, spread)
    for k in range(1, SIZE):
        if not (k in (at.ELASTANCE, at.OFFSET) or at.RELAXATION <= k < at.SLOPE):
            # The temperature law takes seasons to learn, so it is all but kept.
            own = share if k < at.MEASURED else 1e-4 * min(share, 1.0)
            loosen(posterior.info, k, spread[k] * math.sqrt(own))


@part
def allow_for_timing(pair: Table[Posterior], variance_s2: float) -> None:
    """A lag that the chain leaves in doubt must be free to show as one, or it passes for charge."""
    pair[0].timing_s2 = pair[1].timing_s2 = variance_s2


@part
def retime(setup: Setup, posterior: Posterior, change_s: float, windows: int) -> None:
    """The chain was found to differ by `change_s`, which had passed for resistance and lag.

    Steps out of line may also have hidden the ESR itself, but many `windows` would not fit so.
    """
    hidden = min(change_s / setup.frame_s, 1.0) * 2 / (1 + windows)
    ohm = change_s * posterior.scale_per_f + hidden * posterior.scale_ohm
    for k in range(MODES + 1):
        loosen(posterior.info, k, ohm * setup.resistive_shares[k])
    loosen(posterior.info, at.LAG, 2 * change_s * posterior.scale_ohm)
    loosen(posterior.info, at.OHM_SLOPE, ohm)
    refresh(setup, posterior)


@part
def loosen_fast_modes(setup: Setup, posterior: Posterior, faint: bool) -> None:
    """Let some of the ESR move into each of them. Their sum with the rest stays known, unless the
    current's change is so `faint` that it may be all noise.
    """
    direction, ohm = zeros(SIDE), tuning.SMOOTH_LOAD_SHARE * posterior.scale_ohm
    for k in range(1, MODES + 1):
        if setup.times_s[k] < tuning.FAST_MODE_S:
            direction[k - 1], direction[k], direction[at.OHM] = 0.0, ohm, -ohm * setup.esr_shares[k]
            direction[at.LAG] = ohm * setup.times_s[k] * setup.esr_shares[k]
            add_process_noise(posterior.info, direction, 1.0)
    if faint:
        loosen(posterior.info, at.OHM, 2 * ohm)


@part
def release(setup: Setup, posterior: Posterior) -> None:
    """Forget the cell's size, as after a sudden change. Its laws are kept, in proportion."""
    variances = zeros(3)
    variances[RESISTIVE] = variances[CAPACITIVE] = 100.0
    variances[OFFSET] = (2 * tuning.OFFSET_SPREAD) ** 2
    drift(setup, posterior, variances)
    loosen(posterior.info, at.OHM, 10 * posterior.scale_ohm)
    loosen_shape(setup, posterior, tuning.RELEASED_SHAPE)
    refresh(setup, posterior)


@part
def _project(setup: Setup, posterior: Posterior, window: Floats, fit: Fit) -> float:
    """Regress the window's residual on the three directions. Returns the squares explained."""
    directions, pull, sums = zeros(3, SIDE), zeros(SIDE), zeros(4, 4)
    set_directions(setup, posterior, directions)
    for a in range(3):
        sums[a, a] = multiply(window, directions[a], pull)
        sums[a, 3] = sums[3, a] = pull[SIZE] - dot(pull, posterior.theta)
        for b in range(a):
            sums[a, b] = sums[b, a] = dot(pull, directions[b])
    for way in range(3):
        sweep(sums, way, 1 / (tuning.OFFSET_SPREAD if way == OFFSET else 2.0) ** 2)
    for way in range(3):
        fit.shift[way], fit.variance[way] = sums[way, 3], abs(sums[way, way])
    return float(-sums[3, 3])


@part
def _weight(squares: float, rows: int) -> float:
    """A window that fits worse than its noise allows counts for less."""
    return 1 / (1 + tuning.CORRELATED_FRAMES * max(squares / rows - tuning.NOISE_MARGIN, 0.0))


@part
def _change(old: Floats, new: Floats, fit: Fit, way: int, noise: float) -> tuple[float, float]:
    """How far the window is from a figure: as a share, and in standard deviations squared.

    It may also pull the figure by way of the shape. No sound window does so by more than the
    figure's own doubt.
    """
    if not is_measured(old, tuning.WIDEST_ESR):
        return math.nan, math.nan
    ratio, doubt = new[0] / old[0], (old[1] / old[0]) ** 2
    change = abs(ratio * (1 + fit.shift[way]) - 1)
    surprise = change**2 / (doubt + noise * fit.variance[way] * ratio**2)
    return max(change, abs(ratio - 1)), max(surprise, (ratio - 1) ** 2 / doubt)


@part
def update(
    setup: Setup, old: Posterior, window: Floats, rows: int, new: Posterior, fit: Fit
) -> None:
    """The measurement update, and equation 11's test for a change. `new` starts equal to `old`."""
    product, weight, squares = zeros(SIDE), 1.0, 0.0
    for _ in range(4):
        fit.weight = weight
        blend(new.info, old.info, window, weight)
        rescaled = refresh(setup, new)
        squares = multiply(window, new.theta, product)
        weight = _weight(squares, rows)
        if not rescaled and weight > 0.7 * fit.weight:
            break
    new.info[SIZE, SIZE] = 0.0  # never read, and would grow without end
    left = max(squares - _project(setup, new, window, fit), 0.0)
    fit.misfit = math.sqrt(max(left - 2 * rows, 0.0) / (window[SIZE, SIZE] + 100 * rows))
    noise, sure = 1 / _weight(left, rows), tuning.SURE**2
    ohmic, fit.surprise = _change(old.esr_ohm, new.esr_ohm, fit, RESISTIVE, noise)
    charging, surprise = _change(old.elastance_per_f, new.elastance_per_f, fit, CAPACITIVE, noise)
    fit.conflict = ohmic > tuning.SUDDEN_ESR and fit.surprise > sure
    fit.conflict |= charging > tuning.SUDDEN_CAPACITANCE and surprise > sure


@part
def update_quickly(setup: Setup, posterior: Posterior, window: Floats, rows: int, fit: Fit) -> bool:
    """Add a window without solving, if it says just what is known already."""
    if multiply(window, posterior.theta, zeros(SIDE)) > tuning.NOISE_MARGIN * rows:
        return False
    if _project(setup, posterior, window, fit) > 9:  # three standard deviations
        return False
    blend(posterior.info, posterior.info, window, 1.0)
    fit.weight, fit.misfit, fit.conflict = 1.0, 0.0, False
    fit.surprise = _change(posterior.esr_ohm, posterior.esr_ohm, fit, RESISTIVE, 1.0)[1]
    return True
