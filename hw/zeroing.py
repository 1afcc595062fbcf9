"""Works out a channel's correction from readings of something known."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from hw.calibration import Correction
from hw.errors import CapwatchError
from kernels.arrays import Floats

_FEWEST_SAMPLES = 5
_STRETCHES = 5  # their means show slow noise and drift, which the scatter of samples hides
_STEADY = 0.02  # of a reference reading
_RESTING_PER_S = 1e-3  # of its voltage, that even a cell with a balancing resistor stays below


class Level(NamedTuple):
    mean: float
    error: float  # of the mean
    noise: float  # of one sample
    samples: int


def level_of(values: Floats, name: str) -> Level:
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_SAMPLES:
        raise CapwatchError(
            f"only {len(values)} readings of {name} came; give more --seconds, or check the sensor"
        )
    means = [part.mean() for part in np.array_split(values, _STRETCHES)]
    error = np.std(means, ddof=1) / np.sqrt(_STRETCHES)
    return Level(float(values.mean()), float(error), float(values.std()), len(values))


def check_at_rest(time_s: Floats, volts: Floats, current: Level, farads: float) -> None:
    """A steady load looks just like an offset, but for what it does to the cell's voltage."""
    known = np.isfinite(time_s + volts)
    time_s, volts = time_s[known], volts[known]
    if len(volts) < _FEWEST_SAMPLES or not np.ptp(time_s):
        raise CapwatchError("the voltage is needed to tell that the cell is at rest, and none came")
    time_s = time_s - time_s.mean()
    slope = float(time_s @ volts / (time_s @ time_s))
    scatter = np.std(volts - slope * time_s) / np.sqrt(time_s @ time_s)
    implied_a = abs(slope) * farads
    explains_reading = 0.5 * abs(current.mean) < implied_a < 2 * abs(current.mean)
    fast = abs(slope) > _RESTING_PER_S * abs(volts.mean())
    if abs(slope) > 5 * scatter and (explains_reading or fast):
        raise CapwatchError(
            f"the cell is not at rest: its voltage moves by {slope * 1e3:.2g} mV a second, as "
            f"with {implied_a:.2g} A; disconnect the load and the charger, and wait a minute"
        )
    # Pulses that cancel leave no slope. Unlike noise, they make neighbouring readings alike.
    if np.ptp(volts) > 0.01 * abs(volts.mean()) and np.std(volts) > 3 * np.std(np.diff(volts)):
        raise CapwatchError("the cell is not at rest: its voltage swings; disconnect the load")


def with_offset(old: Correction, level: Level, true: float = 0.0) -> Correction:
    """The correction that reads `true` now, by moving the offset."""
    return replace(old, offset=level.mean - true / (old.sign * old.gain))


def with_gain(old: Correction, level: Level, true: float, name: str) -> Correction:
    """The correction that reads `true` now, by changing the gain and perhaps the sign."""
    reading = level.mean - old.offset
    if true == 0:
        raise CapwatchError(
            "a reference of 0 says nothing of the gain; leave it out to find the zero"
        )
    if not level.error < _STEADY * abs(reading) / 4:
        raise CapwatchError(
            f"{name} reads {reading:.4g} ± {level.error:.2g}, too small or unsteady to find a gain "
            "from; apply a steady value near the top of the range in use"
        )
    sign: Literal[1, -1] = 1 if true / reading > 0 else -1
    return replace(old, gain=abs(true / reading), sign=sign)
