"""The table of bench methods. A new one is a module of this shape, and a line here."""

from __future__ import annotations

from typing import Protocol

from edge_agent.config.monitor import Ratings
from edge_agent.lab.bench import iec62391, six_step, voltammetry
from edge_agent.lab.bench.cycle import Cycle
from edge_agent.lab.bench.procedure import Setup, Step
from edge_agent.lab.bench.trace import Trace
from hw.errors import CapwatchError, suggest


class Method(Protocol):
    def plan(self, setup: Setup, ratings: Ratings) -> list[Step]: ...

    def evaluate(self, trace: Trace, setup: Setup) -> list[Cycle]:
        """Each cycle, in order. Raises CapwatchError if there is none."""

    def choose(self, cycles: list[Cycle], setup: Setup) -> tuple[int, int]:
        """Which of them gives the result's capacitance, and which its ESR."""


METHODS: dict[str, Method] = {
    "iec62391": iec62391,
    "six-step": six_step,
    "voltammetry": voltammetry,
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise CapwatchError(f"unknown method {name!r}; {suggest(name, METHODS)}")
    return METHODS[name]
