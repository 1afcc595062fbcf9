"""Fills the kernels' cache, so that no test waits for the compiler and no two workers repeat it."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from edge_agent import Config
from edge_agent.agent.warm_up import warm_up
from tests.support import tables
from tests.support.cells import RATINGS, simulator
from tests.support.command import capwatch


def compile_monitor():
    warm_up(Config(RATINGS))


def compile_the_rest():
    simulator().take(1)
    result = capwatch("simulate", "maxwell-25f", "--step", "discharge 1 A for 1 s")
    assert result.code == 0, result.err
    with tempfile.TemporaryDirectory() as folder:  # only a large table goes through the kernel
        tables.Reader(Path(folder))(tables.lines(rows=[(k, 2, -1, 25) for k in range(20_000)]))


if __name__ == "__main__":
    print("Compiling the kernels; with an empty cache this takes about a minute.", flush=True)
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(compile_monitor), pool.submit(compile_the_rest)]:
            job.result()
