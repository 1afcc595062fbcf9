"""Ten RC layers from a pore's mouth to its depth (Harzfeld, Gallay, Hahn and Kötz).

Resistance and capacitance are each shared out over the layers by a Weibull distribution. One
spectrum gives them at its own voltage. Spectra at several give them at 0 V and at rated voltage.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from edge_agent.lab.models.circuit import Model, Series
from edge_agent.lab.models.elements import Element, Parameter, Resistor, Slopes, Values
from kernels.arrays import Complexes, Floats

LAYERS = 10
RATED = "rated_"
MOST_SHARE = 1.2  # of rated voltage, up to which the layers are carried on
_EDGES = np.linspace(0, 1, LAYERS + 1)  # depth, as a share of the pore's
_SHAPES, _SCALES = (0.2, 10.0), (0.05, 4.0)
_NUDGE = 1e-6


def _shares(shape: Any, scale: Any) -> Floats:
    """Each layer's share, along a new first axis, of a distribution cut off at the pore's end."""
    edges = _EDGES.reshape(-1, *[1] * max(np.ndim(shape), 1))
    below = -np.expm1(-((edges / scale) ** shape))
    return np.diff(below, axis=0) / below[-1] + 1e-9  # an empty layer would have no time constant


def ladder(ohms: Any, farads: Any, omega: Floats) -> tuple[Complexes, Complexes, Complexes]:
    """The impedance of RC layers, and its derivatives by each resistance and each capacitance."""
    s = 1j * omega
    behind, entering = [], []  # impedance at each capacitor, and before each resistor
    deeper: Any = 0.0
    for k in reversed(range(LAYERS)):
        behind.append(1 / (deeper + s * farads[k]))
        entering.append(behind[-1] + ohms[k])
        deeper = 1 / entering[-1]
    by_ohm, by_farad = [], []
    current: Any = np.ones_like(entering[-1])
    for k in reversed(range(LAYERS)):  # the mouth comes last in both lists
        volts = current * behind[k]
        by_ohm.append(current * current)
        by_farad.append(volts * volts * -s)
        current = volts / entering[k - 1] if k else None
    return entering[-1], np.array(by_ohm), np.array(by_farad)


class Layers(Element):
    """At one voltage."""

    parameters = (
        Parameter("r_ohm", 1),
        Parameter("r_shape", limits=_SHAPES),
        Parameter("r_scale", limits=_SCALES),
        Parameter("c_f", -1),
        Parameter("c_shape", limits=_SHAPES),
        Parameter("c_scale", limits=_SCALES),
    )

    def layers(self, values: Values) -> tuple[Floats, Floats]:
        """Ohms and farads, with the layers along the first axis."""
        return (
            values["r_ohm"] * _shares(values["r_shape"], values["r_scale"]),
            values["c_f"] * _shares(values["c_shape"], values["c_scale"]),
        )

    def layer_slopes(self, values: Values, by_ohm: Complexes, by_farad: Complexes) -> Slopes:
        """Carries derivatives by the layers over to the parameters that give the layers."""
        slopes = {}
        for (total, shape, scale), by_layer in (
            (("r_ohm", "r_shape", "r_scale"), by_ohm),
            (("c_f", "c_shape", "c_scale"), by_farad),
        ):
            shares = _shares(values[shape], values[scale])
            changes = {
                total: shares,
                shape: (_shares(values[shape] + _NUDGE, values[scale]) - shares) / _NUDGE,
                scale: (_shares(values[shape], values[scale] + _NUDGE) - shares) / _NUDGE,
            }
            for name, change in changes.items():
                slopes[name] = (values[total] * change * by_layer).sum(axis=0)
        return slopes

    def impedance(self, values: Values, omega: Floats) -> Complexes:
        return ladder(*self.layers(values), omega)[0]

    def slopes(self, values: Values, omega: Floats) -> tuple[Complexes, Slopes]:
        z, by_ohm, by_farad = ladder(*self.layers(values), omega)
        return z, self.layer_slopes(values, by_ohm, by_farad)

    def sized(self, ohm: Any, time_s: Any, order: Any) -> Values:
        # One number has to spread the starts over four; unrelated multiples of it do.
        a, b, c, d = (order * prime % 1 for prime in (101, 211, 307, 401))
        return {
            "r_ohm": ohm,
            "r_shape": 0.6 * 9**a,
            "r_scale": 0.3 * 6**b,
            "c_f": time_s / ohm,
            "c_shape": 0.6 * 9**c,
            "c_scale": 0.3 * 6**d,
        }


class LayersByVoltage(Element):
    """Each layer goes linearly from its value at 0 V to that at rated voltage, named `rated_…`.

    `share` holds |V| / UR for each frequency, so that several spectra can be fitted as one.
    """

    _LAYERS = Layers()
    parameters = (
        *_LAYERS.parameters,
        *(replace(parameter, name=RATED + parameter.name) for parameter in _LAYERS.parameters),
    )

    def __init__(self, share: Floats) -> None:
        self._weights = {"": 1 - share, RATED: share}

    def impedance(self, values: Values, omega: Floats) -> Complexes:
        return self.slopes(values, omega)[0]

    def sized(self, ohm: Any, time_s: Any, order: Any) -> Values:
        values = self._LAYERS.sized(ohm, time_s, order)
        return {end + name: value for end in self._weights for name, value in values.items()}

    def slopes(self, values: Values, omega: Floats) -> tuple[Complexes, Slopes]:
        names = [parameter.name for parameter in self._LAYERS.parameters]
        ends = {end: {name: values[end + name] for name in names} for end in self._weights}
        mixed: Any = sum(
            weight * np.array(self._LAYERS.layers(ends[end]))
            for end, weight in self._weights.items()
        )
        z, by_ohm, by_farad = ladder(mixed[0], mixed[1], omega)
        return z, {
            end + name: weight * slope
            for end, weight in self._weights.items()
            for name, slope in self._LAYERS.layer_slopes(ends[end], by_ohm, by_farad).items()
        }


MODEL = Model("frequency-voltage", lambda _: Series(Resistor("r0_ohm"), Layers()))
