"""Finds the readings of a channel that a program has interpolated: they are where its lines meet.

That takes a log with all its digits. Rounded, a line looks like a coarse sensor's reading.
"""

from __future__ import annotations

import math

from kernels import tuning
from kernels.jit import inlined, part
from kernels.records import Record

_MOST_BENT = 4  # a corner between two samples bends both, and a short line may be lost


class Corner(Record):
    value: float
    time_s: float  # 0 if there is none


class Line(Record):
    # The last sample, and the way to it.
    value: float
    time_s: float
    change: float
    step_s: float
    # The last one that was in line with the two before it.
    end_value: float
    end_s: float
    end_change: float
    straight: int  # samples on that line
    bent: int  # and since
    finest: float = math.inf  # the smallest bend
    evidence: int  # corners of late, less the samples that were on no line
    drawn: bool


@inlined
def _weigh_corner(line: Line, change: float, calm: float) -> None:
    """A new line has begun, with this change from each sample to the next."""
    start, reach = line.value - line.change, abs(change) + abs(line.end_change)
    if abs(start - line.end_value) > (line.bent - 1) * reach + line.finest / 2:
        line.evidence -= 1  # a step, which no line has
    elif line.bent <= 2 and reach < calm:
        # A coarse reading is often in line, but then turns by a step or two. Noise cuts it short.
        turn = abs(change - line.end_change)
        line.evidence += turn * min(line.straight, 3) > 2 * tuning.SURE * line.finest


@part
def follow_line(line: Line, value: float, time_s: float, calm_per_s: float, corner: Corner) -> None:
    """Take a sample, and set `corner` if it shows one.

    Only lines that rise by less than `calm_per_s` are evidence, as a made-up load has corners too.
    """
    change, step_s = value - line.value, time_s - line.time_s
    # Some programs go by the row, and some by the time.
    bend = abs(change - line.change)
    timed_bend = abs(change * line.step_s - line.change * step_s)
    if bend <= tuning.SAME_READING or timed_bend <= tuning.STAMP_ERROR_S * abs(change):
        if 0 < line.bent <= _MOST_BENT:
            _weigh_corner(line, change, calm_per_s * step_s)
            # The steeper line may span a step of the load, so the other gives the reading.
            corner.value, corner.time_s = line.end_value, line.end_s
            if abs(change) < abs(line.end_change):
                corner.value, corner.time_s = line.value - line.change, line.time_s - line.step_s
        line.straight = 1 if line.bent else line.straight + 1
        line.end_value, line.end_s, line.end_change, line.bent = value, time_s, change, 0
    else:
        line.bent, line.finest = line.bent + 1, min(line.finest, bend)
    line.evidence = min(max(line.evidence - (line.bent > _MOST_BENT), 0), tuning.LINE_EVIDENCE)
    line.drawn = line.evidence >= (1 if line.drawn else tuning.LINE_EVIDENCE)
    line.value, line.time_s, line.change, line.step_s = value, time_s, change, step_s
