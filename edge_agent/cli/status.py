"""Prints the agent's verdict. Exits 0 for good, 1 for degraded, 2 for end of life or an agent
that is not running, and 3 for unknown or an error, as a monitoring plugin does."""

from __future__ import annotations

import argparse
import logging
import sys

from edge_agent.cli.options import add_config, add_json
from edge_agent.config.file import load_config
from edge_agent.health.report import to_json
from edge_agent.views.plugin import UNDECIDED, level, status_text
from edge_agent.views.situation import Situation
from hw.errors import CapwatchError

ERROR_EXIT = UNDECIDED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_json(parser)
    parser.add_argument(
        "--warn-on-alarm", action="store_true", help="exit 1 for a good cell that has an alarm"
    )
    parser.add_argument(
        "--perfdata",
        action=argparse.BooleanOptionalAction,
        help="add performance data to the first line (default: unless printing to a terminal)",
    )


def run(arguments: argparse.Namespace) -> int:
    try:
        return _status(arguments)
    except (CapwatchError, OSError):
        raise
    except Exception as error:  # a traceback would exit 1, which means "degraded"
        raise CapwatchError(f"cannot tell the status: {error!r}") from error


def _status(arguments: argparse.Namespace) -> int:
    situation = Situation.read(load_config(arguments.config))
    code = level(situation, arguments.warn_on_alarm)
    if arguments.json:
        if situation.outage:
            logging.warning("%s", situation.outage)
        print(to_json(situation.document))
    else:
        perfdata = not sys.stdout.isatty() if arguments.perfdata is None else arguments.perfdata
        print(status_text(situation, code, perfdata))
    return code
