"""Turns JSON messages into samples."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hw.channels import Layout, channel_named
from hw.clock import ArrivalClock
from hw.errors import CapwatchError
from hw.source import Block

MAX_PAYLOAD_BYTES = 256 * 1024
WHOLE_PAYLOAD = "."
_DOUBTING_SAMPLES = 20  # unreadable in a row, after which other keys are followed


class PayloadParser:
    """A message is one sample, or a list of them. Give it those with `add`, then call `take`.

    `fields` maps channels to dotted paths. Without it, the keys are the channels' own names.
    """

    def __init__(self, fields: Mapping[str, str] | None = None) -> None:
        self.layout = None if fields is None else Layout(fields, "source.fields")
        self.misses = 0  # since the last sample
        self._configured, self._paths = fields is not None, list((fields or {}).values())
        self._clock, self._skipped = ArrivalClock(), 0
        self._rows: list[list[float]] = []
        self._times: list[float] = []

    def add(self, payload: bytes, arrived_s: float) -> None:
        document: Any
        try:  # json, and not msgspec, since small devices do send NaN
            document = json.loads(payload) if len(payload) <= MAX_PAYLOAD_BYTES else None
        except (ValueError, RecursionError):
            document = None
        batch = isinstance(document, list) and document and isinstance(document[0], dict | list)
        for sample in document if batch else [document]:
            self._follow_keys(sample)
            if row := self._row(sample):
                self._rows.append(row)
                self.misses = 0
            else:
                self._skipped += 1
                self.misses += 1
        self._times += self._clock.stamp(len(self._rows) - len(self._times), arrived_s)

    def take(self) -> Block | None:
        if not self._rows or self.layout is None:
            return None
        block = replace(self.layout.block(self._rows, self._times), skipped=self._skipped)
        self._rows, self._times, self._skipped = [], [], 0
        return block

    def _follow_keys(self, sample: Any) -> None:
        if self._configured or not isinstance(sample, dict):
            return
        settled = self.layout is not None and self.misses < _DOUBTING_SAMPLES
        if settled and not all(path in sample for path in self._paths):
            return
        names = [key for key in sample if key in self._paths or channel_named(key)]
        if set(names) == set(self._paths):
            return
        try:
            layout = Layout(names, "payload")
        except CapwatchError:
            return
        if layout.voltages and layout.currents:
            self._skipped += len(self._rows)
            self.layout, self._paths, self._rows, self._times = layout, names, [], []

    def _row(self, sample: Any) -> list[float] | None:
        if (layout := self.layout) is None:
            return None
        row = [_number(_at(sample, path)) for path in self._paths]
        needed = layout.times + (layout.currents + layout.voltages or layout.temperatures[:1])
        return row if all(math.isfinite(row[place]) for place in needed) else None


def _at(value: Any, path: str) -> Any:
    if isinstance(value, dict) and path in value:  # also a key that has a dot in it
        return value[path]
    for step in () if path == WHOLE_PAYLOAD else path.split("."):
        if isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            value = value.get(step) if isinstance(value, dict) else None
    return value


def _number(value: Any) -> float:
    """Numbers in quotes count, as many devices send them so."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
