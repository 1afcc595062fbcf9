"""A circuit's impedance as a ratio of polynomials in fractional powers of s, and its stability."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from edge_agent.lab.models.circuit import Group, Parallel
from edge_agent.lab.models.elements import Cpe, Element, Proportional, Values

Polynomial = dict[float, float]  # coefficients by power of s
_STEPS = 100  # orders are rounded to hundredths, to have a common divisor


@dataclass(frozen=True)
class Stability:
    """Matignon's test: every pole in s^q must have |arg| above qπ/2."""

    commensurate_order: float  # q
    least_angle_rad: float | None  # None if there are no poles but the capacitor's
    pole_at_origin: bool  # the capacitor's own, which the test leaves out

    @property
    def needed_angle_rad(self) -> float:
        return self.commensurate_order * math.pi / 2

    @property
    def stable(self) -> bool:
        return self.least_angle_rad is None or self.least_angle_rad > self.needed_angle_rad


@dataclass(frozen=True)
class TransferFunction:
    """Voltage over current, with the highest powers first."""

    numerator: Polynomial
    denominator: Polynomial

    def __str__(self) -> str:
        return f"({_text(self.numerator)}) / ({_text(self.denominator)})"

    def stability(self) -> Stability:
        lowest = min(self.denominator)
        steps = {power: round(_STEPS * (power - lowest)) for power in self.denominator}
        divisor = math.gcd(_STEPS, round(_STEPS * lowest), *steps.values())
        coefficients = np.zeros(max(steps.values()) // divisor + 1)
        for power, coefficient in self.denominator.items():
            coefficients[steps[power] // divisor] += coefficient
        angles = np.abs(np.angle(np.roots(coefficients[::-1])))
        least = float(angles.min()) if angles.size else None
        return Stability(divisor / _STEPS, least, lowest > 0)


def transfer_function(circuit: Element, values: Values) -> TransferFunction | None:
    """With 1 as the numerator's last term. None with a pore, since coth has no such form."""
    if (ratio := _ratio(circuit, values)) is None:
        return None
    scale = ratio[0][min(ratio[0])]
    return TransferFunction(
        *({power: part[power] / scale for power in sorted(part, reverse=True)} for part in ratio)
    )


def _ratio(element: Element, values: Values) -> tuple[Polynomial, Polynomial] | None:
    if isinstance(element, Cpe):
        return {0.0: 1.0}, {values[element.order]: values[element.magnitude]}
    if isinstance(element, Proportional):
        size, power = values[element.name] ** element.ohm_power, float(element.s_order)
        return {max(0.0, power): size}, {max(0.0, -power): 1.0}
    if not isinstance(element, Group):
        return None
    way = -1 if isinstance(element, Parallel) else 1  # in parallel, the inverses add up
    top: Polynomial = {}
    bottom = {0.0: 1.0}
    for part in element.parts:
        if (ratio := _ratio(part, values)) is None:
            return None
        over, under = ratio[::way]
        top, bottom = _products((top, under), (over, bottom)), _products((bottom, under))
    return (top, bottom) if way == 1 else (bottom, top)


def _products(*pairs: tuple[Polynomial, Polynomial]) -> Polynomial:
    """The sum of each pair's product."""
    total: Polynomial = defaultdict(float)
    for one, other in pairs:
        for (p, a), (q, b) in itertools.product(one.items(), other.items()):
            total[round(p + q, 12)] += a * b
    return dict(total)


def _text(polynomial: Polynomial) -> str:
    powers = {0.0: "", 1.0: " s"}
    return " + ".join(f"{c:.5g}{powers.get(p, f' s^{p:.4g}')}" for p, c in polynomial.items())
