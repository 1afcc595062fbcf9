"""A load against time, and the voltage that was measured under it, if any was."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from edge_agent.lab.models.laws import CELSIUS_RANGE
from edge_agent.lab.spectrum import within
from hw.errors import CapwatchError
from kernels.arrays import Floats, Ints

_LARGEST = 1e12  # of any value; beyond it the arithmetic would overflow rather than be wrong


@dataclass(frozen=True)
class Profile:
    """The load is positive while charging. It goes linearly from row to row, or jumps at a
    repeated time."""

    time_s: Floats
    demand: Floats  # amperes or watts
    is_power: bool = False
    voltage_v: Floats | None = None  # NaN where a row has none
    temperature_c: Floats | None = None
    name: str = "the profile"
    rated_v: float | None = None  # where a log states it

    @classmethod
    def of(
        cls,
        time_s: ArrayLike,
        *,
        current_a: ArrayLike | None = None,
        power_w: ArrayLike | None = None,
        voltage_v: ArrayLike | None = None,
        temperature_c: ArrayLike | None = None,
        name: str = "the profile",
    ) -> Profile:
        """A checked profile. Each column is one number, or one for each row."""
        if (current_a is None) == (power_w is None):
            raise CapwatchError("give either current_a or power_w")
        if not (rows := np.size(time_s)):
            raise CapwatchError(f"{name}: it has no rows")

        def column(label: str, values: ArrayLike | None, gaps: bool = False) -> Floats:
            try:
                numbers = np.array(np.broadcast_to(np.asarray(values), rows), np.float64)
            except (TypeError, ValueError):
                raise CapwatchError(
                    f"{name}: {label} must be one number, or one for each of {rows} rows"
                ) from None
            if not np.all((np.abs(numbers) < _LARGEST) | (gaps & np.isnan(numbers))):
                raise CapwatchError(f"{name}: {label} must be finite, and of a plausible size")
            return numbers

        times = column("time", time_s)
        if (back := np.flatnonzero(np.diff(times) < 0)).size:
            raise CapwatchError(f"{name}: its time goes back after {times[back[0]]:g} s")
        celsius = None if temperature_c is None else column("temperature", temperature_c)
        if celsius is not None and not within(celsius, CELSIUS_RANGE).all():
            low, high = CELSIUS_RANGE
            raise CapwatchError(f"{name}: temperature must lie between {low:g} and {high:g} °C")
        volts = None if voltage_v is None else column("voltage", voltage_v, gaps=True)
        if volts is not None and np.isnan(volts).all():
            volts = None
        demand = column("the load", power_w if current_a is None else current_a)
        return cls(times, demand, current_a is None, volts, celsius, name)

    @property
    def measured_v(self) -> Floats:
        """The voltage, for what cannot do without it."""
        if self.voltage_v is None:
            raise CapwatchError(f"{self.name}: it has no measured voltage")
        return self.voltage_v

    def rows(self, chosen: Ints | slice) -> Profile:
        volts, celsius = self.voltage_v, self.temperature_c
        return replace(
            self,
            time_s=self.time_s[chosen],
            demand=self.demand[chosen],
            voltage_v=None if volts is None else volts[chosen],
            temperature_c=None if celsius is None else celsius[chosen],
        )

    def until_below(self, volts: float) -> Profile:
        """Up to where the measured voltage first falls from above `volts` to below."""
        if self.voltage_v is None:
            return self
        fallen = np.logical_or.accumulate(self.voltage_v >= volts) & (self.voltage_v < volts)
        return self.rows(slice(int(np.argmax(fallen)))) if fallen.any() else self

    def held(self) -> Profile:
        """With each row's load kept until the next row, where it then jumps."""
        twice = np.repeat(np.arange(self.time_s.size), 2)
        doubled = replace(self.rows(twice[1:]), demand=self.demand[twice[:-1]])
        if doubled.voltage_v is not None:
            doubled.voltage_v[1::2] = np.nan  # nothing was measured just before a jump
        return doubled

    def filled_in(self, rows: int) -> Profile:
        """The same load in at least `rows` rows, so that a sparse one gives a smooth curve."""
        span_s = self.time_s[-1] - self.time_s[0]
        if self.voltage_v is not None or self.time_s.size >= rows or not span_s:
            return self
        parts = np.maximum(np.ceil(rows * np.diff(self.time_s) / span_s), 1).astype(int)
        own = np.arange(self.time_s.size)
        places = np.interp(np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), own)
        celsius = self.temperature_c
        return replace(
            self,
            time_s=np.interp(places, own, self.time_s),
            demand=np.interp(places, own, self.demand),
            temperature_c=None if celsius is None else np.interp(places, own, celsius),
        )
