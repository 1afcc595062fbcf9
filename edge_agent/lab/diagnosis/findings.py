"""Reads the mechanisms of ageing off the change between two spectra, or off one alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from edge_agent.ageing.mechanism import PORE_CHANGE
from edge_agent.lab.diagnosis.anatomy import Anatomy

CONTACT_LOSS, SERIES_RESISTANCE = "contact_loss", "series_resistance"
CAUSES = {
    CONTACT_LOSS: "heat",
    PORE_CHANGE: "cycling or high voltage",
    SERIES_RESISTANCE: "loss of electrolyte, or a loose joint",
}
_LEAST_SHARE = 0.05  # of the first resistance, or of the first capacitance
_LEAST_TILT = 0.015
# What a new cell does not show, for a spectrum with none to compare it with.
_LONE_CONTACT, _LONE_ORDER = 0.25, 0.9


class Finding(NamedTuple):
    mechanism: str
    added_ohm: float  # to the impedance at the knee
    evidence: str


def compare(first: Anatomy, last: Anatomy) -> list[Finding]:
    """Largest first. A change counts if it is neither slight nor within the fits' errors."""
    misfit = 2 * max(first.fit.relative_rms, last.fit.relative_rms)
    least_ohm = max(_LEAST_SHARE * first.total_ohm, misfit * last.total_ohm)
    found = []
    if (added_ohm := last.contact_ohm - first.contact_ohm) > least_ohm:
        how = "the semicircle has grown" if first.contact_ohm else "a semicircle has appeared"
        found.append(Finding(CONTACT_LOSS, added_ohm, f"{how} at high frequency"))
    signs = []
    if first.order - last.order > max(_LEAST_TILT, misfit):
        signs.append(
            f"the low-frequency line tilts from order {first.order:.3f} to {last.order:.3f}"
        )
    if (loss := 1 - last.capacitance_f / first.capacitance_f) > max(_LEAST_SHARE, misfit):
        signs.append(f"capacitance is down {loss:.0%}")
    if (last.pore_ohm - first.pore_ohm).real > least_ohm:
        signs.append("the pores' resistance has grown")
    if signs:
        found.append(Finding(PORE_CHANGE, abs(last.pore_ohm - first.pore_ohm), "; ".join(signs)))
    if (added_ohm := last.series_ohm - first.series_ohm) > least_ohm:
        found.append(Finding(SERIES_RESISTANCE, added_ohm, "the whole curve has moved right"))
    return _ranked(found)


def inspect(alone: Anatomy) -> list[Finding]:
    found = []
    if (share := alone.contact_ohm / alone.total_ohm) > _LONE_CONTACT:
        evidence = f"a semicircle at high frequency makes up {share:.0%} of the resistance"
        found.append(Finding(CONTACT_LOSS, alone.contact_ohm, evidence))
    if alone.order < _LONE_ORDER:
        evidence = f"the low-frequency line tilts to order {alone.order:.3f}"
        found.append(Finding(PORE_CHANGE, alone.pore_ohm.real, evidence))
    return _ranked(found)


def contact_onset(series: Sequence[Anatomy]) -> int | None:
    """The index of the spectrum from which contact loss shows in all."""
    onset = None
    for index in range(len(series) - 1, 0, -1):
        if all(found.mechanism != CONTACT_LOSS for found in compare(series[0], series[index])):
            break
        onset = index
    return onset


def has_improved(first: Anatomy, last: Anatomy) -> bool:
    """By more than a rest gives back, which suggests spectra in the wrong order."""
    gained = last.capacitance_f > 1.1 * first.capacitance_f
    return last.total_ohm < (1.0 if gained else 0.85) * first.total_ohm


def _ranked(found: list[Finding]) -> list[Finding]:
    return sorted(found, key=lambda finding: -finding.added_ohm)
