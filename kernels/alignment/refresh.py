"""Finds a channel that is refreshed less often than it is sampled: held, or joined by lines."""

from __future__ import annotations

import math

from kernels import tuning
from kernels.intake.frames import Frame, Mean
from kernels.intake.lines import Line
from kernels.jit import part
from kernels.records import Record, Table


class Refresh(Record):
    period_s: float  # 0 if every frame has a new reading
    interpolated: bool  # a program has drawn lines between the readings


@part
def use_corners(refresh: Refresh, line: Line, readings: Table[Mean]) -> None:
    """If the channel is interpolated, only its corners count as changes."""
    refresh.interpolated = line.drawn
    for k in range(readings.size if refresh.interpolated else 0):
        reading = readings[k]
        reading.changes = reading.corner.time_s > 0
        if reading.changes:
            reading.fresh_value, reading.fresh_s = reading.corner.value, reading.corner.time_s


@part
def learn_refresh(
    refresh: Refresh, frames: Table[Frame], readings: Table[Mean], quantum: float
) -> float:
    """From one channel's `readings`. Returns by how much the age of a reading was revised.

    A coarse, quiet sensor repeats itself too, but only ever
    creeps on by its smallest change, so such changes are no evidence.
    """
    before_s = refresh.period_s
    shortest_s, telling, hasty, last_s, last, rise = math.inf, 0, 0, math.nan, math.nan, 0.0
    for k in range(frames.size):
        frame, reading = frames[k], readings[k]
        if frame.after_gap:
            last_s = math.nan
        if reading.changes:
            run_s, change = reading.fresh_s - last_s, reading.fresh_value - last
            if reading.changes > 1 or run_s < 1.5 * frame.span_s / frame.samples:
                hasty += 1
                if hasty == tuning.REFRESH_EVIDENCE:
                    refresh.period_s = 0.0
                    break
            elif run_s <= tuning.LONGEST_REFRESH_S:
                shortest_s = min(shortest_s, run_s)
                telling += abs(change) > 2.5 * quantum or change * rise < 0
            last_s, last, rise = reading.fresh_s, reading.fresh_value, change
    if hasty or telling < tuning.REFRESH_EVIDENCE:
        return (before_s - refresh.period_s) / 2
    total_s, runs, last_s = 0.0, 0, math.nan
    for k in range(frames.size):
        if readings[k].changes:
            if readings[k].fresh_s - last_s < 1.75 * shortest_s:  # a longer one spans two periods
                total_s, runs = total_s + readings[k].fresh_s - last_s, runs + 1
            last_s = readings[k].fresh_s
    if runs >= tuning.REFRESH_EVIDENCE:
        change_s = total_s / runs - before_s
        if abs(change_s) > before_s / 4:
            refresh.period_s += change_s
            return abs(change_s) / 2
        refresh.period_s += tuning.RECENT_WEIGHT * change_s
    return 0.0


@part
def restore_steps(frames: Table[Frame], period_s: float) -> None:
    """A line shares one change among many samples. Give it the weight that it had as one step."""
    for k in range(frames.size):
        shares = max(period_s * frames[k].samples / max(frames[k].span_s, 1e-9), 1.0)
        frames[k].unseen_c2 *= shares
        frames[k].jitter_a *= math.sqrt(shares)
