"""What stress accounting and the standing forecast cost the agent in its first day.

From the repository's root: python -m benchmarks.tracker [CELLS ...]
"""

import sys
import time
import zlib
from unittest import mock

from edge_agent.ageing import parts
from edge_agent.ageing.tracker import Tracker
from edge_agent.config.file import Config
from edge_agent.pipeline import Pipeline
from edge_agent.store.store import SAVE_EVERY_S
from hw.simulator import Simulator
from tests.support.lives import RATINGS


def day(cells):
    """Processor seconds in the tracker, and the bytes of its parts that the store would write."""
    spent_s, written, saved, step = 0.0, 0, {}, Tracker.step

    def timed(*arguments):
        nonlocal spent_s
        started = time.thread_time()
        step(*arguments)
        spent_s += time.thread_time() - started

    pipeline, plant = Pipeline(Config(RATINGS)), Simulator(rate_hz=5, cells=cells, spread=0.01)
    with mock.patch.object(Tracker, "step", timed):
        for _ in range(86400 // SAVE_EVERY_S):
            list(pipeline.feed(plant.take(SAVE_EVERY_S)))
            before, saved = saved, pipeline.snapshot()
            changed = (saved[name] for name in parts.NAMES if saved[name] != before.get(name))
            written += sum(len(zlib.compress(part)) for part in changed)
    return spent_s, written


def main(*counts):
    print("| Cells | CPU ms | Written MB |\n| ---: | ---: | ---: |")
    for cells in map(int, counts or (1, 6, 24)):
        spent_s, written = min(day(cells) for _ in range(3 if cells == 1 else 1))
        print(f"| {cells} | {1e3 * spent_s:.0f} | {written / 1e6:.2f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
