"""Reads the source in a thread of its own, so that a slow card or broker costs no samples."""

from __future__ import annotations

import contextlib
import logging
import queue
import threading

from hw.errors import CapwatchError
from hw.source import Block, EndOfSamples, Source, SourceUnavailable

READ_S = 0.5
RETRY_S = 1.0
_WAITING_BLOCKS = 16  # 8 s of a live source; a replay waits here for the pipeline

log = logging.getLogger(__name__)


class SamplerDied(Exception):
    """Only a new process can be trusted after this."""


class Sampler:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._blocks: queue.Queue[Block | Exception] = queue.Queue(_WAITING_BLOCKS)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name="sampler", daemon=True)
        self.problem: str | None = None  # why the source cannot be read just now
        self.reads = 0  # stands still while the source hangs

    def start(self) -> None:
        self._thread.start()

    def take(self, timeout_s: float) -> Block | None:
        """Raises EndOfSamples, SamplerDied, or the CapwatchError that ended the source."""
        try:
            item = self._blocks.get(timeout=timeout_s)
        except queue.Empty:
            if not self._thread.is_alive() and self._blocks.empty():
                raise SamplerDied("the thread that reads the source has died") from None
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def stop(self) -> None:
        """A source that hangs is left behind."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(3 * READ_S)

    def _work(self) -> None:
        try:
            while not self._stopping.is_set():
                if (block := self._read()) is not None:
                    self._hand_over(block)
                self.reads += 1
        except (EndOfSamples, CapwatchError) as end:
            self._hand_over(end)
        finally:
            self._source.close()

    def _read(self) -> Block | None:
        try:
            block = self._source.read(READ_S)
        except SourceUnavailable as error:
            if str(error) != self.problem:
                log.warning("%s", error)
            self.problem = str(error)
        except (EndOfSamples, CapwatchError):
            raise
        except Exception as error:  # a fault in a driver; opening the device again may cure it
            problem = f"the source failed ({type(error).__name__}: {error})"
            if problem != self.problem:
                log.exception("%s; opening it again", problem)
            self.problem = problem
            self._source.close()
        else:
            self.problem = None
            return block
        self._stopping.wait(RETRY_S)
        return None

    def _hand_over(self, item: Block | Exception) -> None:
        while not self._stopping.is_set():
            with contextlib.suppress(queue.Full):
                return self._blocks.put(item, timeout=READ_S)
        return None
