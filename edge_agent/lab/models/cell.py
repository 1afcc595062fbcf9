"""A cell as the simulator needs it: a model, its parameters, and the laws that move them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from edge_agent.lab.models import frequency_voltage
from edge_agent.lab.models.circuit import Series
from edge_agent.lab.models.laws import (
    ROOM_C,
    CapacitanceLaw,
    Celsius,
    Positive,
    ResistanceLaw,
    Volts,
)
from edge_agent.lab.models.table import find_model
from hw.errors import CapwatchError
from hw.settings import Settings
from kernels.arrays import Floats

SLOW = np.array([2 * np.pi * 0.01])  # the ω at which a fractional element's capacitance is read


class Cell(Settings, frozen=True):
    """`parameters` hold at `voltage_v` and `temperature_c`; the laws give the change from there.

    Several laws of a kind, each for its own temperature or voltage, are interpolated.
    """

    model: str
    parameters: dict[str, float]
    rated_v: Positive | None = None
    voltage_v: Volts = 0.0
    temperature_c: Celsius = ROOM_C
    capacitance_laws: tuple[CapacitanceLaw, ...] = ()
    electrolyte_laws: tuple[ResistanceLaw, ...] = ()  # for every resistance but the series one
    series_laws: tuple[ResistanceLaw, ...] = ()
    rated_layers: dict[str, float] | None = None  # frequency-voltage: the layers at rated_v

    def __post_init__(self) -> None:
        model = find_model(self.model)
        model.circuit_for(self.parameters)
        if self.rated_layers is not None:
            if model is not frequency_voltage.MODEL or self.rated_v is None:
                raise CapwatchError("rated_layers needs the frequency-voltage model, and rated_v")
            model.circuit_for({"r0_ohm": 1.0, **self.rated_layers})

    @property
    def circuit(self) -> Series:
        return find_model(self.model).circuit_for(self.parameters)

    @property
    def farads(self) -> float:
        """What the parameters give as -1 / (ω Im Z) at 10 mHz."""
        return float(-1 / (SLOW * self.circuit.impedance(self.parameters, SLOW).imag)[0])

    def added_farads(self, volts: Floats, celsius: float) -> Floats:
        """Differential capacitance beyond that of the parameters."""
        if not self.capacitance_laws:
            return np.zeros(volts.size)
        here = self._farads(self.voltage_v, self.temperature_c)
        return self._farads(volts, celsius) - here

    def _farads(self, volts: Any, celsius: float) -> Any:
        laws = self.capacitance_laws
        weights = _weights([law.temperature_c for law in laws], celsius)
        return sum(weight * law.farads(volts) for weight, law in zip(weights, laws, strict=True))

    def resistance_ratio(self, laws: Sequence[ResistanceLaw], volts: Any, celsius: Any) -> Any:
        """What multiplies the resistances that follow `laws`."""
        if not laws:
            return np.ones(np.broadcast(volts, celsius).shape)
        return _ohms(laws, volts, celsius) / _ohms(laws, self.voltage_v, self.temperature_c)


def _ohms(laws: Sequence[ResistanceLaw], volts: Any, celsius: Any) -> Any:
    weights = _weights([law.voltage_v for law in laws], np.abs(volts))
    return sum(weight * law.ohms(celsius) for weight, law in zip(weights, laws, strict=True))


def _weights(places: Sequence[float | None], at: Any) -> list[Any]:
    """Each place's share in a linear interpolation that stays level beyond the ends."""
    known = np.array([place or 0.0 for place in places])
    order = np.argsort(known, kind="stable")
    return [np.interp(at, known[order], order == k) for k in range(known.size)]
