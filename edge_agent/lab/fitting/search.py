"""Finds a circuit's best parameters with no guess from the user, the same way every time.

Starts spread each element's time constant over the measured band. The impedance is linear in
the size of each series term, so those sizes are solved for, and the best starts descend.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from edge_agent.lab.fitting.solver import Problem, coordinates, descend
from edge_agent.lab.fitting.uncertainty import NOISE_FLOOR
from edge_agent.lab.models.circuit import Group, Series, walk
from edge_agent.lab.models.elements import ORDER_RANGE, Values
from edge_agent.lab.spectrum import Spectrum
from kernels.arrays import Floats

_STARTS_EACH_PARAMETER = 24
_SEARCH_POINTS = 100  # a longer spectrum is thinned for the search, and whole for the polish
_PRIMES = [n for n in range(2, 400) if all(n % d for d in range(2, n))]


def pose(circuit: Series, spectrum: Spectrum) -> Problem:
    """The problem, with bounds so wide that an element at one has no effect on the spectrum."""
    omega, size = 2 * np.pi * spectrum.frequency_hz, np.abs(spectrum.impedance_ohm)
    corners = itertools.product(
        (1e-6 * size.min(), 1e5 * size.max()), (1e-2 / omega.max(), 1e3 / omega.min()), ORDER_RANGE
    )
    reach = coordinates(circuit, circuit.sized(*np.array(list(corners)).T))
    lower, upper = reach.min(axis=0), reach.max(axis=0)
    for k, parameter in enumerate(circuit.parameters):
        if parameter.limits:
            lower[k], upper[k] = parameter.limits
    return Problem(circuit, omega, spectrum.impedance_ohm, lower, upper)


def search(problem: Problem, hints: Sequence[Values] = ()) -> list[dict[str, float]]:
    """The few best minima, best first. `hints` are further starts, which no round can drop."""
    count = len(problem.circuit.parameters)
    rough = _thinned(problem)
    starts = _starts(rough, _STARTS_EACH_PARAMETER * count)
    found = descend(rough, starts[: 4 * count], ((4 * count, 7), (count, 8)))
    minima = polish(problem, [*map(problem.parameters, found[:3]), *hints])
    best = problem.points(minima[0])
    if _looks_like_noise(rough.linearise(best)[0][0]):
        return minima
    # Either the model does not suit, or an element has settled in the wrong place.
    again = np.vstack((starts[4 * count : 8 * count], _with_one_moved(rough, best[0], starts)))
    found = descend(rough, again, ((len(again), 10), (2 * count, 20)))
    return polish(problem, [minima[0], *map(problem.parameters, found[:3])])


def polish(problem: Problem, starts: Sequence[Values]) -> list[dict[str, float]]:
    """The minima nearest to `starts`, best first."""
    points = np.vstack([problem.points(start) for start in starts])
    points = descend(problem, points, ((len(points), 12),))
    best = descend(problem, points[:1], ((1, 300),))
    return [problem.parameters(point) for point in (best[0], *points[1:])]


def _looks_like_noise(residuals: Floats) -> bool:
    """Whether neighbouring frequencies' residuals are unrelated, or all too small to matter."""
    power = residuals @ residuals
    related = residuals[2:] @ residuals[:-2]  # real and imaginary parts alternate
    return bool(related < 0.1 * power or power < NOISE_FLOOR**2 * residuals.size)


def _with_one_moved(problem: Problem, best: Floats, starts: Floats) -> Floats:
    """The best point many times over, each with one element's values from another start."""
    parameters = problem.circuit.parameters
    movable = [e for e in walk(problem.circuit) if 1 < len(e.parameters) < len(parameters)]
    masks = np.array([[p in element.parameters for p in parameters] for element in movable])
    donors = starts[:: len(starts) // 12, None]
    return np.where(masks.reshape(-1, best.size), donors, best).reshape(-1, best.size)


def _thinned(problem: Problem) -> Problem:
    every = -(-problem.omega.size // _SEARCH_POINTS)
    omega, measured = problem.omega[::every], problem.measured_ohm[::every]
    return Problem(problem.circuit, omega, measured, problem.lower, problem.upper)


def _starts(problem: Problem, count: int) -> Floats:
    """Points spread evenly over shapes, each with the best sizes for its terms, best first."""
    terms = problem.circuit.parts
    values = dict(_shapes(problem, count))
    weight = 1 / np.abs(problem.measured_ohm)
    basis = np.stack([term.impedance(values, problem.omega) * weight for term in terms], axis=1)
    sizes, cost = _sizes(basis.view(np.float64), (problem.measured_ohm * weight).view(np.float64))
    for k, term in enumerate(terms):
        for p in term.parameters:
            values[p.name] = values[p.name] * sizes[:, k, None] ** p.ohm_power
    return problem.points(values)[np.argsort(cost, kind="stable")]


def _shapes(problem: Problem, count: int) -> Values:
    # Multiples of irrational numbers fill a cube evenly, and owe nothing to a random generator.
    spreads = (np.arange(1, count + 1)[:, None] * np.sqrt(prime) % 1 for prime in _PRIMES)
    shortest_s, longest_s = 0.5 / problem.omega.max(), 3 / problem.omega.min()
    values: dict[str, Floats] = {}
    for element in walk(problem.circuit):
        if not isinstance(element, Group):
            ohm = 10 ** (2 * next(spreads) - 1)
            time_s = shortest_s * (longest_s / shortest_s) ** next(spreads)
            order = 1 - 0.6 * next(spreads) ** 2
            values |= element.sized(ohm, time_s, order)
    return values


def _sizes(basis: Floats, target: Floats) -> tuple[Floats, Floats]:
    """Positive least-squares factors for each start's terms, roughly, and the cost left."""
    norms = np.sqrt(np.einsum("ijk,ijk->ij", basis, basis))
    gram = basis @ basis.transpose(0, 2, 1) / (norms[:, :, None] * norms[:, None, :])
    right = basis @ target / norms
    ridge = np.full(norms.shape, 1e-9)
    for _ in range(3):  # a term that comes out negative is pressed to zero in the next pass
        matrix = gram + ridge[:, :, None] * np.eye(norms.shape[1])
        sizes = np.linalg.solve(matrix, right[:, :, None])[:, :, 0]
        ridge[sizes < 0] = 1e9
    sizes = np.maximum(sizes, 0.01) / norms  # small, but large enough to have a slope
    misfit = np.einsum("ij,ijk->ik", sizes, basis) - target
    return sizes, np.einsum("ij,ij->i", misfit, misfit)
