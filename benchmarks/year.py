"""A year of mixed duty, seasons and ageing through the whole pipeline.

usage: python benchmarks/year.py [--days N] [--rate HZ]

Three working days of driving alternate with two on float charge, and two at rest. The cell ages by
its own temperature and voltage, at a pace that wears it out late in the year. The script fails on a
false end of life, on drift from the truth, or on growth in memory.
"""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edge_agent import Config, Ratings
from edge_agent.pipeline import Pipeline
from hw.plant import duty
from hw.plant.cell import Cell
from hw.simulator import Simulator

HOUR_S = 3600
KEYS = (("capacitance_f", "capacitance_interval_f"), ("esr_ohm", "esr_interval_ohm"))


def resident_mib() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20


def shifts(day: int, cell: Cell, rng: np.random.Generator) -> Iterator[tuple[float, duty.Duty]]:
    """One day, as (hours, load)."""
    if day % 7 < 3:
        yield 8, duty.drive(cell, cell.peak_a * rng.uniform(0.4, 1), rng)
        yield 16, duty.rest()
    elif day % 7 < 5:
        yield 24, duty.ups(cell, cell.peak_a, 6 * HOUR_S, rng)
    else:
        yield 24, duty.rest()


def main(days: int, rate_hz: float, pace: float) -> int:
    cell, rng = Cell(), np.random.default_rng(1)
    climate = {"temperature_c": 15, "season_c": 22, "day_c": 6, "self_heating_c": 8}
    simulator = Simulator(rate_hz=rate_hz, ageing=pace, cold_share=0.27, speed=0, **climate)
    pipeline = Pipeline(Config(Ratings(cell.rated_f, cell.rated_ohm, cell.rated_v)), HOUR_S)
    errors, held, memory, alarms, false_ends = [], [], [], set(), 0
    for day in range(days):
        for hours, load in shifts(day, cell, rng):
            simulator.load(load)
            for block in simulator.blocks(hours * HOUR_S):
                for report in pipeline.feed(block):
                    alarms.update(report.document["alarms"])
                    for event in report.events:
                        if event["kind"] == "state":
                            farads, ohm, _ = simulator.truth()
                            shares = farads / cell.rated_f, ohm / cell.rated_ohm
                            worn = shares[0] < 0.8 or shares[1] > 2
                            false_ends += event["state"] == "end_of_life" and not worn
                            print(
                                f"day {day}: {event['state']}; truly {shares[0]:.1%} and "
                                f"{shares[1]:.2f}× of rated"
                            )
            health, truth = pipeline.report().document, simulator.truth()
            if health["estimate_age_s"] < 6 * HOUR_S:
                errors.append([health[k] / truth[n] - 1 for n, (k, _) in enumerate(KEYS)])
                held += [health[k][0] <= truth[n] <= health[k][1] for n, (_, k) in enumerate(KEYS)]
        memory.append(resident_mib())
    for number, quarter in enumerate(np.array_split(100 * np.abs(errors), 4), 1):
        median, worst = np.median(quarter, axis=0), quarter.max(axis=0)
        print(
            f"quarter {number}: C within {median[0]:.2f}% (median) and {worst[0]:.2f}% (worst), "
            f"ESR within {median[1]:.2f}% and {worst[1]:.2f}%"
        )
    settled = memory[days // 4]
    print(f"intervals that hold the truth: {np.mean(held):.1%}; alarms: {sorted(alarms)}")
    print(f"memory: {settled:.1f} MiB after a quarter, {memory[-1]:.1f} MiB at the end")
    print(f"false ends of life: {false_ends}")
    return int(false_ends > 0 or np.mean(held) < 0.9 or memory[-1] > settled + 5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--rate", type=float, default=10)
    parser.add_argument("--pace", type=float, default=17, help="how many times too fast it ages")
    arguments = parser.parse_args()
    sys.exit(main(arguments.days, arguments.rate, arguments.pace))
