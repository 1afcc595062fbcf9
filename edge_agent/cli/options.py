"""Options that several commands share, so that they read the same everywhere."""

from __future__ import annotations

import argparse
import math
import os
from typing import Any

from msgspec import to_builtins

from edge_agent.config.file import Config, load_config
from edge_agent.config.monitor import LIMIT_SETS
from hw.errors import CapwatchError
from hw.settings import convert

INSTALLED_CONFIG = "/etc/capwatch/capwatch.toml"
_RATED = ("rated_f", "rated_ohm", "rated_v")
# The option's destination, and the table and key that it overrides.
_OVERRIDES = {
    **{key: ("cell", key) for key in (*_RATED, "series", "parallel", "wiring_ohm", "taps")},
    "limits": ("limits", "standard"),
    "capacitance_ratio": ("limits", "capacitance_ratio"),
    "esr_ratio": ("limits", "esr_ratio"),
    "iec_class": ("estimate", "iec_class"),
    "esr_frequency_hz": ("estimate", "esr_frequency_hz"),
    "current_gain_error": ("estimate", "current_gain_error"),
}


def positive(text: str) -> float:
    """An argparse type."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"expected a number above 0, such as 2.5, not {text!r}")
    return value


def add_config(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """A command that cannot do without a configuration falls back on the installed one."""
    default, text = None, "the configuration"
    if required:
        default = os.environ.get("CAPWATCH_CONFIG") or INSTALLED_CONFIG
        text += f" (default: $CAPWATCH_CONFIG, else {INSTALLED_CONFIG})"
    parser.add_argument("--config", metavar="FILE", default=default, help=text)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")


def add_ratings(parser: argparse.ArgumentParser) -> None:
    """RATINGS: --config or the rated values, and the limits. `config_from` reads them."""
    add_config(parser, required=False)
    add = parser.add_argument_group(
        "ratings of one cell, and limits (override --config)"
    ).add_argument
    add("--rated-f", type=positive, metavar="F", help="rated capacitance, in farads")
    add("--rated-ohm", type=positive, metavar="OHM", help="rated ESR, in ohms")
    add("--rated-v", type=positive, metavar="V", help="rated voltage")
    add("--series", type=int, metavar="N", help="cells in series in a module measured as a whole")
    add("--parallel", type=int, metavar="N", help="cells in parallel")
    add("--limits", choices=LIMIT_SETS, help="the end-of-life limits (default: industry)")
    add("--capacitance-ratio", type=positive, metavar="X", help="your own limit, such as 0.8")
    add("--esr-ratio", type=positive, metavar="X", help="your own limit, such as 2")


def config_from(arguments: argparse.Namespace) -> Config:
    """The configuration file, if one is named, with the options laid over it."""
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    table: dict[str, Any] = {}
    if "config" in given:
        table = to_builtins(load_config(given["config"]))
    elif missing := [f"--{key.replace('_', '-')}" for key in _RATED if key not in given]:
        raise CapwatchError(
            f"the cell's ratings are needed: give {', '.join(missing)}, or --config"
        )
    for option, (section, key) in _OVERRIDES.items():
        if option in given:
            table.setdefault(section, {})[key] = given[option]
    if "id" in given:
        table["id"] = given["id"]
    return convert(table, Config)
