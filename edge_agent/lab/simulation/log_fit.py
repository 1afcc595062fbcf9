"""Fits a model, and a law of capacitance, to measured logs of voltage.

A log shows a narrower band than a spectrum does, and one discharge cannot tell a slow pore from a
capacitance that follows voltage. So the fit starts from a typical cell of the log's own size, and
what the logs cannot show stays near that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from dataclasses import replace as replace_fields

import numpy as np
from msgspec.structs import replace

from edge_agent.lab.fitting.fit import Fit, fit_spectrum
from edge_agent.lab.fitting.search import pose
from edge_agent.lab.models.cell import Cell
from edge_agent.lab.models.circuit import fastest_first
from edge_agent.lab.models.laws import ROOM_C, CapacitanceLaw, LinearLaw, TableLaw
from edge_agent.lab.models.table import find_model, impedance
from edge_agent.lab.simulation.profile import Profile
from edge_agent.lab.simulation.simulator import simulate
from edge_agent.lab.spectrum import Spectrum
from hw.errors import CapwatchError, require
from kernels.arrays import Floats

_FEWEST_ROWS, _MOST_ROWS = 20, 4500  # a longer log is averaged down
_TYPICAL_HZ = np.logspace(-2.5, 2, 46)
_TYPICAL_SPREAD = 0.011  # 1 less the mean order of the three published cells
_PULL = 3e-4  # of the voltage's swing: the RMS error that is worth one spread from the start
_LAW_SPREAD = 5.0  # wide, so that the logs alone decide the law
_USUAL_OFFSET = 0.003  # of the highest current
_REACH = 4.0  # bounds the law, in e-folds, and the offset
_NUDGE = 1e-5  # for slopes; well above the simulator's rounding
_KNOT_SPACING = 0.15  # of the highest voltage
_TABLE_MUST_GAIN = 0.8


def fit_logs(
    logs: Sequence[Profile],
    model: str,
    *,
    branches: int | None = None,
    rated_v: float | None = None,
) -> Cell:
    """With the linear law of capacitance, or with a table where that is clearly closer."""
    if not logs:
        raise CapwatchError("there is no log to fit")
    whole = [_checked(log) for log in logs]
    usable = [_averaged(log) for log in whole]
    size = find_model(model).branches[0] if branches is None else branches
    start = fit_spectrum(_typical_spectrum(whole), model, branches=size, inductance=False)
    volts = np.abs(np.concatenate([log.measured_v for log in whole]))
    lowest_v, top_v = float(volts.min()), float(volts.max())
    knots = np.linspace(lowest_v, top_v, 1 + round((1 - lowest_v / top_v) / _KNOT_SPACING))
    misfit, cell = _least_squares(usable, _Family(start, np.array([top_v])))
    if knots.size > 2:
        table_misfit, tabled = _least_squares(usable, _Family(start, knots))
        cell = tabled if table_misfit < _TABLE_MUST_GAIN * misfit else cell
    measured_c = [log.temperature_c.mean() for log in logs if log.temperature_c is not None]
    return replace(cell, rated_v=rated_v, temperature_c=float(np.mean(measured_c or ROOM_C)))


@dataclass(frozen=True)
class _Family:
    """The cells near `start`. A point holds the circuit's coordinates, and then the law's."""

    start: Fit
    knots_v: Floats  # the parameters hold at the last; with no others, the law is linear

    def cell(self, values: dict[str, float], shape: Floats) -> Cell:
        top_v = float(self.knots_v[-1])
        cell = Cell(self.start.model, fastest_first(self.start.circuit, values), voltage_v=top_v)
        farads = (cell.farads * np.exp(np.append(shape, 0.0))).tolist()
        law: CapacitanceLaw = LinearLaw(farads[0], (farads[-1] - farads[0]) / (2 * top_v))
        if self.knots_v.size > 1:
            law = TableLaw(tuple(self.knots_v.tolist()), tuple(farads))
        return replace(cell, capacitance_laws=(law,))

    def spreads(self) -> Floats:
        """An e-fold for a size. An exponent near its limit is expected to stay near."""
        spreads = []
        for parameter in self.start.circuit.parameters:
            room = np.subtract(parameter.limits or np.inf, self.start.parameters[parameter.name])
            spreads.append(np.clip(np.abs(room).min(), _TYPICAL_SPREAD, 1.0))
        return np.append(spreads, np.full(max(self.knots_v.size - 1, 1), _LAW_SPREAD))


def _least_squares(logs: Sequence[Profile], family: _Family) -> tuple[float, Cell]:
    """The RMS error as a share of the voltage's swing, and the cell.

    Each log's current sensor may have an offset, which would otherwise bend the law.
    """
    problem = pose(family.start.circuit, family.start.spectrum)
    spreads = np.append(family.spreads(), np.ones(len(logs)))
    count, offsets = problem.lower.size, slice(-len(logs), None)
    rest = np.zeros(spreads.size - count)
    start = np.append(problem.points(family.start.parameters), rest)
    lower, upper = np.append(problem.lower, rest - _REACH), np.append(problem.upper, rest + _REACH)

    def cell_at(shift: Floats) -> Cell:
        point = np.clip(start + shift, lower, upper)
        return family.cell(problem.parameters(point[:count]), point[count : offsets.start])

    def residuals(shift: Floats) -> Floats:
        cell = cell_at(shift)
        errors = (_errors(cell, log, x) for log, x in zip(logs, shift[offsets], strict=True))
        return np.concatenate((*errors, _PULL * shift / spreads))

    optimize = require("scipy.optimize", "lab")
    found = optimize.least_squares(
        residuals,
        np.zeros(start.size),
        lambda shift: optimize.approx_fprime(shift, residuals, _NUDGE),
        bounds=(lower - start - 1e-9, upper - start + 1e-9),
        x_scale=np.minimum(spreads, 1.0),
        ftol=1e-3,
        gtol=None,
        max_nfev=40,
    )
    return float(np.linalg.norm(found.fun[: -start.size])), cell_at(found.x)


def _errors(cell: Cell, log: Profile, offset: float) -> Floats:
    """Scaled so that every log counts alike. `offset` is in units of the usual one."""
    amps = log.demand - offset * _USUAL_OFFSET * np.abs(log.demand).max()
    error_v = simulate(cell, replace_fields(log, demand=amps)).error_v(log)
    swing_v = np.nanmax(log.measured_v) - np.nanmin(log.measured_v)
    return error_v / (swing_v * math.sqrt(error_v.size))


def _checked(profile: Profile) -> Profile:
    """The measured rows, under the current that flowed."""
    log = profile.rows(np.flatnonzero(~np.isnan(profile.measured_v)))
    if log.time_s.size < _FEWEST_ROWS or not np.ptp(log.measured_v):
        raise CapwatchError(
            f"{log.name}: a fit needs at least {_FEWEST_ROWS} rows of a voltage that changes"
        )
    amps = log.demand / np.maximum(log.measured_v, 1e-3) if log.is_power else log.demand
    return Profile(log.time_s, amps, voltage_v=log.voltage_v, name=log.name)


def _averaged(log: Profile) -> Profile:
    """Runs of rows as their means, which keeps the charge. Rows at large steps stay single."""
    if (rows := log.time_s.size) <= _MOST_ROWS:
        return log
    jumps = np.abs(np.diff(log.demand))
    sharpest = np.argsort(-jumps, kind="stable")[: _MOST_ROWS // 30]
    sharpest = sharpest[jumps[sharpest] > 0.05 * np.ptp(log.demand)]
    around = (sharpest[:, None] + np.array([0, 1, 2, 4, 8])).ravel()
    starts = np.union1d(np.arange(0, rows, math.ceil(6 * rows / _MOST_ROWS)), around[around < rows])
    edges_s = np.concatenate(
        (log.time_s[:1], (log.time_s[1:] + log.time_s[:-1]) / 2, log.time_s[-1:])
    )
    weights = np.diff(edges_s) + 1e-12
    amps, volts = (
        np.add.reduceat(column * weights, starts) / np.add.reduceat(weights, starts)
        for column in (log.demand, log.measured_v)
    )
    # Each run has a row at either end for its current, and one in the middle for its voltage.
    first_s, last_s, gap = edges_s[starts], edges_s[np.append(starts[1:], rows)], np.nan * volts
    return Profile(
        np.column_stack((first_s, (first_s + last_s) / 2, last_s)).ravel(),
        np.repeat(amps, 3),
        voltage_v=np.column_stack((gap, volts, gap)).ravel(),
        name=log.name,
    )


def _typical_spectrum(logs: Sequence[Profile]) -> Spectrum:
    """Of a cell with the resistance and capacitance that plain least squares finds in the logs."""
    changes = []
    for log in logs:
        amps = log.demand
        coulombs = np.diff(log.time_s) * (amps[1:] + amps[:-1]) / 2
        changes.append(np.column_stack((np.diff(amps), coulombs, np.diff(log.measured_v))))
    rows, name = np.vstack(changes), logs[0].name
    if not any(np.ptp(log.demand) > 0.05 * np.abs(log.demand).max() for log in logs):
        raise CapwatchError(f"{name}: a fit needs a change of current, such as from a rest")
    ohm, per_farad = np.linalg.lstsq(rows[:, :2], rows[:, 2], rcond=None)[0]
    if per_farad <= 0:
        raise CapwatchError(
            f"{name}: its voltage does not rise as it charges; "
            "if discharge is positive in it, add --invert-current"
        )
    ohm = max(ohm, 0.01 * per_farad)
    values = {"r0_ohm": ohm, "rel_ohm": ohm, "c_f": 1 / per_farad, "gamma": _TYPICAL_SPREAD}
    return Spectrum.of(_TYPICAL_HZ, impedance("cpe-pore", values, _TYPICAL_HZ), name)
