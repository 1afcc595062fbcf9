"""Follows one cell through a series of spectra: its parameters, its pores, and what ages it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge_agent.ageing.regression import Curve, fit_polynomial
from edge_agent.lab.diagnosis import findings
from edge_agent.lab.diagnosis.anatomy import Anatomy, Band, dissect
from edge_agent.lab.fitting.fit import Fit, rank_models
from edge_agent.lab.fitting.kramers_kronig import check_consistency
from edge_agent.lab.spectrum import SAME_C, SAME_V, Spectrum
from hw.errors import CapwatchError

# Between them, these follow a new cell, a contact's semicircle and changed pores.
_MODELS = ("single-pore", "cpe-pore", "multipore", "fractional", "aged-contact", "aged-pore")
_POOR_FIT, _NO_FIT = 0.03, 0.15
_SEMICIRCLE_HZ = 100.0  # a band that ends lower is likely to miss one
_HOURS = re.compile(r"(?<![\d.])(\d+(?:\.\d+)?)[ _-]?(?:h|hrs?|hours?)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Diagnosis:
    hours: Sequence[float] | None
    band: Band
    anatomies: list[Anatomy]  # oldest first, like the two below
    followed: list[Fit]  # by one model
    pores: list[Fit]  # by `multipore`, with one number of branches
    findings: list[findings.Finding]
    reason: str
    notes: list[str]

    def trends(self, fits: Sequence[Fit]) -> dict[str, Curve]:
        """Naim's (2015) polynomials: each parameter over its first value, against time over span.

        Only for parameters that every spectrum determines, and three or more ages.
        """
        if self.hours is None or len(set(self.hours)) < 3:
            return {}
        x = (np.array(self.hours) - self.hours[0]) / np.ptp(self.hours)
        return {
            name: fit_polynomial(x, np.array([fit.parameters[name] for fit in fits]) / first)
            for name, first in fits[0].parameters.items()
            if all(name in fit.parameters and name not in fit.undetermined for fit in fits)
        }


def hours_in_names(names: Sequence[str]) -> list[float] | None:
    """The ages in names such as `cell3_672h.csv`, if each has just one and they differ."""
    found = [_HOURS.findall(Path(name).name) for name in names]
    if any(len(texts) != 1 for texts in found):
        return None
    hours = [float(texts[0]) for texts in found]
    return hours if len(set(hours)) > 1 else None


def diagnose(
    spectra: Iterable[Spectrum],
    hours: Sequence[float] | None = None,
    model: str | None = None,
    branches: int | None = None,
) -> Diagnosis:
    """The spectra come oldest first. `model` is the one to follow; it does not sway the verdict."""
    rankings = [rank_models(spectrum, _MODELS) for spectrum in spectra]
    best = [ranking[0] for ranking in rankings]
    for fit in best:
        if fit.relative_rms > _NO_FIT:
            raise CapwatchError(
                f"{fit.spectrum.name}: no model of a supercapacitor comes within "
                f"{_NO_FIT:.0%} of it; --min-hz and --max-hz can leave out a bad stretch"
            )
    band = Band.of(best)
    anatomies = [dissect(fit, band) for fit in best]
    if model:
        rankings = [rank_models(fit.spectrum, [model]) for fit in best]
    pores = [rank_models(a.pores_alone(), ["multipore"], branches=branches) for a in anatomies]
    found, reason = _verdict(anatomies)
    notes = list(_doubts(best, band))
    return Diagnosis(hours, band, anatomies, _alike(rankings), _alike(pores), found, reason, notes)


def _alike(rankings: list[list[Fit]]) -> list[Fit]:
    """From each spectrum's fits, those of the model that suits the whole series best."""
    tables = [{(fit.model, fit.branches): fit for fit in ranking} for ranking in rankings]
    common = [key for key in tables[0] if all(key in table for table in tables)]
    chosen = min(common, key=lambda key: sum(table[key].bic for table in tables))
    return [table[chosen] for table in tables]


def _verdict(anatomies: list[Anatomy]) -> tuple[list[findings.Finding], str]:
    first, last = anatomies[0], anatomies[-1]
    if len(anatomies) == 1:
        found = findings.inspect(first)
        return found, found[0].evidence if found else "it shows no large semicircle and no tilt"
    if findings.has_improved(first, last):
        return [], "the cell is better at the end: give the oldest spectrum first, or --hours"
    found = findings.compare(first, last)
    return found, found[0].evidence if found else "nothing has changed by enough to tell"


def _doubts(fits: list[Fit], band: Band) -> Iterator[str]:
    if len(fits) == 1:
        yield "one spectrum cannot show what has changed; add one of the same cell when new"
    if band.high_hz < _SEMICIRCLE_HZ:
        yield f"at {band.high_hz:.3g} Hz and below, contact loss can pass for series resistance"
    for key, same in (("voltage_v", 2 * SAME_V), ("temperature_c", SAME_C)):
        known = [value for fit in fits if (value := getattr(fit.spectrum, key)) is not None]
        if any(abs(a - b) > same for a, b in itertools.combinations(known, 2)):
            yield (
                f"the spectra differ in {key[:-2]} ({min(known):.3g} to {max(known):.3g}), "
                "which changes a cell without ageing it"
            )
    for fit in fits:
        if fit.relative_rms > _POOR_FIT:
            yield f"{fit.spectrum.name}: the best model is off by {fit.relative_rms:.1%}"
        elif check_consistency(fit.spectrum).consistent is False:
            yield f"{fit.spectrum.name}: it fails the Kramers-Kronig test; did the cell drift?"
