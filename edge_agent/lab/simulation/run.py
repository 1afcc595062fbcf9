"""One simulation, with the measurement and the other models that it is compared with."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edge_agent.lab.models.cell import Cell
from edge_agent.lab.simulation.profile import Profile
from edge_agent.lab.simulation.simulator import Response, simulate, usual_start_v
from edge_agent.lab.simulation.steps import Step, run_steps
from hw.errors import CapwatchError
from kernels.arrays import Floats

Document = dict[str, Any]

_SMOOTH_ROWS = 1000
_OVER_RATED = 1.05
_NEAR_C = 5.0
_NOTABLE = 0.01  # of the voltage


@dataclass(frozen=True)
class Run:
    cell: Cell
    profile: Profile
    response: Response
    rivals: dict[str, Response]  # other models under the same load

    @classmethod
    def of_profile(
        cls, cell: Cell, profile: Profile, start_v: float | None, rivals: Mapping[str, Cell]
    ) -> Run:
        profile = profile.filled_in(_SMOOTH_ROWS)
        if start_v is None and profile.voltage_v is None:
            start_v = usual_start_v(cell, profile.demand)
        if not (response := simulate(cell, profile, start_v)).time_s.size:
            raise CapwatchError(f"{profile.name}: {response.stopped}, which is its first row")
        others = {name: simulate(rival, profile, start_v) for name, rival in rivals.items()}
        return cls(cell, profile, response, others)

    @classmethod
    def of_steps(
        cls,
        cell: Cell,
        steps: Sequence[Step],
        start_v: float | None,
        temperature_c: float | None,
        rivals: Mapping[str, Cell],
    ) -> Run:
        """The rivals take the cell's current, so that their steps end when its own do."""
        response = run_steps(cell, steps, start_v, temperature_c)
        load = Profile.of(
            response.time_s, current_a=response.current_a, temperature_c=temperature_c
        )
        settled_v = float(response.voltage_v[0])
        others = {name: simulate(rival, load, settled_v) for name, rival in rivals.items()}
        return cls(cell, load, response, others)

    def document(self) -> Document:
        """Charge and energy are positive into the cell."""
        response = self.response
        time_s, volts, amps = response.time_s, response.voltage_v, response.current_a
        own = replace(self.profile.rows(slice(volts.size)), voltage_v=volts)
        return {
            "rows": volts.size,
            "duration_s": float(time_s[-1] - time_s[0]),
            "first_v": float(volts[0]),
            "last_v": float(volts[-1]),
            "lowest_v": float(volts.min()),
            "highest_v": float(volts.max()),
            "charge_c": _integral(time_s, amps),
            "energy_j": _integral(time_s, amps * volts),
            "stopped": response.stopped,
            "steps": [
                {"end_s": float(time_s[row]), "voltage_v": float(volts[row])}
                for row in response.step_ends
            ],
            **self._errors(response),
            "comparison": [
                {"model": name, **self._errors(rival), "rms_difference_v": _rms(rival.error_v(own))}
                for name, rival in self.rivals.items()
            ],
        }

    def columns(self) -> dict[str, Floats]:
        """A clean log, followed by the measurement and the rivals. Those may be shorter."""
        response, profile = self.response, self.profile
        columns = {
            "time_s": response.time_s,
            "voltage_v": response.voltage_v,
            "current_a": response.current_a,
            "temperature_c": profile.temperature_c,
            "measured_v": profile.voltage_v,
            **{f"rival{k}_v": rival.voltage_v for k, rival in enumerate(self.rivals.values(), 1)},
        }
        rows = response.time_s.size
        return {name: column[:rows] for name, column in columns.items() if column is not None}

    def warnings(self) -> list[str]:
        found = range_warnings(self.cell, self.response.voltage_v)
        if offset_a := self._offset_a():
            found.append(
                f"the error grows steadily, as from an offset of {offset_a:.3g} A in the current; "
                "--current-offset takes one off"
            )
        celsius, cell = self.profile.temperature_c, self.cell
        has_law = cell.electrolyte_laws or cell.series_laws
        if (
            celsius is not None
            and not has_law
            and abs(celsius - cell.temperature_c).max() > _NEAR_C
        ):
            found.append(
                f"the model has no law of temperature, and stays at {cell.temperature_c:g} °C"
            )
        return found

    def _offset_a(self) -> float | None:
        """Under a load that goes both ways, a wrong capacitance cannot make the error grow."""
        response, error_v = self.response, self.response.error_v(self.profile)
        time_s, amps = response.time_s, response.current_a
        if not error_v.size or abs(_integral(time_s, amps)) >= _integral(time_s, abs(amps)) / 4:
            return None
        since_s = (time_s - time_s[0])[~np.isnan(self.profile.measured_v[: time_s.size])]
        drift_v_per_s = float(since_s @ error_v / max(since_s @ since_s, 1e-30))
        left_v = error_v - drift_v_per_s * since_s
        large = np.abs(error_v).max() > _NOTABLE * np.abs(response.voltage_v).max()
        if large and left_v @ left_v < error_v @ error_v / 4:
            return drift_v_per_s * self.cell.farads
        return None

    def _errors(self, response: Response) -> Document:
        error_v, rated_v = response.error_v(self.profile), self.cell.rated_v
        largest_v = float(np.abs(error_v).max()) if error_v.size else None
        sizes_v = {"rms_error": _rms(error_v), "max_error": largest_v}
        return {f"{name}_v": size_v for name, size_v in sizes_v.items()} | {
            f"{name}_percent": None if size_v is None or not rated_v else 100 * size_v / rated_v
            for name, size_v in sizes_v.items()
        }


def range_warnings(cell: Cell, volts: Floats) -> list[str]:
    """A model goes on where a real cell would be damaged."""
    found = []
    if cell.rated_v and volts.max() > _OVER_RATED * cell.rated_v:
        found.append(f"the voltage reaches {volts.max():.4g} V; the rating is {cell.rated_v:g} V")
    if volts.min() < min(-0.02 * volts.max(), -1e-3):
        found.append(f"the voltage reverses, to {volts.min():.4g} V")
    return found


def _rms(values: Floats) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if values.size else None


def _integral(time_s: Floats, values: Floats) -> float:
    return float(np.diff(time_s) @ (values[1:] + values[:-1]) / 2)
