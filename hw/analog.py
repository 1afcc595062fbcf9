"""What the voltage at a converter's pin stands for: a divider, a Hall sensor or a thermistor."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Literal

from hw.channels import Layout, si_channel
from hw.errors import CapwatchError
from hw.settings import Positive, Settings

_ZERO_C_K = 273.15
COLDEST_C, HOTTEST_C = -55.0, 150.0  # beyond these, a thermometer is open or shorted


class Thermistor(Settings, frozen=True):
    """An NTC in a divider with a fixed resistor."""

    r25_ohm: Positive = 10_000.0
    beta_k: Positive = 3950.0
    series_ohm: Positive = 10_000.0
    supply_v: Positive = 3.3
    to: Literal["ground", "supply"] = "ground"  # where the thermistor's other leg goes

    def celsius(self, pin_v: float) -> float:
        """By the beta equation; NaN if the thermistor is open or shorted."""
        own_v = pin_v if self.to == "ground" else self.supply_v - pin_v
        if not 0 < own_v < self.supply_v:
            return math.nan
        ohms = self.series_ohm * own_v / (self.supply_v - own_v)
        per_k = 1 / (25 + _ZERO_C_K) + math.log(ohms / self.r25_ohm) / self.beta_k
        plausible = 1 / (HOTTEST_C + _ZERO_C_K) < per_k < 1 / (COLDEST_C + _ZERO_C_K)
        return 1 / per_k - _ZERO_C_K if plausible else math.nan


class Analog(Settings, frozen=True, kw_only=True):
    """Base of a converter's channel: value = scale × (volts at the pin - zero_v)."""

    scale: float = 1.0
    zero_v: float = 0.0
    thermistor: Thermistor | None = None

    def __post_init__(self) -> None:
        if self.scale == 0:
            raise CapwatchError("scale cannot be 0")

    def value(self, pin_v: float) -> float:
        scaled = self.scale * (pin_v - self.zero_v)
        return self.thermistor.celsius(scaled) if self.thermistor else scaled


def analog_layout(channels: Mapping[str, Analog], where: str) -> Layout:
    for name, channel in channels.items():
        if si_channel(name, where).quantity != "temperature" and channel.thermistor:
            raise CapwatchError(f"{where}.{name}: only a temperature can have a thermistor")
    return Layout(channels, where)
