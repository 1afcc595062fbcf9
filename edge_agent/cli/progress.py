"""A progress bar on standard error, for work that turns out to be long."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING

from edge_agent.views.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_S = 1.0  # quicker work shows no bar, and is spared the loading of Rich


class ProgressBar:
    """Shows only on a terminal, and leaves no trace."""

    def __init__(self, title: str, wanted: bool = True) -> None:
        self._title = printable(title)
        self._wanted = wanted and sys.stderr.isatty()
        self._shown_from_s = time.monotonic() + _QUIET_S
        self._bar: Progress | None = None

    def update(self, share: float | None, detail: str) -> None:
        """`share` runs from 0 to 1, and is None where the end is not known."""
        if self._wanted and time.monotonic() >= self._shown_from_s:
            bar = self._bar = self._bar or self._start(known_end=share is not None)
            bar.update(bar.task_ids[0], completed=share, detail=detail)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def _start(self, known_end: bool) -> Progress:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.fields[detail]}", markup=False),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        bar.add_task(self._title, total=1.0 if known_end else None, detail="")
        bar.start()
        return bar
