"""A cell as a SPICE subcircuit, made of the same modes that the simulator steps."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from edge_agent.lab.models.cell import Cell
from edge_agent.lab.models.circuit import LEADS
from edge_agent.lab.simulation.banks import Bank
from edge_agent.lab.simulation.network import GRID_V, Node, build_network, check_voltage
from kernels.arrays import Floats

_HOLD_S = 1e9  # a capacitor leaks this slowly, which gives the operating point a path


def subcircuit(
    cell: Cell, name: str = "supercap", start_v: float = 0.0, temperature_c: float | None = None
) -> str:
    """Capacitance follows voltage; resistances are those at `start_v` and the temperature."""
    check_voltage(start_v)
    celsius = cell.temperature_c if temperature_c is None else temperature_c
    name = re.sub(r"[^A-Za-z0-9_]", "_", name)
    nodes = build_network(cell, celsius)
    lines = [
        f"* Supercapacitor, written by capwatch: {cell.model} at {celsius:g} degC",
        f"* Use: X1 plus minus {name} v0={start_v:g} (the settled voltage), and .tran with uic",
        f".subckt {name} plus minus v0={start_v:.8g}",
        f"Llead plus in {cell.parameters[LEADS.name]:.8g}"
        if LEADS.name in cell.parameters
        else "Vlead plus in 0",
    ]
    reach_v = 2 * max(cell.rated_v or GRID_V[-1], abs(start_v))
    for k, node in enumerate(nodes):
        lines += _link(f"l{k}", node.link_at(start_v), f"n{node.parent}" if k else "in", f"n{k}")
        lines += _store(k, node, reach_v)
    return "\n".join([*lines, f".ends {name}", ""])


def _store(k: int, node: Node, reach_v: float) -> Iterator[str]:
    """A bank that starts empty, and a source that turns its output into the store's voltage."""
    if node.store is None:
        return
    yield f"Vs{k} n{k} s{k}_in 0"
    yield from _modes(f"s{k}", node.store)
    if np.ptp(node.farad_scale) < 1e-9:
        yield f"Es{k} s{k}_in s{k}_v0 s{k} 0 {1 / node.farad_scale[0]:.8g}"
        yield f"Vstart{k} s{k}_v0 minus {{v0}}"
        return
    kept = (np.abs(GRID_V) <= reach_v) & (np.arange(GRID_V.size) % 3 == 0)
    volts, linear_v = GRID_V[kept], node.linear_v[kept]
    yield f"Vstart{k} s{k}_v0 0 {{v0}}"
    yield from _table(f"Brest{k} s{k}_rest 0", f"V(s{k}_v0)", volts, linear_v)
    yield from _table(f"Bs{k} s{k}_in minus", f"V(s{k})+V(s{k}_rest)", linear_v, volts)


def _table(source: str, by: str, inputs: Floats, outputs: Floats) -> Iterator[str]:
    yield f"{source} V=pwl({by}"
    pairs = [f", {x:.8g},{y:.8g}" for x, y in zip(inputs, outputs, strict=True)]
    for first in range(0, len(pairs), 4):
        yield "+ " + "".join(pairs[first : first + 4])
    yield "+ )"


def _link(label: str, bank: Bank, start: str, end: str) -> Iterator[str]:
    yield f"V{label} {start} {label}_in 0"
    yield from _modes(label, bank)
    yield f"E{label} {label}_in {end} {label} 0 1"


def _modes(label: str, bank: Bank) -> Iterator[str]:
    """Gives node `label` the bank's voltage, under the current through source V`label`.

    Each mode is an RC pair to ground, fed with a copy of that current. Wired in series instead,
    their very unequal sizes would make SPICE's matrix singular at short time steps.
    """
    yield f"R{label} {label} 0 1"
    for m, (time_s, weight) in enumerate(zip(*bank, strict=True)):
        mode = f"{label}_{m}"
        if not time_s:
            yield f"F{mode} 0 {label} V{label} {weight:.8g}"
            continue
        ohm, farads, gain = (
            (_HOLD_S * weight, 1 / weight, 1) if np.isinf(time_s) else (1, time_s, weight)
        )
        yield f"F{mode} 0 {mode} V{label} 1"
        yield f"R{mode} {mode} 0 {ohm:.8g}"
        yield f"C{mode} {mode} 0 {farads:.8g} IC=0"
        yield f"G{mode} 0 {label} {mode} 0 {gain:.8g}"
