"""Publishes a log's reports. Unlike the agent it waits for the broker, and fails without it."""

from __future__ import annotations

from typing import Self

from edge_agent.config.file import Config
from edge_agent.health.report import Report, to_json
from edge_agent.outputs.mqtt_client import ONLINE
from edge_agent.outputs.mqtt_link import Link
from hw.errors import CapwatchError

_PATIENCE_S = 20.0
_WINDOW = 20


class Publisher:
    def __init__(self, config: Config) -> None:
        self._mqtt, self._id = config.mqtt, config.id
        self._state: str | None = None
        self._link = self._connect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.close()
        else:
            self._link.close(1.0)

    def publish(self, report: Report) -> None:
        self._link.poll()
        if not self._link.alive and not self._link.unacknowledged:
            self._link.close(0.0)  # a slow log outlasted the keep-alive; nothing is lost
            self._link = self._connect()
        self._link.send("health", to_json(report.document), retain=True)
        if (state := report.document["state"]) != self._state:
            self._link.send("state", state, retain=True)
            self._state = state
        for event in report.events:
            self._link.send("event", to_json(event))
        if not self._link.settle(_PATIENCE_S, _WINDOW):
            raise self._lost()

    def close(self) -> None:
        if not self._link.close(_PATIENCE_S):
            raise self._lost()

    def _connect(self) -> Link:
        link = Link(self._mqtt, self._id, client_id="")  # the agent's own would evict it
        link.send("status", ONLINE, retain=True)
        return link

    def _lost(self) -> CapwatchError:
        return CapwatchError(
            f"broker {self._mqtt.address}: the connection was lost before everything was sent"
        )
