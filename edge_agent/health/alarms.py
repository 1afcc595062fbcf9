"""The monitor's alarms: one table for the operating limits, and one for the sensors."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edge_agent.config.monitor import Alarms, Ratings
from kernels import window as fault
from kernels.arrays import Records
from kernels.thresholds import THRESHOLD, judge

_DAY_S = 86400.0


class Rule(NamedTuple):
    """Settings are for one cell; `scale` turns them into a channel's."""

    threshold: Callable[[Ratings], float]
    delay_s: float
    hysteresis_share: float  # of the threshold
    scale: Callable[[Ratings], float]
    words: str


def _one(_: Ratings) -> float:
    return 1.0


# The first three are judged at every frame, in the order that `kernels.thresholds` gives.
OPERATING = {
    "over_voltage": Rule(
        lambda r: 1.02 * r.rated_v,
        2.0,
        0.01,
        lambda r: r.series,
        "a cell is at {value:.3f} V (limit {limit:.3f} V)",
    ),
    "over_temperature": Rule(
        lambda _: 65.0, 10.0, 0.05, _one, "the temperature is {value:.1f} °C (limit {limit:g} °C)"
    ),
    "imbalance": Rule(
        lambda r: 0.075 * r.rated_v,
        10.0,
        0.25,
        lambda r: r.series,
        "the cells differ by {value:.3f} V (limit {limit:.3f} V)",
    ),
    "high_leakage": Rule(
        lambda r: 50e-6 * r.rated_f,
        0.0,
        0.2,
        lambda r: r.parallel,
        "a cell loses {value:.3g} A at rest (limit {limit:.3g} A)",
    ),
    "estimate_stale": Rule(
        lambda _: 30 * _DAY_S,
        0.0,
        0.0,
        _one,
        "no load has renewed the estimate for {days:.3g} days",
    ),
}
_ROWS = {name: row for row, name in enumerate(OPERATING)}

# In the order in which they best explain a missing estimate.
SENSOR = {
    "wrong_units": (
        fault.UNITS,
        "the readings are impossible for these ratings: check their units, the ratings and series",
    ),
    "current_sign": (
        fault.SIGN,
        "the voltage falls while the current says charging: the current's sign is reversed",
    ),
    "sensor_open": (
        fault.OPEN,
        "a reading is missing, or the voltage does not follow the current: check the sense wires",
    ),
    "sensor_stuck": (fault.STUCK, "the voltage or the current reading is frozen"),
    "sensor_clipped": (fault.CLIPPED, "a reading is at the end of the sensor's range"),
    "sensor_gain": (
        fault.GAIN,
        "ESR and 1/C changed at once by one factor: check the sensors' gain and parallel strings",
    ),
    "poor_fit": (
        fault.POOR_FIT,
        "the voltage is not a capacitor's answer to this current: does some bypass the sensor?",
    ),
    "sensor_skew": (fault.SKEW, "voltage and current are sampled at different instants"),
    "sensor_spikes": (fault.SPIKES, "single readings jumped, and were left out"),
    "clock_fault": (fault.CLOCK, "timestamps repeated, went back or jumped"),
    "sample_gap": (fault.GAP, "samples are missing"),
    "temperature_missing": (fault.NO_TEMPERATURE, "no thermometer gives a usable reading"),
}
# Faults that may mislead the estimate before they are caught, and those that only starve it.
MISLEADING = fault.UNITS | fault.SIGN | fault.OPEN | fault.STUCK | fault.GAIN | fault.POOR_FIT
HINDERING = MISLEADING | fault.CLIPPED | fault.SKEW | fault.CLOCK
_SENSOR_HOLD_S = 60.0  # so that a fault that comes and goes is one alarm


class OperatingAlarms:
    def __init__(self, ratings: Ratings, settings: Alarms) -> None:
        self.table = np.zeros(len(OPERATING), THRESHOLD)
        self._scales = [rule.scale(ratings) for rule in OPERATING.values()]
        for row, (name, rule), scale in zip(
            self.table, OPERATING.items(), self._scales, strict=True
        ):
            given = getattr(settings, name)
            threshold = rule.threshold(ratings) if given.threshold is None else given.threshold
            usual = abs(threshold) * rule.hysteresis_share
            row.hysteresis = scale * (usual if given.hysteresis is None else given.hysteresis)
            row.threshold = scale * threshold if given.enabled else np.inf
            row.delay_s = rule.delay_s if given.delay_s is None else given.delay_s
            row.since_s = np.nan

    def judge(self, name: str, value: float, now_s: float) -> bool:
        """For the alarms that are not judged at every frame. True if it changed."""
        return judge(self.table, _ROWS[name], value, now_s)

    def names(self) -> list[str]:
        return [
            name for name, on in zip(OPERATING, self.table["active"].tolist(), strict=True) if on
        ]

    def reasons(self) -> dict[str, str]:
        found = {}
        for name in self.names():
            row, scale = self.table[_ROWS[name]], self._scales[_ROWS[name]]
            value, limit = row.value / scale, row.threshold / scale
            found[name] = OPERATING[name].words.format(
                value=value, limit=limit, days=value / _DAY_S
            )
        return found


class SensorAlarms:
    def __init__(self) -> None:
        self._active: dict[str, tuple[float, list[int]]] = {}  # when last seen, and in which cells

    def update(self, faults: int, channels: Records, now_s: float) -> None:
        if not (faults or self._active):
            return
        for name, (bit, _) in SENSOR.items():
            if faults & bit:
                cells = np.flatnonzero(channels["faults"] & bit) + 1
                self._active[name] = now_s, cells.tolist() if cells.size < channels.size else []
            elif name in self._active and now_s - self._active[name][0] >= _SENSOR_HOLD_S:
                del self._active[name]

    def names(self) -> list[str]:
        return [name for name in SENSOR if name in self._active] if self._active else []

    def reasons(self) -> dict[str, str]:
        return {name: cell_words(self._active[name][1]) + SENSOR[name][1] for name in self.names()}

    def cause(self, cell: int, among: int = HINDERING) -> str | None:
        """The words for the first of these faults that this cell (from 1) has, if any."""
        for name in self.names():
            bit, words = SENSOR[name]
            if bit & among and cell in (self._active[name][1] or [cell]):
                return words
        return None


def cell_words(numbers: list[int]) -> str:
    """The start of a reason that is about some cells only."""
    if not numbers:
        return ""
    more = f" and {len(numbers) - 8} more" if len(numbers) > 8 else ""
    return f"cell{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:8]))}{more}: "
