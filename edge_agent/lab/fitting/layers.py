"""Fits `frequency-voltage` to spectra at several voltages at once."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_agent.lab.fitting import uncertainty
from edge_agent.lab.fitting.fit import fit_spectrum
from edge_agent.lab.fitting.search import polish, pose
from edge_agent.lab.models.circuit import LEADS, Series
from edge_agent.lab.models.elements import Resistor
from edge_agent.lab.models.frequency_voltage import MODEL, RATED, LayersByVoltage
from edge_agent.lab.spectrum import Spectrum


@dataclass(frozen=True)
class LayersFit:
    parameters: dict[str, float]  # at 0 V, and as `rated_…` at rated voltage
    standard_errors: dict[str, float | None]
    undetermined: tuple[str, ...]
    relative_rms: float  # over all the spectra
    temperature_c: float | None

    @property
    def at_zero(self) -> dict[str, float]:
        return {k: v for k, v in self.parameters.items() if not k.startswith(RATED)}

    @property
    def at_rated(self) -> dict[str, float]:
        return {k.removeprefix(RATED): v for k, v in self.parameters.items() if k.startswith(RATED)}


def fit_layers(
    spectra: Sequence[Spectrum], rated_v: float, inductance: bool | None = None
) -> LayersFit:
    """The spectra must be at one temperature, and at two or more voltages."""
    spectra = sorted(spectra, key=lambda spectrum: abs(spectrum.voltage_v or 0.0))
    ends = [fit_spectrum(spectra[k], MODEL.name, inductance=inductance).parameters for k in (0, -1)]
    leads = {name: value for end in ends for name, value in end.items() if name == LEADS.name}
    shares = [np.full(s.frequency_hz.size, abs(s.voltage_v or 0.0) / rated_v) for s in spectra]
    layers = LayersByVoltage(np.concatenate(shares))
    circuit = Series(Resistor("r0_ohm"), layers, *[LEADS] * len(leads))
    joined = Spectrum(
        np.concatenate([spectrum.frequency_hz for spectrum in spectra]),
        np.concatenate([spectrum.impedance_ohm for spectrum in spectra]),
    )
    problem = pose(circuit, joined)
    # Unlike shapes can give like spectra, so each end's own fit is tried at both ends.
    starts = [
        leads | zero | {RATED + name: value for name, value in rated.items()}
        for zero, rated in itertools.product(ends, repeat=2)
    ]
    values = min((polish(problem, [start])[0] for start in starts), key=problem.cost)
    doubt = uncertainty.assess(problem, values)
    rms = math.sqrt(problem.cost(values) / joined.frequency_hz.size)
    return LayersFit(
        values, doubt.standard_errors, doubt.undetermined, rms, spectra[0].temperature_c
    )
