"""Times for samples that come without any."""

from __future__ import annotations

_MEMORY = 60  # arrivals that the fitted line remembers
_LATE_S = 0.15  # what USB, the network and the scheduler may add to an arrival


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
