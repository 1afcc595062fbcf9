"""Sequential identification of `multipore` (German et al. 2016): one pore at a time, no guess.

Each pore is read at its cut-off frequency, and subtracted before the next is read.
"""

from __future__ import annotations

import numpy as np

from edge_agent.lab.fitting.search import pose, search
from edge_agent.lab.models.circuit import LEADS, Parallel, Series
from edge_agent.lab.models.elements import BoundedDiffusion, Pore, Resistor
from edge_agent.lab.models.multipore import MODEL
from edge_agent.lab.spectrum import Spectrum
from kernels.arrays import Complexes, Floats

_PORE = Pore("ohm", "farads")
# On a pure pore the cut-off lies at ωτ = 1.03, where 3R is 0.9933 Rel and C(f) is 0.9772 C.
# Left uncorrected, that 2.3% of the first pore would pass for much of the second.
_CUT_OFF, _OHM_READ = 1.03022, 0.99333
_ON_THE_LINE = 25.0  # ωτ from which a pore is within 0.2% of the 45° line
_CLEAR_OF_NOISE = 10.0
_OWN_ERROR = 3e-4  # of reading between two frequencies, so that it is not taken for a pore
_APART = 2.0  # pores whose time constants are closer than this cannot be told apart


def read_off(spectrum: Spectrum, branches: int, inductance: bool) -> dict[str, float]:
    """R0, the leads, and as many of the pores as have their cut-off in the measured range."""
    omega, z = 2 * np.pi * spectrum.frequency_hz, spectrum.impedance_ohm
    on_line = omega >= np.sqrt(omega[0] * omega[-1])
    for _ in range(2):  # the first pore's cut-off shows where the line really ends
        on_line[-4:] = True
        ohm, henries, noise = _line(omega[on_line], z[on_line], inductance)
        rest = z - ohm - 1j * omega * henries
        pores = _pores(omega, rest, noise * np.abs(z), branches)
        if pores:
            on_line = omega * pores[0]["ohm"] * pores[0]["farads"] >= _ON_THE_LINE
    values = {"r0_ohm": ohm} | ({LEADS.name: henries} if inductance else {})
    for k, pore in enumerate(pores, 1):
        values |= {f"rel{k}_ohm": pore["ohm"], f"c{k}_f": pore["farads"]}
    return values


def identify(spectrum: Spectrum, branches: int, inductance: bool) -> dict[str, float]:
    """All parameters. Least squares finds only the pores that cannot be read off."""
    values = read_off(spectrum, branches, inductance)
    read = [k for k in range(1, branches + 1) if f"c{k}_f" in values]
    known = [Pore(f"rel{k}_ohm", f"c{k}_f") for k in read]
    # In this form one parameter is √τ, so that a bound can keep the rest slower than those read.
    rest = {k: BoundedDiffusion(f"y{k}", f"b{k}") for k in range(len(read) + 1, branches + 1)}
    circuit = Series(Resistor("r0_ohm"), Parallel(*known, *rest.values()), *[LEADS] * inductance)
    slowest_s = max((pore.time_constant_s(values) for pore in known), default=0.0)
    floors = {pore.depth: (_APART * slowest_s) ** 0.5 for pore in rest.values() if known}
    found = search(pose(circuit, spectrum).holding(values).above(floors))[0]
    for k, element in rest.items():
        pore = element.as_pore(found)[1]
        values |= {f"rel{k}_ohm": pore["ohm"], f"c{k}_f": pore["farads"]}
    return {p.name: values[p.name] for p in MODEL.circuit(branches, inductance).parameters}


def _line(omega: Floats, z: Complexes, inductance: bool) -> tuple[float, float, float]:
    """Where the 45° line meets the real axis, the leads' inductance, and the relative noise."""
    s = 1j * omega
    basis = np.array([s**0, s**-0.5, s * inductance]) / np.abs(z)
    norms = np.linalg.norm(basis, axis=1) + 1e-300
    rows, target = (basis / norms[:, None]).view(np.float64).T, (z / np.abs(z)).view(np.float64)
    solution = np.linalg.lstsq(rows, target, rcond=None)[0]
    ohm, _, henries = solution / norms
    tiny = 1e-6 * np.abs(z).min()
    noise = np.std(rows @ solution - target)
    return (
        float(max(ohm, tiny)),
        float(max(henries, tiny / omega[-1])),
        max(float(noise), _OWN_ERROR),
    )


def _pores(omega: Floats, z: Complexes, noise_ohm: Floats, most: int) -> list[dict[str, float]]:
    pores: list[dict[str, float]] = []
    with np.errstate(all="ignore"):  # what is left may be exactly nothing
        admittance, doubt = 1 / z, noise_ohm / np.abs(z) ** 2
        usable = np.ones(omega.size, bool)
        while len(pores) < most:
            usable &= np.abs(admittance) > _CLEAR_OF_NOISE * doubt
            if not (pore := _at_cut_off(omega[usable], 1 / admittance[usable])):
                break
            pores.append(pore)
            admittance = admittance - 1 / _PORE.impedance(pore, omega)
            usable &= omega * pore["ohm"] * pore["farads"] < _CUT_OFF
    return pores


def _at_cut_off(omega: Floats, z: Complexes) -> dict[str, float] | None:
    """The pore at the highest solution of f = 1 / (2π·3RC), which is where 3 Re Z = -Im Z."""
    excess = np.log(-z.imag / (3 * z.real))
    physical = (z.real > 0) & (z.imag < 0)
    crossings = np.flatnonzero((excess[:-1] > 0) & (excess[1:] <= 0) & physical[:-1] & physical[1:])
    if not crossings.size:
        return None
    pair = crossings[-1] + np.array([1, 0])
    cut_off, ohm = (
        float(np.exp(np.interp(0, excess[pair], np.log(y[pair])))) for y in (omega, 3 * z.real)
    )
    return {"ohm": ohm / _OHM_READ, "farads": _CUT_OFF * _OHM_READ / (cut_off * ohm)}
