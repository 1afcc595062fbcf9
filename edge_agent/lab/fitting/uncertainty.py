"""Standard errors, and the information criterion by which models are ranked."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edge_agent.lab.fitting.solver import Problem, coordinates, costs_holding
from kernels.arrays import Floats

# Misfit below this is rounding, and must not make a larger model look better on exact data.
NOISE_FLOOR = 1e-6
_NO_INFORMATION = 100.0  # a standard error of this many e-folds
_FAR, _PROBE_STEPS = math.log(3), 6
_AS_WELL = 6.63  # χ² with one degree of freedom, at 99%


def information_criterion(cost: float, observations: int, parameters: int) -> float:
    """Schwarz's (BIC), from a sum of squared relative residuals. Lower is better."""
    variance = max(cost / observations, NOISE_FLOOR**2)
    return observations * math.log(variance) + parameters * math.log(observations)


@dataclass(frozen=True)
class Uncertainty:
    standard_errors: dict[str, float | None]  # None where the data says nothing at all
    undetermined: tuple[str, ...]


def assess(problem: Problem, values: Mapping[str, float]) -> Uncertainty:
    """Errors in the parameters' own units, and the names that the data cannot determine.

    A parameter is undetermined when its standard error exceeds half its value (or a quarter of
    its range, if it has limits), or when three times or a third of it fits about as well.
    """
    parameters, point = problem.circuit.parameters, coordinates(problem.circuit, values)
    (residuals,), (jacobian,) = problem.linearise(point)
    cost = residuals @ residuals
    variance = max(cost / max(residuals.size - len(parameters), 1), NOISE_FLOOR**2)
    directions, strengths, _ = np.linalg.svd(jacobian, full_matrices=False)
    roots = directions / np.maximum(strengths, 1e-30)
    covariance = variance * roots @ roots.T
    loose = _far_costs(problem, point[0], covariance) < cost + _AS_WELL * variance
    errors: dict[str, float | None] = {}
    undetermined = []
    for k, p in enumerate(parameters):
        spread = math.sqrt(covariance[k, k])
        scale = 1.0 if p.limits else values[p.name]
        errors[p.name] = spread * scale if spread < _NO_INFORMATION else None
        if spread > np.ptp(p.limits) / 4 if p.limits else spread > 0.5 or loose[k]:
            undetermined.append(p.name)
    return Uncertainty(errors, tuple(undetermined))


def _far_costs(problem: Problem, point: Floats, covariance: Floats) -> Floats:
    """The least cost with each size held far off, and the others free to make up for it.

    Standard errors alone are fooled where a bend just outside the band happens to fit the noise.
    """
    sizes = np.flatnonzero([p.limits is None for p in problem.circuit.parameters])
    along = covariance[sizes] / covariance[sizes, sizes][:, None]  # how the others follow
    shifts = _FAR * np.clip(along, -2, 2)
    held = np.tile(np.eye(point.size, dtype=bool)[sizes], (2, 1))
    found = costs_holding(problem, point + np.vstack((shifts, -shifts)), held, _PROBE_STEPS)
    costs = np.full(point.size, np.inf)
    costs[sizes] = found.reshape(2, -1).min(axis=0)
    return costs
