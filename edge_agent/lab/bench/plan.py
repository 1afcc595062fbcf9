"""The currents and times of a bench test, for a given cell."""

from __future__ import annotations

from typing import Any

from edge_agent.config.monitor import CLASS_CURRENTS
from edge_agent.lab.bench.iec62391 import RESISTANCE_FACTOR
from edge_agent.lab.bench.methods import method_named
from edge_agent.lab.bench.procedure import Setup
from hw.errors import CapwatchError

SCHEMA = 1


def plan_test(method: str, setup: Setup) -> dict[str, Any]:
    """What `capwatch measure --plan --json` prints."""
    if setup.rated_f is None:
        raise CapwatchError("a plan needs the rated capacitance: give --rated-f, or --config")
    ratings = setup.ratings(setup.rated_f)
    steps = method_named(method).plan(setup, ratings)
    plan = {
        "schema": SCHEMA,
        "method": method,
        "duration_s": sum(step.duration_s for step in steps),
        "steps": [step._asdict() for step in steps],
    }
    if method == "iec62391":
        plan["classes"] = [
            {
                "iec_class": k,
                "capacitance_current_a": ratings.class_current_a(k),
                "resistance_current_a": RESISTANCE_FACTOR * ratings.class_current_a(k),
            }
            for k in CLASS_CURRENTS
        ]
    return plan
