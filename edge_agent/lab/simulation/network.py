"""A cell as a tree of mode banks: what both the simulator and the SPICE export work from."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from edge_agent.lab.models.cell import SLOW, Cell
from edge_agent.lab.models.circuit import LEADS, Parallel
from edge_agent.lab.models.elements import BoundedDiffusion, Element, Pore, Resistor, Values
from edge_agent.lab.models.frequency_voltage import MOST_SHARE, Layers
from edge_agent.lab.models.laws import CELSIUS_RANGE, VOLT_RANGE
from edge_agent.lab.simulation.banks import Bank, element_bank, joined, one_mode, pore_banks
from hw.errors import CapwatchError
from kernels.arrays import Complexes, Floats

# Steps of 1% of the voltage, or of 5 mV near zero, serve one cell and a 2000 V string alike.
GRID_V = 0.5 * np.sinh(np.linspace(-9, 9, 1801))
_LEAST_SCALE = 0.05  # a law carried far beyond its data must not make a capacitance negative


def _level() -> Floats:
    return np.ones(GRID_V.size)


@dataclass(frozen=True)
class Node:
    """Entered from its parent through `link`, with `store` from there to the other terminal.

    The scales are tables over GRID_V, looked up by the store's voltage.
    """

    parent: int
    link: Bank
    store: Bank | None = None
    is_pore: bool = False  # the link's pairs are made of the store's own capacitance
    farad_scale: Floats = field(default_factory=_level)
    ohm_scale: Floats = field(default_factory=_level)

    @property
    def time_scale(self) -> Floats:
        return self.ohm_scale * self.farad_scale if self.is_pore else self.ohm_scale

    @property
    def farads(self) -> float:
        """The store's capacitance before scaling."""
        return float(-1 / (SLOW * self.store.impedance(SLOW).imag)[0]) if self.store else 0.0

    @property
    def linear_v(self) -> Floats:
        """The stored charge at each voltage, over the capacitance before scaling."""
        areas = np.diff(GRID_V) * (self.farad_scale[1:] + self.farad_scale[:-1]) / 2
        total = np.append(0.0, np.cumsum(areas))
        return total - total[GRID_V.size // 2]

    def link_at(self, volts: float) -> Bank:
        time_scale = np.interp(volts, GRID_V, self.time_scale)
        weights = self.link.weights * np.interp(volts, GRID_V, self.ohm_scale)
        weights[np.isinf(self.link.times_s)] /= time_scale
        return Bank(self.link.times_s * time_scale, weights)


def check_voltage(volts: float) -> None:
    if not abs(volts) <= VOLT_RANGE[1]:
        raise CapwatchError(f"the voltage must be below {VOLT_RANGE[1]:g} V, not {volts:g}")


def build_network(cell: Cell, celsius: float) -> list[Node]:
    """Node 0 is the series resistance, node 1 the other series terms, and the rest hold charge."""
    if not CELSIUS_RANGE[0] <= celsius <= CELSIUS_RANGE[1]:
        raise CapwatchError("temperature must lie between {:g} and {:g} °C".format(*CELSIUS_RANGE))
    terms = [term for term in cell.circuit.parts if term is not LEADS]
    store = max(terms, key=lambda term: -term.impedance(cell.parameters, 1e-6 * SLOW).imag[0])
    series = [term for term in terms if isinstance(term, Resistor)]
    others = [term for term in terms if term is not store and term not in series]
    nodes = [
        Node(parent, joined(element_bank(term, cell.parameters) for term in group))
        for parent, group in ((-1, series), (0, others))
    ]
    nodes += _layers(store, cell) if isinstance(store, Layers) else _stores(store, cell.parameters)
    return _with_laws(nodes, cell, celsius)


def _stores(element: Element, values: Values) -> list[Node]:
    if isinstance(element, BoundedDiffusion):
        element, values = element.as_pore(values)
    branches = element.parts if isinstance(element, Parallel) else (element,)
    if len(pores := [part for part in branches if isinstance(part, Pore)]) == len(branches):
        return [Node(1, *pore_banks(pore, values), is_pore=True) for pore in pores]
    return [Node(1, joined(()), element_bank(element, values))]


def _layers(layers: Layers, cell: Cell) -> list[Node]:
    ohms, farads = np.squeeze(layers.layers(cell.parameters))
    rated_ohms, rated_farads = np.squeeze(layers.layers(cell.rated_layers or cell.parameters))
    share = np.minimum(np.abs(GRID_V) / (cell.rated_v or 1.0), MOST_SHARE)
    return [
        Node(
            k + 1,
            one_mode(0.0, ohms[k]),
            one_mode(np.inf, 1 / farads[k]),
            farad_scale=1 + share * (rated_farads[k] / farads[k] - 1),
            ohm_scale=1 + share * (rated_ohms[k] / ohms[k] - 1),
        )
        for k in range(ohms.size)
    ]


def _with_laws(nodes: list[Node], cell: Cell, celsius: float) -> list[Node]:
    """The largest store takes the whole change of capacitance: in `multipore` that is C1."""
    stores = [node for node in nodes if node.store]
    takers = [max(stores, key=lambda node: node.farads)] if stores[0].is_pore else stores
    added = cell.added_farads(GRID_V, celsius) / sum(node.farads for node in takers)
    changed = []
    for node in nodes:
        laws = cell.series_laws if node is nodes[0] else cell.electrolyte_laws
        ratio = cell.resistance_ratio(laws, GRID_V if node.store else cell.voltage_v, celsius)
        farad_scale = node.farad_scale + added * any(node is taker for taker in takers)
        changed.append(
            replace(
                node,
                farad_scale=np.maximum(farad_scale, _LEAST_SCALE),
                ohm_scale=np.maximum(node.ohm_scale, _LEAST_SCALE) * ratio,
            )
        )
    return changed


def small_signal_impedance(
    cell: Cell, frequency_hz: ArrayLike, volts: float | None = None, celsius: float | None = None
) -> Complexes:
    """The impedance of the simulated network, by default where the cell's parameters hold."""
    omega = 2 * np.pi * np.atleast_1d(np.asarray(frequency_hz, np.float64))
    volts = cell.voltage_v if volts is None else volts
    nodes = build_network(cell, cell.temperature_c if celsius is None else celsius)
    behind = np.zeros((len(nodes), omega.size), np.complex128)  # admittances
    for k, node in reversed(list(enumerate(nodes))):
        if node.store:
            behind[k] += np.interp(volts, GRID_V, node.farad_scale) / node.store.impedance(omega)
        z = node.link_at(volts).impedance(omega) + 1 / behind[k]
        if k:
            behind[node.parent] += 1 / z
    return z + 1j * omega * cell.parameters.get(LEADS.name, 0.0)
