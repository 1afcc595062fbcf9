"""What a window's current was: whether it can be trusted, and how it changed."""

from __future__ import annotations

import math

from kernels import tuning
from kernels.arrays import Bools, Floats
from kernels.faults import OPEN
from kernels.intake.frames import Frame, Mean
from kernels.jit import inlined, part
from kernels.records import Record, Table
from kernels.screening.noise import noise_from_bends
from kernels.screening.rails import CurrentSensor, mark_unsound
from kernels.settings import Setup


class Excitation(Record):
    """What a window's current was."""

    end_s: float
    span_s: float
    step_s: float  # between samples
    unseen_s: float  # how well the time of its step is known
    mean_a: float
    largest_a: float
    range_a: float  # with the frames that are carried over
    delivered_c: float
    noise_a: float  # of one frame
    ripple: float  # as a share of the current: what changes too fast for the frames to show
    hidden_ripple: float  # what loads of this size have shown beyond that
    known_ripple: float  # the most of late
    rippled_a: float  # the size of the load that showed it
    wave_a: float  # how far hum or a wandering zero may have moved it of late
    heavy: bool  # more than an offset could be
    two_way: bool  # it both charged and discharged the cell
    stepped: bool  # it changed by more than its noise
    sharp: bool  # and did so within a second
    restless: bool  # it wanders all the time, as noise does behind a filter
    held: bool  # it is refreshed less often than it is sampled
    aliased: bool  # it changes faster than it is sampled
    flicker_a2: float  # recent changes from one refresh to the next, less the current's variance
    missed_a2: float  # the variance of what pulses between two slow samples may carry
    impossible: bool
    after_gap: bool  # a long one
    faults: int


@part
def missing_fault(frames: Table[Frame], readings: Table[Mean]) -> int:
    """OPEN if one channel was blank for longer than any meter takes to refresh."""
    blank_s, blanks = 0.0, 0
    for k in range(frames.size):
        blank = not (readings[k].samples or readings[k].impossible)
        blank_s, blanks = (blank_s + frames[k].span_s, blanks + 1) if blank else (0.0, 0)
        if blanks > tuning.GLITCH_FRAMES and blank_s > 2 * tuning.LONGEST_REFRESH_S:
            return OPEN
    return 0


@part
def is_impossible(readings: Table[Mean]) -> bool:
    """Whether more of one channel's frames than a glitch spoils held only impossible numbers."""
    count = 0
    for k in range(readings.size):
        count += readings[k].impossible and not readings[k].samples
    return count > 2 * tuning.GLITCH_FRAMES


@inlined
def _bend_a(frames: Table[Frame], trusted: Bools, k: int, stride: int) -> float:
    """The current's second difference up to frame k, or NaN."""
    if k < 2 * stride or not (trusted[k] and trusted[k - stride] and trusted[k - 2 * stride]):
        return math.nan
    return frames[k].current_a - 2 * frames[k - stride].current_a + frames[k - 2 * stride].current_a


@part
def _bends(frames: Table[Frame], trusted: Bools, stride: int, bends: Floats) -> tuple[float, float]:
    """The largest second difference, and the noise that would give the usual one."""
    largest_a, count = 0.0, 0
    for k in range(frames.size):
        bends[count] = abs(_bend_a(frames, trusted, k, stride))
        if not math.isnan(bends[count]):
            largest_a, count = max(largest_a, bends[count]), count + 1
    return largest_a, noise_from_bends(bends[:count])


@part
def _describe_changes(
    setup: Setup,
    frames: Table[Frame],
    trusted: Bools,
    stride: int,
    rounding_a: float,
    bends: Floats,
    load: Excitation,
) -> None:
    """Frames `stride` apart do not share a reading."""
    low_a, high_a = math.inf, -math.inf
    for k in range(frames.size):
        if trusted[k]:
            low_a, high_a = min(low_a, frames[k].current_a), max(high_a, frames[k].current_a)
    sharpest_a, load.noise_a = _bends(frames, trusted, stride, bends)
    # A quiet sensor rounds a slope into stairs, which the voltage does not follow.
    if load.noise_a * math.sqrt(frames[frames.size - 1].samples) < rounding_a / 3:
        load.noise_a = rounding_a / 3
    # A smoothed step bends for a second. A wave, such as aliased hum, bends all the time.
    slow_a, wave_a = _bends(frames, trusted, tuning.SLOW_STRIDE, bends)
    sharpest_a = max(sharpest_a, slow_a * (slow_a > 1.5 * tuning.SURE * wave_a))
    least_a = 2 * tuning.SURE * load.noise_a + 1e-6 * setup.typical_a
    load.stepped = high_a - low_a > least_a
    load.sharp = sharpest_a > 2 * least_a + (high_a - low_a) / 10
    load.restless = wave_a / 1.5 > load.noise_a > tuning.RESTING_CURRENT * (high_a - low_a)
    count, heavy_a = 0, max(high_a, -low_a) / 3
    for k in range(2 * stride, frames.size):
        before_a, amps = frames[k - 2 * stride].current_a, frames[k].current_a
        if before_a * amps > 0 and min(abs(before_a), abs(amps)) > heavy_a:
            bends[count] = 2 * _bend_a(frames, trusted, k, stride) / (before_a + amps)
            count += not math.isnan(bends[count])
    load.ripple = noise_from_bends(bends[:count]) if count > 2 * tuning.LEAST_POINTS else 0.0
    load.range_a = high_a - low_a


@part
def _describe(
    setup: Setup, frames: Table[Frame], first: int, trusted: Bools, held_s: float, load: Excitation
) -> float:
    """Returns by how much the changes between readings exceed what a load that they follow has."""
    unseen_c2 = 0.0
    for k in range(frames.size):
        unseen_c2 += frames[k].unseen_c2
    load.span_s = load.largest_a = load.delivered_c = charge_c = samples = 0.0
    squares_a2 = jitter_a2 = 0.0
    for k in range(first, frames.size):
        frame = frames[k]
        load.span_s, samples = load.span_s + frame.span_s, samples + frame.samples - frame.after_gap
        charge_c += frame.current_a * frame.span_s
        squares_a2 += frame.current_a**2 * frame.span_s
        jitter_a2 += frame.jitter_a**2 * frame.span_s
        load.largest_a = max(load.largest_a, abs(frame.current_a) * trusted[k])
        load.delivered_c += max(-frame.current_a, 0.0) * frame.span_s * trusted[k]
    load.end_s, load.step_s = frames[frames.size - 1].time_s, load.span_s / max(samples, 1.0)
    load.unseen_s = min(math.sqrt(unseen_c2) / (load.range_a + 1e-30), load.step_s / math.sqrt(12))
    load.mean_a = charge_c / load.span_s if load.span_s else 0.0
    load.two_way = abs(charge_c) < (1 - tuning.SAME_FACTOR) * (charge_c + 2 * load.delivered_c)
    load.heavy = load.largest_a > tuning.SMALL_CURRENT * setup.typical_a
    load.after_gap = load.end_s - frames[max(first - 1, 0)].time_s > load.span_s + tuning.LONG_GAP_S
    # Neighbouring samples that are less than half alike do not show the charge between them.
    jitter_a2 *= max(held_s / max(load.step_s, 1e-9), 1.0)
    return jitter_a2 - max(squares_a2 - load.mean_a * charge_c, squares_a2 / 10)


@part
def _recall_ripple(load: Excitation) -> None:
    """A ripple that keeps time with the samples looks like a steady current of another size.

    It seldom does, so the loads that showed theirs speak for one that does not.
    """
    size_a, load.hidden_ripple = max(load.largest_a, load.range_a), 0.0
    if size_a > load.rippled_a / 2 and load.step_s * tuning.RIPPLE_HZ > 1:
        known = (1 - tuning.RECENT_WEIGHT) * load.known_ripple * (size_a < 2 * load.rippled_a)
        load.known_ripple = max(known, load.ripple * load.sharp)
        load.rippled_a += (size_a - load.rippled_a) * (load.known_ripple > known)
        load.hidden_ripple = math.sqrt(max(known**2 - load.ripple**2, 0.0))


@part
def _wave_a(frames: Table[Frame], load: Excitation) -> float:
    """Between pulses, a slow wave shows as a light current that grows. A taper only shrinks."""
    most_a, least_a, grown_a = tuning.FEIGNED_LOAD / 2 * load.largest_a, math.inf, 0.0
    for k in range(1, frames.size - 1 if load.step_s <= tuning.SLOW_STEP_S else 0):
        amps = frames[k].current_a
        step_a = max(abs(amps - frames[k - 1].current_a), abs(frames[k + 1].current_a - amps))
        between = step_a < most_a and abs(amps) < load.largest_a / 3
        least_a = min(least_a, abs(amps)) if between else math.inf
        grown_a = max(grown_a, abs(amps) - least_a)
    return float(min(tuning.HUM_MARGIN * (grown_a - tuning.SURE * load.noise_a), most_a))


@part
def screen_current(
    setup: Setup,
    sensor: CurrentSensor,
    frames: Table[Frame],
    readings: Table[Mean],
    first: int,
    meter: tuple[float, float, bool],
    trusted: Bools,
    scratch: Floats,
    load: Excitation,
) -> None:
    """Mark the frames whose current can be trusted, and describe the load from `first` on.

    `meter` is the current's smallest change, its refresh period, and whether it is interpolated.
    """
    sensor.quantum_a, sensor.period_s, sensor.interpolated = meter
    period_s, read_s = sensor.period_s, -math.inf
    for k in range(frames.size):
        read_s = frames[k].time_s if readings[k].samples else read_s
        trusted[k] = frames[k].time_s - read_s <= 1.5 * period_s and not frames[k].clipped
    load.faults = mark_unsound(setup, sensor, (frames, readings, first), trusted)
    load.faults |= missing_fault(frames, readings)
    load.held = period_s > 0
    load.impossible = is_impossible(readings[first:])
    stride = max(math.ceil(period_s / setup.frame_s), 1)
    # A log of set-points has no small changes at all.
    rounds = meter[0] < tuning.COARSEST_CURRENT * max(sensor.peaks_a[0], sensor.peaks_a[1])
    _describe_changes(setup, frames, trusted, stride, meter[0] if rounds else 0.0, scratch, load)
    flicker_a2 = _describe(setup, frames, first, trusted, period_s, load)
    _recall_ripple(load)
    load.wave_a = max(_wave_a(frames, load), tuning.HUM_KEPT * load.wave_a)
    # Slow or held readings miss some short pulses altogether, so those they met speak for them.
    load.flicker_a2 += tuning.RECENT_WEIGHT * (flicker_a2 - load.flicker_a2)
    load.missed_a2 = max(load.flicker_a2, 0.0) * (load.step_s > 2 * setup.frame_s)
    load.aliased = load.step_s > tuning.SLOW_STEP_S and flicker_a2 > 0
    load.aliased |= period_s > 0 and load.flicker_a2 > (tuning.IDLE_CURRENT * setup.typical_a) ** 2
