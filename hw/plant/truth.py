"""A simulated cell's true figures, measured on it as a laboratory would."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hw.errors import CapwatchError
from hw.plant import duty
from hw.plant.cell import Cell, Network, impedance_ohm, network_of
from hw.plant.circuit import Circuit
from kernels.arrays import Floats

Part = tuple[Cell, Network]


class Truth(NamedTuple):
    """At 25 °C: by the IEC 62391-1 discharge, Re Z at 0.1 Hz, and from 10 to 100 mHz."""

    capacitance_f: float
    esr_ohm: float
    fractional_order: float


def truth_of(parts: Sequence[Part]) -> Truth:
    """Of one cell, or of several in series, each of which is tested alone."""
    hertz = np.array([0.01, 0.1])
    ohms = np.sum([impedance_ohm(*part, hertz, 0.75 * part[0].rated_v) for part in parts], axis=0)
    farads = 1 / sum(1 / _discharge_f(*part) for part in parts)
    return Truth(farads, float(ohms[1].real), float(np.log10(ohms[0].imag / ohms[1].imag)))


def build(cell: Cell, scales: Floats) -> Part:
    """The network whose true capacitance and ESR are those that `cell` asks for.

    `scales`, its size over those two figures, is a first guess, and is improved in place.
    """
    wanted_f, wanted_ohm = cell.rated_f * cell.capacitance_ratio, cell.rated_ohm * cell.esr_ratio
    for _ in range(60):
        found = truth_of([(cell, network_of(cell, *scales * (wanted_f, wanted_ohm)))])
        errors = np.array((wanted_f / found.capacitance_f, wanted_ohm / found.esr_ohm))
        scales *= errors
        if np.abs(errors - 1).max() < 1e-4:
            return cell, network_of(cell, *scales * (wanted_f, wanted_ohm))
    raise CapwatchError(
        f"no simulated cell has {wanted_f:g} F and only {wanted_ohm:g} ohm with "
        f"narrow_pores = {cell.narrow_pores:g}; lower that, or raise rated_ohm"
    )


def _test_current_a(cell: Cell) -> float:
    """The highest class that drops at most a tenth of rated voltage across the rated ESR."""
    classes_a = (share * cell.rated_f * cell.rated_v for share in (40e-3, 4e-3, 0.4e-3))
    limit_a = 0.1 * cell.rated_v / cell.rated_ohm * (1 + 1e-9)
    return next((amps for amps in classes_a if amps <= limit_a), 1e-3 * cell.rated_f)


def _discharge_f(cell: Cell, network: Network) -> float:
    amps = _test_current_a(cell)
    empty_s = network.farads.sum() * cell.rated_v / amps
    time_s = np.linspace(0, empty_s, 400)
    circuit = Circuit([(cell, network)], cell.rated_v, duty.steps([(2 * empty_s, -amps)]))
    volts = circuit.run(time_s, np.full(time_s.size, 25.0))[0][:, 0]
    high_s, low_s = np.interp([-0.8, -0.4], -volts / cell.rated_v, time_s)
    if not low_s > high_s:
        raise CapwatchError("the simulated cell's ESR is too high for a capacitance test")
    return float(amps * (low_s - high_s) / (0.4 * cell.rated_v))
