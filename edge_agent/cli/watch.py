"""Shows the agent's verdict, readings and cells, live. Press q to leave."""

from __future__ import annotations

import argparse
import contextlib
import os
import select
import sys
import termios
import time
import tty
from collections.abc import Iterator

from rich.console import Console
from rich.live import Live
from rich.text import Text

from edge_agent.cli.options import add_config
from edge_agent.config.file import Config, load_config
from edge_agent.store.folders import state_folder
from edge_agent.store.reader import read_events
from edge_agent.views.live import Frame
from edge_agent.views.situation import Situation
from edge_agent.views.text import printable
from hw.errors import CapwatchError

_REFRESH_S = 1.0
_EVENTS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--once", action="store_true", help="print one frame, as is done without a terminal"
    )


def run(arguments: argparse.Namespace) -> int:
    config = load_config(arguments.config)
    console = Console(highlight=False)
    if arguments.once or not console.is_interactive:
        console.print(_frame(config, console, height=sys.maxsize))
        return 0
    first = _frame(config, console, console.height)  # an unreadable store is an error at once
    live = Live(first, console=console, screen=True, auto_refresh=False)
    with contextlib.suppress(KeyboardInterrupt), _single_keys(), live:
        live.refresh()
        while not _asked_to_leave():
            try:
                live.update(_frame(config, console, console.height), refresh=True)
            except CapwatchError as error:  # as while `replace` moves the store
                live.update(Text(printable(error)), refresh=True)
    return 0


def _frame(config: Config, console: Console, height: int) -> Text:
    frame = Frame(console.width, height, unicode=not console.options.ascii_only)
    return frame.draw(config.id, Situation.read(config), read_events(state_folder(config), _EVENTS))


@contextlib.contextmanager
def _single_keys() -> Iterator[None]:
    if not sys.stdin.isatty():
        yield
        return
    before = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin)
    try:
        yield
    finally:
        with contextlib.suppress(termios.error):  # the SSH session may be gone
            termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, before)


def _asked_to_leave() -> bool:
    """Waits until the next frame is due."""
    if not sys.stdin.isatty():
        time.sleep(_REFRESH_S)
        return False
    if not select.select([sys.stdin], [], [], _REFRESH_S)[0]:
        return False
    keys = os.read(sys.stdin.fileno(), 64)
    return not keys or b"q" in keys.lower()
