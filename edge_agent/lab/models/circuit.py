"""Joins elements into circuits, and names a circuit as a model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from edge_agent.lab.models.elements import (
    Capacitor,
    Cpe,
    Element,
    Inductor,
    Resistor,
    Slopes,
    Values,
)
from hw.errors import CapwatchError, suggest
from kernels.arrays import Complexes, Floats

LEADS = Inductor("l_h")


class Group(Element):
    def __init__(self, *parts: Element) -> None:
        self.parts = parts
        self.parameters = tuple(parameter for part in parts for parameter in part.parameters)

    def sized(self, ohm: Any, time_s: Any, order: Any) -> Values:
        return {k: v for part in self.parts for k, v in part.sized(ohm, time_s, order).items()}


class Series(Group):
    def impedance(self, values: Values, omega: Floats) -> Complexes:
        total: Any = sum(part.impedance(values, omega) for part in self.parts)
        return total

    def slopes(self, values: Values, omega: Floats) -> tuple[Complexes, Slopes]:
        found = [part.slopes(values, omega) for part in self.parts]
        total: Any = sum(z for z, _ in found)
        return total, {name: slope for _, slopes in found for name, slope in slopes.items()}


class Parallel(Group):
    def impedance(self, values: Values, omega: Floats) -> Complexes:
        admittance: Any = sum(1 / part.impedance(values, omega) for part in self.parts)
        return 1 / admittance

    def slopes(self, values: Values, omega: Floats) -> tuple[Complexes, Slopes]:
        found = [part.slopes(values, omega) for part in self.parts]
        admittances = [1 / z for z, _ in found]
        total: Any = 1 / sum(admittances)
        chained: Slopes = {}
        for admittance, (_, slopes) in zip(admittances, found, strict=True):
            share = (total * admittance) ** 2
            chained |= {name: share * slope for name, slope in slopes.items()}
        return total, chained


class Arc(Parallel):
    """A resistor across a capacitor or, given an `order`, across a constant-phase element."""

    def __init__(self, resistance: str, magnitude: str, order: str | None = None) -> None:
        self.resistance, self.magnitude, self.order = resistance, magnitude, order
        across = Cpe(magnitude, order) if order else Capacitor(magnitude)
        super().__init__(Resistor(resistance), across)

    def time_constant_s(self, values: Values) -> float:
        order = values[self.order] if self.order else 1.0
        return (values[self.resistance] * values[self.magnitude]) ** (1 / order)


def walk(element: Element) -> Iterator[Element]:
    """The element and all that it holds, outermost first."""
    yield element
    if isinstance(element, Group):
        for part in element.parts:
            yield from walk(part)


def fastest_first(circuit: Element, values: Mapping[str, float]) -> dict[str, float]:
    """The same circuit, with its interchangeable pores or arcs in order of time constant."""
    result = dict(values)
    for group in (element for element in walk(circuit) if isinstance(element, Group)):
        kinds: dict[tuple[type, int], list[Element]] = {}
        for part in group.parts:
            if part.time_constant_s(values) is not None:
                kinds.setdefault((type(part), len(part.parameters)), []).append(part)
        for alike in kinds.values():
            ranked = sorted(alike, key=lambda part: part.time_constant_s(values) or 0.0)
            for place, part in zip(alike, ranked, strict=True):
                for to, source in zip(place.parameters, part.parameters, strict=True):
                    result[to.name] = values[source.name]
    return result


@dataclass(frozen=True)
class Model:
    """A circuit with a name. `build` takes the number of branches, which most models ignore."""

    name: str
    build: Callable[[int], Series]
    branches: Sequence[int] = (1,)  # tried in turn unless the user chooses
    most_branches: int = 1

    def circuit(self, branches: int = 1, inductance: bool = False) -> Series:
        if not 1 <= branches <= self.most_branches:
            allowed = f"1 to {self.most_branches}" if self.most_branches > 1 else "no choice of"
            raise CapwatchError(f"{self.name} has {allowed} branches, so not {branches}")
        circuit = self.build(branches)
        return Series(*circuit.parts, LEADS) if inductance else circuit

    def circuit_for(self, values: Mapping[str, float]) -> Series:
        """The circuit that takes just these parameters, once their values are checked."""
        sizes = range(1, self.most_branches + 1)
        circuit = min(
            (self.circuit(size, LEADS.name in values) for size in sizes),
            key=lambda circuit: len({p.name for p in circuit.parameters} ^ set(values)),
        )
        names = [parameter.name for parameter in circuit.parameters]
        for name in values:
            if name not in names:
                raise CapwatchError(
                    f"{self.name} has no parameter {name!r}; {suggest(name, names)}"
                )
        if missing := [name for name in names if name not in values]:
            raise CapwatchError(f"{self.name} needs a value for {', '.join(missing)}")
        for parameter in circuit.parameters:
            low, high = parameter.limits or (1e-30, 1e30)
            if math.isnan(value := values[parameter.name]) or not low <= value <= high:
                wanted = f"from {low:g} to {high:g}" if parameter.limits else "above 0"
                raise CapwatchError(f"{parameter.name} must be a number {wanted}, not {value:g}")
        return circuit
