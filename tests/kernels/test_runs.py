"""A block of one sample holds no run, so it is the reference for the short cut."""

from dataclasses import replace

import numpy as np
import pytest

from edge_agent import Monitor, Ratings
from edge_agent.config.file import Config
from edge_agent.health.watch import Watch
from tests.support.cells import RATED, RATINGS, rows, simulator


def faulty(seed, cells, rate_hz, taps):
    rng = np.random.default_rng(seed)
    block = simulator(cells=cells, rate_hz=rate_hz, seed=seed).take(6000 / rate_hz)
    if taps:
        np.cumsum(block.voltage_v, axis=1, out=block.voltage_v)
    for column in (block.time_s, block.current_a, *block.voltage_v.T):
        for change in (np.nan, 0.1, -0.5, 90.0, 1e14):
            column[rng.integers(len(block), size=3)] += change
        start = rng.integers(len(block))
        column[start : start + 15] = np.nan
    block.time_s[3000:] += 70
    block.time_s[4000:] -= 500
    return replace(block, clipped=rng.random(len(block)) < 0.002)


def state(watch):
    screen = watch.screen
    # `next_v` is scratch space, which a run has no use for.
    kept = [name for name in screen.channels.dtype.names if name != "next_v"]
    records = screen.states, screen.channels[kept], screen.frames, watch.estimator.figures
    return [screen.frame_v, *(each[name] for each in records for name in each.dtype.names)]


@pytest.mark.parametrize(
    ("seed", "cells", "rate_hz", "taps"),
    [(1, 1, 100, False), (2, 3, 50, False), (3, 3, 100, True), (4, 1, 500, False)],
)
def test_runs_give_what_single_samples_give(seed, cells, rate_hz, taps):
    block, config = faulty(seed, cells, rate_hz, taps), Config(Ratings(**RATED, taps=taps))
    whole, single = Watch(config, cells), Watch(config, cells)
    row = 0
    while row >= 0:
        row = whole.take(block, row, np.inf)
    for row in range(len(block)):
        one = slice(row, row + 1)
        single.take(replace(rows(block, one), clipped=block.clipped[one]), 0, np.inf)
    assert whole.screen["used"] > 5000
    for found, expected in zip(state(whole), state(single), strict=True):
        np.testing.assert_allclose(found.astype(float), expected.astype(float), rtol=1e-9)


def test_a_run_stops_at_the_time_that_was_asked_for():
    monitor = Monitor(RATINGS)
    assert monitor.feed_until(simulator(rate_hz=100).take(5), 0, 1.075) == 110
    assert monitor.elapsed_s == pytest.approx(1.08)
