"""Reads the output of `measure --json` for `baseline`."""

from __future__ import annotations

import json
import math
import sys
from pathlib import Path

from edge_agent.agent.commands import Command
from edge_agent.config.file import Config
from hw.errors import CapwatchError
from hw.settings import convert

KEYS = ("capacitance_f", "esr_ohm")
_MAX_RESULT_BYTES = 10_000_000


def read_result(path: str, config: Config) -> Command:
    """`measure` says under "baseline" which of its figures are fit to be a reference."""
    name = "standard input" if path == "-" else path
    with sys.stdin.buffer if path == "-" else Path(path).open("rb") as stream:
        data = stream.read(_MAX_RESULT_BYTES)
    try:
        result = json.loads(data)  # which also reads the UTF-16 that PowerShell writes
        offered = result.get("baseline", result)
        found = convert({key: offered.get(key) for key in KEYS} | {"command": "baseline"}, Command)
        tested_v = float(result.get("rated_v") or config.cell.channel_v)
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        raise CapwatchError(f"{name}: this is not the output of capwatch measure --json") from None
    except CapwatchError as error:
        raise CapwatchError(f"{name}: {error}") from None
    if not (found.capacitance_f or found.esr_ohm):
        raise CapwatchError(f"{name}: it has no figure that can serve as a baseline")
    if not math.isclose(tested_v, config.cell.channel_v, rel_tol=0.2):
        raise CapwatchError(
            f"{name}: that test was of a {tested_v:g} V part, but each voltage that the agent "
            f"measures is rated {config.cell.channel_v:g} V"
        )
    return found
