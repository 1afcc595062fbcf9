"""Fits the laws of voltage and temperature to a few readings, with no starting guess.

Each is `a + b·shape(k)`: linear in a and b, so that only k needs a search.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from edge_agent.lab.models.laws import (
    ROOM_C,
    USUAL_RATE_PER_K,
    ZERO_CELSIUS_K,
    LinearLaw,
    ResistanceLaw,
    SternLaw,
)
from kernels.arrays import Floats

_RATES_PER_K = (0.005, 0.1)
_STERN_REACH = (0.3, 15.0)  # of C1·V at the highest voltage
_TINY = 1e-9


def fit_linear_law(volts: Floats, farads: Floats, temperature_c: float | None = None) -> LinearLaw:
    """`farads` is the differential capacitance, at two or more voltages."""
    slope, c0_f = np.polyfit(np.abs(volts), farads, 1, w=1 / farads)
    return LinearLaw(max(float(c0_f), _TINY * float(farads.min())), float(slope / 2), temperature_c)


def fit_stern_law(volts: Floats, farads: Floats, temperature_c: float | None = None) -> SternLaw:
    """It takes three or more voltages. The law can only rise with voltage."""
    low, high = np.array(_STERN_REACH) / np.abs(volts).max()
    c1, compact, diffuse = _best(lambda k: 1 / np.cosh(k * volts), 1 / farads, low, high)
    return SternLaw(c1, 1 / diffuse, 1 / compact, temperature_c)


def fit_resistance_law(
    celsius: Floats, ohms: Floats, voltage_v: float | None = None, free_rate: bool = True
) -> ResistanceLaw:
    """A free rate takes three or more temperatures; two serve with the usual one."""
    low, high = _RATES_PER_K if free_rate else (USUAL_RATE_PER_K,) * 2
    rate, fixed, cold = _best(lambda k: np.exp(-k * (celsius - ROOM_C)), ohms, low, high)
    return ResistanceLaw(-rate, cold * math.exp(rate * (ROOM_C + ZERO_CELSIUS_K)), fixed, voltage_v)


def _best(
    shape: Callable[[float], Floats], measured: Floats, low: float, high: float
) -> tuple[float, float, float]:
    """k between `low` and `high`, and positive a and b, with the least relative misfit."""
    for _ in range(5):  # each pass closes in by a factor of twenty
        grid = np.linspace(low, high, 41).tolist()
        trials = [_positive_line(shape(k), measured) for k in grid]
        best = trials.index(min(trials))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 40)]
    return grid[best], *trials[best][1:]


def _positive_line(shape: Floats, measured: Floats) -> tuple[float, float, float]:
    """The cost, a and b. Where one of the two would be negative, the other serves alone."""
    basis = np.column_stack((1 / measured, shape / measured))
    alone = basis.sum(axis=0) / (basis * basis).sum(axis=0)
    both = np.linalg.lstsq(basis, np.ones(measured.size), rcond=None)[0]
    options = (both, alone * (1, _TINY), alone * (_TINY, 1))
    return min(
        (float(np.sum((basis @ sizes - 1) ** 2)), float(sizes[0]), float(sizes[1]))
        for sizes in options
        if sizes.min() > 0
    )
