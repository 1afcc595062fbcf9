"""Starts afresh for a new cell or module, and archives all that is known of the old one."""

from __future__ import annotations

import argparse
import logging

from edge_agent.agent.commands import Command
from edge_agent.agent.remote import carry_out
from edge_agent.cli.options import add_config, add_json
from edge_agent.config.file import load_config
from edge_agent.health.report import to_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    reply = carry_out(load_config(arguments.config), Command("replace"))
    if warning := reply.get("warning"):
        logging.warning("%s", warning)
    if arguments.json:
        print(to_json(reply))
        return 0
    print("Started afresh: the state is unknown until the new cell has seen some load.")
    if reply["archive"]:
        print(f"The old estimate, baseline, history and events are in\n  {reply['archive']}")
    return 0
