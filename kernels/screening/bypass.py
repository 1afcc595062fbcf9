"""Finds current that goes round the sensor, and leaves out the points that it spoils."""

from __future__ import annotations

import math
from typing import Annotated

from kernels import tuning
from kernels.alignment.points import Point
from kernels.arrays import Floats
from kernels.jit import inlined, part
from kernels.records import Record, Table
from kernels.screening.response import (
    CHARGING,
    CHARGING_SIZE,
    DRIFT,
    OHMIC,
    OHMIC_SIZE,
    SIDE,
    VOLTS,
)
from kernels.settings import Setup
from kernels.stack import zeros
from kernels.sweep import sweep


class Bypass(Record):
    windows: int  # in a row, in which one direction was partly missed
    totals: Annotated[Floats, SIDE, SIDE]
    unmeasured: float  # the direction that the sensor does not see at all, as a sign; or 0


@inlined
def _leave_out(points: Table[Point], k: int) -> None:
    """With its neighbours, which may hold the start or the end of that current."""
    for near in range(max(k - 1, 0), min(k + 3, points.size)):
        points[near].broken = True


@part
def _bypassed_side(totals: Floats, sums: Floats, variance_v2: float) -> float:
    """1 if some charging current goes round the sensor, -1 if some discharge does, and else 0.

    Then ESR and 1/C both seem larger in that direction, by one factor. No cell does that. `totals`
    are the recent windows' sums, to which this window's are added.
    """
    fit, weight = zeros(SIDE, SIDE), 1 / variance_v2
    for a in range(SIDE):
        for b in range(SIDE):
            totals[a, b] += weight * sums[a, b] - 2 * tuning.RECENT_WEIGHT * totals[a, b]
            fit[a, b] = totals[a, b]
    for column in range(VOLTS):
        sweep(fit, column, 1.0 if column == DRIFT else 1e-12)
    for size in range(OHMIC_SIZE, VOLTS):
        both = fit[size - 2, VOLTS]
        least = tuning.SAME_FACTOR * both + tuning.SURE * math.sqrt(-fit[size, size])
        if not (both > 0 and abs(fit[size, VOLTS]) > least):
            return 0.0
    ohmic = fit[OHMIC_SIZE, VOLTS] / fit[OHMIC, VOLTS]
    charging = fit[CHARGING_SIZE, VOLTS] / fit[CHARGING, VOLTS]
    return math.copysign(1.0, charging) if 0.5 < ohmic / charging < 2 else 0.0


@part
def leave_out_bypassed(
    setup: Setup, bypass: Bypass, points: Table[Point], sums: Floats, variance_v2: float
) -> int:
    """Returns the directions in which current flowed, as bits: 1 for discharge, 2 for charge."""
    side, low_a, high_a = _bypassed_side(bypass.totals, sums, variance_v2), 0.0, 0.0
    bypass.windows = (bypass.windows + 1) * (side != 0)
    small_a = tuning.IDLE_CURRENT * setup.typical_a
    for k in range(points.size):
        amps = points[k].current_a
        low_a, high_a = min(low_a, amps), max(high_a, amps)
        if amps * side > small_a:
            _leave_out(points, k)
    return (low_a < -small_a) | (high_a > small_a) << 1


@part
def _find_unmeasured(setup: Setup, bypass: Bypass, points: Table[Point]) -> float:
    """The time of the last point at which the voltage had run on, with the current next to 0.

    A step of either channel may be late, and a cell relaxes, so each stretch's ends are not used.
    """
    idle_a, heavy_a = tuning.IDLE_CURRENT * setup.typical_a, tuning.SMALL_CURRENT * setup.typical_a
    start, first, last, found_s = 0, 0, 0, -math.inf
    rise_v = fall_v = 0.0  # the largest steps: a dip has both, and a charge only one
    for k in range(points.size):
        point = points[k]
        if point.current_a * bypass.unmeasured > heavy_a:
            bypass.unmeasured = 0.0
        if point.broken or abs(point.current_a) > idle_a:
            start, first, last, rise_v, fall_v = k, k, k, 0.0, 0.0
            continue
        step_v = point.volts - points[max(k - 1, 0)].volts
        rise_v, fall_v = max(rise_v, step_v), max(fall_v, -step_v)
        first = k if points[first].time_s < points[start].time_s + tuning.LONGEST_DELAY_S else first
        while points[last + 1].time_s <= point.time_s - tuning.LONGEST_DELAY_S:
            last += 1
        middle = (first + last) // 2
        if first < middle:
            early_v = points[middle].volts - points[first].volts
            late_v = points[last].volts - points[middle].volts
            span_s = max(points[last].time_s - points[first].time_s, tuning.WINDOW_S)
            steady = 0.5 * early_v**2 < early_v * late_v < 2 * early_v**2
            steady &= min(rise_v, fall_v) < abs(early_v + late_v) / 8
            if steady and abs(early_v + late_v) > tuning.RELAXATION_RATE * span_s * setup.rated_v:
                bypass.unmeasured, found_s = math.copysign(1.0, late_v), point.read_s
    return found_s


@part
def leave_out_unmeasured(
    setup: Setup, bypass: Bypass, points: Table[Point], noise_v: float
) -> float:
    """For a sensor in the load's or the charger's lead. Returns when it was last shown to be so.

    Once it has been, a current next to 0 is believed only while the voltage is still.
    """
    found_s, earlier = _find_unmeasured(setup, bypass, points), 0
    for k in range(1, points.size if bypass.unmeasured else 0):
        while points[earlier + 1].time_s < points[k].time_s - tuning.LONGEST_DELAY_S:
            earlier += 1
        moved_v = (points[k].volts - points[earlier].volts) * bypass.unmeasured
        idle = abs(points[k].current_a) <= tuning.IDLE_CURRENT * setup.typical_a
        if idle and moved_v > max(tuning.SURE * noise_v, tuning.SMALL_VOLTAGE * setup.rated_v):
            _leave_out(points, k)
    return found_s
