"""The wall clock, which only dates documents: every interval is taken from a steadier one."""

from __future__ import annotations

import time

_EARLIEST_S = 1_735_689_600  # 2025: a Pi without a clock battery may start in 1970
_STEP_S = 60.0


class WallClock:
    def __init__(self) -> None:
        self._offset_s = time.time() - time.monotonic()

    def __call__(self) -> float | None:
        """Unix time, or None while the clock is plainly not set."""
        now_s = time.time()
        return now_s if now_s >= _EARLIEST_S else None

    def step(self) -> str | None:
        """What to tell the user, if the clock has stepped since the last call."""
        now_s = time.monotonic()
        before_s, self._offset_s = self._offset_s, time.time() - now_s
        if abs(step_s := self._offset_s - before_s) < _STEP_S:
            return None
        if before_s + now_s < _EARLIEST_S <= self._offset_s + now_s:
            return "the host's clock has been set, so documents have a time from now on"
        way = "forward" if step_s > 0 else "back"
        return f"the host's clock stepped {way} by {abs(step_s):.0f} s; only `time` is affected"
