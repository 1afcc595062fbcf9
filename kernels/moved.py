"""Keeps what has moved importable under the path and name that a release gave it."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, cast

# Released module: {released name: "module" or "module:name"}. "*" stands for any other name.
MOVED: dict[str, dict[str, str]] = {
    "edge_agent.ageing.clock": {"Clock": "edge_agent.ageing.clock:StressClock"},
    "edge_agent.ageing.posterior": {"Posterior": "edge_agent.ageing.posterior:LawPosterior"},
    "edge_agent.ageing.regression": {"Estimate": "edge_agent.ageing.regression:Coefficient"},
    "edge_agent.agent.sampler": {"*": "hw.sampler"},
    "edge_agent.estimation.model": {"make_model": "edge_agent.estimation.model:make_setup"},
    "edge_agent.estimation.screening": {"Readings": "edge_agent.estimation.estimator"},
    "edge_agent.files.clock": {"Clock": "edge_agent.files.clock:LogClock"},
    "edge_agent.files.layout": {"Layout": "edge_agent.files.layout:FileLayout"},
    "edge_agent.files.reading": {"Reading": "edge_agent.files.reading:FileReading"},
    "edge_agent.health.watch": {"Baseline": "edge_agent.health.assessment"},
    "edge_agent.store.history": {"Record": "edge_agent.store.history:HistoryRecord"},
    "hw.i2c.ina_chips": {"ADDRESSES": "hw.i2c.ina_identity", "identify": "hw.i2c.ina_identity"},
    "hw.serial.port": {"Stream": "hw.serial.port:StreamSettings"},
    "hw.sysfs.iio": {"Input": "hw.sysfs.iio:IioInput"},
    "kernels.belief": {
        "*": "kernels.estimator.posterior",
        "absorb": "kernels.estimator.posterior:update",
        "confirm": "kernels.estimator.posterior:update_quickly",
    },
    "kernels.columns": {"*": "kernels.estimator.columns"},
    "kernels.current_check": {
        "check_current": "kernels.screening.current:screen_current",
        "robust_spread": "kernels.screening.noise:noise_from_bends",
        "smooth_current": "kernels.screening.noise",
    },
    "kernels.figures": {
        "*": "kernels.estimator.figures",
        "skew_s": "kernels.estimator.figures:residual_skew_s",
    },
    "kernels.frames": {
        "*": "kernels.intake.frames",
        "add_voltage": "kernels.intake.frames:add_reading",
        "WINDOW_FRAMES": "kernels.tuning",
        "WINDOW_S": "kernels.tuning",
    },
    "kernels.intake": {"take_samples": "kernels.intake.samples"},
    "kernels.jit": {"light_kernel": "kernels.jit:kernel"},
    "kernels.learning": {
        "esr_ratios": "kernels.signal_path",
        "learn_window": "kernels.signal_path:take_window",
        "renew_figures": "kernels.signal_path:renew",
    },
    "kernels.least_squares": {
        "*": "kernels.estimator.least_squares",
        "relax": "kernels.estimator.least_squares:add_process_noise",
    },
    "kernels.model": {"*": "kernels.estimator.model", "esr_at": "kernels.estimator.posterior"},
    "kernels.network": {"*": "kernels.simulators.network"},
    "kernels.plant": {"*": "kernels.simulators.plant"},
    "kernels.plausibility": {"check_window": "kernels.screening.voltage:screen_voltage"},
    "kernels.regressors": {
        "*": "kernels.estimator.regressors",
        "whiten_cell": "kernels.estimator.regressors:whiten_voltage",
        "whiten_shared": "kernels.estimator.regressors:whiten_current",
    },
    "kernels.samples": {"*": "kernels.intake.clock", "excursion": "kernels.moved"},
    "kernels.temperature": {
        "*": "kernels.intake.thermometers",
        "read_thermometers": "kernels.intake.thermometers:read_thermometer",
    },
    "kernels.text": {"*": "kernels.tables.text"},
    "kernels.thresholds": {"*": "kernels.intake.limits"},
    "kernels.tracking": {
        "*": "kernels.estimator.tracking",
        "HELD": "kernels.estimator.tracking:ACCEPTED",
        "RIVAL": "kernels.estimator.tracking:CANDIDATE",
    },
    "kernels.virtual_test": {"*": "kernels.estimator.virtual_test"},
    "kernels.window": {"*": "kernels.faults"},
}


class _Forwarding:
    """Loads the module if it is still there, and looks up elsewhere the names that it lacks."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = MOVED[module.__name__]

        def find(name: str) -> Any:
            home = None if name.startswith("__") else homes.get(name, homes.get("*"))
            if home is None:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            path, _, new_name = home.partition(":")
            return getattr(importlib.import_module(path), new_name or name)

        vars(module)["__getattr__"] = find
        if self._own:
            self._own.exec_module(module)


# Neither class derives from importlib.abc, whose import would add 14 ms to every command.
class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = cast(Any, _Forwarding(spec.loader))
        return spec


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def excursion(before: float, value: float, after: float) -> float:
    """How far a value lies outside the range of two others. Released, and no longer used here."""
    return value - min(max(value, min(before, after)), max(before, after))
