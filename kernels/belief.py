"""What is believed about one cell, and how one window's evidence changes it."""

from __future__ import annotations

import math

from kernels import columns as at
from kernels.arrays import Floats, Record, record_type
from kernels.columns import MODES, SIDE, SIZE
from kernels.jit import part
from kernels.least_squares import blend, deviation, multiply, relax, solve
from kernels.model import dot, elastance_gradient, esr_gradient, set_prior
from kernels.stack import zeros
from kernels.virtual_test import discharge

BELIEF = record_type(
    info=(float, (SIDE, SIDE)),  # from data alone
    theta=(float, SIDE),
    peak_a=float,
    # What the prior is scaled by: the rated values, until there are measured ones.
    scale_ohm=float,
    scale_per_f=float,
    # Figures at 25 °C, each with its standard deviation.
    esr_ohm=(float, 2),
    elastance_per_f=(float, 2),
    capacitance_f=(float, 2),
    lag_s=(float, 2),
)
# The three ways in which a cell drifts: all resistance, all 1/C, and the sensor's offset.
RESISTIVE, CAPACITIVE, OFFSET = 0, 1, 2
# How a window sits with a belief.
FIT = record_type(
    weight=float,
    shift=(float, 3),  # what it would rather have in each direction, as a share
    variance=(float, 3),  # of the shift, from the window's noise
    misfit=float,  # the share of the voltage that no shift explains
    surprise=float,  # the square of the change in ESR that it asks for, in standard deviations
    conflict=bool,
)
_NOISE_MARGIN = 1.5  # a window's noise is known no better
_CORRELATED_FRAMES = 10  # model error changes slowly, so it hardly averages out


@part
def is_measured(figure: Floats, widest: float) -> bool:
    return 0 < figure[1] < widest * figure[0]


@part
def set_directions(model: Record, belief: Record, directions: Floats) -> None:
    for k in range(SIDE):
        resistive = 0.0
        if k <= MODES:
            resistive = 1 / (1 + (0.5 * model.times_s[k]) ** 2)
        elif k in (at.LAG, at.OHM_SLOPE, at.COLD_OHM, at.COLD_RATE, at.COLD_FAST):
            resistive = 1.0
        value = 0.0 if k in (at.OFFSET, SIZE) else belief.theta[k]
        directions[RESISTIVE, k] = resistive * value
        directions[CAPACITIVE, k] = (1 - resistive) * value
        directions[OFFSET, k] = 0.0
    directions[OFFSET, at.OFFSET] = max(belief.peak_a, model.typical_a) * belief.scale_per_f


@part
def refresh(model: Record, belief: Record) -> bool:
    """Solve for the coefficients and figures. True if the prior's scale moved enough to matter."""
    mean, spread, gradient = zeros(SIZE), zeros(SIZE), zeros(SIDE)
    upper = zeros(SIZE, SIDE)
    set_prior(model, belief, mean, spread)
    solve(belief.info, mean, spread, MODES + 1, belief.theta, upper)
    esr_gradient(model, gradient)
    ohm = belief.esr_ohm[0] = dot(gradient, belief.theta)
    belief.esr_ohm[1] = deviation(upper, gradient)
    elastance_gradient(model, gradient)
    elastance = belief.elastance_per_f[0] = dot(gradient, belief.theta)
    belief.elastance_per_f[1] = deviation(upper, gradient)
    for k in range(SIDE):
        gradient[k] = (k == at.LAG) / belief.scale_ohm
    belief.lag_s[0] = dot(gradient, belief.theta)
    belief.lag_s[1] = deviation(upper, gradient)
    moved = 0.0
    if is_measured(belief.esr_ohm, 0.5):
        moved += abs(math.log(ohm / belief.scale_ohm))
        belief.scale_ohm = ohm
    belief.capacitance_f[0] = belief.capacitance_f[1] = math.nan
    if is_measured(belief.elastance_per_f, 0.5):
        moved += 4 * abs(math.log(elastance / belief.scale_per_f))
        belief.scale_per_f = elastance
        belief.capacitance_f[0] = discharge(model, belief.theta, ohm, elastance, gradient)
        belief.capacitance_f[1] = deviation(upper, gradient)
    return moved > 0.1


@part
def _project(model: Record, belief: Record, window: Floats, fit: Record) -> float:
    """Regress the window's residual on the three directions. Returns the squares explained."""
    directions, pull = zeros(3, SIDE), zeros(SIDE)
    normal, right = zeros(3, 3), zeros(3)
    set_directions(model, belief, directions)
    for a in range(3):
        multiply(window, directions[a], pull)
        right[a] = pull[SIZE] - dot(pull, belief.theta)
        for b in range(3):
            normal[a, b] = dot(pull, directions[b])
        normal[a, a] += 1 / 0.005**2 if a == OFFSET else 0.25
    cofactors = zeros(3, 3)
    for a in range(3):
        for b in range(3):
            p, q, r, s = (a + 1) % 3, (a + 2) % 3, (b + 1) % 3, (b + 2) % 3
            cofactors[a, b] = normal[p, r] * normal[q, s] - normal[p, s] * normal[q, r]
    determinant = explained = 0.0
    for b in range(3):
        determinant += normal[0, b] * cofactors[0, b]
    for a in range(3):
        fit.shift[a], fit.variance[a] = 0.0, abs(cofactors[a, a] / determinant)
        for b in range(3):
            fit.shift[a] += cofactors[a, b] * right[b] / determinant
        explained += fit.shift[a] * right[a]
    return explained


@part
def _weight(squares: float, rows: int) -> float:
    return 1 / (1 + _CORRELATED_FRAMES * max(squares / rows - _NOISE_MARGIN, 0.0))


@part
def _change(old: Floats, new: Floats, fit: Record, way: int, noise: float) -> tuple[float, float]:
    """How far the window is from a figure: as a share, and in standard deviations squared."""
    if not is_measured(old, 0.5):
        return math.nan, math.nan
    change = abs(new[0] * (1 + fit.shift[way]) / old[0] - 1)
    return change, change**2 / ((old[1] / old[0]) ** 2 + noise * fit.variance[way])


@part
def absorb(model: Record, old: Record, window: Floats, rows: int, new: Record, fit: Record) -> None:
    """Make `new`, which starts as a copy of `old`, the belief that has also seen the window."""
    product = zeros(SIDE)
    fit.weight = weight = 1.0
    squares = 0.0
    for _ in range(4):
        fit.weight = weight
        blend(new.info, old.info, window, weight)
        rescaled = refresh(model, new)
        squares = multiply(window, new.theta, product)
        weight = _weight(squares, rows)
        if not rescaled and weight > 0.7 * fit.weight:
            break
    new.info[SIZE, SIZE] = 0.0  # never read, and would grow without end
    left = max(squares - _project(model, new, window, fit), 0.0)
    fit.misfit = math.sqrt(max(left - 2 * rows, 0.0) / (window[SIZE, SIZE] + 100 * rows))
    noise = 1 / _weight(left, rows)
    ohmic, fit.surprise = _change(old.esr_ohm, new.esr_ohm, fit, RESISTIVE, noise)
    charging, surprise = _change(old.elastance_per_f, new.elastance_per_f, fit, CAPACITIVE, noise)
    fit.conflict = (ohmic > 0.06 and fit.surprise > 25) or (charging > 0.04 and surprise > 25)


@part
def confirm(model: Record, belief: Record, window: Floats, rows: int, fit: Record) -> bool:
    """Add a window without solving, if it says just what is believed already."""
    if multiply(window, belief.theta, zeros(SIDE)) > _NOISE_MARGIN * rows:
        return False
    if _project(model, belief, window, fit) > 9:
        return False
    blend(belief.info, belief.info, window, 1.0)
    fit.weight, fit.misfit, fit.conflict = 1.0, 0.0, False
    fit.surprise = _change(belief.esr_ohm, belief.esr_ohm, fit, RESISTIVE, 1.0)[1]
    return True


@part
def loosen_shape(model: Record, belief: Record, share: float) -> None:
    """Let each coefficient of shape wander by `share` of its prior variance."""
    mean, spread, direction = zeros(SIZE), zeros(SIZE), zeros(SIDE)
    set_prior(model, belief, mean, spread)
    for k in range(1, SIZE):
        if k not in (at.ELASTANCE, at.OFFSET):
            direction[k] = spread[k]
            # The temperature law takes seasons to learn, so it is all but kept.
            relax(belief.info, direction, share if k < at.MEASURED else 1e-4 * min(share, 1.0))
            direction[k] = 0.0


@part
def release(model: Record, belief: Record) -> None:
    """Forget the cell's size, as after a sudden change. Its laws are kept, in proportion."""
    directions = zeros(3, SIDE)
    set_directions(model, belief, directions)
    for way in range(3):
        relax(belief.info, directions[way], 1e-4 if way == OFFSET else 100.0)
    for k in range(SIDE):
        directions[0, k] = (k == at.OHM) * belief.scale_ohm
    relax(belief.info, directions[0], 100.0)
    loosen_shape(model, belief, 0.3)
    refresh(model, belief)
