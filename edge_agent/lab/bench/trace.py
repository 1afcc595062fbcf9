"""One voltage and its current through a bench test, and how values are read off them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from kernels.arrays import Floats

_NEAR_S = 0.25  # a voltage is read from the samples this close, to average out noise


@dataclass(frozen=True)
class Trace:
    """Finite values, on a clock that never goes back. A `part` of it is a slice of samples."""

    time_s: Floats
    voltage_v: Floats
    current_a: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def between(self, start_s: float, end_s: float, part: slice = slice(0, None)) -> slice:
        times = self.time_s[part]
        first, stop = np.searchsorted(times, start_s), np.searchsorted(times, end_s, "right")
        return slice(part.start + int(first), part.start + int(stop))

    def curve(self, part: slice, degree: int = 1) -> Polynomial:
        """Voltage against time by least squares; of a lower degree if the samples are too few."""
        return fitted(self.time_s[part], self.voltage_v[part], degree)

    def volts_at(self, time_s: float, part: slice) -> float:
        """From the samples of `part` alone, so that the step beside it has no say."""
        near = self.between(time_s - _NEAR_S, time_s + _NEAR_S, part)
        if near.stop - near.start < 5:
            return float(np.interp(time_s, self.time_s[part], self.voltage_v[part]))
        return float(self.curve(near)(time_s))

    def first_below(self, volts: float, part: slice) -> int | None:
        below = np.flatnonzero(self.voltage_v[part] <= volts)
        return part.start + int(below[0]) if below.size else None

    def time_falling_to(self, volts: float, part: slice) -> float | None:
        """None unless `part` starts above `volts` and comes down to it."""
        first = self.first_below(volts, part)
        if first is None or first == part.start:
            return None
        margin_v = 0.01 * abs(volts)
        start = min(self.first_below(volts + margin_v, part) or part.start, first - 1)
        near = slice(start, max(self.first_below(volts - margin_v, part) or part.stop, first + 1))
        line, middle_s = self.curve(near), self.time_s[first]
        if (slope := line.deriv()(middle_s)) >= 0:
            return float(middle_s)
        found_s = middle_s + (volts - line(middle_s)) / slope
        return float(np.clip(found_s, self.time_s[near.start], self.time_s[near.stop - 1]))

    def charge_c(self, part: slice) -> Floats:
        """What has flowed in since the first sample of `part`."""
        amps = self.current_a[part]
        return np.append(0.0, np.cumsum(np.diff(self.time_s[part]) * (amps[1:] + amps[:-1]) / 2))

    def mean_current_a(self, part: slice) -> float:
        times = self.time_s[part]
        if (span_s := times[-1] - times[0]) <= 0:
            return float(np.mean(self.current_a[part]))
        return float(self.charge_c(part)[-1] / span_s)

    def noise_v(self, part: slice) -> float:
        """From how far each sample of a smooth stretch lies off the line between its neighbours."""
        times, volts = self.time_s[part], self.voltage_v[part]
        spans = times[2:] - times[:-2]
        shares = np.divide(times[1:-1] - times[:-2], spans, np.zeros(len(spans)), where=spans > 0)
        off = np.abs(volts[1:-1] - volts[:-2] - shares * (volts[2:] - volts[:-2]))
        return float(np.percentile(off, 90) / 2) if off.size else 0.0


def fitted(x: Floats, y: Floats, degree: int) -> Polynomial:
    degree = min(degree, int(np.count_nonzero(np.diff(np.sort(x)))))
    if not degree:
        return Polynomial([np.mean(y)])
    return Polynomial.fit(x, y, degree, full=True)[0]  # `full` spares a warning
