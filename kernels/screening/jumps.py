"""Finds a voltage that leaps with no current to explain it, and takes out the brief leaps."""

from __future__ import annotations

from kernels import tuning
from kernels.alignment.points import Point
from kernels.arrays import Floats
from kernels.jit import inlined, part
from kernels.records import Table
from kernels.screening.response import CHARGING, DRIFT, OHMIC, SIDE, VOLTS, set_changes
from kernels.settings import Setup
from kernels.stack import zeros


@inlined
def is_jump(setup: Setup, before: Point, point: Point, row: Floats) -> bool:
    """Whether the voltage moved far more than the current explains, seen or between samples."""
    near_zero_v, step_s = tuning.NEAR_ZERO * setup.rated_v, point.time_s - before.time_s
    if abs(point.volts - before.volts) <= near_zero_v:
        return False
    set_changes(setup, before, point, row)
    explained_v = abs(row[OHMIC]) + point.rough_a * setup.rated_ohm + abs(row[CHARGING])
    limit_v = near_zero_v + explained_v / tuning.LEAST_ECHO + row[DRIFT]
    low_v, high_v = min(before.volts, point.volts), max(before.volts, point.volts)
    if step_s > tuning.SLOW_STEP_S and near_zero_v < low_v and high_v < setup.rated_v + near_zero_v:
        limit_v += setup.typical_a * (step_s / setup.rated_f + setup.rated_ohm)
    return bool(abs(row[VOLTS]) > limit_v and not (point.broken or before.glitch))


@part
def _mark_if_brief(points: Table[Point], k: int, within_v: float, reach: int) -> bool:
    """Mark the unbroken run of points near point k's voltage, if it ends within `reach` of them."""
    start, end, volts = k, k + 1, points[k].volts
    while not points[start].broken and start and abs(points[start - 1].volts - volts) < within_v:
        start -= 1
    while (
        end < points.size and not points[end].broken and abs(points[end].volts - volts) < within_v
    ):
        end += 1
    brief = end - start <= reach and end < points.size
    for near in range(start, end if brief else start):
        points[near].glitch = True
    return brief


@part
def mark_dropouts(setup: Setup, points: Table[Point], reach: int) -> float:
    """A few points that a jump cuts off are a glitch, even at the start or beside a gap or a step.

    Returns the time of the last, or -1.
    """
    row, found_s, last = zeros(SIDE), -1.0, 0
    for k in range(1, points.size):
        if not points[k].glitch and is_jump(setup, points[last], points[k], row):
            half_v = abs(row[VOLTS]) / 2
            if _mark_if_brief(points, k, half_v, reach) or _mark_if_brief(
                points, last, half_v, reach
            ):
                found_s = points[k].read_s
        last = last if points[k].glitch else k
    return found_s
