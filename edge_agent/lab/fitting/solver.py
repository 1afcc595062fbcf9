"""Levenberg-Marquardt within bounds, from many starts at once.

A spectrum is so small that SciPy's solver spends its time in Python. Stepping every start in
the same NumPy call makes a few dozen starts about as cheap as one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from edge_agent.lab.models.circuit import Series
from edge_agent.lab.models.elements import Element, Values
from kernels.arrays import Bools, Complexes, Floats, Ints

_LONGEST_STEP = 2.0  # e-folds; beyond that a parameter can jump to where it has no effect
_SETTLED = 1e-6  # relative gain in cost; a parameter is then within 1% of its standard error
_EXACT = 1e-20


@dataclass(frozen=True)
class Problem:
    """A circuit and the impedance to match. A point is a row of fitted coordinates."""

    circuit: Series
    omega: Floats
    measured_ohm: Complexes
    lower: Floats
    upper: Floats

    def values(self, points: Floats) -> Values:
        """Each parameter as a column."""
        return {
            p.name: points[:, k, None] if p.limits else np.exp(points[:, k, None])
            for k, p in enumerate(self.circuit.parameters)
        }

    def parameters(self, point: Floats) -> dict[str, float]:
        return {name: value.item() for name, value in self.values(point[None]).items()}

    def points(self, values: Values) -> Floats:
        return np.clip(coordinates(self.circuit, values), self.lower, self.upper)

    def holding(self, fixed: Mapping[str, float]) -> Problem:
        """The same problem, with some parameters kept at the given values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for k, p in enumerate(self.circuit.parameters):
            if p.name in fixed:
                lower[k] = upper[k] = fixed[p.name] if p.limits else np.log(fixed[p.name])
        return replace(self, lower=lower, upper=upper)

    def above(self, floors: Mapping[str, float]) -> Problem:
        """The same problem, with some positive parameters kept above the given values."""
        lower = self.lower.copy()
        for k, p in enumerate(self.circuit.parameters):
            if p.name in floors:
                lower[k] = min(np.log(floors[p.name]), self.upper[k])
        return replace(self, lower=lower)

    def cost(self, values: Values) -> float:
        """The sum of squared relative residuals."""
        misfit = self.circuit.impedance(values, self.omega) / self.measured_ohm - 1
        return float(np.sum(np.abs(misfit) ** 2))

    def linearise(self, points: Floats) -> tuple[Floats, Floats]:
        """Relative residuals (points, 2 × frequencies) and slopes (points, parameters, same)."""
        z, slopes = self.circuit.slopes(self.values(points), self.omega)
        weight = 1 / np.abs(self.measured_ohm)
        jacobian = np.empty((*points.shape, self.omega.size), np.complex128)
        for k, parameter in enumerate(self.circuit.parameters):
            np.multiply(slopes[parameter.name], weight, out=jacobian[:, k])
        return ((z - self.measured_ohm) * weight).view(np.float64), jacobian.view(np.float64)


def coordinates(circuit: Element, values: Values) -> Floats:
    columns = (values[p.name] if p.limits else np.log(values[p.name]) for p in circuit.parameters)
    return np.column_stack(np.broadcast_arrays(*columns))


def descend(problem: Problem, points: Floats, rounds: Sequence[tuple[int, int]]) -> Floats:
    """The last round's points, best first.

    Each of `rounds` is (how many of the best points go on, for how many steps at most).
    """
    with np.errstate(all="ignore"):  # a wild trial may overflow; its cost then rejects it
        walkers = _Walkers.at(problem, points)
        for keep, steps in rounds:
            walkers = walkers.best(keep)
            walkers.walk(problem, steps)
    return walkers.best(len(points)).points


def costs_holding(problem: Problem, points: Floats, held: Bools, steps: int) -> Floats:
    """The cost that each point descends to, while its `held` coordinates stay where they are."""
    lower, upper = np.where(held, points, problem.lower), np.where(held, points, problem.upper)
    bounded = replace(problem, lower=lower, upper=upper)
    with np.errstate(all="ignore"):
        walkers = _Walkers.at(bounded, np.clip(points, lower, upper))
        walkers.walk(bounded, steps)
    return walkers.cost


class _Walkers(NamedTuple):
    """Points on their way down, each with its own quadratic model of the cost."""

    points: Floats
    cost: Floats
    gradient: Floats
    curvature: Floats
    damping: Floats

    @classmethod
    def at(cls, problem: Problem, points: Floats) -> _Walkers:
        cost, gradient, curvature = _quadratic(problem, points)
        return cls(points, cost, gradient, curvature, np.minimum(cost, 1.0) * 0.1 + _EXACT)

    def best(self, count: int) -> _Walkers:
        chosen = _distinct(self.cost)[:count]
        return _Walkers(*(part[chosen] for part in self))

    def walk(self, problem: Problem, steps: int) -> None:
        points, cost, gradient, curvature, damping = self
        settled = np.zeros(len(points), bool)
        for _ in range(steps):
            trial = _step(problem, points, gradient, curvature, damping)
            new_cost, new_gradient, new_curvature = _quadratic(problem, trial)
            settled |= np.abs(cost - new_cost) <= _SETTLED * cost + _EXACT
            better = new_cost < cost
            points[better], cost[better] = trial[better], new_cost[better]
            gradient[better], curvature[better] = new_gradient[better], new_curvature[better]
            damping *= np.where(better, 0.25, 5.0)
            if settled.all():
                break


def _distinct(cost: Floats) -> Ints:
    """Indices by rising cost, without starts that have reached the same minimum as another."""
    order = np.argsort(cost, kind="stable")
    ranked = cost[order]
    return order[np.append(True, ranked[1:] > ranked[:-1] * (1 + 100 * _SETTLED))]


def _quadratic(problem: Problem, points: Floats) -> tuple[Floats, Floats, Floats]:
    residuals, jacobian = problem.linearise(points)
    cost = np.einsum("ij,ij->i", residuals, residuals)
    gradient = (jacobian @ residuals[:, :, None])[:, :, 0]
    cost[~np.isfinite(cost + gradient.sum(axis=1))] = np.inf
    return cost, gradient, jacobian @ jacobian.transpose(0, 2, 1)


def _step(
    problem: Problem, points: Floats, gradient: Floats, curvature: Floats, damping: Floats
) -> Floats:
    free = np.where(gradient > 0, points > problem.lower, points < problem.upper)
    matrix = curvature * (free[:, :, None] & free[:, None, :])
    diagonal = np.einsum("ijj->ij", matrix)
    diagonal += damping[:, None] + 1e-13 * diagonal + _EXACT
    step = np.linalg.solve(matrix, (gradient * free)[:, :, None])[:, :, 0]
    step *= np.minimum(1, _LONGEST_STEP / np.abs(step).max(axis=1, keepdims=True))
    return np.minimum(np.maximum(points - step, problem.lower), problem.upper)
