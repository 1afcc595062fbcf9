"""Every impedance model by name. A new one is a file in this folder and a line in `_FILES`."""

from __future__ import annotations

import importlib
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from edge_agent.lab.models.circuit import Model
from hw.errors import CapwatchError, suggest
from kernels.arrays import Complexes

_FILES = (
    "single_pore",
    "cpe_pore",
    "multipore",
    "fractional",
    "aged_contact",
    "aged_pore",
    "rc_ladder",
    "frequency_voltage",
)
MODELS: dict[str, Model] = {
    model.name: model
    for model in (importlib.import_module(f"{__package__}.{file}").MODEL for file in _FILES)
}


def find_model(name: str) -> Model:
    if name not in MODELS:
        raise CapwatchError(f"unknown model {name!r}; {suggest(name, MODELS)}")
    return MODELS[name]


def impedance(model: str, parameters: Mapping[str, float], frequency_hz: ArrayLike) -> Complexes:
    """A model's complex impedance, in ohms."""
    omega = 2 * np.pi * np.asarray(frequency_hz, np.float64)
    z = find_model(model).circuit_for(parameters).impedance(parameters, omega.ravel())
    return z.reshape(omega.shape)
