"""Pairs each reading of a voltage with the current that caused it: equation 1.

The voltage is left as it was read. The current is delayed and smoothed as the voltage was.
"""

from __future__ import annotations

import math

from kernels import tuning
from kernels.alignment.refresh import Refresh
from kernels.arrays import Bools
from kernels.fractional import mode_step
from kernels.intake.frames import Frame, Mean
from kernels.jit import inlined, part
from kernels.records import Record, Table


class Knot(Record):
    """The current in one frame, as the voltage's meter would show it."""

    time_s: float
    current_a: float
    charge_c: float
    slope_a_per_s: float
    unseen_c2: float  # a running total, as is the next
    breaks: int  # gaps, and frames whose current cannot be trusted
    trusted: bool
    guessed: float  # the share of its samples that were blank, and took the value before


class Point(Record):
    read_s: float
    volts: float
    bypassed: bool
    clipped: bool  # the voltage
    # The current at the instant that the voltage shows.
    time_s: float
    current_a: float
    charge_c: float
    slope_a_per_s: float
    unseen_c2: float
    rough_a: float  # how far off that may be, near a step
    jitter_a: float
    broken: bool  # the charge since the point before is not known
    glitch: bool


@part
def set_knots(
    frames: Table[Frame],
    readings: Table[Mean],
    trusted: Bools,
    refresh: Refresh,
    step_s: float,
    missed: tuple[float, float],
    knots: Table[Knot],
) -> None:
    """A current that is held for `period_s` is half of that old, and its steps are less sure.

    `missed` is what the samples may not show: a ripple's share, and the variance of pulses in A².
    """
    period_s = refresh.period_s
    age_s = max(period_s - step_s, 0.0) / 2 * (not refresh.interpolated)
    stretch = period_s / step_s if period_s > step_s else 1.0
    unseen_c2, breaks = 0.0, 0
    for k in range(frames.size):
        frame, before, knot = frames[k], frames[max(k - 1, 0)], knots[k]
        # A frame's mean charge holds only a part of what was unseen within it.
        unseen_c2 += stretch**2 * (
            frame.unseen_c2 + before.unseen_c2 * (1 - 1 / before.samples) / 2
        )
        unseen_c2 += (missed[0] * frame.current_a * frame.span_s) ** 2
        unseen_c2 += missed[1] * step_s * frame.span_s
        breaks += frame.after_gap or not (trusted[k] and trusted[max(k - 1, 0)])
        knot.time_s, knot.unseen_c2 = frame.time_s - age_s, unseen_c2
        knot.breaks, knot.trusted = breaks, trusted[k]
        knot.guessed = 0.0 if period_s else 1 - readings[k].samples / frame.samples


@inlined
def low_pass(amps: float, before: Frame | Knot, after: Frame | Knot, time_s: float) -> float:
    """Move a filter on. A straight line between two means would smear a step, so it is bowed."""
    step_s = after.time_s - before.time_s
    keep, old, new = mode_step(step_s, time_s)
    bow_a = min(step_s, 2 * time_s) * (before.slope_a_per_s - after.slope_a_per_s) / 12
    return keep * amps + old * (before.current_a + bow_a) + new * (after.current_a + bow_a)


@part
def _average_knots(frames: Table[Frame], span_s: float, knots: Table[Knot]) -> None:
    """A running mean of the current is the charge that has flowed in its span."""
    for k in range(frames.size):
        frame, knot = frames[k], knots[k]
        left_s, amps, charge_c, total_c_s = span_s, frame.current_a, frame.charge_c, 0.0
        for back in range(k, -1, -1):
            part_s, early_a, early_c = left_s, amps, charge_c - amps * left_s  # if none went before
            if back:
                width_s = frames[back].time_s - frames[back - 1].time_s + 1e-30
                part_s = min(width_s, left_s)
                early_a, early_c = interpolate(frames[back - 1], frames[back], 1 - part_s / width_s)
            total_c_s += part_s * ((early_c + charge_c) / 2 - part_s * (amps - early_a) / 12)
            left_s, amps, charge_c = left_s - part_s, early_a, early_c
            if not left_s:
                break
        knot.current_a, knot.charge_c = (frame.charge_c - charge_c) / span_s, total_c_s / span_s
        knot.slope_a_per_s = (frame.current_a - amps) / span_s


@part
def smooth_knots(
    frames: Table[Frame], smoothing_s: float, by_mean: bool, own_s: float, knots: Table[Knot]
) -> None:
    """Undo the current's own low-pass, and apply the voltage's, which is `smoothing_s` longer.

    The current's is taken to lag by `own_s`, or by as much as the difference needs.
    """
    if by_mean:
        _average_knots(frames, 2 * smoothing_s, knots)
        return
    voltage_s = own_s + smoothing_s
    filtered = smoothing_s != 0 and voltage_s >= tuning.LEAST_SMOOTHING_S
    amps = frames[0].current_a
    for k in range(frames.size):
        frame, before, knot = frames[k], frames[max(k - 1, 0)], knots[k]
        slope = frame.slope_a_per_s
        if filtered:
            amps = low_pass(amps, before, frame, voltage_s)
            slope = (frame.current_a - amps) / voltage_s
        else:
            amps = frame.current_a
        knot.current_a = frame.current_a - smoothing_s * slope
        knot.charge_c = frame.charge_c - smoothing_s * amps
        share = smoothing_s / voltage_s if filtered else 0.0
        knot.slope_a_per_s = frame.slope_a_per_s + share * (slope - frame.slope_a_per_s)
    if smoothing_s and not filtered:
        for k in range(1, frames.size - 1):
            rise_a = knots[k + 1].current_a - knots[k - 1].current_a
            knots[k].slope_a_per_s = rise_a / (knots[k + 1].time_s - knots[k - 1].time_s)


@part
def list_voltages(
    frames: Table[Frame],
    readings: Table[Mean],
    refresh: Refresh,
    skew_s: float,
    points: Table[Point],
) -> int:
    """One cell's readings, of which a repeated one is a missing one. Returns their number."""
    count, changed_s, period_s = 0, frames[0].time_s, refresh.period_s
    for k in range(frames.size):
        reading, point = readings[k], points[count]
        point.read_s, point.volts = reading.time_s, reading.value
        point.bypassed, point.clipped = reading.bypassed, False
        if period_s and reading.changes:
            point.read_s = changed_s = reading.fresh_s
            point.volts = reading.fresh_value
        elif period_s and refresh.interpolated:
            continue
        elif period_s:  # once it has been refreshed twice to no effect, the reading was true
            point.read_s -= period_s
            if point.read_s < max(changed_s, points[count - 1].read_s if count else 0.0) + period_s:
                continue
        count += reading.samples > 0
    for k in range(count if skew_s else 0):
        points[k].read_s += skew_s
    return count


@inlined
def first_needed(points: Table[Point], done_s: float) -> int:
    """Of the points up to `done_s`, only enough to tell a glitch after them from a step."""
    start = 0
    for k in range(2 * tuning.GLITCH_FRAMES + 1, points.size):
        if points[k].read_s > done_s:
            break
        start += 1
    return start


@inlined
def locate(knots: Table[Knot], time_s: float, start: int) -> tuple[int, float]:
    """The last knot at or before a time, from `start` on, and how far it is towards the next."""
    while start < knots.size - 2 and knots[start + 1].time_s <= time_s:
        start += 1
    width_s = knots[start + 1].time_s - knots[start].time_s
    return start, (time_s - knots[start].time_s) / width_s if width_s > 0 else 0.0


@inlined
def _cubic(left: float, right: float, slopes: tuple[float, float], share: float) -> float:
    rise, rest = right - left, 1 - share
    return left + share * (rise + rest * (rest * (slopes[0] - rise) - share * (slopes[1] - rise)))


@inlined
def interpolate(left: Frame | Knot, right: Frame | Knot, share: float) -> tuple[float, float]:
    """The current and the charge between two knots, by cubics that keep their slopes."""
    width_s = right.time_s - left.time_s
    slopes = width_s * left.slope_a_per_s, width_s * right.slope_a_per_s
    amps = _cubic(left.current_a, right.current_a, slopes, share)
    slopes = width_s * left.current_a, width_s * right.current_a
    return amps, _cubic(left.charge_c, right.charge_c, slopes, share)


@part
def _swing_a(knots: Table[Knot], k: int, time_s: float, reach_s: float) -> float:
    """The range of the current within reach of a time that follows knot k."""
    first, last = k, k + 1
    while first > 0 and knots[first].time_s > time_s - reach_s:
        first -= 1
    while last < knots.size - 1 and knots[last].time_s < time_s + reach_s:
        last += 1
    low_a, high_a = math.inf, -math.inf
    for near in range(first, last + 1):
        low_a, high_a = min(low_a, knots[near].current_a), max(high_a, knots[near].current_a)
    return high_a - low_a


@part
def pair_currents(
    frames: Table[Frame],
    knots: Table[Knot],
    delay_s: float,
    blur: tuple[float, float, float],
    points: Table[Point],
) -> int:
    """Give each point its current, and drop those that have none. Returns how many are left.

    `blur` is how many seconds a step may be from where it seems to be, the share of it by which
    the current may be off within that reach, and the current's ripple.
    """
    reach_s, roughness, ripple = blur
    count, k, breaks = 0, 0, -1
    for index in range(points.size):
        time_s = points[index].read_s - delay_s
        k, share = locate(knots, time_s, k)
        left, right, nearest = knots[k], knots[k + 1], k + (share > 0.5)
        off = min(share, 1 - share)
        if left.breaks != right.breaks:  # only a point that all but meets a knot can be used
            if abs(time_s - knots[nearest].time_s) > tuning.SMALL_SKEW_S:
                continue
            share, off = float(nearest - k), 0.0
        if off < -1e-6 or not knots[nearest].trusted:
            continue
        point = points[count]
        point.read_s, point.volts, point.time_s = points[index].read_s, points[index].volts, time_s
        point.current_a, point.charge_c = interpolate(left, right, share)
        point.slope_a_per_s = (1 - share) * left.slope_a_per_s + share * right.slope_a_per_s
        point.unseen_c2 = left.unseen_c2 + share * (right.unseen_c2 - left.unseen_c2)
        point.rough_a = tuning.RIPPLE_ROUGHNESS * ripple * abs(point.current_a)
        blurred = roughness + off / 2 + max(left.guessed, right.guessed)
        if blurred > 5e-4:
            point.rough_a += blurred * _swing_a(knots, k, time_s, reach_s)
        point.jitter_a, point.glitch = frames[nearest].jitter_a, False
        unsound = points[index].bypassed or points[index].clipped
        point.broken = knots[nearest].breaks != breaks or unsound
        breaks = -1 if unsound else knots[nearest].breaks
        count += 1
    return count
