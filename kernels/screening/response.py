"""How the voltage answers the current, by a plain fit that knows only the ratings."""

from __future__ import annotations

import math

from kernels import tuning
from kernels.alignment.points import Point
from kernels.arrays import Floats
from kernels.jit import inlined, part
from kernels.records import Table
from kernels.screening.noise import noise_from_bends
from kernels.settings import Setup
from kernels.stack import zeros
from kernels.sweep import add_upper_products, mirror, sweep

# From point to point: what an offset, the rated ESR and the rated capacitance would add to the
# voltage; the last two again for the current's size alone; and what the voltage did.
DRIFT, OHMIC, CHARGING, OHMIC_SIZE, CHARGING_SIZE, VOLTS = 0, 1, 2, 3, 4, 5
SIDE = 6
Response = tuple[float, float, float, float]


@inlined
def set_changes(setup: Setup, before: Point, point: Point, row: Floats) -> bool:
    """False if the two points cannot be compared."""
    per_f, step_s = 1 / setup.rated_f, point.time_s - before.time_s
    row[DRIFT] = tuning.SMALL_CURRENT * setup.typical_a * per_f * step_s
    row[OHMIC] = (point.current_a - before.current_a) * setup.rated_ohm
    row[CHARGING] = (point.charge_c - before.charge_c) * per_f
    row[OHMIC_SIZE] = (abs(point.current_a) - abs(before.current_a)) * setup.rated_ohm
    row[CHARGING_SIZE], row[VOLTS] = abs(row[CHARGING]), point.volts - before.volts
    return not (point.broken or point.glitch or before.glitch)


@inlined
def _ends_pause(points: Table[Point], k: int) -> bool:
    """Some loggers sample seldom until a load begins, which it may have done at any time since."""
    step_s = points[k].time_s - points[k - 1].time_s
    if step_s <= tuning.SLOW_STEP_S or k + 1 == points.size:
        return False
    return step_s > tuning.GAP_STEPS * (points[k + 1].time_s - points[k].time_s)


@part
def sum_changes(setup: Setup, points: Table[Point], sums: Floats) -> float:
    """Returns the variance that a change of voltage is given, or infinity if there are too few."""
    row, total, free, pairs = zeros(SIDE), zeros(SIDE, SIDE), zeros(SIDE, SIDE), 0
    rough_a = 0.0
    for k in range(1, points.size):
        if set_changes(setup, points[k - 1], points[k], row) and not _ends_pause(points, k):
            add_upper_products(total, row)
            pairs, rough_a = pairs + 1, max(rough_a, points[k].rough_a)
    mirror(total, sums)
    mirror(total, free)
    if pairs < tuning.LEAST_POINTS:
        return math.inf
    for column in range(CHARGING + 1):
        sweep(free, column, 1e-18 * setup.rated_v**2)
    # Pores and slow relaxation are left out of this fit, so small answers prove nothing.
    scale_v = min(setup.rated_v, abs(points[0].volts) / tuning.NEAR_ZERO + tuning.SAME_READING)
    floor_v2 = (tuning.SMALL_VOLTAGE * scale_v / 3) ** 2 + (rough_a * setup.rated_ohm / 2) ** 2
    floor_v2 += tuning.PLAIN_MISFIT**2 * min(sums[CHARGING, CHARGING], sums[VOLTS, VOLTS]) / pairs
    return float(max(free[VOLTS, VOLTS], 0.0) / (pairs - 3) + floor_v2)


@part
def solve_response(sums: Floats, variance_v2: float) -> Response:
    """Resistance and 1/C as multiples of the rated ones, each followed by its standard error."""
    if math.isinf(variance_v2):
        return 0.0, math.inf, 0.0, math.inf
    fit, weight = zeros(SIDE, SIDE), 1 / variance_v2
    for a in range(SIDE):
        for b in range(SIDE):
            fit[a, b] = weight * sums[a, b]
    for column in range(CHARGING + 1):
        sweep(fit, column, 1.0 if column == DRIFT else 1e-12)
    ohmic_error, charging_error = math.sqrt(-fit[OHMIC, OHMIC]), math.sqrt(-fit[CHARGING, CHARGING])
    return fit[OHMIC, VOLTS], ohmic_error, fit[CHARGING, VOLTS], charging_error


@inlined
def is_plain(response: Response) -> bool:
    """Whether the voltage surely answers in both ways, by more than the least that a cell does."""
    ohmic, ohmic_error, charging, charging_error = response
    resists = ohmic - tuning.SURE * ohmic_error > tuning.LEAST_ECHO
    return resists and charging - tuning.SURE * charging_error > 1 / tuning.MOST_CAPACITANCE


@part
def voltage_noise(
    setup: Setup, points: Table[Point], known: tuple[float, float], bends_v: Floats
) -> float:
    """Of one point, once the voltage's answer to the current is taken off.

    That is fitted, unless a resistance and 1/C are `known`, as multiples of the rated ones.
    """
    (ohmic, charging), sums, row = known, zeros(SIDE, SIDE), zeros(SIDE)
    if not ohmic:
        variance_v2 = sum_changes(setup, points, sums)
        ohmic, ohmic_error, charging, charging_error = solve_response(sums, variance_v2)
        # A coefficient that is not known would only add the current's noise.
        ohmic *= abs(ohmic) > ohmic_error
        charging *= abs(charging) > charging_error
    count, before_v = 0, math.nan
    for k in range(1, points.size):
        left_v = math.nan
        if set_changes(setup, points[k - 1], points[k], row):
            left_v = row[VOLTS] - ohmic * row[OHMIC] - charging * row[CHARGING]
        if not math.isnan(left_v - before_v):
            bends_v[count], count = left_v - before_v, count + 1
        before_v = left_v
    return noise_from_bends(bends_v[:count])
