"""Finds the configured signals in a DBC file, and gathers them from frames into samples."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hw.channels import Layout
from hw.combine.align import Aligner, Rows
from hw.errors import CapwatchError, require, suggest
from hw.source import Block

_STALE_S = 60.0  # of a temperature
_JUMP_S = 1.0  # backwards, of the frames' clock


def load_database(path: str) -> Any:
    cantools = require("cantools", "can")
    try:
        return cantools.database.load_file(path, strict=False)
    except OSError as error:
        raise CapwatchError(f"source.dbc_file: {path}: {error.strerror}") from None
    except (cantools.database.Error, ValueError) as error:
        cause = str(error).splitlines()[0][:120]
        raise CapwatchError(f"source.dbc_file: {path} cannot be read: {cause}") from None


def _find(database: Any, name: str, where: str) -> tuple[Any, Any]:
    """The message and signal for "Message.Signal", or for a signal's name that is unique."""
    every = {f"{m.name}.{s.name}": (m, s) for m in database.messages for s in m.signals}
    matches = [full for full in every if name in (full, full.partition(".")[2])]
    if len(matches) > 1:
        raise CapwatchError(f"{where}: {name!r} could be {' or '.join(matches)}; name one")
    if not matches:
        close = suggest(name, difflib.get_close_matches(name, every, n=5, cutoff=0))
        raise CapwatchError(f"{where}: the DBC file has no signal {name!r}; {close}")
    return every[matches[0]]


class _Group:
    """Signals that are measured together, but may be sent in several frames."""

    def __init__(self, places: list[int]) -> None:
        self._places = places
        self._start_s, self._round = 0.0, dict[int, float]()
        self._times: list[float] = []
        self._rows: list[list[float]] = []

    def add(self, time_s: float, values: Mapping[int, float]) -> bool:
        """A round starts with the first signal's frame. False if that cuts the last one short."""
        broken = False
        if self._places[0] in values:
            broken, self._start_s, self._round = bool(self._round), time_s, {}
        elif not self._round:
            return True
        self._round |= {place: values[place] for place in self._places if place in values}
        if len(self._round) == len(self._places):
            self._times.append(self._start_s)
            self._rows.append([self._round[place] for place in self._places])
            self._round = {}
        return not broken

    def take(self) -> Rows:
        times, rows, self._times, self._rows = self._times, self._rows, [], []
        return Rows(np.array(times), np.array(rows), np.zeros(len(times), np.bool_))


class FrameParser:
    """Give it frames with `add`, and collect their samples with `take`."""

    def __init__(self, database: Any, signals: Mapping[str, str]) -> None:
        self.layout = layout = Layout(signals, "source.signals")
        if layout.times:
            raise CapwatchError("source.signals: leave the time out; each frame has its own")
        self._errors = (require("cantools", "can").database.Error, ValueError)
        # By frame id and whether it is extended: the message, and the places of its signals.
        self.messages: dict[tuple[int, bool], tuple[Any, dict[int, Any]]] = {}
        for place, (channel, name) in enumerate(signals.items()):
            message, signal = _find(database, name, f"source.signals.{channel}")
            key = message.frame_id, message.is_extended_frame
            self.messages.setdefault(key, (message, {}))[1][place] = signal
        electrical = [places for places in (layout.voltages, layout.currents) if places]
        self._grouped = electrical or [layout.temperatures]
        self._skipped, self._last_s = 0, -math.inf
        self._restart()

    def add(self, frame: Any, time_s: float) -> None:
        known = self.messages.get((frame.arbitration_id, frame.is_extended_id))
        if known is None or frame.is_remote_frame or frame.is_error_frame:
            return
        message, signals = known
        try:
            codes = message.decode(bytes(frame.data), decode_choices=False, scaling=False)
        except self._errors:
            self._skipped += 1
            return
        if time_s < self._last_s - _JUMP_S:  # SocketCAN stamps by the wall clock, which steps
            self._restart()
        self._last_s = time_s
        values = {k: _value(s, codes[s.name]) for k, s in signals.items() if s.name in codes}
        self._skipped += sum(not group.add(time_s, values) for group in self._groups)
        for place in self.layout.temperatures:
            if place in values:
                self._celsius[place] = time_s, values[place]

    def take(self) -> Block | None:
        for index, group in enumerate(self._groups):
            self._aligner.add(index, group.take())
        if (rows := self._aligner.take()) is None:
            return None
        values = np.full((len(rows.time_s), len(self.layout.names)), np.nan)
        for place, (time_s, celsius) in self._celsius.items():
            values[rows.time_s < time_s + _STALE_S, place] = celsius
        values[:, [place for places in self._grouped for place in places]] = rows.values
        skipped, self._skipped, self._aligner.skipped = self._skipped + self._aligner.skipped, 0, 0
        return replace(self.layout.block(values, rows.time_s), skipped=skipped, on_host_clock=False)

    def _restart(self) -> None:
        self._groups = [_Group(places) for places in self._grouped]
        self._aligner = Aligner(len(self._groups))
        self._celsius: dict[int, tuple[float, float]] = {}


def _value(signal: Any, code: float) -> float:
    """NaN beyond the signal's stated range, where "error" and "not available" are coded."""
    value, slack = code * signal.scale + signal.offset, abs(signal.scale) / 2
    low, high = signal.minimum, signal.maximum
    stated = low is not None and high is not None and low < high
    return value if not stated or low - slack <= value <= high + slack else math.nan
