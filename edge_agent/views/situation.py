"""How far the newest document can be trusted, given the state of the agent that wrote it."""

from __future__ import annotations

from dataclasses import dataclass

from edge_agent.config.file import Config
from edge_agent.health.report import Document
from edge_agent.store.folders import state_folder
from edge_agent.store.reader import Status, read_status
from edge_agent.views import units
from edge_agent.views.figures import Row

_PERISHABLE = (
    *("voltage_v", "current_a", "temperature_c", "esr_now_ohm", "estimate_age_s"),
    *("soc_percent", "usable_energy_j", "peak_power_w", "holdup_s"),
)


@dataclass(frozen=True)
class Situation:
    status: Status
    interval_s: float

    @classmethod
    def read(cls, config: Config) -> Situation:
        return cls(read_status(state_folder(config)), config.mqtt.interval_s)

    @property
    def outage(self) -> str | None:
        """Why nothing is watching the cell, or None while the agent works."""
        if not self.status.running:
            return "the agent is not running"
        if (self.status.age_s or 0) > 2 * self.interval_s + 60:
            return f"the agent has been silent for {units.duration(self.status.age_s)}"
        return None

    @property
    def document(self) -> Document | None:
        """The newest one, less the live readings if they are no longer live."""
        document = self.status.document
        if document is None or not self.outage:
            return document
        cells = [cell | {"voltage_v": None} for cell in document["cells"]]
        return document | dict.fromkeys(_PERISHABLE) | {"cells": cells}

    def rows(self) -> list[Row]:
        """The document's age, and trouble with the broker."""
        rows = []
        if not self.outage and self.status.age_s is not None:
            rows.append(("Updated", f"{units.duration(round(self.status.age_s))} ago"))
        elif self.status.document and self.status.document.get("time"):
            rows.append(("Updated", units.moment(self.status.document["time"])))
        if self.status.running and self.status.broker_problem:
            rows.append(("Broker", self.status.broker_problem))
        if self.status.waiting and (self.status.broker_problem or self.outage):
            rows.append(("Waiting to send", f"{self.status.waiting} messages"))
        return rows
