"""Finds a voltage reading that is frozen, or at the end of its meter's range."""

from __future__ import annotations

import math

from kernels import tuning
from kernels.alignment.points import Point
from kernels.arrays import Floats
from kernels.faults import CLIPPED, STUCK
from kernels.jit import inlined, part
from kernels.records import Record, Table
from kernels.screening.response import CHARGING, DRIFT, OHMIC, SIDE, set_changes
from kernels.settings import Setup
from kernels.stack import zeros

UNDECIDED = -1  # in place of a fault: the window does not show one, and may not be sound


class Frozen(Record):
    """Each is NaN if there is no such voltage."""

    stuck_v: float = math.nan  # where it is stuck now
    unstuck_v: float = math.nan  # where it last was
    rail_v: float = math.nan  # where its range ends


@inlined
def _least_change_v(setup: Setup, row: Floats, noise_a: float) -> float:
    """The least that any cell would move. At constant voltage the two parts cancel."""
    offsets = 1 + tuning.STEADY_NOISES * noise_a / (tuning.SMALL_CURRENT * setup.typical_a)
    ohmic_v, feigned_v = row[OHMIC], offsets * row[DRIFT]
    charging_v = math.copysign(max(abs(row[CHARGING]) - feigned_v, 0.0), row[CHARGING])
    if ohmic_v * charging_v >= 0:
        return float(tuning.LEAST_ECHO * ohmic_v + charging_v / tuning.MOST_CAPACITANCE)
    left_v = tuning.LEAST_ECHO * abs(ohmic_v) - abs(charging_v) * (1 / tuning.LEAST_CAPACITANCE)
    return math.copysign(max(left_v, 0.0), ohmic_v)


@part
def least_swing_v(setup: Setup, points: Table[Point], noise_a: float) -> float:
    row, due_v, low_v, high_v = zeros(SIDE), 0.0, 0.0, 0.0
    for k in range(1, points.size):
        if set_changes(setup, points[k - 1], points[k], row):
            due_v += _least_change_v(setup, row, noise_a)
            low_v, high_v = min(low_v, due_v), max(high_v, due_v)
    return high_v - low_v


@part
def check_frozen(
    setup: Setup, frozen: Frozen, points: Table[Point], quantum_v: float, noise_a: float
) -> int:
    """A voltage that stays exactly put while the current, less its noise, should have moved it."""
    row, small_v = zeros(SIDE), tuning.SMALL_VOLTAGE * setup.rated_v
    small_v += tuning.LEAST_ECHO * setup.rated_ohm * 2 * tuning.STEADY_NOISES * noise_a
    numb_v = tuning.NUMB_VOLTAGE * setup.rated_v
    fault = STUCK if abs(points[0].volts - frozen.stuck_v) <= tuning.SAME_READING else 0
    due_v = low_v = high_v = 0.0
    since = 0  # the last point by which it need not have moved
    for k in range(1, points.size):
        before, point = points[k - 1], points[k]
        if abs(point.volts - before.volts) > tuning.SAME_READING:
            due_v, low_v, high_v, since = 0.0, 0.0, 0.0, k
            if not math.isnan(frozen.stuck_v):
                frozen.unstuck_v, frozen.stuck_v = frozen.stuck_v, math.nan
        elif set_changes(setup, before, point, row):
            due_v += _least_change_v(setup, row, noise_a)
            low_v, high_v = min(low_v, due_v), max(high_v, due_v)
            since = k if high_v - low_v <= small_v else since
            if high_v - low_v > max(small_v, min(small_v + 3 * quantum_v, numb_v)):
                if abs(point.volts - frozen.unstuck_v) <= tuning.SAME_READING:
                    frozen.rail_v = point.volts  # twice at one value
                    return CLIPPED
                held_s = point.time_s - points[since].time_s
                if held_s > tuning.LONGEST_REFRESH_S and k - since > tuning.LEAST_POINTS:
                    fault, frozen.stuck_v = STUCK, point.volts
                fault = fault or UNDECIDED
    return fault


@part
def mark_clipped(points: Table[Point], rail_v: float) -> bool:
    """Whether any are at the rail. Their neighbours are marked too, since a part may have been."""
    clipped = False
    for k in range(0 if math.isnan(rail_v) else points.size):
        if abs(points[k].volts - rail_v) <= tuning.SAME_READING:
            for near in range(max(k - 1, 0), min(k + 2, points.size)):
                clipped = points[near].clipped = True
    return clipped
