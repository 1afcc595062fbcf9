"""`capwatch fit`, with no guess, beside impedance.py with one. Usage: fit.py [SPECTRA [SEED]]

The optimum of each spectrum is what SciPy reaches from the true values. A fit has found it if
its RMS misfit is at most 1% higher.
"""

import sys
import time
import warnings

import numpy as np
from impedance.models.circuits import CustomCircuit
from scipy.optimize import least_squares

from edge_agent.lab.fitting.fit import fit_spectrum
from edge_agent.lab.models.published import PUBLISHED
from edge_agent.lab.spectrum import Spectrum

HERTZ = np.logspace(-2, 3, 61)
S = 2j * np.pi * HERTZ
NOISE = 0.003
CELLS = ("maxwell-25f", "cornell-22f", "vinatech-60f")


def fractional(r0, rp, ya, na, yb, nb):
    return r0 + 1 / (1 / rp + ya * S**na) + 1 / (yb * S**nb)


def multipore(r0, *pores):
    """Each pore as Rel and τ, which is how impedance.py takes it."""
    roots = ((ohm, np.sqrt(S * tau)) for ohm, tau in zip(pores[::2], pores[1::2], strict=True))
    return r0 + 1 / sum(root * np.tanh(root) / ohm for ohm, root in roots)


# The circuit in impedance.py's notation, the number of branches, and which values are exponents.
FORMS = {
    fractional: ("R0-p(R1,CPE1)-CPE2", 1, np.array([0, 0, 0, 1, 0, 1], bool)),
    multipore: ("R0-p(Wo1,Wo2,Wo3)", 3, np.zeros(7, bool)),
}


def draw(model, rng):
    """A published cell, varied by 30% and scaled to between 1 F and 5000 F."""
    farads = 5000 ** rng.uniform()
    if model is fractional:
        values = np.array(list(PUBLISHED[rng.choice(CELLS)].parameters.values()))
        values *= (farads / values[4]) ** np.array([-1, -1, 1, 0, 1, 0])
    else:
        pores = ((0.58, 0.85), (2.97, 0.09), (33.0, 0.06))  # τ, and the share of capacitance
        values = np.array([0.5 / farads, *(x for t, c in pores for x in (t / (c * farads), t))])
    return np.where(FORMS[model][2], values, values * np.exp(rng.normal(0, 0.3, values.size)))


def misfit(fitted, z):
    return np.sqrt(np.mean(np.abs(fitted / z - 1) ** 2))


def optimum(model, true, z):
    def residuals(logs):
        return ((model(*np.exp(logs)) - z) / np.abs(z)).view(float)

    upper = np.where(FORMS[model][2], 0, np.inf)
    with np.errstate(all="ignore"):
        best = least_squares(residuals, np.log(true), bounds=(-np.inf, upper))
    return misfit(model(*np.exp(best.x)), z)


def ours(model, z, **choices):
    fit = fit_spectrum(Spectrum.of(HERTZ, z), model.__name__, **choices)
    assert fit.standard_errors  # impedance.py works out its own too
    return fit.impedance(HERTZ)


def theirs(model, z, guess):
    circuit = CustomCircuit(FORMS[model][0], initial_guess=list(guess))
    try:
        with warnings.catch_warnings(action="ignore"):
            return circuit.fit(HERTZ, z, weight_by_modulus=True, maxfev=1000).predict(HERTZ)
    except (RuntimeError, ValueError):
        return np.zeros(z.size)


def main(count=100, seed=1):
    rng, results = np.random.default_rng(seed), {}
    for k in range(count):
        model = (fractional, multipore)[k % 2]
        _, branches, exponents = FORMS[model]
        true = draw(model, rng)
        z = model(*true) * (1 + NOISE * (rng.normal(size=S.size) + 1j * rng.normal(size=S.size)))
        far = np.where(exponents, 0.8, true * 10.0 ** rng.choice((-1, 1), true.size))
        best = optimum(model, true, z)
        for name, method, options in (
            ("capwatch, no guess", ours, {"branches": branches, "inductance": False}),
            ("impedance.py, guess off by 10×", theirs, {"guess": far}),
            ("impedance.py, the true values as guess", theirs, {"guess": true}),
        ):
            start = time.process_time()
            fitted = method(model, z, **options)
            spent_s = time.process_time() - start
            row = misfit(fitted, z) <= 1.01 * best, not fitted.any(), 1e3 * spent_s
            results.setdefault(name, []).append(row)
    print(f"{count} spectra{'':27} optimum found  gave up    median   slowest")
    for name, rows in results.items():
        found, gave_up, spent_ms = np.array(rows).T
        counts = f"{found.sum():13.0f} {gave_up.sum():8.0f}"
        print(f"{name:38} {counts} {np.median(spent_ms):6.0f} ms {spent_ms.max():6.0f} ms")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
