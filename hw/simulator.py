"""A simulated module behind a simulated sensor, as a source and for use from Python."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hw.plant.duty import Duty
from hw.plant.scenario import Scenario, module_of
from hw.plant.truth import Truth
from hw.settings import convert
from hw.source import Block, EndOfSamples
from kernels.arrays import Floats

_BLOCK_VALUES = 1 << 15  # voltages in one block


class Simulator:
    """Takes the keys of `Scenario`. The same seed gives the same samples, however they are read."""

    def __init__(self, **settings: Any) -> None:
        self.scenario = convert(settings, Scenario)
        self.module = module_of(self.scenario)
        self._noises = [np.random.default_rng((self.scenario.seed, k)) for k in (2, 3)]
        self._count = 0
        self._started_at: float | None = None
        self._block_size = max(_BLOCK_VALUES // self.scenario.cells, 1)
        duration_s = self.scenario.duration_s
        self._total = round(duration_s * self.scenario.rate_hz) if duration_s else 1 << 62

    @property
    def time_s(self) -> float:
        """Of the next sample."""
        return self._count / self.scenario.rate_hz

    def truth(self, cell: int | None = None) -> Truth:
        """The true figures now, of one cell (counted from 0) or of all in series."""
        return self.module.truth(cell)

    def load(self, duty: Duty) -> None:
        """Follow one of `hw.plant.duty`'s loads from now on."""
        self.module.circuit.load(duty)

    def take(self, seconds: float) -> Block:
        """The next `seconds` at once, as one block."""
        return self._sample(round(seconds * self.scenario.rate_hz))

    def blocks(self, seconds: float) -> Iterator[Block]:
        """The next `seconds` at once, in constant memory."""
        end = self._count + round(seconds * self.scenario.rate_hz)
        while self._count < end:
            yield self._sample(min(end - self._count, self._block_size))

    def read(self, timeout_s: float) -> Block | None:
        if self._count >= self._total:
            raise EndOfSamples
        count = min(self._total - self._count, self._block_size)
        if pace_hz := self.scenario.speed * self.scenario.rate_hz:
            if self._started_at is None:
                self._started_at = time.monotonic() - self._count / pace_hz
            full_at = self._started_at + (self._count + count) / pace_hz
            time.sleep(min(max(full_at - time.monotonic(), 0.0), timeout_s))
            due = math.floor((time.monotonic() - self._started_at) * pace_hz) + 1
            count = min(count, due - self._count)
        return self._sample(count) if count > 0 else None

    def close(self) -> None:
        """There is no device to release."""

    def _sample(self, count: int) -> Block:
        s = self.scenario
        time_s = np.arange(self._count, self._count + count) / s.rate_hz
        self._count += count
        volts, amps, celsius = self.module.run(time_s)
        # The defaults are those of a 16-bit monitor, and `noise` scales them.
        cell_v, range_a = s.noise * max(s.rated_v / 2.7, 1.0), s.noise * 1.5 * s.load_a
        amps += _given(s.current_offset_a, 1e-3 * range_a)
        _blur(volts, _given(s.voltage_noise_v, 0.5e-3 * cell_v), self._noises[0])
        _blur(amps, _given(s.current_noise_a, 5e-4 * range_a), self._noises[1])
        _quantise(volts, _given(s.voltage_step_v, 1.25e-3 * cell_v))
        _quantise(amps, _given(s.current_step_a, range_a / 2**15))
        if s.thermometers != "each":
            celsius = celsius.mean(axis=1) if s.thermometers == "one" else celsius[:, :0]
        _quantise(celsius, s.noise / 16)
        return replace(Block.of(time_s, volts, amps, celsius), epoch_s=s.epoch_s)


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _blur(values: Floats, deviation: float, rng: np.random.Generator) -> None:
    if deviation:
        values += rng.normal(0.0, deviation, values.shape)


def _quantise(values: Floats, step: float) -> None:
    if step:
        values[:] = np.rint(values / step) * step


def open_simulator(table: Mapping[str, Any]) -> Simulator:
    convert(table, Scenario, "source")
    return Simulator(**table)
