"""Spectra of known cells."""

import numpy as np

from edge_agent.lab.models.published import PUBLISHED
from edge_agent.lab.models.table import MODELS, impedance
from edge_agent.lab.spectrum import Spectrum

HERTZ = np.logspace(-2, 3, 51)

# A 25 F cell in each model. The pores have the published time constants of 0.58, 2.97 and 33 s.
TYPICAL = {
    "single-pore": {"r0_ohm": 0.02, "rel_ohm": 0.03, "c_f": 25.0},
    "cpe-pore": {"r0_ohm": 0.02, "rel_ohm": 0.03, "c_f": 25.0, "gamma": 0.03},
    "multipore": {
        "r0_ohm": 0.02,
        "rel1_ohm": 0.58 / 20,
        "c1_f": 20.0,
        "rel2_ohm": 2.97 / 3,
        "c2_f": 3.0,
        "rel3_ohm": 33 / 2,
        "c3_f": 2.0,
    },
    "fractional": PUBLISHED["maxwell-25f"].parameters,
    "aged-contact": PUBLISHED["maxwell-25f-aged-contact"].parameters,
    "aged-pore": PUBLISHED["maxwell-25f-aged-pore"].parameters,
    "rc-ladder": PUBLISHED["maxwell-25f-ladder2"].parameters,
    "frequency-voltage": {
        "r0_ohm": 0.02,
        "r_ohm": 0.05,
        "r_shape": 2.0,
        "r_scale": 0.8,
        "c_f": 25.0,
        "c_shape": 3.0,
        "c_scale": 0.9,
    },
}


def resized(model, values, size):
    """The same cell, `size` times as large."""
    parameters = MODELS[model].circuit_for(values).parameters
    return {p.name: values[p.name] * size**-p.ohm_power for p in parameters}


def noisy(z, noise, seed=0):
    rng = np.random.default_rng(seed)
    return z + noise * abs(z) * (rng.normal(size=z.size) + 1j * rng.normal(size=z.size))


def spectrum_of(model, values=None, noise=0.0, seed=0, hertz=HERTZ, **conditions):
    z = impedance(model, values or TYPICAL[model], hertz)
    return Spectrum.of(hertz, noisy(z, noise, seed), **conditions)


def hammar_spectrum(volts, celsius, noise=0.0, seed=0):
    """The published laws at 25 °C and at 2 V, behind 0.3 mΩ."""
    farads = 1 / (1 / 3190 + 1 / (4250 * np.cosh(1.5 * volts)))
    ohms = 4.21e-4 + 2.144 * np.exp(-0.030 * (celsius + 273.15))
    values = {"r0_ohm": 3e-4, "rel_ohm": ohms, "c_f": farads}
    return spectrum_of("single-pore", values, noise, seed, voltage_v=volts, temperature_c=celsius)


def write_spectrum(path, spectrum):
    z = spectrum.impedance_ohm
    rows = np.column_stack((spectrum.frequency_hz, z.real, z.imag))[::-1]
    np.savetxt(path, rows, delimiter=",", header="frequency_hz,real_ohm,imag_ohm", comments="")
    return path
