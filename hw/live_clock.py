"""Holds a live device's clock to what the host's clock allows, since it sets the cell's age.

Jumps are corrected, and so are milliseconds or microseconds sent as seconds. A pseudo-terminal or
a socket may carry a replay, so a fast clock there gets only a warning.
"""

from __future__ import annotations

import logging
import time
from collections import deque
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hw.source import Block, Source
from kernels.arrays import Floats

_UNITS = {1e-3: "ms", 1e-6: "us"}  # that may pass for seconds
_SHORTEST_COUNT = 0.9  # a step between samples, in such a unit
_SUSPECT_PACE = 150.0  # counts for each of the host's seconds
_TIMING_S = 3.0  # for which a suspect clock is timed
_TIMING_ERROR = 1.4  # as a factor, since blocks are gathered for half a second
_JUMP_STEPS = 4.0  # a step this many times the one before it is a jump
_SLACK_S = 2.0  # that a link and the host may add
_TOO_FAST, _TOO_FAST_S = 1.1, 30.0  # a pace that no error of a resonator or link keeps up this long
_STRETCH_S = 10.0  # over which a pace is timed: twenty blocks, whose delays hardly count
_EVEN = 1.2  # two stretches of one pace differ by less; a link that catches up is uneven
_LATEST = 1e13  # beyond it a number is no time, and screening drops its sample

log = logging.getLogger(__name__)


class _Mark(NamedTuple):
    reading: float  # the device's time
    time_s: float  # what it was passed on as
    step_s: float  # from the sample before


class _Governor:
    """Slows a clock that runs fast to the host's pace.

    Nothing in the samples tells it from a replay's, so only a source that `is_hardware` is slowed.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self.scale = 1.0  # true seconds for each of the device's
        self._device_s = self._host_s = 0.0  # of the stretch that is being timed
        self._even_device_s = self._even_host_s = 0.0  # of the last stretches at one fast pace
        self._fast_s = self._gained_s = 0.0  # in all
        self._is_live = False

    def add(self, device_s: float, host_s: float) -> None:
        self._device_s, self._host_s = self._device_s + device_s, self._host_s + host_s
        if self._host_s >= _STRETCH_S:
            self._judge(self._device_s, self._host_s)
            self._device_s = self._host_s = 0.0

    def _judge(self, device_s: float, host_s: float) -> None:
        pace, self.scale = device_s / host_s, 1.0
        self._gained_s += device_s - host_s
        even_pace = self._even_device_s / self._even_host_s if self._even_host_s else pace
        if pace <= _TOO_FAST or not 1 / _EVEN < pace / even_pace < _EVEN:
            self._even_device_s = self._even_host_s = 0.0
        if pace <= _TOO_FAST:
            return
        self._even_device_s += device_s
        self._even_host_s += host_s
        pace, is_even = self._even_device_s / self._even_host_s, self._even_host_s >= _TOO_FAST_S
        was_fast_s, self._fast_s = self._fast_s, self._fast_s + host_s
        is_ahead = is_even and self._gained_s > _SLACK_S  # and not just making up for a stall
        if not self._is_live and is_ahead and getattr(self._source, "is_hardware", False):
            self._is_live = True
            log.warning(
                "the device's clock runs %.3g times as fast as the host's, and is slowed to it "
                "from now on; send seconds or no time, or for a replay set trust_clock", pace,
            )  # fmt: skip
        if self._is_live:
            self.scale = 1 / pace
        elif was_fast_s < _TOO_FAST_S <= self._fast_s:
            log.warning(
                "the device's clock runs %.3g times as fast as the host's, which is right only for "
                "a replay; send seconds, or no time at all", pace,
            )  # fmt: skip


class LiveClock:
    """Mends three faults, and lets a replay through a port run at any pace.

    A clock that runs a thousand or a million times too fast counts in another unit. One that jumps
    ahead, as when it is set, has counted no more than the host's has meanwhile. And one that stays
    fast by any other factor is slowed.
    """

    def __init__(self, source: Source) -> None:
        self._source, self._governor = source, _Governor(source)
        self._waiting: deque[tuple[float, Block]] = deque()  # each after its time of arrival
        self._unit_s: float | None = None  # of the device's clock since it last started
        self._known_unit_s = 1.0
        self._last: _Mark | None = None
        self._before_jump: _Mark | None = None
        self._arrived_s, self._pace = 0.0, 1.0
        self._has_own_clock = False

    def read(self, timeout_s: float) -> Block | None:
        if not self._is_ready():
            asked_s = time.monotonic()
            block = self._source.read(timeout_s)
            self._has_own_clock |= bool(block and not block.on_host_clock)
            if not self._has_own_clock:
                return block
            if block and not self._waiting and self._passes(block):
                return block
            if block:
                if self._last is None and not self._waiting:
                    self._arrived_s = asked_s
                self._waiting.append((time.monotonic(), block))
        return self._mended(*self._waiting.popleft()) if self._is_ready() else None

    def close(self) -> None:
        self._source.close()

    def _passes(self, block: Block) -> bool:
        """Takes the usual block, with nothing to judge or mend, at a fifth of the cost."""
        last, now_s = self._last, time.monotonic()
        if (
            not last
            or last.time_s != last.reading
            or (self._unit_s or 1) * self._governor.scale != 1
        ):
            return False
        counts = [last.reading, *block.time_s.tolist()]
        steps_s = [late - early for early, late in pairwise(counts)]
        if not all(0 <= step_s < _SHORTEST_COUNT for step_s in steps_s):
            return False
        device_s, host_s = counts[-1] - counts[0], max(now_s - self._arrived_s, 1e-3)
        self._governor.add(device_s, host_s)
        self._last, self._before_jump = _Mark(counts[-1], counts[-1], steps_s[-1]), None
        self._arrived_s, self._pace = now_s, device_s / host_s
        return True

    def _is_ready(self) -> bool:
        """Blocks wait while it is not known what their clock counts."""
        if not self._waiting:
            return False
        counts = np.concatenate([block.time_s for _, block in self._waiting])
        counts = counts[np.abs(counts) < _LATEST]
        if self._last:
            counts = np.insert(counts, 0, self._last.reading)
        steps = np.diff(counts)
        if (steps < 0).any():  # a restart may bring a header, or other firmware
            self._unit_s = None
        return self._unit_s is not None or not len(steps) or self._judge_unit(steps)

    def _judge_unit(self, steps: Floats) -> bool:
        """False if it needs more time. A clock at a likely pace is left without a verdict."""
        (first_s, _), *later = self._waiting
        last_s, step = self._waiting[-1][0], float(np.median(steps))
        pace = step * len(steps) / max(last_s - self._arrived_s, 1e-3)
        if self._known_unit_s < 1 and 0.2 < pace * self._known_unit_s < 5:
            self._unit_s = self._known_unit_s
            return True
        if step < _SHORTEST_COUNT or pace < _SUSPECT_PACE:
            return True
        if time.monotonic() - self._arrived_s < _TIMING_S:
            return False
        if last_s - first_s > _TIMING_S / 2:  # the first block may have begun in mid-read
            pace = step * sum(len(block) for _, block in later) / (last_s - first_s)
        elif self._last is None:  # a burst, and no running clock
            return True
        fitting = (unit for unit in _UNITS if 1 / _TIMING_ERROR < pace * unit < _TIMING_ERROR)
        unit_s = next(fitting, 1.0)
        if len(steps) == 1:  # which may be a jump
            return unit_s == 1
        if name := _UNITS.get(unit_s):
            log.warning("the device's clock counts %s; name its column time_%s", name, name)
        self._unit_s = self._known_unit_s = unit_s
        return True

    def _mended(self, arrived_s: float, block: Block) -> Block:
        host_s, self._arrived_s = max(arrived_s - self._arrived_s, 1e-3), arrived_s
        timed = np.abs(block.time_s) < _LATEST
        if not timed.any():
            return block
        time_s = block.time_s.copy()
        time_s[timed] = self._times_s(block.time_s[timed], host_s)
        if np.array_equal(time_s, block.time_s, equal_nan=True):
            return block
        return replace(block, time_s=time_s, on_host_clock=False)

    def _times_s(self, counts: Floats, host_s: float) -> Floats:
        scale = self._governor.scale
        unit_s = (self._unit_s or 1.0) * scale
        last = self._last or _Mark(counts[0], counts[0] * unit_s, np.inf)
        steps_s = np.diff(counts, prepend=last.reading) * unit_s
        before_s = np.insert(steps_s[:-1], 0, last.step_s)
        odd = (steps_s < 0) | (steps_s > np.maximum(_JUMP_STEPS * before_s, _SLACK_S))
        pace = float(steps_s[~odd].sum()) / host_s
        if not odd.any():  # or its time on the host holds a gap
            self._governor.add(pace * host_s / scale, host_s)
        most_s = max(pace, self._pace, 1.0) * host_s + _SLACK_S
        time_s = counts * unit_s + (last.time_s - last.reading * unit_s)
        anew_unit_s = self._known_unit_s * scale
        for row in np.flatnonzero(odd):
            mark = _Mark(counts[row - 1], time_s[row - 1], 0.0) if row else last
            earlier, self._before_jump = self._before_jump, mark
            if earlier and 0 <= (since_s := (counts[row] - earlier.reading) * unit_s) <= most_s:
                time_s[row:] += earlier.time_s + since_s - time_s[row]  # the jump was a glitch
            elif steps_s[row] > most_s:
                time_s[row:] += mark.time_s + most_s - _SLACK_S - time_s[row]
            elif steps_s[row] < 0 and (anew_s := counts[row] * anew_unit_s) < mark.time_s:
                time_s[row:] += anew_s - time_s[row]  # so that no offset piles up over wraps
        if not odd[-1]:
            self._before_jump = None
        step_s = time_s[-1] - (time_s[-2] if len(counts) > 1 else last.time_s)
        self._last, self._pace = _Mark(counts[-1], time_s[-1], step_s), pace
        return time_s
