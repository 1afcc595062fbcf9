"""A diagnosis as the plain values of `capwatch diagnose --json`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from edge_agent.ageing.answer import estimate_fields
from edge_agent.ageing.laws import polynomial_formula, polynomial_parameters
from edge_agent.ageing.life import rounded
from edge_agent.lab.diagnosis.findings import CAUSES, contact_onset
from edge_agent.lab.diagnosis.series import Diagnosis
from edge_agent.lab.fitting.derived import branches
from edge_agent.lab.fitting.fit import Fit


def diagnosis_fields(diagnosis: Diagnosis) -> dict[str, Any]:
    spectra = [_spectrum(diagnosis, k) for k in range(len(diagnosis.anatomies))]
    onset = contact_onset(diagnosis.anatomies) if diagnosis.findings else None
    return {
        "mechanism": diagnosis.findings[0].mechanism if diagnosis.findings else None,
        "mechanism_reason": diagnosis.reason,
        "findings": [
            found._asdict()
            | {"added_ohm": rounded(found.added_ohm), "usual_cause": CAUSES[found.mechanism]}
            for found in diagnosis.findings
        ],
        "contact_onset": None
        if onset is None
        else {k: spectra[onset][k] for k in ("file", "hours")},
        "knee_hz": rounded(diagnosis.band.knee_hz, 3),
        "model": diagnosis.followed[0].model,
        "spectra": spectra,
        "trends": _trends(diagnosis, diagnosis.followed),
        "pore_trends": _trends(diagnosis, diagnosis.pores),
        "notes": diagnosis.notes,
    }


def _spectrum(diagnosis: Diagnosis, index: int) -> dict[str, Any]:
    own, fit, pores = diagnosis.anatomies[index], diagnosis.followed[index], diagnosis.pores[index]
    return {
        "file": fit.spectrum.name,
        "hours": diagnosis.hours and diagnosis.hours[index],
        "series_ohm": rounded(own.series_ohm),
        "contact_ohm": rounded(own.contact_ohm),
        "contact_hz": own.contact_hz and rounded(own.contact_hz, 3),
        "pore_ohm": rounded(own.pore_ohm.real),
        "order": rounded(own.order),
        "capacitance_f": rounded(own.capacitance_f),
        "parameters": {name: rounded(value) for name, value in fit.parameters.items()},
        "undetermined": list(fit.undetermined),
        "relative_rms": rounded(fit.relative_rms, 3),
        "pores": [
            {
                "resistance_ohm": rounded(pore.resistance_ohm),
                "capacitance_f": rounded(pore.capacitance_f),
                "time_constant_s": rounded(pore.time_constant_s),
                "determined": not set(pore.names) & set(pores.undetermined),
            }
            for pore in branches(pores.circuit, pores.parameters)
        ],
        "pores_relative_rms": rounded(pores.relative_rms, 3),
    }


def _trends(diagnosis: Diagnosis, fits: Sequence[Fit]) -> dict[str, Any]:
    hours = diagnosis.hours or [0.0]
    return {
        name: {
            "formula": polynomial_formula(curve),
            "parameters": estimate_fields(polynomial_parameters(curve, hours[-1] - hours[0])),
            "r_squared": rounded(curve.r_squared),
            "rms_error": rounded(curve.rms_error),
        }
        for name, curve in diagnosis.trends(fits).items()
    }
