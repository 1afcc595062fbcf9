"""Monitor the cell and publish its health, until SIGTERM or Ctrl-C."""

from __future__ import annotations

import argparse
import logging
import os

from edge_agent.cli.options import add_config
from edge_agent.cli.signals import on_stop
from edge_agent.config.file import load_config
from hw.errors import CapwatchError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    # The compiler swallows exceptions and can take a minute. Leaving at once is safe, as any
    # death is. The imports come after this, since they are slow too.
    with on_stop(lambda: os._exit(0)):
        config = load_config(arguments.config)
        from edge_agent.agent.lean_start import restart_if_compiled, without_scipy
        from edge_agent.agent.loop import Agent
        from edge_agent.agent.sampler import SamplerDied
        from edge_agent.agent.sources import open_configured_source

        logging.getLogger("edge_agent").setLevel(logging.INFO)
        try:
            with restart_if_compiled():
                source = open_configured_source(config)
                with without_scipy():
                    agent = Agent(config, source)
        except CapwatchError as error:
            raise CapwatchError(f"{arguments.config}: {error}") from None
        try:
            with on_stop(agent.stop), agent:
                agent.run()
        except (SamplerDied, OSError) as error:  # not exit code 2, so that systemd starts us again
            logging.getLogger(__name__).error("%s", error)
            return 1
    return 0
