"""Puts samples on the host's clock, by when they arrive."""

from __future__ import annotations

from collections import deque

import numpy as np

from kernels.arrays import Floats

_MEMORY = 60  # arrivals that the fitted line remembers
_LATE_S = 0.15  # what USB, the network and the scheduler may add to an arrival
_LAGS = 600  # arrivals that a device's clock is judged by
_JUMP_S = 2.0
_MOST_DRIFT = 0.02


class ArrivalClock:
    """Samples are taken evenly but arrive in bursts, so this fits a line through the arrivals.

    It is a growing-memory alpha-beta filter, and starts again after a pause or a change of rate.
    """

    def __init__(self) -> None:
        self._last_s: float | None = None
        self._period_s = 0.0
        self._arrivals = 0

    def stamp(self, count: int, arrived_s: float) -> list[float]:
        """Rising times for `count` samples, the last of which arrived at `arrived_s`."""
        if not count:
            return []
        start_s = arrived_s - count * 1e-3 if self._last_s is None else self._last_s
        error_s = arrived_s - (start_s + count * self._period_s)
        if self._last_s is None or (self._arrivals > 1 and abs(error_s) > _LATE_S):
            self._arrivals, end_s = 1, arrived_s
            start_s = max(start_s, end_s - count * (self._period_s or 1e-3))
        else:
            k = self._arrivals = min(self._arrivals + 1, _MEMORY)
            end_s = arrived_s - error_s * (1 - 2 * (2 * k - 1) / (k * (k + 1)))
            self._period_s += error_s / count * 6 / (k * (k + 1))
        self._last_s = end_s = max(end_s, start_s + count * 1e-6)
        step_s = (end_s - start_s) / count
        return [start_s + step_s * (index + 1) for index in range(count)]


class DeviceClock:
    """Turns a device's times into the host's. The promptest arrivals show how the two relate.

    It follows the drift too, which is up to 5 ms a second with a ceramic resonator.
    """

    def __init__(self) -> None:
        self._lags: deque[tuple[float, float]] = deque(maxlen=_LAGS)  # after the device's time
        self._drift = 0.0

    def on_host(self, time_s: Floats, arrived_s: float) -> Floats:
        """For samples whose last arrived at `arrived_s`. NaN for any from before a restart."""
        last_s = float(time_s[-1])
        if not np.isfinite(last_s):
            return np.full(len(time_s), np.nan)
        if self._lags and abs(arrived_s - last_s - self._lags[-1][1]) > _JUMP_S:
            self._lags.clear()
        self._lags.append((last_s, arrived_s - last_s))
        times, lags = np.array(self._lags).T
        if (third := len(times) // 3) and times[-third] - times[third - 1] > 1:
            level = lags - self._drift * times
            early, late = np.argmin(level[:third]), np.argmin(level[-third:]) - third
            drift = (lags[late] - lags[early]) / max(times[late] - times[early], 1.0)
            self._drift = float(np.clip(drift, -_MOST_DRIFT, _MOST_DRIFT))
        lag_s = np.min(lags - self._drift * (times - last_s))
        host_s = time_s + lag_s + self._drift * (time_s - last_s)
        return np.where(time_s <= last_s, host_s, np.nan)
