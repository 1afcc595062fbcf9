"""The host's clock, which takes over from the samples' when they stop."""

from __future__ import annotations

import time

from edge_agent.config.agent import Mqtt
from edge_agent.health.report import Document

_BETWEEN_BLOCKS_S = 2.5  # a healthy source at 1 Hz can be quiet for nearly this long


class Silence:
    def __init__(self, mqtt: Mqtt, last_document: Document | None) -> None:
        """A restart is no sign of samples, so the last run's alarm stands until they come."""
        self._mqtt = mqtt
        self._standing: str | None = (last_document or {}).get("alarm_reasons", {}).get("no_data")
        self._heard_s = self._reported_s = time.monotonic()
        self._complaint: str | None = None

    def heard(self) -> None:
        self._heard_s, self._complaint, self._standing = time.monotonic(), None, None

    def unusable(self, complaint: str) -> None:
        self._complaint = complaint

    def reported(self) -> None:
        self._reported_s = time.monotonic()

    def reason(self, source_problem: str | None) -> str | None:
        """For the `no_data` alarm, once it is due."""
        if time.monotonic() - self._heard_s < self._mqtt.no_data_after_s:
            return self._standing
        return source_problem or self._complaint or "the source sends no samples"

    @property
    def is_quiet(self) -> bool:
        return time.monotonic() - self._heard_s >= _BETWEEN_BLOCKS_S

    @property
    def is_report_due(self) -> bool:
        return self.is_quiet and time.monotonic() - self._reported_s >= self._mqtt.interval_s
