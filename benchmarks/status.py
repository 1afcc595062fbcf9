"""The whole-process cost of `capwatch status`, beside a Python that does nothing.

usage: python benchmarks/status.py CONFIG
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import time

RUNS = 21


def cost(command: list[str]) -> tuple[float, float]:
    """Wall and processor seconds."""
    start_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) == 3:
        sys.exit("status gave no verdict: name the configuration of an agent that has one")
    return time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime


def main(config: str) -> None:
    commands = {"python": ["-c", ""], "status": ["-m", "edge_agent", "status", "--config", config]}
    for name, words in commands.items():
        costs = [cost([sys.executable, *words]) for _ in range(RUNS)]
        wall_s, processor_s = map(statistics.median, zip(*costs, strict=True))
        print(f"{name}: median {wall_s:.3f} s, {processor_s:.3f} s of processor")


if __name__ == "__main__":
    main(*sys.argv[1:])
