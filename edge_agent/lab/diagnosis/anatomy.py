"""Takes a spectrum's resistance apart: series, the contact's semicircle, and the pores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from edge_agent.lab.fitting.derived import branches, series_ohm
from edge_agent.lab.fitting.fit import Fit
from edge_agent.lab.spectrum import Spectrum
from hw.errors import CapwatchError

# A contact's capacitance is that of a flat interface, far below that of the pores' surface.
_CONTACT_SHARE = 0.01
_LEAST_CONTACT = 0.03  # of the resistance in series with it
_LEAST_ORDER = 0.3  # of something that stores charge


@dataclass(frozen=True)
class Anatomy:
    fit: Fit
    series_ohm: float
    contact_ohm: float
    contact_hz: float | None  # at the top of the semicircle, if that is in sight
    pore_ohm: complex  # the rest of the impedance, at the knee
    order: float  # from the tilt of the low-frequency line; 1 is vertical
    capacitance_f: float  # at the lowest frequency

    @property
    def total_ohm(self) -> float:
        return self.series_ohm + self.contact_ohm + self.pore_ohm.real

    def pores_alone(self) -> Spectrum:
        """The spectrum with a resistor for its semicircle, which pores cannot follow."""
        spectrum = self.fit.spectrum
        if not self.contact_ohm:
            return spectrum
        arcs_ohm = sum(arc.at(spectrum.frequency_hz) - arc.ohm for arc in _contacts(self.fit))
        return replace(spectrum, impedance_ohm=spectrum.impedance_ohm - arcs_ohm)


class Band(NamedTuple):
    """The frequencies that all spectra share."""

    low_hz: float
    knee_hz: float  # where the first one's resistance overtakes its reactance
    high_hz: float

    @classmethod
    def of(cls, fits: Sequence[Fit]) -> Band:
        starts_last = max((fit.spectrum for fit in fits), key=lambda s: s.frequency_hz[0])
        ends_first = min((fit.spectrum for fit in fits), key=lambda s: s.frequency_hz[-1])
        low_hz, high_hz = float(starts_last.frequency_hz[0]), float(ends_first.frequency_hz[-1])
        if high_hz < 100 * low_hz:
            names = " and ".join(dict.fromkeys((starts_last.name, ends_first.name)))
            raise CapwatchError(
                f"{names}: a diagnosis needs at least two decades of frequency in common, "
                f"and these run from {low_hz:.3g} to {high_hz:.3g} Hz"
            )
        hertz = np.geomspace(low_hz, high_hz, 1000)
        z = fits[0].impedance(hertz)
        return cls(low_hz, float(hertz[np.argmax(z.real >= -z.imag)]), high_hz)


def dissect(fit: Fit, band: Band) -> Anatomy:
    low, above, knee = fit.impedance([band.low_hz, 5 * band.low_hz, band.knee_hz])
    order = float(np.angle(np.conj(low - above)) / (np.pi / 2))
    if low.imag >= 0 or order < _LEAST_ORDER:
        raise CapwatchError(
            f"{fit.spectrum.name}: it shows no capacitor's line at {band.low_hz:.3g} Hz; "
            "a diagnosis needs a supercapacitor's spectrum, down to about 10 mHz"
        )
    arcs = _contacts(fit)
    outer_ohm = series_ohm(fit.circuit, fit.parameters) + sum(arc.ohm for arc in arcs)
    contact_ohm = sum(arc.shown_ohm(band.high_hz) for arc in arcs)
    contact_hz = None
    if contact_ohm < _LEAST_CONTACT * outer_ohm:
        contact_ohm = 0.0
    else:
        contact_hz = max(arcs, key=lambda arc: arc.shown_ohm(band.high_hz)).top_hz
    return Anatomy(
        fit,
        outer_ohm - contact_ohm,
        contact_ohm,
        contact_hz if contact_hz and contact_hz < 2 * band.high_hz else None,
        complex(knee - outer_ohm),
        min(order, 1.0),
        float(-1 / (2 * np.pi * band.low_hz * low.imag)),
    )


class _Arc(NamedTuple):
    ohm: float
    top_hz: float
    order: float

    def at(self, frequency_hz: Any) -> Any:
        return self.ohm / (1 + (1j * frequency_hz / self.top_hz) ** self.order)

    def shown_ohm(self, high_hz: float) -> float:
        """What lies in the band, and as much beyond it as a round arc lets us infer."""
        beyond_ohm = float(self.at(high_hz).real)
        within_ohm = self.ohm - beyond_ohm
        roundness = float(np.interp(self.order, (0.5, 0.8), (0, 1)))
        return within_ohm + roundness * min(beyond_ohm, 4 * within_ohm)


def _contacts(fit: Fit) -> list[_Arc]:
    hertz, z = fit.spectrum.frequency_hz[0], fit.spectrum.impedance_ohm[0]
    cell_f = 1 / (2 * np.pi * hertz * max(-z.imag, 1e-300))
    orders = {"ya": "na", "yb": "nb"}
    return [
        _Arc(
            branch.resistance_ohm,
            branch.cut_off_hz,
            next(fit.parameters[orders[name]] for name in branch.names if name in orders),
        )
        for branch in branches(fit.circuit, fit.parameters)
        if branch.kind == "arc" and branch.capacitance_f < _CONTACT_SHARE * cell_f
    ]
