"""Leakage, from how fast the voltage falls at rest.

A current sensor's offset is far larger than a healthy cell's leakage, so the voltage tells. A
discharge that the sensor does see is taken off, since it may be the equipment's standby load.
"""

from __future__ import annotations

import math

import numpy as np

from edge_agent.config.monitor import Ratings
from edge_agent.estimation.screening import Screen
from kernels.arrays import Floats

_SETTLING_S = 1200.0  # charge moves into the narrow pores first, which looks like leakage
_SPAN_S = 600.0
_RESTING_SHARE = 0.005  # of the typical current


class Leakage:
    def __init__(self, ratings: Ratings, cells: int) -> None:
        self._ratings = ratings
        self.amps = np.full(cells, math.nan)
        self._resting_since_s = math.nan
        self._start: tuple[float, Floats] | None = None
        self._charge_c = 0.0

    def update(self, screen: Screen, capacitance_f: Floats) -> bool:
        """Take a window in. True if `amps` has been measured anew."""
        now_s, mean_a = screen["elapsed_s"], screen["mean_a"]
        drawing = abs(mean_a) > _RESTING_SHARE * self._ratings.typical_a
        if drawing or (screen["stepped"] and screen["loaded"]):
            self._resting_since_s, self._start = math.nan, None
        elif math.isnan(self._resting_since_s):
            self._resting_since_s = now_s
        if not now_s - self._resting_since_s >= _SETTLING_S:
            return False
        if screen["after_gap"]:  # anything may have happened meanwhile
            self._resting_since_s, self._start = now_s, None
            return False
        self._charge_c += mean_a * screen["span_s"]
        if self._start and now_s - self._start[0] < _SPAN_S:
            return False
        channels = screen.channels
        volts = np.where(channels["usable"], channels["mean_v"], math.nan)
        start, charge_c = self._start, self._charge_c
        self._start, self._charge_c = (now_s, volts), 0.0
        if start is None:
            return False
        r = self._ratings
        farads = np.where(np.isnan(capacitance_f), r.channel_f, capacitance_f)
        # A coarse reading may tick by one step with next to no change.
        tick_v = np.where(channels["dithered"], 0.0, np.minimum(channels["quantum_v"], r.channel_v))
        amps = (farads * (start[1] - volts - tick_v) + min(charge_c, 0.0)) / (now_s - start[0])
        if r.balancing_ohm:
            amps -= volts * r.parallel / (r.balancing_ohm * r.series)
        self.amps = np.where(np.isnan(amps), self.amps, np.maximum(amps, 0.0))
        return True

    @property
    def highest_a(self) -> float:
        return float(np.fmax.reduce(self.amps))
