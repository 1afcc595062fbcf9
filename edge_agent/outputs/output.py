"""The one protocol behind every output, and the table of those that a configuration turns on."""

from __future__ import annotations

import pkgutil
from typing import Protocol

from edge_agent.config.file import Config
from edge_agent.health.report import Report

# The configuration's table, and the `factory(config) -> Output` that its presence calls.
OUTPUTS = {
    "prometheus": "edge_agent.outputs.prometheus:open_output",
    "nut": "edge_agent.outputs.nut:open_output",
    "hook": "edge_agent.outputs.hook:open_output",
}


class Output(Protocol):
    def publish(self, report: Report) -> None:
        """Runs on the sampling loop, so it must not block. The agent logs what it raises."""

    def close(self) -> None:
        """The agent is stopping."""


def open_outputs(config: Config) -> dict[str, Output]:
    return {
        table: pkgutil.resolve_name(factory)(config)
        for table, factory in OUTPUTS.items()
        if getattr(config, table) is not None
    }
