"""From a window's points to its information matrix.

The voltage is the model plus a level that wanders: the unknown starting charge, drift, and charge
that the samples missed. A scalar Kalman filter for that level, run over the voltage and every
regressor alike, leaves independent residuals of known variance. It is a band-pass that adapts to
the sample rate and the noise.
"""

from __future__ import annotations

import math
from typing import Annotated

from kernels import tuning
from kernels.alignment.points import Point
from kernels.arrays import Floats, Matrix
from kernels.estimator import columns as at
from kernels.estimator.columns import BANK, MEASURED, RELAXATIONS, SIDE
from kernels.estimator.model import decades_below_test, temperature_map
from kernels.fractional import advance, mode_step, set_step
from kernels.jit import inlined, part
from kernels.records import Record, Table
from kernels.settings import Setup
from kernels.stack import zeros
from kernels.tuning import MODES, RELAXATION_TIMES_S

WIDTH = MEASURED + 1  # a row of regressors, then the voltage
# The level filter's, kept beside each row. The last is the part of Q that the charge's doubt adds.
_GAIN, _SCALE, _UNSEEN_V2 = WIDTH, WIDTH + 1, WIDTH + 2
_TALL, _WIDE = 8, 4  # a tile of sums: it fits in the vector registers, and none waits for another
_SUMS = math.ceil(WIDTH / _TALL) * _TALL
ROW = math.ceil((_UNSEEN_V2 + 1) / _WIDE) * _WIDE
_OF_CURRENT, _OF_VOLTAGE = at.SLOPE, WIDTH - at.SLOPE  # how many columns each gives


class ModeBank(Record):
    """The fractional-order filter of one cell's current, and what it has missed."""

    read_s: float = -math.inf  # of the last point taken in
    charge_c: float
    modes: Annotated[Floats, BANK]
    step_s: float
    step: Annotated[Floats, 3, BANK]
    decay: Annotated[Floats, RELAXATIONS]  # in one step
    fade: float  # the same for the next
    recent_a: float  # the largest current of late
    missed_a: float  # what may have flowed unseen at the last break, fading with the fast modes
    missed_v: Annotated[Floats, RELAXATIONS]  # how far that may have moved each relaxation


@part
def _skip(setup: Setup, bank: ModeBank, gap_s: float, point: Point, elastance: float) -> None:
    """Cross a stretch whose current cannot be trusted: guess it, and keep how wrong that may be.

    The guess is what was read, such as the limit of a clipped sensor, and rest in a gap.
    """
    amps, guess_a = point.current_a, (point.charge_c - bank.charge_c) / max(gap_s, setup.frame_s)
    unseen_a = max(bank.recent_a, 3 * abs(guess_a))  # it may have been a short, heavy pulse
    bank.missed_a = max(bank.missed_a, unseen_a, abs(amps))
    unseen_a = max(unseen_a, setup.typical_a * (gap_s >= tuning.LONG_GAP_S))
    for k in range(1, MODES + 1):
        keep = mode_step(min(gap_s, 1e9), setup.times_s[k])[0]
        # The present current has most likely flowed for a moment already.
        guessed_a = guess_a + keep * (bank.modes[k] - guess_a)
        bank.modes[k] = amps + mode_step(1.0, setup.times_s[k])[0] * (guessed_a - amps)
    for k in range(RELAXATIONS):
        swing_v = min(elastance * unseen_a * min(gap_s, RELAXATION_TIMES_S[k]), setup.rated_v)
        bank.missed_v[k] = math.hypot(bank.missed_v[k], tuning.RELAXATION_SHARE * swing_v)


@part
def _limit_missed(bank: ModeBank, points: Table[Point], noise_v: float, elastance: float) -> None:
    """A cell that is found quiet after a gap can have little left to relax."""
    rate_v_per_s, largest_a = math.inf, abs(points[0].current_a)
    for k in range(1, points.size):
        if points[k].broken:
            break
        largest_a = max(largest_a, abs(points[k].current_a))
        moved_v = abs(points[k].volts - points[0].volts) + 3 * noise_v
        rate = moved_v / (points[k].time_s - points[0].time_s) + elastance * largest_a
        rate_v_per_s = min(rate_v_per_s, rate)
    for k in range(RELAXATIONS):
        bank.missed_v[k] = min(bank.missed_v[k], rate_v_per_s * RELAXATION_TIMES_S[k])


@part
def fade_missed(bank: ModeBank, span_s: float) -> None:
    for k in range(RELAXATIONS):
        if bank.missed_v[k]:
            bank.missed_v[k] *= math.exp(-span_s / RELAXATION_TIMES_S[k])


@inlined
def _move(setup: Setup, bank: ModeBank, before: Point, point: Point) -> None:
    step_s = point.time_s - before.time_s
    if abs(step_s - bank.step_s) > 1e-3 * step_s:
        bank.step_s, bank.fade = step_s, math.exp(-step_s / tuning.TAIL_S)
        set_step(step_s, setup.times_s, bank.step)
        for k in range(RELAXATIONS):
            bank.decay[k] = math.exp(-step_s / RELAXATION_TIMES_S[k])
    # The charge between two points is known better than a straight line gives it.
    mean_a = (point.charge_c - before.charge_c) / step_s
    half_a = (point.current_a - before.current_a) / 2
    advance(bank.modes, bank.step, mean_a - half_a, mean_a + half_a)


@inlined
def _wander_v2(
    setup: Setup, bank: ModeBank, before: Point, point: Point, sizes: tuple[float, float, float]
) -> float:
    """The variance that the level gains from one point to the next."""
    (ohm, elastance, ripple), step_s = sizes, point.time_s - before.time_s
    unseen_c2 = abs(point.unseen_c2 - before.unseen_c2)
    unseen_c2 += (tuning.MISSED_SHARE * bank.missed_a) ** 2 * step_s
    if bank.missed_a > tuning.SAME_READING:  # below that lie subnormal numbers, which are slow
        bank.missed_a /= 1 + step_s / tuning.MISSED_FADES_S
    travel_v = elastance * abs(point.charge_c - before.charge_c)
    return (
        elastance**2 * unseen_c2
        + (tuning.STEP_ERROR * ohm * (point.current_a - before.current_a)) ** 2
        + ripple**2 * travel_v * setup.rated_v
        + (tuning.DRIFT_PER_ROOT_S * setup.rated_v) ** 2 * step_s
    )


@part
def whiten_current(
    setup: Setup,
    bank: ModeBank,
    points: Table[Point],
    sizes: tuple[float, float, float],
    rows: Matrix,
) -> int:
    """Equation 6: fill the columns of `rows` that the current alone gives, a row for each point.

    `sizes` are the noise in volts, ESR and 1/C, which only set the weights. Returns how many rows
    carry weight.
    """
    noise_v, ohm, elastance = sizes
    level, raw = zeros(_OF_CURRENT), zeros(_OF_CURRENT)
    level_v2, useful, fade = math.inf, 0, 1.0
    for k in range(RELAXATIONS):
        raw[at.RELAXATION + k] = 1.0
    largest_a = bank.recent_a
    for k in range(points.size):
        largest_a = max(largest_a, abs(points[k].current_a))
    ripple = tuning.LAW_RIPPLE * (1 + decades_below_test(setup, largest_a) ** 2)
    if points[0].read_s > bank.read_s:
        _skip(setup, bank, points[0].read_s - bank.read_s, points[0], elastance)
        _limit_missed(bank, points, noise_v, elastance)
    for k in range(points.size):
        point, before = points[k], points[max(k - 1, 0)]
        step_s = point.time_s - before.time_s
        if k and (point.broken or not step_s > 0):
            _skip(setup, bank, max(step_s, 0.0), point, elastance)
            level_v2, fade = math.inf, math.exp(-max(step_s, 0.0) / tuning.TAIL_S)
            for column in range(RELAXATIONS):
                raw[at.RELAXATION + column] *= math.exp(-step_s / RELAXATION_TIMES_S[column])
        elif k:
            _move(setup, bank, before, point)
            fade = bank.fade
            level_v2 += _wander_v2(setup, bank, before, point, (ohm, elastance, ripple))
            for column in range(RELAXATIONS):
                raw[at.RELAXATION + column] *= bank.decay[column]
        bank.charge_c = point.charge_c
        bank.recent_a = max(abs(point.current_a), bank.recent_a * fade)
        for column in range(BANK):
            raw[column] = bank.modes[column]
        raw[at.OHM], raw[at.ELASTANCE] = point.current_a, point.charge_c - points[0].charge_c
        raw[at.OFFSET], raw[at.LAG] = point.time_s - points[0].time_s, point.slope_a_per_s
        # Fast modes are known only roughly at a point that follows a step.
        share = tuning.STEP_ROUGHNESS * (0.2 + min(step_s / 2, 0.8))
        rough_a = share * abs(point.current_a - before.current_a) + point.rough_a
        noise_v2 = noise_v**2 + (ohm * rough_a) ** 2
        if point.glitch:
            gain, scale = 0.0, 0.0
        elif math.isinf(level_v2):
            gain, scale, level_v2 = 1.0, 0.0, noise_v2
        else:
            weight = 1 / (level_v2 + noise_v2)
            gain, scale = level_v2 * weight, math.sqrt(weight)
            level_v2, useful = noise_v2 * gain, useful + 1
        rows[k, _GAIN], rows[k, _SCALE] = gain, scale
        rows[k, _UNSEEN_V2] = elastance**2 * abs(point.unseen_c2 - before.unseen_c2)
        for column in range(_OF_CURRENT):
            innovation = raw[column] - level[column]
            level[column] += gain * innovation
            rows[k, column] = scale * innovation
    bank.read_s = points[points.size - 1].read_s
    return useful


@part
def whiten_voltage(
    setup: Setup, points: Table[Point], ohm: float, elastance: float, rows: Matrix
) -> None:
    """Fill the rest of `rows`, which depends on the voltage behind the ESR `ohm`."""
    level, raw = zeros(_OF_VOLTAGE), zeros(_OF_VOLTAGE)
    bled_c, before_u, per_v = 0.0, 0.0, 1 / setup.rated_v
    for k in range(points.size):
        point, before = points[k], points[max(k - 1, 0)]
        amps, charge_c = point.current_a, point.charge_c - before.charge_c
        volts = point.volts - setup.wiring_ohm * amps
        u = before_u if point.glitch and k else (volts - ohm * amps) * per_v - 0.75
        raw[0] += charge_c * (u + before_u) / 2
        raw[1] += charge_c * (u * u + u * before_u + before_u * before_u) * (1 / 3)
        raw[2] += charge_c * (u + before_u) * (u * u + before_u * before_u) / 4
        raw[3], before_u = amps * u, u
        bled_c += setup.balancing_s * volts * (point.time_s - before.time_s)
        raw[4] = volts + elastance * bled_c
        for column in range(_OF_VOLTAGE):
            innovation = raw[column] - level[column]
            level[column] += rows[k, _GAIN] * innovation
            rows[k, _OF_CURRENT + column] = rows[k, _SCALE] * innovation


@inlined
def _sum_tile(rows: Matrix, top: int, left: int, sums: Floats) -> None:
    """One tile of rowsᵀ·rows, and its mirror image."""
    tile = zeros(_WIDE, _TALL)  # vectors along its longer side take fewer loads
    for k in range(rows.shape[0]):
        for b in range(_WIDE):
            for a in range(_TALL):
                tile[b, a] += rows[k, top + a] * rows[k, left + b]
    for a in range(_TALL):
        for b in range(_WIDE):
            sums[top + a, left + b] = sums[left + b, top + a] = tile[b, a]


@part
def window_information(setup: Setup, rows: Matrix, celsius: float, info: Floats) -> None:
    """rowsᵀ·rows, with the temperature terms added."""
    sums, origin, factor = zeros(_SUMS, _SUMS), zeros(SIDE), zeros(SIDE)
    for top in range(0, WIDTH, _TALL):
        for left in range(0, top + _TALL, _WIDE):
            _sum_tile(rows, top, left, sums)
    temperature_map(setup, celsius, origin, factor)
    for row in range(SIDE):
        own = sums[int(origin[row])]
        for column in range(MEASURED):  # each of these is its own origin
            info[row, column] = factor[row] * factor[column] * own[column]
        for column in range(MEASURED, SIDE):
            info[row, column] = factor[row] * factor[column] * own[int(origin[column])]


@part
def miscount_squares(setup: Setup, rows: Matrix, celsius: float, theta: Floats) -> float:
    """The part of the residual's squares that is put down to charge that was counted wrongly.

    The score is that of the disturbance smoother (Durbin and Koopman 2012, section 2.5).
    """
    origin, factor, weights = zeros(SIDE), zeros(SIDE), zeros(WIDTH)
    temperature_map(setup, celsius, origin, factor)
    for column in range(SIDE):
        weights[int(origin[column])] += factor[column] * theta[column]
    score_per_v = squares = 0.0
    for k in range(rows.shape[0] - 1, 0, -1):
        residual = 0.0
        for column in range(WIDTH):
            residual += weights[column] * rows[k, column]
        score_per_v = rows[k, _SCALE] * residual + (1 - rows[k, _GAIN]) * score_per_v
        squares += rows[k, _UNSEEN_V2] * score_per_v**2
    return squares
