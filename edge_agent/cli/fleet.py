"""Lists every agent on a broker, worst first. Name the broker with --mqtt, or use the one in the
configuration."""

from __future__ import annotations

import argparse
import shutil
import time
from pathlib import Path

from msgspec import to_builtins

from edge_agent.cli.options import add_config, add_json, flag, positive
from edge_agent.config.agent import Mqtt
from edge_agent.config.file import load_config
from edge_agent.health.report import to_json
from edge_agent.outputs.mqtt_survey import survey
from edge_agent.views.fleet import fleet_table, tally, worst_first
from edge_agent.views.text import WIDTH
from hw.errors import CapwatchError
from hw.settings import convert

_LOGIN = {
    "username": ("NAME", "the user to log in as"),
    "password_file": ("FILE", "holds that user's password"),
    "ca_file": ("FILE", "the authority that signed the broker's certificate"),
    "cert_file": ("FILE", "a client certificate"),
    "key_file": ("FILE", "its key"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_json(parser)
    add = parser.add_argument
    add("--problems", action="store_true", help="leave out agents that are good, online and quiet")
    add(
        "--wait",
        type=positive,
        default=0.5,
        metavar="S",
        help="the silence that ends the listing; raise it on a slow link (default: %(default)s)",
    )
    add = parser.add_argument_group("the broker").add_argument
    add(
        "--mqtt", metavar="URL", help="such as mqtt://localhost; the configuration is then not read"
    )
    for key, (metavar, text) in _LOGIN.items():
        add(flag(key), metavar=metavar, help=text)


def run(arguments: argparse.Namespace) -> int:
    mqtt = _broker(arguments)
    agents = worst_first(survey(mqtt, arguments.wait))
    shown = [agent for agent in agents if not (arguments.problems and agent.is_fine)]
    if arguments.json:
        print(to_json([agent.as_json() for agent in shown]))
    elif not agents:
        print(f"No agent has published to {mqtt.address}, or this login may not read capwatch/#.")
    else:
        width = shutil.get_terminal_size((WIDTH, 24)).columns
        lines = [*fleet_table(shown, time.time(), width), ""] if shown else []
        print(*lines, tally(agents), sep="\n")
    return 0


def _broker(arguments: argparse.Namespace) -> Mqtt:
    """The configuration's login is never offered to another broker."""
    given = {key: value for key in _LOGIN if (value := getattr(arguments, key)) is not None}
    if arguments.mqtt is not None:
        return convert({"url": arguments.mqtt} | given, Mqtt)
    hint = "name a broker, as in --mqtt mqtt://localhost"
    if not Path(arguments.config).exists():
        raise CapwatchError(f"{arguments.config} does not exist; {hint}")
    if (mqtt := load_config(arguments.config).mqtt).url is None:
        raise CapwatchError(f"{arguments.config} has no mqtt.url; {hint}")
    return convert(to_builtins(mqtt) | given, Mqtt)
