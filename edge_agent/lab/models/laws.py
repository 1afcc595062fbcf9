"""How a cell's capacitance follows its voltage, and its resistance its temperature."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from hw.errors import CapwatchError
from hw.settings import Settings

ZERO_CELSIUS_K = 273.15
ROOM_C = 25.0
USUAL_RATE_PER_K = 0.035  # of the electrolyte's resistance
CELSIUS_RANGE = (-100.0, 250.0)
Celsius = Annotated[float, Meta(ge=CELSIUS_RANGE[0], le=CELSIUS_RANGE[1])]
VOLT_RANGE = (-2000.0, 2000.0)
Volts = Annotated[float, Meta(ge=VOLT_RANGE[0], le=VOLT_RANGE[1])]
# Bounded on both sides, which also keeps NaN and infinity out of a model file.
Positive = Annotated[float, Meta(gt=0, le=1e30)]
NonNegative = Annotated[float, Meta(ge=0, le=1e30)]


class LinearLaw(Settings, frozen=True, tag="linear", tag_field="law"):
    """Q = (C0 + K·U)·U (Harzfeld et al.)."""

    c0_f: Positive
    k_f_per_v: Annotated[float, Meta(ge=-1e30, le=1e30)]
    temperature_c: Celsius | None = None

    def farads(self, volts: Any) -> Any:
        """The differential capacitance."""
        return self.c0_f + 2 * self.k_f_per_v * np.abs(volts)


class SternLaw(Settings, frozen=True, tag="stern", tag_field="law"):
    """C(V) = 1 / (1/C3 + 1/(C2·cosh(C1·V))) (Hammar et al. 2006)."""

    c1_per_v: NonNegative
    c2_f: Positive
    c3_f: Positive
    temperature_c: Celsius | None = None

    def farads(self, volts: Any) -> Any:
        diffuse = self.c2_f * np.cosh(np.minimum(self.c1_per_v * np.abs(volts), 100))
        return 1 / (1 / self.c3_f + 1 / diffuse)


class TableLaw(Settings, frozen=True, tag="table", tag_field="law"):
    """Straight between its points and level beyond them. Unlike the other two, it can peak."""

    voltages_v: tuple[Volts, ...]
    capacitances_f: tuple[Positive, ...]
    temperature_c: Celsius | None = None

    def __post_init__(self) -> None:
        volts = self.voltages_v
        if not volts or len(volts) != len(self.capacitances_f) or np.any(np.diff(volts) <= 0):
            raise CapwatchError("a table needs rising voltages_v, and capacitances_f for each")

    def farads(self, volts: Any) -> Any:
        return np.interp(np.abs(volts), self.voltages_v, self.capacitances_f)


CapacitanceLaw = LinearLaw | SternLaw | TableLaw


def nominal_capacitance_f(law: CapacitanceLaw, rated_v: float) -> float:
    """The mean from half to full rated voltage: C0 + 1.5·K·Un for the linear law."""
    return float(np.mean(law.farads(rated_v * (0.5 + (np.arange(200) + 0.5) / 400))))


class ResistanceLaw(Settings, frozen=True):
    """R(T) = r3 + r2·exp(r1·T), with T in kelvin (Hammar et al. 2006)."""

    r1_per_k: Annotated[float, Meta(ge=-0.2, le=0)]
    r2_ohm: NonNegative
    r3_ohm: Positive
    voltage_v: Volts | None = None

    def ohms(self, celsius: Any) -> Any:
        return self.r3_ohm + self.r2_ohm * np.exp(self.r1_per_k * (celsius + ZERO_CELSIUS_K))
