"""Takes one sample from channels that can only be read one after another."""

from __future__ import annotations

import math
import time
from abc import abstractmethod

from hw.channels import Layout
from hw.polling import PolledSource, Reading, Seldom
from hw.source import SourceUnavailable


class ScannedSource(PolledSource):
    """Reads them forwards and then backwards, so that their means belong to one instant."""

    def __init__(self, name: str, period_s: float, layout: Layout) -> None:
        super().__init__(name, period_s)
        self.layout, self._seldom = layout, Seldom()
        self._celsius = dict.fromkeys(layout.temperatures, math.nan)

    @abstractmethod
    def channel(self, place: int) -> tuple[float, bool]:
        """A channel's value, and whether it is clipped."""

    def sample(self) -> Reading:
        fast = self.layout.currents + self.layout.voltages
        if self._seldom.is_due(time.monotonic()):
            for place in self._celsius:
                try:
                    self._celsius[place] = self.channel(place)[0]
                except SourceUnavailable:
                    self._celsius[place] = math.nan
                    if not fast:
                        raise
        values = [self._celsius.get(place, 0.0) for place in range(len(self.layout.names))]
        start_s, clipped = time.monotonic(), False
        for place in fast + fast[::-1]:
            value, at_end = self.channel(place)
            values[place] += value / 2
            clipped |= at_end
        return Reading((start_s + time.monotonic()) / 2, values, clipped)
