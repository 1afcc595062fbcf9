"""A picture of a series of spectra, and of where their resistance lies."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from edge_agent.lab.diagnosis.series import Diagnosis
from edge_agent.lab.plotting import new_figure, plain

_MOST_LABELS = 10


def draw_diagnosis(diagnosis: Diagnosis) -> Any:
    figure, (nyquist, bars) = new_figure(1, 2, (10.0, 4.6))
    anatomies = diagnosis.anatomies
    reach_ohm = 1.5 * max(anatomy.total_ohm for anatomy in anatomies)
    scale, unit = (1e3, "mΩ") if reach_ohm < 1 else (1.0, "Ω")
    names = [plain(Path(anatomy.fit.spectrum.name).stem) for anatomy in anatomies]
    if diagnosis.hours:
        names = [f"{hours:g} h" for hours in diagnosis.hours]
    every = -(-len(names) // _MOST_LABELS)
    for k, (anatomy, name) in enumerate(zip(anatomies, names, strict=True)):
        hertz, z = anatomy.fit.spectrum.frequency_hz, scale * anatomy.fit.spectrum.impedance_ohm
        fitted = scale * anatomy.fit.impedance(np.geomspace(hertz[0], hertz[-1], 300))
        (line,) = nyquist.plot(fitted.real, -fitted.imag, label=None if k % every else f" {name}")
        nyquist.plot(z.real, -z.imag, ".", color=line.get_color(), markersize=4)
    top = scale * reach_ohm
    nyquist.set(xlim=(0, top), ylim=(-0.05 * top, 0.95 * top), aspect="equal")
    nyquist.set(xlabel=f"Re Z ({unit})", ylabel=f"-Im Z ({unit})")
    nyquist.legend(fontsize="small", loc="upper left")
    places = np.arange(len(names))
    parts = scale * np.array([(a.series_ohm, a.contact_ohm, a.pore_ohm.real) for a in anatomies])
    below = np.cumsum(parts, axis=1) - parts
    for k, label in enumerate(("series", "contact", "pores")):
        bars.bar(places, parts[:, k], 0.6, below[:, k], label=label, color=f"C{k + 7}")
    bars.set_xticks(places[::every], names[::every], fontsize="small", rotation=15)
    bars.set_ylabel(f"Re Z at {diagnosis.band.knee_hz:.2g} Hz ({unit})")
    bars.legend(fontsize="small")
    return figure
