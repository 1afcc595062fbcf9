"""A log of samples, as a source for the agent and `analyze`, or whole for the lab."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edge_agent.files.current import SignedCurrent, current_quantities
from edge_agent.files.options import AS_FOUND, TableOptions
from edge_agent.files.pacing import Paced
from edge_agent.files.quantities import TEMPERATURE, TIME, VOLTAGE, Quantity
from edge_agent.files.reading import Reading
from edge_agent.files.table import Table, TableReader, read_table
from hw.errors import CapwatchError
from hw.settings import NonNegative, convert
from hw.source import MAX_CELLS, Block, EndOfSamples, Source

LOG = (TIME, VOLTAGE, *current_quantities(), TEMPERATURE)


class LogSettings(TableOptions, frozen=True, kw_only=True):
    """[source] with kind = "csv"."""

    path: str
    speed: NonNegative = 0.0  # 1 replays in real time, and 0 as fast as it can


class LogSource:
    """A log as a `hw.source.Source`. The path "-" means standard input."""

    def __init__(self, path: str | Path, options: TableOptions = AS_FOUND) -> None:
        self.reader = TableReader(path, LOG, options)
        self._current = SignedCurrent(options.invert_current)
        self._last: Block | None = None
        self._skipped = 0  # rows that earlier blocks have owned up to

    def read(self, timeout_s: float) -> Block | None:
        table = self.reader.read(timeout_s)
        if table and self._last is None:
            table = _in_order(self.reader.rest(table) if _is_newest_first(table) else table)
        skipped = self.reader.reading.skipped_rows - self._skipped
        if table is not None and len(table):
            self._last = _block(table, self._current)
        elif table is not None:
            return None
        elif skipped and self._last is not None:  # lines lost after the last sample
            self._last = self._last.after(len(self._last))
        else:
            raise EndOfSamples
        self._skipped += skipped
        return replace(self._last, skipped=skipped)

    def close(self) -> None:
        self.reader.close()


def open_log(table: Mapping[str, Any]) -> Source:
    """The factory of the `csv` source."""
    settings = convert(table, LogSettings, "source")
    source = LogSource(os.path.expanduser(settings.path), settings)
    return Paced(source, settings.speed) if settings.speed else source


def read_log(
    path: str | Path, options: TableOptions = AS_FOUND, quantities: Sequence[Quantity] = LOG
) -> tuple[Block, Reading]:
    """A whole log. Where `quantities` let the current be absent and it is, it is all NaN."""
    table = _in_order(read_table(path, quantities, options))
    block = _block(table, SignedCurrent(options.invert_current))
    return replace(block, skipped=table.reading.skipped_rows), table.reading


def _is_newest_first(table: Table) -> bool:
    ticks_s = np.diff(table.values[TIME.key])
    return bool(np.count_nonzero(ticks_s < 0) > 3 + 10 * np.count_nonzero(ticks_s > 0))


def _in_order(table: Table) -> Table:
    """Oldest first. It also says if the times are too coarse to tell the samples apart."""
    repeats = np.count_nonzero(np.diff(table.values[TIME.key]) == 0)
    if repeats > 3 + len(table) / 3:
        table.reading.note(
            "the times are too coarse to tell the rows apart; if the rows are evenly spaced, "
            "give --sample-rate"
        )
    if not _is_newest_first(table):
        return table
    table.reading.note("the newest row comes first, so the log is read from its end")
    values = {key: column[::-1] for key, column in table.values.items()}
    return Table(values, table.lines[::-1], table.reading)


def _block(table: Table, current: SignedCurrent) -> Block:
    reading, values = table.reading, table.values
    for key in (VOLTAGE.key, TEMPERATURE.key):
        if (count := len(reading.columns.get(key, ()))) > MAX_CELLS:
            raise CapwatchError(
                f"{reading.name}: it has {count} {key} columns, and the limit is {MAX_CELLS}"
            )
    block = Block.of(
        values[TIME.key], values[VOLTAGE.key], current.of(table), values.get(TEMPERATURE.key)
    )
    return replace(block, epoch_s=reading.epoch_s)
