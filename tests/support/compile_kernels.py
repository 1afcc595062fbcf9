"""Fills the kernels' cache, so that no test waits for the compiler and no two workers repeat it."""

from concurrent.futures import ProcessPoolExecutor

from edge_agent import Config
from edge_agent.agent.warm_up import warm_up
from tests.support.cells import RATINGS, simulator
from tests.support.command import capwatch


def compile_monitor():
    warm_up(Config(RATINGS))


def compile_simulators():
    simulator().take(1)
    result = capwatch("simulate", "maxwell-25f", "--step", "discharge 1 A for 1 s")
    assert result.code == 0, result.err


if __name__ == "__main__":
    print("Compiling the kernels; with an empty cache this takes about a minute.", flush=True)
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(compile_monitor), pool.submit(compile_simulators)]:
            job.result()
