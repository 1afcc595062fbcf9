"""The RC ladders that stand in for a model, to show what its fractional elements are worth."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from edge_agent.lab.fitting.fit import fit_spectrum
from edge_agent.lab.models.cell import Cell
from edge_agent.lab.models.laws import LinearLaw
from edge_agent.lab.models.rc_ladder import MODEL
from edge_agent.lab.simulation.log_fit import fit_logs
from edge_agent.lab.simulation.profile import Profile
from edge_agent.lab.spectrum import Spectrum

_BAND_HZ = np.logspace(-2, 1, 31)  # what a load excites; a wider band would waste the pairs


def ladders_for(cell: Cell, logs: Sequence[Profile] = ()) -> dict[str, Cell]:
    """With one to three pairs, each fitted to `logs`, or else to the cell's own impedance."""
    return {
        f"{MODEL.name}, {pairs}": (
            fit_logs(logs, MODEL.name, branches=pairs, rated_v=cell.rated_v)
            if logs
            else _by_impedance(cell, pairs)
        )
        for pairs in MODEL.branches
    }


def _by_impedance(cell: Cell, pairs: int) -> Cell:
    """It keeps the cell's laws of voltage and temperature."""
    z = cell.circuit.impedance(cell.parameters, 2 * np.pi * _BAND_HZ)
    fit = fit_spectrum(Spectrum.of(_BAND_HZ, z), MODEL.name, branches=pairs, inductance=False)
    laws = cell.capacitance_laws
    if cell.rated_layers and cell.rated_v:
        ends_f = cell.parameters["c_f"], cell.rated_layers["c_f"]
        laws = (LinearLaw(ends_f[0], (ends_f[1] - ends_f[0]) / (2 * cell.rated_v)),)
    return replace(
        cell, model=MODEL.name, parameters=fit.parameters, capacitance_laws=laws, rated_layers=None
    )
