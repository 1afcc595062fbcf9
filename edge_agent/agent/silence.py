"""The host's clock, which takes over from the samples' when they stop."""

from __future__ import annotations

import time

from edge_agent.config.agent import Mqtt

_BETWEEN_BLOCKS_S = 2.5  # a healthy source at 1 Hz can be quiet for nearly this long


class Silence:
    def __init__(self, mqtt: Mqtt) -> None:
        self._mqtt = mqtt
        self._heard_s = self._reported_s = time.monotonic()
        self._complaint: str | None = None

    def heard(self) -> None:
        self._heard_s, self._complaint = time.monotonic(), None

    def unusable(self, complaint: str) -> None:
        self._complaint = complaint

    def reported(self) -> None:
        self._reported_s = time.monotonic()

    def reason(self, source_problem: str | None) -> str | None:
        """For the `no_data` alarm, once it is due."""
        if time.monotonic() - self._heard_s < self._mqtt.no_data_after_s:
            return None
        return source_problem or self._complaint or "the source sends no samples"

    @property
    def is_report_due(self) -> bool:
        now_s, interval_s = time.monotonic(), self._mqtt.interval_s
        quiet = now_s - self._heard_s >= _BETWEEN_BLOCKS_S
        return quiet and now_s - self._reported_s >= interval_s
