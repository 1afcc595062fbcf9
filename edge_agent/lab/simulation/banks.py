"""Turns circuit elements into banks of first-order modes, for the recursive filter."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from edge_agent.lab.models.circuit import Arc
from edge_agent.lab.models.elements import Capacitor, Cpe, Element, Pore, Resistor, Values
from hw.errors import require
from kernels.arrays import Complexes, Floats
from kernels.fractional import arc_weights, cpe_weights, mode_times

# From microseconds to months. A CPE is smooth in log time; an arc may be sharp.
_CPE_TIMES = mode_times(1e-6, 1e7, 2)
_ARC_TIMES = mode_times(1e-6, 1e6, 6)
_PORE_PAIRS = np.arange(1.0, 3000.0)
_PORE_GROUPS = np.unique(np.geomspace(1, 2400, 32).astype(int)) - 1


class Bank(NamedTuple):
    """Pairs R ∥ C by time constant and ohms. Time 0 is a resistor; ∞ a capacitor, in 1/F."""

    times_s: Floats
    weights: Floats

    def impedance(self, omega: Floats) -> Complexes:
        return _responses(self.times_s, omega) @ self.weights


def joined(banks: Iterable[Bank]) -> Bank:
    """Banks in series, with one mode for each time constant that has any weight."""
    times_s, weights = np.hstack([np.empty((2, 0)), *map(np.array, banks)])
    distinct, place = np.unique(times_s, return_inverse=True)
    summed = np.bincount(place, weights, distinct.size).astype(np.float64)
    return Bank(distinct[summed > 0], summed[summed > 0])


def one_mode(time_s: float, weight: float) -> Bank:
    return Bank(np.array([time_s], np.float64), np.array([weight], np.float64))


def element_bank(element: Element, values: Values) -> Bank:
    match element:
        case Resistor(name=name):
            return one_mode(0.0, values[name])
        case Capacitor(name=name):
            return one_mode(np.inf, 1 / values[name])
        case Cpe(magnitude=magnitude, order=order):
            return _cpe(values[magnitude], values[order])
        case Arc(resistance=resistance, magnitude=magnitude, order=order):
            return _arc(values[resistance], values[magnitude], values[order] if order else 1.0)
    return _matched(element, values)


def pore_banks(pore: Pore, values: Values) -> tuple[Bank, Bank]:
    """The pairs Rn ∥ C/2 with Rn = 2 Rel / (n²π²), and the capacitance in series with them."""
    ohm, farads, order = values[pore.resistance], values[pore.capacitance], pore.order(values)
    pairs = 2 * ohm / (np.pi * _PORE_PAIRS) ** 2
    # The first few stand alone. Later ones lie so close that one mode serves for many.
    ohms = np.add.reduceat(pairs, _PORE_GROUPS)
    products = np.exp(np.add.reduceat(pairs * np.log(pairs * farads / 2), _PORE_GROUPS) / ohms)
    arcs = (_arc(r, product / r, order) for r, product in zip(ohms, products, strict=True))
    return joined((*arcs, one_mode(0.0, ohm / 3 - ohms.sum()))), _cpe(farads, order)


def _cpe(magnitude: float, order: float) -> Bank:
    return joined([Bank(_CPE_TIMES, cpe_weights(order, _CPE_TIMES) / magnitude)])


def _arc(ohm: float, magnitude: float, order: float) -> Bank:
    if order == 1:
        return one_mode(ohm * magnitude, ohm)
    return Bank(_ARC_TIMES, arc_weights(ohm, magnitude, order, _ARC_TIMES))


def _matched(element: Element, values: Values) -> Bank:
    """Any other passive element: the positive weights that best match its impedance."""
    omega = np.geomspace(1e-6, 1e6, 145)
    z = element.impedance(values, omega)
    basis = _responses(_ARC_TIMES, omega) / np.abs(z)[:, None]
    basis /= (norms := np.linalg.norm(basis, axis=0))
    target = z / np.abs(z)
    weights, _ = require("scipy.optimize", "lab").nnls(
        np.vstack((basis.real, basis.imag)), np.append(target.real, target.imag), maxiter=10_000
    )
    return joined([Bank(_ARC_TIMES, weights / norms)])


def _responses(times_s: Floats, omega: Floats) -> Complexes:
    s, finite = 1j * omega[:, None], np.isfinite(times_s)
    return np.where(finite, 1 / (1 + s * np.where(finite, times_s, 0)), 1 / s)
