"""Runs the agent on a simulated cell that wears out, and shows what a subscriber receives."""

from __future__ import annotations

import argparse
import contextlib

from edge_agent.cli.options import positive
from edge_agent.cli.signals import on_stop
from edge_agent.outputs.embedded_broker import HOST, EmbeddedBroker
from hw.errors import CapwatchError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seconds", type=positive, default=60, metavar="S", help="how long it takes (default: 60)")
    add("--port", type=int, default=0, metavar="N", help="the broker's port (default: a free one)")


def run(arguments: argparse.Namespace) -> int:
    if not 0 <= arguments.port <= 65535:
        raise CapwatchError(f"--port must lie between 1 and 65535, not {arguments.port}")
    with contextlib.closing(EmbeddedBroker(arguments.port)) as broker:
        from edge_agent.agent.demo.screen import Screen  # slow, so the broker listens first
        from edge_agent.agent.demo.show import Show

        screen = Screen()
        screen.introduce(arguments.seconds, HOST, broker.port)
        with screen.waiting():
            show = Show(broker.url, arguments.seconds)
        with contextlib.closing(show), on_stop(show.stop):
            show.play(screen)
        screen.conclude()
    return 0
