"""Loads written as steps: "discharge 3 A until 1.35 V", "rest 5 min", "charge 20 W for 10 s"."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge_agent.lab.models.cell import Cell
from edge_agent.lab.simulation.profile import Profile
from edge_agent.lab.simulation.simulator import Response, Simulator, usual_start_v
from hw.errors import CapwatchError
from kernels.arrays import Floats

_NUMBER = r"(\d{1,9}(?:\.\d*)?(?:e[+-]?\d)?|\.\d+)\s*"
_STEP = re.compile(
    rf"(?:rest|(charge|discharge)\s*(?:at\s*)?{_NUMBER}([mk]?)([aw]))"
    rf"(?:\s*(?:for\s*)?{_NUMBER}(ms|s|min|h))?(?:\s*(?:or\s*)?(?:until|to)\s*{_NUMBER}v)?"
)
_FACTORS = {"": 1.0, "m": 1e-3, "k": 1e3, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
MAX_STEPS = 2000
_ROWS = 500
_LONGEST_S = 1e8


@dataclass(frozen=True)
class Step:
    """Ends after `duration_s` or at `until_v`, whichever comes first."""

    demand: float  # amperes or watts, positive while charging
    is_power: bool = False
    duration_s: float | None = None
    until_v: float | None = None

    def __post_init__(self) -> None:
        if self.duration_s is None and (self.until_v is None or not self.demand):
            raise CapwatchError("a step needs a duration or, under load, a voltage to end at")
        if self.duration_s is not None and not 0 < self.duration_s <= _LONGEST_S:
            raise CapwatchError(f"a step must last more than 0 and at most {_LONGEST_S:g} s")

    def at(self, time_s: Floats) -> Profile:
        return Profile(time_s, np.full(time_s.size, self.demand), self.is_power)


def parse_step(text: str) -> Step:
    if not (found := _STEP.fullmatch(" ".join(text.lower().split()))):
        raise CapwatchError(
            f"cannot read the step {text!r}; write it like 'discharge 3 A until 1.35 V', "
            "'charge 20 W for 10 s' or 'rest 5 min'"
        )
    way, size, prefix, unit, duration, time_unit, volts = found.groups()
    demand = float(size) * _FACTORS[prefix] * (1 if way == "charge" else -1) if way else 0.0
    seconds = float(duration) * _FACTORS[time_unit] if duration else None
    try:
        return Step(demand, unit == "w", seconds, float(volts) if volts else None)
    except CapwatchError as error:
        raise CapwatchError(f"{text!r}: {error}") from None


def run_steps(
    cell: Cell,
    steps: Sequence[Step | str],
    start_v: float | None = None,
    temperature_c: float | None = None,
) -> Response:
    """The first row is the settled cell. Each change of load has a row before and a row after."""
    parsed = [parse_step(step) if isinstance(step, str) else step for step in steps]
    if len(parsed) > MAX_STEPS:
        raise CapwatchError(f"there are {len(parsed):,} steps, and the limit is {MAX_STEPS:,}")
    if start_v is None:
        start_v = usual_start_v(cell, np.array([0.0, *(step.demand for step in parsed)]))
    simulator = Simulator(cell, start_v, temperature_c)
    parts = [simulator.run(Profile(np.zeros(1), np.zeros(1)))]
    for step in parsed:
        duration_s = _duration_s(simulator, step)
        parts.append(simulator.run(step.at(parts[-1].time_s[-1] + _times(duration_s))))
        if step.duration_s is None and duration_s >= _LONGEST_S:
            why = f"the cell does not reach {step.until_v:g} V in {_LONGEST_S:g} s"
            parts[-1] = replace(parts[-1], stopped=why)
        if parts[-1].stopped:
            break
    return Response(
        np.concatenate([part.time_s for part in parts]),
        np.concatenate([part.voltage_v for part in parts]),
        np.concatenate([part.current_a for part in parts]),
        parts[-1].stopped,
        tuple(np.cumsum([part.time_s.size for part in parts[1:]]).tolist()),
    )


def _times(duration_s: float) -> Floats:
    """Even rows, and closer ones at the start, where the voltage moves fastest."""
    early = np.geomspace(1e-3, 5, 30, endpoint=False)
    return np.unique(np.append(np.arange(_ROWS + 1.0), early) / _ROWS * duration_s)


def _duration_s(simulator: Simulator, step: Step) -> float:
    """Tries ever longer runs until one passes the voltage, then closes in on the crossing."""
    limit_s = step.duration_s or _LONGEST_S
    if step.until_v is None or not step.demand:
        return limit_s
    trial_s = min(1.0, limit_s)
    while True:
        time_s = _times(trial_s)
        trial = simulator.run(step.at(time_s), trial=True)
        beyond = np.sign(step.demand) * (trial.voltage_v - step.until_v)
        passed = beyond.size and beyond.max() >= 0
        if not passed and not trial.stopped:
            if trial_s >= limit_s:
                return limit_s
            trial_s = min(8 * trial_s, limit_s)
            continue
        row = int(np.argmax(beyond >= 0)) if passed else beyond.size
        if row and time_s[row] < 0.5 * trial_s:
            trial_s = 1.1 * time_s[row]
        elif row and passed:
            return float(np.interp(0, beyond[row - 1 : row + 1], time_s[row - 1 : row + 1]))
        else:
            return trial_s if row else 0.0
