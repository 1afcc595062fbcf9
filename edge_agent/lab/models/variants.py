"""Cells made from other cells: with changed parameters, or wired into a module."""

from __future__ import annotations

from collections.abc import Mapping

from msgspec.structs import replace

from edge_agent.lab.models.cell import Cell
from edge_agent.lab.models.laws import CapacitanceLaw, LinearLaw, ResistanceLaw, TableLaw
from hw.errors import CapwatchError

SLOPE = "k_f_per_v"
_MOST_CELLS = 10_000


def cell_with(base: Cell | str, changes: Mapping[str, float]) -> Cell:
    """A cell with other values, or a named model with all of its own.

    Besides the model's parameters there is `k_f_per_v`, the K of a linear law of capacitance.
    """
    values = {name: value for name, value in changes.items() if name != SLOPE}
    if isinstance(base, str):
        cell = Cell(base, values)
    else:
        cell = replace(base, parameters=base.parameters | values)
    if SLOPE not in changes:
        return cell
    c0_f = cell.farads - 2 * changes[SLOPE] * abs(cell.voltage_v)
    if not 0 < c0_f < 1e30:
        raise CapwatchError(f"{SLOPE} = {changes[SLOPE]:g} leaves no capacitance at 0 V")
    return replace(cell, capacitance_laws=(LinearLaw(c0_f, changes[SLOPE]),))


def module_of(cell: Cell, series: int = 1, parallel: int = 1) -> Cell:
    """Equal cells, as one."""
    if not (1 <= series <= _MOST_CELLS and 1 <= parallel <= _MOST_CELLS):
        raise CapwatchError(f"series and parallel must lie between 1 and {_MOST_CELLS}")
    ratio = series / parallel
    powers = {parameter.name: parameter.ohm_power for parameter in cell.circuit.parameters}

    def scaled(values: Mapping[str, float]) -> dict[str, float]:
        return {name: value * ratio ** powers[name] for name, value in values.items()}

    return replace(
        cell,
        parameters=scaled(cell.parameters),
        rated_layers=cell.rated_layers and scaled(cell.rated_layers),
        rated_v=cell.rated_v and cell.rated_v * series,
        voltage_v=cell.voltage_v * series,
        capacitance_laws=tuple(_capacitance(law, series, ratio) for law in cell.capacitance_laws),
        electrolyte_laws=tuple(_resistance(law, series, ratio) for law in cell.electrolyte_laws),
        series_laws=tuple(_resistance(law, series, ratio) for law in cell.series_laws),
    )


def _capacitance(law: CapacitanceLaw, series: int, ratio: float) -> CapacitanceLaw:
    if isinstance(law, LinearLaw):
        return replace(law, c0_f=law.c0_f / ratio, k_f_per_v=law.k_f_per_v / ratio / series)
    if isinstance(law, TableLaw):
        volts = tuple(value * series for value in law.voltages_v)
        return TableLaw(
            volts, tuple(value / ratio for value in law.capacitances_f), law.temperature_c
        )
    return replace(
        law, c1_per_v=law.c1_per_v / series, c2_f=law.c2_f / ratio, c3_f=law.c3_f / ratio
    )


def _resistance(law: ResistanceLaw, series: int, ratio: float) -> ResistanceLaw:
    volts = law.voltage_v and law.voltage_v * series
    return replace(law, r2_ohm=law.r2_ohm * ratio, r3_ohm=law.r3_ohm * ratio, voltage_v=volts)
