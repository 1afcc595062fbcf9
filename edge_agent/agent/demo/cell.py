"""A simulated cell that lives its whole life in the time that the viewer has."""

from __future__ import annotations

import math
import threading
import time

import numpy as np

from hw.plant import duty
from hw.plant.cell import Cell
from hw.simulator import Simulator
from hw.source import Block, EndOfSamples

RATINGS = {"rated_f": 350.0, "rated_ohm": 0.0024, "rated_v": 2.5}
STEPS, STEP_S = 24, 1800.0  # the agent reports after each
_LIFE_STEPS = 20.5  # until capacitance is down to its limit
_TICK_S = 0.4


class AgeingCell:
    """A source. It rests for a step, and is then driven. Its samples do not depend on `seconds`."""

    def __init__(self, seconds: float) -> None:
        life_s = _LIFE_STEPS * STEP_S
        self._simulator = Simulator(**RATINGS, duty="rest", rate_hz=20, life_s=life_s)
        self._ticks_in_step = math.ceil(seconds / STEPS / _TICK_S)
        self._tick_s = seconds / (STEPS * self._ticks_in_step)
        self._ticks, self._due_s = 0, math.nan
        self._truths = [(0.0, *self._simulator.truth()[:2])]
        self.begun = threading.Event()

    def truth_at(self, elapsed_s: float) -> tuple[float, float]:
        """Capacitance and ESR as a laboratory would find them. The agent is never told."""
        times_s, farads, ohms = np.array(self._truths[:]).T
        return float(np.interp(elapsed_s, times_s, farads)), float(
            np.interp(elapsed_s, times_s, ohms)
        )

    def read(self, timeout_s: float) -> Block | None:
        if not self.begun.wait(timeout_s):
            return None
        if self._ticks == STEPS * self._ticks_in_step:
            raise EndOfSamples
        simulator = self._simulator
        if self._ticks == 0:
            self._due_s = time.monotonic()
        if self._ticks == self._ticks_in_step:
            cell = Cell(**RATINGS)
            simulator.load(duty.drive(cell, cell.peak_a, np.random.default_rng(1)))
        self._ticks, self._due_s = self._ticks + 1, self._due_s + self._tick_s
        time.sleep(max(self._due_s - time.monotonic(), 0.0))
        span_s = self._ticks / self._ticks_in_step * STEP_S - simulator.time_s
        if span_s * simulator.scenario.rate_hz < 1:
            return None
        block = simulator.take(span_s)
        self._truths.append((simulator.time_s, *simulator.truth()[:2]))
        return block

    def close(self) -> None:
        """There is no device to release."""
