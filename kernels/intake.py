"""The loop over samples: screen each, average them into frames, and watch the thresholds."""

from __future__ import annotations

import math

from kernels.arrays import Bools, Floats, Records
from kernels.frames import add_sample, close_frame, is_complete, open_frame
from kernels.jit import kernel
from kernels.samples import (
    AFTER_GAP,
    DROP,
    FOLLOWS,
    is_possible,
    is_usual,
    looks_clean,
    mend_clock,
    mend_spikes,
    read_voltages,
    reject,
)
from kernels.temperature import read_thermometers
from kernels.thresholds import judge_frame
from kernels.window import CLIPPED

_LATEST_S = 1e13  # beyond it, a float no longer resolves milliseconds


@kernel
def take_samples(
    time_s: Floats,
    voltage_v: Floats,
    current_a: Floats,
    temperature_c: Floats,
    clipped: Bools,
    start: int,
    until_s: float,
    screens: Records,
    channels: Records,
    thermometers: Records,
    frames: Records,
    frame_v: Floats,
    thresholds: Records,
) -> int:
    """Take rows from `start` on. `clipped` may be empty.

    Stops early when the window is full, an alarm changes or the clock reaches `until_s`, and then
    returns the number of the next row. Returns -1 if the block ran out first.
    """
    screen = screens[0]
    for row in range(start, time_s.size):
        next_s, next_a = time_s[row], current_a[row]
        blank = not (read_voltages(screen, channels, voltage_v, row) & is_possible(screen, next_a))
        if not abs(next_s) < _LATEST_S:
            screen.skipped += 1
            continue
        if blank:
            if not reject(screen, channels, math.isfinite(next_a + voltage_v[row, 0])):
                continue
            next_a = 0.0
        else:
            screen.rejected_run = 0
            screen.used += 1

        stop = False
        if screen.holding:
            place = FOLLOWS
            if not (screen.started and is_usual(screen, screen.held_s - screen.last_s)):
                place = mend_clock(screen, next_s)
            if place == DROP:
                screen.used -= not math.isnan(channels[0].held_v)
                screen.skipped += not math.isnan(channels[0].held_v)
            else:
                after_gap = place == AFTER_GAP
                if not after_gap and not looks_clean(screen, channels, next_a):
                    mend_spikes(screen, channels, next_s, next_a)
                step_s = screen.held_s + screen.shift_s - screen.elapsed_s
                screen.elapsed_s = screen.held_s + screen.shift_s
                if after_gap or is_complete(screen, frames[screen.frames]):
                    if frames[screen.frames].samples:
                        close_frame(screen, channels, frames, frame_v, step_s if after_gap else 0.0)
                        celsius = read_thermometers(thermometers, temperature_c, row)
                        stop = screen.full | judge_frame(
                            thresholds,
                            channels,
                            frame_v,
                            screen.frames - 1,
                            celsius,
                            frames[screen.frames - 1].time_s,
                        )
                    open_frame(screen, frames[screen.frames], after_gap)
                step_s = 0.0 if after_gap else step_s
                add_sample(screen, channels, frames[screen.frames], step_s, next_a)

        screen.holding, screen.held_s, screen.held_a, screen.held_bad = True, next_s, next_a, blank
        if clipped.size and clipped[row]:
            screen.held_bad = True
            screen.faults |= CLIPPED
        for index in range(channels.size):
            channels[index].held_v = channels[index].next_v
        if stop or screen.elapsed_s >= until_s:
            return row + 1
    return -1
