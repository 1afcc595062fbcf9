"""Takes out of the points what one channel shows and the other does not.

A real pulse or ripple shows in both, so it stays. The bounds are wide, so that a cell far from its
estimate is still seen.
"""

from __future__ import annotations

import math

from kernels import tuning
from kernels.alignment.points import Point
from kernels.arrays import Floats
from kernels.jit import inlined, part
from kernels.records import Table
from kernels.stack import zeros
from kernels.sweep import add_upper_products, mirror, sweep

Expected = tuple[float, float, float]  # a rough ESR and 1/C, and the least ohms that must echo
_NEAR = 2 * tuning.GLITCH_FRAMES + 1
# Columns of the fit for an echo: a line, the rest of the current, the excursion, and the voltage.
_LEVEL, _SLOPE, _OTHERS, _OWN, _VOLTS, _SIDE = range(6)


@part
def _has_break(points: Table[Point]) -> bool:
    found = False
    for k in range(points.size):
        found |= points[k].broken
    return found


@part
def _allowance_v(points: Table[Point], ohm: float, elastance: float) -> float:
    """How far a cell's voltage could stray among these points, for this current."""
    low_a = high_a = points[0].current_a
    charge_c = rough_a = 0.0
    for k in range(1, points.size):
        low_a, high_a = min(low_a, points[k].current_a), max(high_a, points[k].current_a)
        charge_c = max(charge_c, abs(points[k].charge_c - points[k - 1].charge_c))
        rough_a = max(rough_a, points[k].rough_a)
    return 2 * (ohm * (high_a - low_a + rough_a) + elastance * charge_c)


@inlined
def _left_behind_v(before: Point, after: Point, ohm: float, elastance: float, way: float) -> float:
    """How far the voltage has surely moved one way, beyond what the current on either side gives.

    A real pulse leaves its charge behind, and a glitch nothing.
    """
    due_v = elastance * (before.current_a + after.current_a) / 2 * (after.time_s - before.time_s)
    step_a = abs(after.current_a - before.current_a) + before.rough_a + after.rough_a
    moved_v = (after.volts - before.volts - due_v) * math.copysign(1.0, way)
    return moved_v - abs(due_v) / 2 - 2 * ohm * step_a


@part
def _excursions(near: Table[Point], elastance: float) -> tuple[float, float]:
    """How far the middle point lies from the median: in current, and in voltage less the charge's.

    A median follows any step, and glitches close together do not hide each other from it.
    """
    amps, volts, middle = zeros(_NEAR), zeros(_NEAR), near.size // 2
    for k in range(near.size):
        amps[k] = near[k].current_a - near[middle].current_a
        volts[k] = near[k].volts - near[middle].volts
        volts[k] -= elastance * (near[k].charge_c - near[middle].charge_c)
    return -_median(amps, near.size), -_median(volts, near.size)


@inlined
def _median(values: Floats, count: int) -> float:
    median = math.inf
    for k in range(count):
        below = 0
        for other in range(count):
            below += values[other] <= values[k]
        median = min(median, values[k]) if 2 * below > count else median
    return float(median)


@part
def _echo(
    near: Table[Point], at: int, amps: float, cell: Expected, noise_v: float
) -> tuple[float, float]:
    """The share of its due effect that the voltage shows of an excursion, and its standard error.

    The excursion is by `amps` at one point, and includes the neighbours that stray with it.
    """
    (ohm, elastance, _), base_a = cell, near[at].current_a - amps
    first, last = at, at
    while first > 1 and (near[first - 1].current_a - base_a) / amps > 1 / 3:
        first -= 1
    while last < near.size - 2 and (near[last + 1].current_a - base_a) / amps > 1 / 3:
        last += 1
    row, total, sums = zeros(_SIDE), zeros(_SIDE, _SIDE), zeros(_SIDE, _SIDE)
    own_c = before_a = 0.0
    for k in range(near.size):
        point, own_a = near[k], (near[k].current_a - base_a) * (first <= k <= last)
        own_c += (own_a + before_a) / 2 * (point.time_s - near[max(k - 1, 0)].time_s)
        row[_LEVEL], row[_SLOPE], before_a = 1.0, point.time_s - near[at].time_s, own_a
        row[_OTHERS] = ohm * (point.current_a - own_a - base_a)
        row[_OWN] = ohm * own_a + elastance * own_c
        row[_VOLTS] = point.volts - near[at].volts
        row[_VOLTS] -= elastance * (point.charge_c - near[at].charge_c - own_c)
        if not point.glitch:
            add_upper_products(total, row)
    mirror(total, sums)
    for column in range(_VOLTS):
        sweep(sums, column, noise_v**2 * (1e-6 if column != _OTHERS else 1.0))
    left_v2 = max(sums[_VOLTS, _VOLTS] / max(near.size - _VOLTS, 1), noise_v**2)
    return sums[_OWN, _VOLTS], math.sqrt(abs(sums[_OWN, _OWN]) * left_v2)


@part
def _is_kick(
    points: Table[Point], k: int, reach: int, amps: float, cell: Expected, noise_v: float
) -> tuple[bool, bool]:
    """Whether an excursion of the current is to be taken out, and whether it is surely false.

    A false one pulls the ESR towards 0, and losing a real one costs little. So it stays only if
    the voltage echoes it, or keeps its charge.
    """
    (ohm, elastance, echo_ohm), first = cell, max(k - tuning.GLITCH_FRAMES, 0)
    share, error = _echo(points[first : k + reach + 1], k - first, amps, cell, noise_v)
    left_v = _left_behind_v(points[k - reach], points[k + reach], ohm, elastance, amps)
    due_v = elastance * abs(amps) * (points[k + 1].time_s - points[k - 1].time_s) / 2
    real = share > max(echo_ohm / ohm, min(tuning.SURE_ECHO, tuning.PLAIN_SIGHT * error))
    real |= left_v - tuning.SURE * noise_v > due_v / 2
    return not real, share + 2 * error < echo_ohm / ohm


@part
def _take_out(points: Table[Point], k: int, amps: float) -> None:
    """Its charge goes too, but stays in doubt."""
    last, point, after = points[k - 1], points[k], points[k + 1]
    point.current_a, point.glitch = point.current_a - amps, True
    last.slope_a_per_s = point.slope_a_per_s = after.slope_a_per_s = 0.0
    last.rough_a = point.rough_a = abs(amps)
    for later in range(k, points.size):
        charge_c = amps * (after.time_s - last.time_s) / (4 if later == k else 2)
        points[later].charge_c -= charge_c
        points[later].unseen_c2 += charge_c**2


@inlined
def _overshoot_a(before: Point, after: Point, ohm: float, elastance: float) -> float:
    """How far a real current may stray between these points, with its ripple or beside a step."""
    due_v = elastance * before.current_a * (after.time_s - before.time_s)
    step_a = abs(after.current_a - before.current_a)
    step_a = max(step_a, abs(after.volts - before.volts - due_v) / ohm)
    return step_a + max(before.jitter_a, after.jitter_a)


@part
def mend_glitches(
    points: Table[Point], reach: int, cell: Expected, noises: tuple[float, float], small_v: float
) -> float:
    """Mark excursions of up to `reach` points, and mend their current.

    `noises` are those of the voltage and the current. Returns the time of the last excursion that
    was large enough to speak of, or -1.
    """
    (ohm, elastance, _), least_v = cell, tuning.SURE * noises[0]
    least_a = max(tuning.SURE * noises[1], tuning.PLAIN_SIGHT * noises[0] / ohm)
    found_s, mended_a, plain_v = -1.0, 0.0, max(least_v, small_v)
    for k in range(min(reach, points.size - reach)):  # nothing went before, so what follows must do
        near_v = _allowance_v(points[: k + reach + 1], ohm, elastance) / tuning.LEAST_ECHO
        point = points[k]
        point.glitch = abs(point.volts - points[k + reach].volts) > near_v + least_v + small_v
        point.glitch &= points[0].broken and not _has_break(points[1 : k + reach + 1])
    for k in range(reach, points.size - reach):
        last, point = points[k - 1], points[k]
        sure_a, point.rough_a, mended_a = least_a + point.rough_a, max(point.rough_a, mended_a), 0.0
        moved_v = point.volts - last.volts - elastance * (point.charge_c - last.charge_c)
        quiet = abs(point.current_a - last.current_a) <= least_a and abs(moved_v) <= plain_v
        near = points[k - reach : k + reach + 1]
        if (quiet and not last.glitch) or _has_break(near[1:]):
            continue
        before, after = points[k - reach], points[k + reach]
        amps, volts = _excursions(near, elastance)
        kick = surely = False
        if abs(amps) > sure_a + min(before.jitter_a, after.jitter_a):
            kick, surely = _is_kick(points, k, reach, amps, cell, noises[0])
        if kick:
            _take_out(points, k, amps)
            mended_a, sure_a = abs(amps), sure_a + _overshoot_a(before, after, ohm, elastance)
            if surely and mended_a > 2 * sure_a + max(abs(point.current_a) / 2, 2 * small_v / ohm):
                found_s = point.read_s
        elif abs(volts) > plain_v:
            allowed_v, over_v = _allowance_v(near, ohm, elastance), abs(volts) - plain_v
            point.glitch = over_v > allowed_v + ohm * abs(amps) / tuning.LEAST_ECHO
            # A smoothed current shows only a part of a short pulse.
            large = over_v > plain_v + allowed_v / tuning.LEAST_ECHO
            left_v = _left_behind_v(before, after, ohm, elastance, volts) - least_v
            if point.glitch and large and left_v < abs(volts) / 20:
                found_s = point.read_s
    return found_s
