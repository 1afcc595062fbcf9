"""Circuit elements. A value is a number, or a column of them to evaluate many circuits at once."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kernels.arrays import Complexes, Floats

Values = Mapping[str, Any]
Slopes = dict[str, Any]

ORDER_RANGE = (0.2, 1.0)
_NUDGE = 1e-6


@dataclass(frozen=True)
class Parameter:
    """Positive and fitted by its logarithm, unless it has `limits`, as an exponent does."""

    name: str
    ohm_power: int = 0  # to multiply the impedance by k, multiply this by k ** ohm_power
    limits: tuple[float, float] | None = None


class Element(ABC):
    """Anything with an impedance. `omega` is the angular frequency, in radians a second."""

    parameters: tuple[Parameter, ...]

    @abstractmethod
    def impedance(self, values: Values, omega: Floats) -> Complexes: ...

    @abstractmethod
    def sized(self, ohm: Any, time_s: Any, order: Any) -> Values:
        """Values that give about `ohm` at omega = 1 / `time_s`: the fit's starting points."""

    def slopes(self, values: Values, omega: Floats) -> tuple[Complexes, Slopes]:
        """The impedance, and its derivative by each parameter on the scale it is fitted on."""
        z = self.impedance(values, omega)
        slopes = {}
        for parameter in self.parameters:
            value = values[parameter.name]
            nudged = value + (_NUDGE if parameter.limits else _NUDGE * value)
            moved = self.impedance({**values, parameter.name: nudged}, omega)
            slopes[parameter.name] = (moved - z) / _NUDGE
        return z, slopes

    def time_constant_s(self, values: Values) -> float | None:
        """Set by elements that a circuit may hold several of, so that they can be sorted."""
        return None


def s_power(omega: Floats, order: Any) -> Complexes:
    """(jω) ** order, without the cost of a complex power."""
    return np.exp(order * np.log(omega)) * np.exp(0.5j * np.pi * order)


class Proportional(Element):
    """An element whose one parameter only scales it."""

    ohm_power: int  # as in Parameter
    s_order: float  # the impedance goes as s ** s_order

    def __init__(self, name: str) -> None:
        self.name = name
        self.parameters = (Parameter(name, self.ohm_power),)

    def impedance(self, values: Values, omega: Floats) -> Complexes:
        return values[self.name] ** self.ohm_power * (omega**self.s_order * 1j**self.s_order + 0j)

    def sized(self, ohm: Any, time_s: Any, order: Any) -> Values:
        return {self.name: (ohm * time_s**self.s_order) ** self.ohm_power}

    def slopes(self, values: Values, omega: Floats) -> tuple[Complexes, Slopes]:
        z = self.impedance(values, omega)
        return z, {self.name: z if self.ohm_power > 0 else -z}


class Resistor(Proportional):
    ohm_power, s_order = 1, 0


class Inductor(Proportional):
    ohm_power, s_order = 1, 1


class Capacitor(Proportional):
    ohm_power, s_order = -1, -1


class Warburg(Proportional):
    """Semi-infinite diffusion: 1 / (Y √s)."""

    ohm_power, s_order = -1, -0.5


class Cpe(Element):
    """A constant-phase element: 1 / (Y s^n)."""

    def __init__(self, magnitude: str, order: str) -> None:
        self.magnitude, self.order = magnitude, order
        self.parameters = (Parameter(magnitude, -1), Parameter(order, limits=ORDER_RANGE))

    def impedance(self, values: Values, omega: Floats) -> Complexes:
        return s_power(omega, -values[self.order]) * (1 / values[self.magnitude])

    def sized(self, ohm: Any, time_s: Any, order: Any) -> Values:
        return {self.magnitude: time_s**order / ohm, self.order: order}

    def slopes(self, values: Values, omega: Floats) -> tuple[Complexes, Slopes]:
        z = self.impedance(values, omega)
        return z, {self.magnitude: -z, self.order: z * -np.log(1j * omega)}


class Pore(Element):
    """De Levie's pore: √(Rel / sC) · coth √(s C Rel). With `spread` γ, s^(1-γ) stands for s."""

    def __init__(self, resistance: str, capacitance: str, spread: str | None = None) -> None:
        self.resistance, self.capacitance, self.spread = resistance, capacitance, spread
        self.parameters = (Parameter(resistance, 1), Parameter(capacitance, -1))
        if spread:
            self.parameters += (Parameter(spread, limits=(0.0, 1 - ORDER_RANGE[0])),)

    def order(self, values: Values) -> Any:
        return 1 - values[self.spread] if self.spread else 1.0

    def impedance(self, values: Values, omega: Floats) -> Complexes:
        return self.slopes(values, omega)[0]

    def sized(self, ohm: Any, time_s: Any, order: Any) -> Values:
        if not self.spread:
            return {self.resistance: ohm, self.capacitance: time_s / ohm}
        return {self.resistance: ohm, self.capacitance: time_s**order / ohm, self.spread: 1 - order}

    def slopes(self, values: Values, omega: Floats) -> tuple[Complexes, Slopes]:
        ohm = values[self.resistance]
        root = np.sqrt(ohm * values[self.capacitance]) * s_power(omega, self.order(values) / 2)
        coth = 1 / np.tanh(root)
        z = ohm * coth / root
        by_capacitance = 0.5 * (ohm * (1 - coth * coth) - z)
        slopes = {self.resistance: z + by_capacitance, self.capacitance: by_capacitance}
        if self.spread:
            slopes[self.spread] = by_capacitance * -np.log(1j * omega)
        return z, slopes

    def time_constant_s(self, values: Values) -> float:
        return (values[self.resistance] * values[self.capacitance]) ** (1 / self.order(values))


class BoundedDiffusion(Element):
    """coth(B √s) / (Y √s): a pore with Rel = B / Y and C = B·Y, as fitting programs write it."""

    _PORE = Pore("ohm", "farads")

    def __init__(self, magnitude: str, depth: str) -> None:
        self.magnitude, self.depth = magnitude, depth
        self.parameters = (Parameter(magnitude, -1), Parameter(depth))

    def as_pore(self, values: Values) -> tuple[Pore, Values]:
        magnitude, depth = values[self.magnitude], values[self.depth]
        return self._PORE, {"ohm": depth / magnitude, "farads": depth * magnitude}

    def impedance(self, values: Values, omega: Floats) -> Complexes:
        return self.slopes(values, omega)[0]

    def sized(self, ohm: Any, time_s: Any, order: Any) -> Values:
        return {self.magnitude: np.sqrt(time_s) / ohm, self.depth: np.sqrt(time_s)}

    def slopes(self, values: Values, omega: Floats) -> tuple[Complexes, Slopes]:
        pore, pore_values = self.as_pore(values)
        z, slopes = pore.slopes(pore_values, omega)
        return z, {self.magnitude: -z, self.depth: slopes["ohm"] + slopes["farads"]}
