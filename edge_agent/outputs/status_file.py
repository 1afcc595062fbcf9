"""An output that keeps one text file up to date, for another program to poll."""

from __future__ import annotations

import contextlib
import logging
import os
from collections.abc import Callable
from pathlib import Path

from edge_agent.health.report import Document, Report

log = logging.getLogger(__name__)


class StatusFile:
    """`render(document, running)` gives the text. The file outlives the agent, and says so."""

    def __init__(self, path: str, render: Callable[[Document, bool], str]) -> None:
        self._path = Path(path).expanduser()
        self._render = render
        self._newest: Document | None = None
        self._failing = False

    def publish(self, report: Report) -> None:
        self._newest = report.document
        self._write(self._render(report.document, True))

    def close(self) -> None:
        if self._newest is not None:
            self._write(self._render(self._newest, False))
            self._newest = None

    def _write(self, text: str) -> None:
        """By renaming, so that no reader sees half a file."""
        draft = self._path.with_name(f".{self._path.name}.tmp")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(text, encoding="utf-8")
            draft.chmod(0o644)  # the reader is another user
            os.replace(draft, self._path)
            self._failing = False
        except OSError as error:
            with contextlib.suppress(OSError):
                draft.unlink()
            if not self._failing:
                log.warning("cannot write %s: %s; trying again", self._path, error.strerror)
            self._failing = True
