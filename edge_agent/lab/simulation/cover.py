"""Cover curves (Harzfeld et al.): the voltage's extremes under an alternating current."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from edge_agent.lab.models.cell import Cell
from edge_agent.lab.simulation.profile import Profile
from edge_agent.lab.simulation.simulator import Simulator
from edge_agent.lab.spectrum import HERTZ_RANGE, within
from hw.errors import CapwatchError
from kernels.arrays import Floats

FREQUENCIES_HZ = np.logspace(-2, 2, 25)
_CYCLES, _ROWS_EACH_CYCLE = 12, 120


@dataclass(frozen=True)
class Cover:
    amplitude_a: float
    around_v: float
    frequency_hz: Floats
    highest_v: Floats
    lowest_v: Floats


def cover_curves(
    cell: Cell,
    amplitude_a: float,
    around_v: float,
    frequency_hz: ArrayLike = FREQUENCIES_HZ,
    temperature_c: float | None = None,
) -> Cover:
    """For a sine of peak `amplitude_a`, whose charge swings evenly about that at `around_v`."""
    hertz = np.atleast_1d(np.asarray(frequency_hz, np.float64))
    if hertz.ndim != 1 or not hertz.size or not within(hertz, HERTZ_RANGE).all():
        raise CapwatchError("frequencies must lie between {:g} and {:g} Hz".format(*HERTZ_RANGE))
    simulator = Simulator(cell, around_v, temperature_c)
    cycles = np.arange(_CYCLES * _ROWS_EACH_CYCLE + 1) / _ROWS_EACH_CYCLE
    amps = amplitude_a * np.cos(2 * np.pi * cycles)
    runs = (simulator.run(Profile.of(cycles / f, current_a=amps), trial=True) for f in hertz)
    last = np.array([run.voltage_v[-_ROWS_EACH_CYCLE:] for run in runs])
    return Cover(amplitude_a, around_v, hertz, last.max(axis=1), last.min(axis=1))
