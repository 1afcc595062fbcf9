"""Compiles the kernels, or loads them from their cache, before the first sample is read."""

from __future__ import annotations

import numpy as np

from edge_agent.config.file import Config
from edge_agent.pipeline import Pipeline
from hw.source import Block


def warm_up(config: Config) -> None:
    """Takes a scratch pipeline as far as a verdict, on an ideal cell under a square wave."""
    cell, time_s = config.cell, np.arange(0.0, 90.0, 0.1)
    amps = 0.02 * cell.channel_f * cell.channel_v * np.where(time_s % 20 < 10, -1.0, 1.0)
    volts = 0.9 * cell.channel_v + 0.1 * np.cumsum(amps) / cell.channel_f + cell.channel_ohm * amps
    scratch = Pipeline(config)
    list(scratch.feed(Block.of(time_s, volts, amps, 25.0)))
    scratch.report()
    scratch.snapshot()
