"""Finds a current reading that is clipped or frozen.

A sensor with noise seldom gives one value twice, so a run or a recurring extreme is a fault. A
set-point or a quiet, coarse sensor does, and only the estimator can show that it is clipped.
"""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from kernels import tuning
from kernels.arrays import Bools, Floats
from kernels.faults import CLIPPED, STUCK
from kernels.intake.frames import Frame, Mean
from kernels.jit import inlined, part
from kernels.records import Record, Table
from kernels.settings import Setup

Window = tuple[Table[Frame], Table[Mean], int]  # and the first frame that is new


class CurrentSensor(Record):
    quantum_a: float  # its smallest change
    period_s: float  # between refreshes; 0 if every sample is new
    interpolated: bool  # which hides its smallest change
    rests: bool  # it has held one reading short of its peak, as a noisy one would not
    counts: float  # the most that a reading's decimal figures have made, as a whole number
    inner_a: float  # the largest reading short of the peak
    # Running sums over its readings under a steady load.
    seen: float
    changes: float
    turns: float
    jitter_a: float  # a running mean instead
    # Each of these is a size, below zero and then above.
    rails_a: Annotated[Floats, 2]  # where it clips; NaN if nowhere
    plateaus_a: Annotated[Floats, 2]  # where it last sat exactly, at a window's extreme
    peaks_a: Annotated[Floats, 2]  # since the start
    extremes_a: Annotated[Floats, 2]  # the window's extreme that has recurred most
    hits: Annotated[Floats, 2]  # readings that have met it
    # These have a bit for each side.
    passed: int  # readings at that extreme have been passed on as sound
    revisits: int  # this window came back to the plateau
    misled: bool  # this window has shown that readings which were passed on had been clipped


@inlined
def _size_a(frame: Frame, side: int) -> float:
    return frame.high_a if side else -frame.low_a


@inlined
def _readings(sensor: CurrentSensor, frame: Frame) -> float:
    return frame.span_s / sensor.period_s if sensor.period_s else frame.samples


@part
def _counts(size_a: float) -> float:
    """1234 for 0.01234 and for 123.4. Infinity if there are more figures than a display has."""
    counts = size_a / 10.0 ** np.floor(math.log10(size_a))  # a whole power can raise
    for _ in range(5):
        if abs(counts - round(counts)) < 3e-7 * counts:  # it may have been stored in 32 bits
            return float(counts)
        counts *= 10
    return math.inf


@inlined
def _learn_display(sensor: CurrentSensor, frame: Frame) -> None:
    amps = frame.low_a if abs(frame.low_a) < abs(frame.high_a) else frame.high_a
    if amps and sensor.counts < math.inf:
        sensor.counts = max(sensor.counts, _counts(abs(amps)))
        if abs(amps) < sensor.peaks_a[int(amps > 0)]:
            sensor.inner_a = max(sensor.inner_a, abs(amps))


@inlined
def _is_coarse(sensor: CurrentSensor, size_a: float) -> bool:
    """A meter that changes its range shows its noise only in the finer ones.

    Its steady readings are left out like any others, but name no fault and undo nothing.
    """
    # A round rail looks coarse too, so unless other readings do, it must lie far out of the range.
    finest_a = (sensor.counts + 1) * sensor.quantum_a
    if not (sensor.counts and size_a > finest_a * (1 if sensor.inner_a > finest_a else 2)):
        return False
    step_a = 10.0 ** np.ceil(math.log10(size_a / sensor.counts))
    return bool(step_a > sensor.jitter_a / 10)  # its noise does not fill the last figure


def lasting_rails_a(sensor: CurrentSensor) -> list[float]:
    """To be saved. A coarse meter's would be named as faults, until its ranges were seen again."""
    return [math.nan if _is_coarse(sensor, rail_a) else rail_a for rail_a in sensor.rails_a]


@inlined
def _repeat_chance(sensor: CurrentSensor) -> float:
    """That a sound reading equals the one before. It is 1 unless the sensor is known to be noisy.

    White noise turns at two changes in three, and a load far less often.
    """
    repeats = max(sensor.seen - sensor.changes, 0.0)
    noisy = sensor.turns > max(0.3 * sensor.changes, tuning.SURE) and repeats < sensor.seen / 4
    return (repeats + 1) / sensor.seen if noisy and not sensor.rests else 1.0


@inlined
def _longest_run(sensor: CurrentSensor) -> float:
    """Of equal readings that a sound sensor gives."""
    chance = _repeat_chance(sensor)
    return tuning.SURE**2 / -math.log(chance) if chance < 1 else math.inf


@part
def _learn_character(
    setup: Setup, sensor: CurrentSensor, window: Window, extremes_a: tuple[float, float]
) -> None:
    """How often the sensor repeats itself and turns, leaving out readings that are being judged."""
    (frames, readings, first), run = window, 0.0
    for k in range(1, frames.size):
        frame, changes, count = frames[k], readings[k].changes, _readings(sensor, frames[k])
        if k >= first and readings[k].samples == frame.samples:  # a blank is filled in more finely
            _learn_display(sensor, frame)
        held_a = frames[k - 1].current_a
        if sensor.interpolated and frame.jitter_a == 0 and readings[k].samples:
            sensor.rests |= abs(frame.low_a) < sensor.peaks_a[int(held_a > 0)] or not held_a
        flips = max(frame.high_a - held_a, held_a - frame.low_a) < 1.5 * sensor.quantum_a
        if changes and flips and held_a and run >= _longest_run(sensor):
            sensor.seen = sensor.changes = sensor.turns = 0.0  # its noise was a restless load
        run = 0.0 if changes else run + count
        judged = run > 2 or frame.clipped
        judged |= -frame.low_a == extremes_a[0] or frame.high_a == extremes_a[1]
        loaded = abs(frame.current_a) > tuning.SMALL_CURRENT * setup.typical_a
        scale_a = abs(frame.current_a) if loaded else setup.typical_a
        restless = frame.jitter_a > tuning.SMALL_CURRENT * scale_a  # the load, not noise
        if k >= first and not (judged or restless):
            keep = max(1 - count / tuning.SENSOR_MEMORY_SAMPLES, 0.0)
            # A quiet reading between two steps flips between them, but would rest on either.
            leaps = frame.jitter_a**2 * frame.samples > 1.5 * sensor.quantum_a**2 * changes
            sensor.seen, sensor.changes = (
                keep * sensor.seen + count,
                keep * sensor.changes + changes,
            )
            sensor.jitter_a += count / (sensor.seen + 1e-30) * (frame.jitter_a - sensor.jitter_a)
            sensor.turns = keep * sensor.turns + leaps * frame.turns


@part
def _is_lone(frames: Table[Frame], k: int, side: int) -> bool:
    """Whether one sample alone is near this frame's extreme: a glitch, even if it recurs."""
    frame, size_a = frames[k], _size_a(frames[k], side)
    short_a = size_a - frame.current_a * (2 * side - 1)
    near = frame.samples * (1 - short_a / (frame.high_a - frame.low_a + tuning.SAME_READING))
    for other in (k - 1, k + 1):
        near += 0 <= other < frames.size and _size_a(frames[other], side) > 0.7 * size_a
    return bool(near < 1.5)


@part
def _count_hits(sensor: CurrentSensor, window: Window, side: int, extreme_a: float) -> None:
    frames, readings, first = window
    hits, next_a, repeats = 0.0, 0.0, 0  # a coarse reading of a ripple meets its next step as often
    for k in range(first, frames.size):
        size_a, flat = _size_a(frames[k], side), frames[k].low_a == frames[k].high_a
        if size_a == extreme_a and _is_lone(frames, k, side):
            continue
        if size_a == extreme_a and flat and size_a == sensor.peaks_a[side]:
            hits += _readings(sensor, frames[k]) * (readings[k].samples / frames[k].samples)
        elif size_a == extreme_a:
            hits += readings[k].changes > 0
        elif size_a >= next_a and size_a > extreme_a / 2:
            next_a, repeats = size_a, (repeats + 1) * (size_a == next_a)
    if extreme_a != sensor.extremes_a[side]:
        if extreme_a < sensor.extremes_a[side] and hits < sensor.hits[side]:
            return
        sensor.extremes_a[side], sensor.hits[side] = extreme_a, 0.0
        sensor.passed &= ~(1 << side)
    sensor.hits[side] = max(sensor.hits[side] + hits - tuning.SURE * repeats, 0.0)


@part
def _mark_runs(
    sensor: CurrentSensor, window: Window, extremes_a: tuple[float, float], trusted: Bools
) -> int:
    (frames, readings, first), chance = window, _repeat_chance(sensor)
    longest = _longest_run(sensor)
    if sensor.period_s:  # a slow link misses some refreshes
        longest = max(longest, tuning.LONGEST_REFRESH_S / sensor.period_s)
    earlier_a, sensor.revisits = (sensor.plateaus_a[0], sensor.plateaus_a[1]), 0
    faults, start, run, held_s = 0, 0, 0.0, 0.0
    for k in range(frames.size):
        side, size_a = int(readings[k].fresh_value > 0), abs(readings[k].fresh_value)
        # Many sensors report a small current as exactly 0, and noise may grow with the current.
        small = size_a < tuning.SURE * sensor.quantum_a * (chance < 1) or size_a == 0
        moved = readings[k].changes or (sensor.interpolated and frames[k].jitter_a > 0)
        if moved or small or not readings[k].samples or frames[k].clipped:
            run, held_s, start = 0.0, 0.0, k
            continue
        run, held_s = run + _readings(sensor, frames[k]), held_s + frames[k].span_s
        extreme = k >= first and size_a == extremes_a[side]
        if extreme:
            sensor.revisits |= (start >= first and size_a == earlier_a[side]) << side
            sensor.plateaus_a[side] = size_a
        if run >= longest:
            trusted[start : k + 1], start = False, k
            # A range ends at the largest current so far, or at least at the same one twice.
            if extreme and (size_a == sensor.peaks_a[side] or sensor.revisits >> side & 1):
                sensor.rails_a[side] = size_a
            lasts = held_s > tuning.LONGEST_REFRESH_S  # any link repeats a reading now and then
            lasts &= k >= first and not _is_coarse(sensor, size_a)
            faults |= STUCK * (lasts and size_a != sensor.rails_a[side])
    return faults


@part
def _mark_extreme(
    sensor: CurrentSensor, window: Window, side: int, reach: int, trusted: Bools
) -> int:
    """Clipped peaks are too short for a run. They are left out on less evidence than names them."""
    (frames, _, first), extreme_a = window, sensor.extremes_a[side]
    # The coarser a sensor is beside its noise, the more often its highest step comes up again.
    again = -math.expm1(-tuning.TIES_PER_REPEAT * _repeat_chance(sensor))
    evidence = (sensor.hits[side] - 1) * -math.log(again) * (_repeat_chance(sensor) < 1)
    if evidence > tuning.HOPELESS:
        sensor.rails_a[side] = extreme_a
    doubtful = evidence > tuning.DOUBTFUL and extreme_a == sensor.peaks_a[side]
    faults, rail_a = 0, sensor.rails_a[side]
    named = not _is_coarse(sensor, rail_a)
    if named and extreme_a == rail_a and sensor.passed >> side & 1:
        sensor.misled, sensor.passed = True, sensor.passed & ~(1 << side)
    for k in range(frames.size):
        size_a = _size_a(frames[k], side)
        clipped = frames[k].clipped or size_a == rail_a
        if clipped or (doubtful and size_a == extreme_a and not _is_lone(frames, k, side)):
            # The voltage may show those steps early or late, and the fast pores must settle.
            trusted[max(k - reach, 0) : k + reach + 1] = False
        faults |= CLIPPED * (k >= first and (clipped if named else frames[k].clipped))
        sensor.passed |= (trusted[k] and size_a == extreme_a) << side
    return faults


@part
def mark_unsound(setup: Setup, sensor: CurrentSensor, window: Window, trusted: Bools) -> int:
    """Take trust from the frames that are clipped or frozen, and return those faults."""
    frames, _, first = window
    below_a = above_a = -math.inf
    for k in range(max(first - 1, 0), frames.size):
        below_a, above_a = max(below_a, -frames[k].low_a), max(above_a, frames[k].high_a)
    for side, size_a in enumerate((below_a, above_a)):
        sensor.peaks_a[side] = max(sensor.peaks_a[side], size_a)
        if size_a > sensor.rails_a[side]:
            sensor.rails_a[side] = math.nan
        if size_a > tuning.SMALL_CURRENT * setup.typical_a:
            _count_hits(sensor, window, side, size_a)
    small_a = tuning.SMALL_CURRENT * setup.typical_a
    extremes_a = (
        below_a if below_a > small_a else math.nan,
        above_a if above_a > small_a else math.nan,
    )
    _learn_character(setup, sensor, window, extremes_a)
    faults, sensor.misled = _mark_runs(sensor, window, extremes_a, trusted), False
    reach = max(int(tuning.LONGEST_DELAY_S / max(frames[frames.size - 1].span_s, setup.frame_s)), 1)
    for side in range(2):
        faults |= _mark_extreme(sensor, window, side, reach, trusted)
    return faults


@part
def note_findings(sensor: CurrentSensor, clipped: bool, one_way: bool, changed: bool) -> None:
    """What the later stages show of a sensor that is too quiet to give itself away."""
    for side in range(2):
        if clipped and sensor.revisits >> side & 1:
            sensor.rails_a[side] = sensor.plateaus_a[side]
        elif one_way:  # the voltage moved while it read exactly 0
            sensor.rails_a[side] = 0.0
        elif changed:  # it was the cell, after all
            sensor.rails_a[side] = math.nan
