"""Reads a source on a thread of its own, so that it holds up no other."""

from __future__ import annotations

import random
import threading
import time
from collections import deque

from hw.source import Block, Source, SourceUnavailable

_RETRY_S = 1.0
_KEPT_BLOCKS = 600
_CLOSING_S = 3.0


class Background:
    """The thread starts with the first `take`, and alone touches the source from then on."""

    def __init__(self, source: Source, every_s: float) -> None:
        self.problem: str | None = None  # why it gives nothing just now
        self._source, self._every_s = source, every_s
        self._blocks: deque[tuple[float, Block]] = deque(maxlen=_KEPT_BLOCKS)
        self._failure: Exception | None = None
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    def take(self) -> list[tuple[float, Block]]:
        """The blocks since the last call, each after its time of arrival. Then, what ended it."""
        if self._thread is None:
            self._stop, self._failure = threading.Event(), None
            self._thread = threading.Thread(target=self._run, args=[self._stop], daemon=True)
            self._thread.start()
        failure = self._failure
        blocks = [self._blocks.popleft() for _ in range(len(self._blocks))]
        if failure and not blocks:
            raise failure
        return blocks

    def close(self) -> None:
        thread, self._thread = self._thread, None
        self._stop.set()
        if thread:
            thread.join(_CLOSING_S)

    def _run(self, stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                self._read(stop)
        except Exception as error:  # the reader's to handle
            self._failure = error
        finally:
            self._source.close()

    def _read(self, stop: threading.Event) -> None:
        try:  # uneven, so that some reads end just after a sample, and show its true lag
            block = self._source.read(self._every_s * random.uniform(0.5, 1.5))
        except SourceUnavailable as error:
            self.problem = str(error)
            stop.wait(_RETRY_S)
            return
        if block:
            self.problem = None
            self._blocks.append((time.monotonic(), block))
