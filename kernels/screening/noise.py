"""How noisy a reading is, among the steps of a load, and how to take that out of the current."""

from __future__ import annotations

import math

from kernels import tuning
from kernels.alignment.points import Point
from kernels.arrays import Floats
from kernels.jit import part
from kernels.records import Table
from kernels.stack import zeros


@part
def noise_from_bends(bends: Floats) -> float:
    """The standard deviation of white noise, from the quiet majority of its second differences."""
    limit, mean, whole = math.inf, 0.0, bends.size // 4
    for _ in range(5):
        sums, rest = zeros(4), 0.0  # several, so that none waits for another
        for k in range(whole):
            for lane in range(4):
                sums[lane] += min(abs(bends[4 * k + lane]), limit)
        for k in range(4 * whole, bends.size):
            rest += min(abs(bends[k]), limit)
        mean = (sums[0] + sums[1] + sums[2] + sums[3] + rest) / max(bends.size, 1)
        limit = 2 * mean
    return 1.5 * mean / math.sqrt(6)  # 1.5 undoes the clipping, for a normal variable


@part
def plain_noise_v(points: Table[Point], stride: int, bends_v: Floats) -> float:
    """Of the voltage as read, with its answer to the current, among points that far apart."""
    count = max(points.size - 2 * stride, 0)
    for k in range(count):
        bends_v[k] = points[k].volts - 2 * points[k + stride].volts + points[k + 2 * stride].volts
    return noise_from_bends(bends_v[:count])


@part
def slow_noise_a(points: Table[Point], ohm: float, bends: Floats) -> float:
    """Noise that a filter has slowed looks like a restless load, but has no echo in the voltage."""
    stride, count = tuning.SLOW_STRIDE, points.size - 2 * tuning.SLOW_STRIDE
    if count < tuning.LEAST_POINTS * stride:
        return 0.0
    for k in range(count):
        before, point, after = points[k], points[k + stride], points[k + 2 * stride]
        bends[k] = before.current_a - 2 * point.current_a + after.current_a
    noise_a = noise_from_bends(bends[:count])
    echo_a = plain_noise_v(points, stride, bends) / (tuning.SURE_ECHO * ohm)
    return math.sqrt(max(noise_a**2 - echo_a**2, 0.0))


@part
def is_echoed(points: Table[Point], ripple: float, ohm: float) -> bool:
    """Whether the voltage shows the current's ripple, as it does if that is real and unfiltered."""
    squares_a2 = products_w = 0.0
    for k in range(1, points.size - 1):
        before, point, after = points[k - 1], points[k], points[k + 1]
        bend_a = before.current_a - 2 * point.current_a + after.current_a
        if abs(bend_a) < 2 * tuning.STEADY_NOISES * ripple * abs(point.current_a):
            squares_a2 += bend_a**2
            products_w += bend_a * (before.volts - 2 * point.volts + after.volts)
    return products_w > 2 * tuning.LEAST_ECHO * ohm * squares_a2


@part
def aliased_share(points: Table[Point], ohm: float, farads: float, faint_a: float) -> float:
    """Of the current's square: what lasts for one point only, and leaves no charge behind.

    A step or a ramp does not turn back, and the voltage keeps the charge of a real pulse.
    """
    turns_a2, lost_a2, squares_a2 = 0.0, 0.0, points.size * faint_a**2 + 1e-30
    for k in range(1, points.size - 1):
        before, point, after = points[k - 1], points[k], points[k + 1]
        rise_a, fall_a = point.current_a - before.current_a, point.current_a - after.current_a
        squares_a2 += point.current_a**2
        if not (point.broken or after.broken or before.glitch or after.glitch):
            kept_c = farads * (after.volts - before.volts - ohm * (rise_a - fall_a))
            lost_c = after.charge_c - before.charge_c - kept_c
            turns_a2 += max(rise_a * fall_a, 0.0)
            lost_a2 += 2 * (rise_a + fall_a) * lost_c / (after.time_s - before.time_s + 1e-30)
    return min(turns_a2, max(lost_a2, 0.0)) / squares_a2


@part
def _smooth_charge(points: Table[Point], rise_a: float) -> None:
    """Spread a stretch's charge as a current does that rises by this much from point to point."""
    first, last = points[0], points[points.size - 1]
    span_s, charge_c = last.time_s - first.time_s + 1e-30, last.charge_c - first.charge_c
    bow_c = rise_a * (points.size - 1) * span_s / 2
    for k in range(1, points.size - 1):
        share = (points[k].time_s - first.time_s) / span_s
        points[k].charge_c = first.charge_c + share * (charge_c - (1 - share) * bow_c)


@part
def _straighten(points: Table[Point], mean_a: float, rise_a: float) -> None:
    for k in range(points.size):
        points[k].current_a = mean_a + rise_a * (k - (points.size - 1) / 2)
        if 0 < k < points.size - 1:
            points[k].slope_a_per_s = 0.0


@part
def smooth_current(points: Table[Point], noise_a: float, ripple: float, echoed: bool) -> None:
    """Put a straight line through each stretch of current that follows one within its noise.

    Noise in the current does not show in the voltage, so least squares would find too low an ESR
    and too large a capacitance. A ripple that is `echoed` is real, and only its charge is not.
    """
    first, total_a, moment_a = 0, 0.0, 0.0
    for k in range(points.size + 1):
        count = max(k - first, 1)
        middle, mean_a = first + (count - 1) / 2, total_a / count
        within_a = tuning.STEADY_NOISES * max(noise_a, ripple * abs(mean_a))
        squares = (count**3 - count) / 12
        rise_a = (moment_a - middle * total_a) / max(squares, 1.0)
        rise_a *= abs(rise_a) * math.sqrt(squares) > within_a / 2  # or it may be noise too
        ends = k == points.size or points[k].broken
        if k > first and (
            ends or abs(points[k].current_a - mean_a - rise_a * (k - middle)) > within_a
        ):
            _smooth_charge(points[first:k], rise_a)
            if not echoed:
                _straighten(points[first:k], mean_a, rise_a)
            first, total_a, moment_a = k, 0.0, 0.0
        if k < points.size:
            total_a, moment_a = total_a + points[k].current_a, moment_a + k * points[k].current_a
