"""The loop over samples. Each is held until the next arrives, which shows a stray timestamp.

They are taken in runs: one sample, and those after it that fall steadily into the same frame. A
run is summed one channel at a time. Its length has no effect on the result.
"""

from __future__ import annotations

import math

from kernels import tuning
from kernels.arrays import BoolMatrix, Bools, Floats, Matrix
from kernels.faults import GAP
from kernels.intake.clock import DROP, FOLLOWS, RETIMED, Clock, is_time, tick, tick_steadily
from kernels.intake.frames import (
    Frame,
    Intake,
    Mean,
    Meter,
    add_current,
    add_reading,
    close_frame,
    close_readings,
    hold,
    open_frame,
)
from kernels.intake.limits import Limit, judge_frame
from kernels.intake.thermometers import Thermometer, hottest_c, read_thermometer
from kernels.jit import inlined, kernel
from kernels.records import Table
from kernels.settings import Setup
from kernels.stack import zeros

USED_UP = -1  # the block ran out
MISFIT = -2  # an array has the wrong shape, and nothing was taken
_LONGEST_RUN = 64  # samples; those of 256 cells still fit in a Pi's cache


@inlined
def _cell_v(setup: Setup, voltage_v: Matrix, row: int, cell: int) -> float:
    return float(voltage_v[row, cell] - (voltage_v[row, cell - 1] if setup.taps and cell else 0))


@inlined
def _hold_voltages(setup: Setup, channels: Table[Meter], voltage_v: Matrix) -> None:
    largest_v = tuning.HIGHEST_VOLTAGE * setup.rated_v
    for cell in range(channels.size - 1):
        hold(channels[cell], _cell_v(setup, voltage_v, 0, cell), largest_v)


@inlined
def _add_voltages(
    setup: Setup,
    channels: Table[Meter],
    means: Table[Mean],
    intake: Intake,
    times_s: Floats,
    voltage_v: Matrix,
    scratch_v: Floats,
) -> None:
    bounds_v = tuning.NEAR_ZERO * setup.rated_v, tuning.HIGHEST_VOLTAGE * setup.rated_v, math.inf
    for cell in range(channels.size - 1):
        following_v = voltage_v[:, cell]
        if setup.taps:
            for row in range(times_s.size):
                scratch_v[row] = _cell_v(setup, voltage_v, row, cell)
            following_v = scratch_v
        add_reading(channels[cell], means[cell], intake, times_s, following_v, bounds_v)


@inlined
def _count(
    setup: Setup, intake: Intake, voltage_v: Matrix, current_a: Floats, largest_a: float
) -> None:
    """A row is usable if its current and any of its voltages can be true."""
    used, usable, largest_v = 0, False, tuning.HIGHEST_VOLTAGE * setup.rated_v
    for row in range(current_a.size):
        usable = abs(voltage_v[row, 0]) <= largest_v
        for cell in range(1, 1 if usable else voltage_v.shape[1]):
            usable |= abs(_cell_v(setup, voltage_v, row, cell)) <= largest_v
        usable &= abs(current_a[row]) <= largest_a
        used += usable
    intake.used, intake.skipped = intake.used + used, intake.skipped + current_a.size - used
    intake.held_usable = usable


@inlined
def _pass_flags(held: bool, following: Bools) -> tuple[bool, bool]:
    """Whether any sample of a run was flagged, and whether the one now held is."""
    flagged, last = held, False
    for k in range(following.size):
        flagged, last = flagged or last, following[k]
    return flagged, last


@kernel
def take_samples(
    setups: Table[Setup],
    clocks: Table[Clock],
    intakes: Table[Intake],
    channels: Table[Meter],
    thermometers: Table[Thermometer],
    frames: Table[Frame],
    readings: Table[Mean],
    limits: Table[Limit],
    time_s: Floats,
    voltage_v: Matrix,
    current_a: Floats,
    temperature_c: Matrix,
    clipped: Bools,
    bypassed: BoolMatrix,
    start: int,
    until_s: float,
) -> int:
    """Take rows from `start` on. `clipped` and `bypassed` may be empty.

    Stops early when the window is full, an alarm changes or the clock reaches `until_s`, and then
    returns the number of the next row.
    """
    setup, clock, intake, width = setups[0], clocks[0], intakes[0], channels.size
    rows = time_s.size
    if not (
        0 <= start <= rows == current_a.size
        and width > 1
        and (voltage_v.shape, temperature_c.shape) == ((rows, width - 1), (rows, thermometers.size))
        and clipped.size in (0, rows)
        and (bypassed.size == 0 or bypassed.shape == voltage_v.shape)
    ):
        return MISFIT
    current = channels[width - 1]
    # A short circuit gives no more, unless the rated ESR is far too high.
    largest_a = max(setup.rated_v / setup.rated_ohm, 10 * setup.typical_a)
    step_a = tuning.SMALL_CURRENT * setup.typical_a
    bounds_a = math.inf, largest_a, tuning.CALM_PER_S * setup.typical_a
    span_s, times_s, scratch_v = 0.999 * setup.frame_s, zeros(_LONGEST_RUN), zeros(_LONGEST_RUN)
    row = start
    while row < rows:
        if not is_time(time_s[row]):
            intake.skipped, row = intake.skipped + 1, row + 1
            continue
        amps = intake.last_a if math.isnan(current.held) else current.held
        stepped = abs(amps - intake.last_a) > step_a
        before_s, stop, place = clock.elapsed_s, False, DROP
        if intake.holding:
            same = amps == intake.last_a and channels[0].held == channels[0].last
            place, faults = tick(clock, intake.held_s, time_s[row], stepped, same)
            intake.faults |= faults
            if place == DROP and intake.held_usable:
                intake.used, intake.skipped = intake.used - 1, intake.skipped + 1
        now_s, frame, after_gap = clock.elapsed_s, frames[intake.count], place != FOLLOWS
        means = readings[intake.count * width :][:width]
        # A step ends the first frame after a gap, or there would be nothing to measure it from.
        over = now_s - intake.frame_start_s >= span_s or (frame.after_gap and stepped)
        if place != DROP and (over or after_gap):
            if frame.samples:
                close_readings(intake, channels, means)
                close_frame(setup, intake, frames, amps, now_s - before_s if after_gap else 0.0)
                celsius = hottest_c(thermometers, frame.time_s)
                stop = judge_frame(limits, channels, celsius, frame.time_s)
            if place == RETIMED:
                intake.first, intake.count, intake.full = 0, 0, False
                intake.faults &= ~GAP
            frame, means = frames[intake.count], readings[intake.count * width :][:width]
            open_frame(frame, means, after_gap)
            intake.frame_start_s, intake.edge_a = now_s, amps if after_gap else intake.edge_a
        stop = stop or intake.full or now_s >= until_s

        start_s, end = intake.frame_start_s, row + 1
        if not (stop or after_gap or frame.after_gap):
            end += tick_steadily(clock, time_s[row:], start_s, span_s, until_s, times_s[1:])
        times_s[0], run_v, run_a = now_s, voltage_v[row:end], current_a[row:end]
        if place == DROP:
            _hold_voltages(setup, channels, run_v)
            hold(current, run_a[0], largest_a)
        else:
            run_s, before_s = times_s[: end - row], now_s if after_gap else before_s
            add_current(intake, frame, before_s, run_s, current.held, run_a, largest_a)
            add_reading(current, means[width - 1], intake, run_s, run_a, bounds_a)
            _add_voltages(setup, channels, means, intake, run_s, run_v, scratch_v)
        # Where the frame has no blank, only the row that is now held remains in doubt.
        whole = means[0].samples == means[width - 1].samples == frame.samples
        known = end - row - 1 if whole else 0
        intake.used += known
        _count(setup, intake, run_v[known:], run_a[known:], largest_a)
        intake.holding, intake.held_s = True, time_s[end - 1]
        held = intake.held_clipped and place != DROP
        flagged, intake.held_clipped = _pass_flags(held, clipped[row:end])
        frame.clipped |= flagged
        for cell in range(width - 1 if bypassed.size else 0):
            held = channels[cell].bypassed and place != DROP
            flagged, channels[cell].bypassed = _pass_flags(held, bypassed[row:end, cell])
            means[cell].bypassed |= flagged
        for index in range(thermometers.size):
            read_thermometer(thermometers[index], temperature_c[row:end, index])
        if stop:
            return end
        row = end
    return USED_UP
