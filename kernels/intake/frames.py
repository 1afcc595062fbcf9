"""Averages samples into frames of about 0.2 s, and gathers frames into a window.

Averaging commutes with a linear model, so nothing in the band of interest is lost, and the cost of
the fit does not grow with the sample rate. The tables hold the end of the window before as well,
since a late channel needs it.
"""

from __future__ import annotations

import math

import numpy as np

from kernels import tuning
from kernels.arrays import Floats
from kernels.intake.lines import Corner, Line, follow_line
from kernels.jit import inlined, part
from kernels.records import Record, Table
from kernels.settings import Setup

_HUGE = 1e30
_UNLESS_CHANGED = np.array([_HUGE, 0.0])


class Meter(Record):
    """One measured quantity: each voltage in turn, and last the current."""

    held: float = math.nan  # the newest sample, which waits for the next one's timestamp
    impossible: bool  # it was a number, but none that this cell could give
    bypassed: bool  # the device says that some current went round this cell
    last: float = math.nan  # the last usable sample
    frame_mean: float = math.nan  # of the last frame that had one
    last_s: float
    failed_s: float = -math.inf  # when it last gave a lone 0
    quantum: float = _HUGE  # the smallest change seen
    skew_s: float  # as the source states it
    line: Line


class Mean(Record):
    """One channel in one frame. Row `frame · channels + channel` of its table."""

    value: float  # the mean, or NaN
    time_s: float
    samples: float
    impossible: bool
    bypassed: bool
    changes: int  # samples that differ from the one before
    fresh_value: float  # the last of those
    fresh_s: float
    corner: Corner  # the last, if the channel is interpolated


class Frame(Record):
    time_s: float
    span_s: float
    samples: float
    current_a: float
    charge_c: float
    slope_a_per_s: float
    unseen_c2: float  # variance of the charge, since a step can fall anywhere between two samples
    jitter_a: float  # the RMS change from one sample to the next
    lone_a: float  # the sum of how far samples lie beyond both their neighbours
    low_a: float
    high_a: float
    turns: int  # samples at which the current changes direction
    after_gap: bool
    clipped: bool  # so the device says


class Intake(Record):
    holding: bool
    held_s: float
    held_usable: bool
    held_clipped: bool
    last_a: float  # stands in for a blank current
    last_change_a: float
    last_move_a: float  # the last change that was not 0
    charge_c: float
    edge_a: float  # the current where the open frame began
    frame_start_s: float
    windows: int  # since the start
    first: int  # the window's first frame; those before it are carried over
    count: int  # closed frames; the next one is open
    full: bool
    before_gap: bool  # the window was closed by a long gap
    used: int
    skipped: int
    faults: int


@inlined
def hold(channel: Meter, value: float, largest: float) -> None:
    usable = abs(value) <= largest
    channel.held = value if usable else math.nan
    channel.impossible = not usable and math.isfinite(value)


# These two add a run of samples to a frame, which holds sums until it is closed. The run begins
# with the sample that is held, and has one for each of `times_s`. `following` has the sample after
# each. The sums are kept in local names, so that they stay in registers.


@inlined
def add_current(
    intake: Intake,
    frame: Frame,
    before_s: float,
    times_s: Floats,
    held_a: float,
    following: Floats,
    largest_a: float,
) -> None:
    """`held_a` is the first sample, or NaN. `before_s` is the time of the one before."""
    blank = math.isnan(held_a)
    amps = intake.last_a if blank else held_a
    last_a, last_change_a, charge_c = intake.last_a, intake.last_change_a, intake.charge_c
    sum_s, span_s, sum_a, sum_c = frame.time_s, frame.span_s, frame.current_a, frame.charge_c
    unseen_c2, jitter_a2, turns = frame.unseen_c2, frame.jitter_a, frame.turns
    low_a, high_a, lone_a = frame.low_a, frame.high_a, frame.lone_a
    last_move_a = intake.last_move_a
    for k in range(times_s.size):
        follows = abs(following[k]) <= largest_a
        if blank and follows:  # held, it would make the current late
            amps = (amps + following[k]) / 2
        step_s, change_a = times_s[k] - before_s, amps - last_a
        next_a, blank = following[k] if follows else amps, not follows
        charge_c += 0.5 * (amps + last_a) * step_s
        sum_s += times_s[k] - intake.frame_start_s
        span_s, sum_a, sum_c = span_s + step_s, sum_a + amps, sum_c + charge_c
        # A small change beside a large one is its head or tail, which is not at a random time.
        size_a = abs(change_a)
        beside_a = max(abs(last_change_a), abs(next_a - amps), size_a) - size_a
        unseen_c2 += size_a * (size_a + 4 * beside_a) * step_s**2
        jitter_a2 += change_a * change_a
        lone_a += amps - min(max(amps, min(last_a, next_a)), max(last_a, next_a))
        low_a, high_a = min(low_a, amps), max(high_a, amps)
        turns += change_a * last_move_a < 0
        last_move_a = change_a if change_a else last_move_a
        before_s, last_a, last_change_a, amps = times_s[k], amps, change_a, next_a
    intake.last_a, intake.last_change_a, intake.charge_c = last_a, last_change_a, charge_c
    frame.time_s, frame.span_s, frame.current_a, frame.charge_c = sum_s, span_s, sum_a, sum_c
    frame.unseen_c2, frame.jitter_a, frame.turns = unseen_c2, jitter_a2, turns
    frame.low_a, frame.high_a, frame.lone_a = low_a, high_a, lone_a
    intake.last_move_a = last_move_a
    frame.samples += times_s.size


@inlined
def add_reading(
    channel: Meter,
    mean: Mean,
    intake: Intake,
    times_s: Floats,
    following: Floats,
    bounds: tuple[float, float, float],
) -> None:
    """Leaves the last of `following` held.

    Many drivers give exactly 0 for a failed read, so a lone 0 counts as blank. `bounds` are what
    its neighbours must exceed for that, the largest size of a usable reading, and `calm_per_s`.
    """
    value, last, quantum = channel.held, channel.last, channel.quantum
    (least, largest, calm_per_s), start_s = bounds, intake.frame_start_s
    looking = intake.windows % tuning.LINES_EVERY < tuning.FAULT_WINDOWS
    total, total_s, changes = mean.value, mean.time_s, mean.changes
    newest, fresh, blanks = -1, -1, 0
    mean.impossible |= channel.impossible
    for k in range(times_s.size):
        if value == 0 and last > least and following[k] > least:
            blanks, channel.failed_s = blanks + 1, times_s[k]
        elif abs(value) <= largest:
            change, last, newest = abs(value - last), value, k
            total, total_s = total + value, total_s + (times_s[k] - start_s)
            # Written without a branch, since whether a coarse reading changes cannot be predicted.
            changed = int(change > tuning.SAME_READING)
            changes, fresh = changes + changed, k if changed else fresh
            quantum = min(quantum, change + _UNLESS_CHANGED[changed])
            if looking or channel.line.evidence:
                follow_line(channel.line, value, times_s[k], calm_per_s, mean.corner)
        else:
            blanks += 1
            mean.impossible |= math.isfinite(value)
        value = following[k]
    if newest >= 0:
        mean.fresh_value, channel.last, channel.last_s = last, last, times_s[newest]
    if fresh >= 0:
        mean.fresh_s = times_s[fresh]
    mean.value, mean.time_s, mean.changes, channel.quantum = total, total_s, changes, quantum
    mean.samples += times_s.size - blanks
    hold(channel, value, largest)


@inlined
def recent_value(channel: Meter, now_s: float) -> float:
    return channel.frame_mean if now_s - channel.last_s <= tuning.LONGEST_REFRESH_S else math.nan


@part
def close_readings(intake: Intake, channels: Table[Meter], readings: Table[Mean]) -> None:
    for index in range(channels.size):
        reading = readings[index]
        if reading.samples:
            channels[index].frame_mean = reading.value = reading.value / reading.samples
            reading.time_s = intake.frame_start_s + reading.time_s / reading.samples
        else:
            reading.value = math.nan


@part
def close_frame(
    setup: Setup, intake: Intake, frames: Table[Frame], next_a: float, gap_s: float
) -> None:
    """Turn the sums into means, and see whether the window is full."""
    frame = frames[intake.count]
    share = 1 / frame.samples
    frame.time_s = intake.frame_start_s + frame.time_s * share
    frame.current_a *= share
    frame.charge_c *= share
    frame.unseen_c2 /= 12
    frame.jitter_a = math.sqrt(frame.jitter_a * share)
    edge_a = intake.last_a if gap_s else (intake.last_a + next_a) / 2
    if frame.span_s > 0:
        frame.slope_a_per_s = (edge_a - intake.edge_a) / max(frame.span_s, setup.frame_s / 2)
    intake.edge_a = edge_a
    intake.count += 1
    span_s = frame.time_s - frames[intake.first].time_s + 1.5 * setup.frame_s
    intake.before_gap = gap_s >= tuning.LONG_GAP_S
    intake.full = (
        (span_s >= tuning.WINDOW_S and intake.count - intake.first >= tuning.WINDOW_FRAMES)
        or intake.count == frames.size - 1
        or intake.before_gap
    )


@part
def open_frame(frame: Frame, readings: Table[Mean], after_gap: bool) -> None:
    frame.time_s = frame.span_s = frame.samples = frame.current_a = frame.charge_c = 0.0
    frame.slope_a_per_s = frame.unseen_c2 = frame.jitter_a = frame.lone_a = 0.0
    frame.low_a, frame.high_a = math.inf, -math.inf
    frame.after_gap, frame.clipped, frame.turns = after_gap, False, 0
    for index in range(readings.size):
        reading = readings[index]
        reading.value = reading.time_s = reading.samples = reading.fresh_s = 0.0
        reading.changes, reading.corner.time_s = 0, 0.0
        reading.impossible = reading.bypassed = False


@part
def next_window(setup: Setup, intake: Intake, frames: Table[Frame], rows: Table[Mean]) -> None:
    """Carry the last frames over, and the open one."""
    kept = min(round(tuning.CARRIED_S / setup.frame_s), intake.count)
    start, channels = intake.count - kept, rows.size // frames.size
    for k in range(kept + 1):
        frames[k] = frames[start + k]
    for k in range((kept + 1) * channels):
        rows[k] = rows[start * channels + k]
    intake.first = intake.count = kept
    intake.full, intake.before_gap, intake.faults = False, False, 0
    intake.windows += 1
