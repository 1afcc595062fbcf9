"""Gets `forecast` and `diagnose` their histories, from files or from the agent's store."""

from __future__ import annotations

import argparse
import logging
import os
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from edge_agent.ageing.history import CAPACITANCE, KEYS, WORDS, History, Subject
from edge_agent.ageing.series import ends
from edge_agent.ageing.tracker import Tracker
from edge_agent.cli.options import agents_config
from edge_agent.cli.tables import report_reading, table_options
from edge_agent.config.file import Config
from edge_agent.files.history import read_history
from edge_agent.store.folders import state_folder
from edge_agent.store.reader import read_parts, read_status
from edge_agent.views import units
from edge_agent.views.text import printable
from hw.errors import CapwatchError


@dataclass(frozen=True)
class Case:
    """One cell's history, and what else is known of it."""

    name: str
    history: History
    subject: Subject
    unix_s: float | None  # at the history's end
    stretch: float = 1.0  # calendar hours for each hour of the history
    stress: dict[str, Any] | None = None  # the agent's accounts
    figures: dict[str, Any] = field(default_factory=dict)  # from its newest health document


def from_file(path: str, config: Config, arguments: argparse.Namespace) -> Case:
    """Where the limits are measured from a baseline, the first readings stand for it."""
    history, reading = read_history(path, table_options(arguments))
    reference = {}
    for name, key in KEYS.items():
        if getattr(config.limits, f"{name}_reference") == "baseline":
            first = ends(history.readings(name))[0]
            reference[key] = first if first > 0 else None
            reading.note(f"the first {WORDS[name]} is taken as the baseline")
    report_reading(reading)
    _check_ratings(reading.name, history, config)
    unix_s = reading.epoch_s and reading.epoch_s + 3600 * float(history.time_h[-1])
    return Case(reading.name, history, Subject.of(config, reference), unix_s)


def find_agent(arguments: argparse.Namespace) -> bool:
    """Without --config, takes the configuration that `status` would, if there is one."""
    if arguments.config is None and os.path.exists(agents_config()):
        arguments.config = agents_config()
    return arguments.config is not None


def from_store(config: Config) -> list[Case]:
    """One for each measured voltage."""
    folder = state_folder(config)
    parts, document = read_parts(folder), read_status(folder).document
    try:
        tracker = Tracker.restored(config, parts)
    except CapwatchError as error:
        raise CapwatchError(f"{folder}: {error}") from None
    if not (document and tracker.ledger.cells):
        raise CapwatchError(f"{folder}: there is no history yet; `capwatch run` makes it")
    unix_s = document["time"] and datetime.fromisoformat(document["time"]).timestamp()
    return [
        Case(
            f"{config.id}, cell {k + 1}" if document["cells"] else config.id,
            tracker.history(k),
            tracker.subject(k),
            unix_s,
            tracker.stretch,
            tracker.accounts(k),
            figures,
        )
        for k, figures in enumerate(document["cells"] or [document])
    ]


def warn(notes: list[str]) -> None:
    for note in notes:
        logging.warning("%s", printable(note))


def _check_ratings(name: str, history: History, config: Config) -> None:
    """Another cell's ratings, or a wrong unit, would give a confident and wrong answer."""
    cell = config.cell
    for label, values, rated, unit, low, high in (
        (CAPACITANCE, history.capacitance_f, cell.channel_f, "F", 0.55, 1.8),
        ("ESR", history.esr_ohm, cell.channel_ohm, "Ω", 0.05, 20),
        ("voltage", history.voltage_v, cell.channel_v, "V", 0, 1.5),
    ):
        first = ends(values[values > 0])[0]
        if first < low * rated or first > high * rated:
            raise CapwatchError(
                f"{name}: its {label} starts at {units.quantity(first, unit)}, but the ratings "
                f"give {units.quantity(rated, unit)}; check them, --series and --parallel, "
                f"or give the column's unit with --unit {label.lower()}=UNIT"
            )
