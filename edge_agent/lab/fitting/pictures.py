"""Draws spectra beside their fits: Nyquist, Bode, capacitance, residuals and the laws."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from edge_agent.lab.fitting.conditions import Laws
from edge_agent.lab.fitting.fit import Fit
from edge_agent.lab.fitting.study import Study
from edge_agent.lab.plotting import new_figure, plain, save_figure
from kernels.arrays import Complexes, Floats

_MOST_LABELS = 8
_DOTS = {"marker": "o", "markersize": 3, "linestyle": "none"}


def draw_study(study: Study, path: str | Path) -> None:
    """Dots are measured, and lines are fitted."""
    laws = study.laws
    rows = 3 if laws.linear or laws.esr else 2
    figure, axes = new_figure(rows, 3, (11.0, 3.1 * rows))
    for k, fit in enumerate(study.fits):
        _draw_fit(axes, fit, f"C{k % 10}")
    _label(axes, study.fits)
    if rows == 3:
        _draw_laws(axes[6:], laws)
    reference = study.reference
    subject = _name(reference) if len(study.fits) == 1 else f"{len(study.fits)} spectra"
    figure.suptitle(f"{subject}: {reference.model} (dots measured, lines fitted)")
    save_figure(figure, path)


def _name(fit: Fit) -> str:
    return plain(Path(fit.spectrum.name).name)


def _draw_fit(axes: list[Any], fit: Fit, colour: str) -> None:
    hertz, z = fit.spectrum.frequency_hz, fit.spectrum.impedance_ohm
    smooth_hz = np.geomspace(hertz[0], hertz[-1], 300)
    _draw_curves(axes, hertz, z, color=colour, label=_name(fit), **_DOTS)
    _draw_curves(axes, smooth_hz, fit.impedance(smooth_hz), color=colour, linewidth=1)
    misfit = 100 * (fit.impedance(hertz) - z) / np.abs(z)
    axes[5].semilogx(hertz, misfit.real, "-", color=colour, linewidth=1, label="real")
    axes[5].semilogx(hertz, misfit.imag, ":", color=colour, label="imaginary")


def _draw_curves(axes: list[Any], hertz: Floats, z: Complexes, **style: Any) -> None:
    reactance = np.where(z.imag < 0, -z.imag, np.nan)  # where the leads rule there is no C
    axes[0].plot(z.real, -z.imag, **style)
    axes[3].plot(z.real, -z.imag, **style)
    axes[1].loglog(hertz, np.abs(z), **style)
    axes[4].semilogx(hertz, np.degrees(np.angle(z)), **style)
    axes[2].semilogx(hertz, 1 / (2 * np.pi * hertz * reactance), **style)


def _label(axes: list[Any], fits: list[Fit]) -> None:
    for k, title in ((0, "Nyquist"), (3, "Nyquist, high frequencies")):
        axes[k].set(title=title, xlabel="Re Z (Ω)", ylabel="−Im Z (Ω)")
        axes[k].locator_params(nbins=5)
    for k, title, name in (
        (1, "Bode magnitude", "|Z| (Ω)"),
        (4, "Bode phase", "phase (°)"),
        (2, "Capacitance", "−1 / (ω Im Z) (F)"),
        (5, "Residuals", "fit − measured (% of |Z|)"),
    ):
        axes[k].set(title=title, xlabel="frequency (Hz)", ylabel=name)
    _zoom(axes[3], np.concatenate([fit.spectrum.impedance_ohm for fit in fits]))
    # Capacitance has a pole where the leads resonate, which must not set the scale.
    slowest = [(fit.spectrum.frequency_hz[0], fit.spectrum.impedance_ohm[0].imag) for fit in fits]
    if farads := [-1 / (2 * np.pi * hertz * ohms) for hertz, ohms in slowest if ohms < 0]:
        axes[2].set_ylim(0, 1.15 * max(farads))
    axes[2].set_xlim(axes[1].get_xlim())
    axes[5].legend(handles=axes[5].lines[:2], fontsize="small")
    if 1 < len(fits) <= _MOST_LABELS:
        axes[1].legend(axes[1].lines[::2], map(_name, fits), fontsize="x-small")


def _zoom(axis: Any, z: Complexes) -> None:
    """The arcs and the 45° line, at equal scales so that they keep their shape."""
    rise = z.real - z.real.min()
    knee = -z.imag <= 1.5 * rise
    if (size := 1.3 * rise[knee].max(initial=0) or np.ptp(z.real)) > 0:
        left = z.real.min() - 0.1 * size
        axis.set(xlim=(left, left + 1.3 * size), ylim=(-0.1 * size, 0.9 * size), aspect="equal")


def _draw_laws(axes: list[Any], laws: Laws) -> None:
    for k, linear in enumerate(laws.linear):
        volts, colour = np.linspace(0, linear.at.max()), f"C{k % 10}"
        celsius = linear.law.temperature_c
        label = None if celsius is None else f"{celsius:.0f} °C"
        axes[0].plot(linear.at, linear.measured, color=colour, label=label, **_DOTS)
        axes[0].plot(volts, linear.law.farads(volts), color=colour, linewidth=1)
        for stern in (fit.law for fit in laws.stern if fit.law.temperature_c == celsius):
            axes[0].plot(volts, stern.farads(volts), "--", color=colour, linewidth=1)
    title = "Linear law" + ", and Stern's dashed" * bool(laws.stern)
    axes[0].set(title=title, xlabel="voltage (V)", ylabel="capacitance (F)")
    for axis, name, fits in ((axes[1], "Rel", laws.electrolyte), (axes[2], "ESR", laws.esr)):
        for k, fit in enumerate(fits):
            span_c, colour = np.linspace(fit.at.min(), fit.at.max()), f"C{k % 10}"
            label = None if fit.law.voltage_v is None else f"{fit.law.voltage_v:.2f} V"
            axis.plot(fit.at, fit.measured, color=colour, label=label, **_DOTS)
            axis.plot(span_c, fit.law.ohms(span_c), color=colour, linewidth=1)
        axis.set(title=f"Law of {name}", xlabel="temperature (°C)", ylabel=f"{name} (Ω)")
    for axis in axes:
        axis.set_visible(bool(axis.lines))
        if 0 < len(axis.get_legend_handles_labels()[1]) <= _MOST_LABELS:
            axis.legend(fontsize="x-small")
