"""The courses that wear may take: a fast burn-in, plus one of many slow laws.

Age is 1 at the end of the history. Each slow law is scaled to be 0 at age 0 and 1 at age 1.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats


class Family(NamedTuple):
    name: str
    weight: float  # its probability before any reading is seen, shared among `values`
    values: Floats
    curve: Callable[[Floats, Floats], Floats]  # of age, and a column of values


def _power(age: Floats, power: Floats) -> Floats:
    return np.exp(power * np.log(age + 1e-300))


def _root(age: Floats, earlier: Floats) -> Floats:
    return np.sqrt(age + earlier)


def _exponential(age: Floats, rate: Floats) -> Floats:
    return np.expm1(np.minimum(rate * age, 50))


def _knee(age: Floats, code: Floats) -> Floats:
    """A line whose slope jumps. The code's fraction is where, and its whole part by how much."""
    return age + 0.25 * 1.5 ** np.floor(code) * np.maximum(age - code % 1, 0)


_KNEES = np.add.outer(np.arange(0, 11, 1.0), np.linspace(0.4, 0.96, 8)).ravel()
FAMILIES = (
    # Torregrossa and Paolone (2015): a second, slow exponential. Their cell fell almost linearly.
    Family("linear", 0.20, np.ones(1), _power),
    Family("life-endurance", 0.15, -np.linspace(0.05, 1, 20), _exponential),
    Family("life-endurance", 0.01, -np.geomspace(1.1, 4, 10), _exponential),
    # Ayadi et al. (2013), from new and for a cell that was in use before the history began.
    Family("square-root", 0.22, np.array([0, 0.001, 0.003, 0.008]), _root),
    Family("square-root", 0.03, np.geomspace(0.015, 2, 12), _root),
    # Naim (2015).
    Family("quadratic", 0.04, np.geomspace(0.03, 10, 24), lambda x, bend: x + bend * x * x),
    # Ours, to fill the space between and around those.
    Family("power", 0.16, np.arange(0.31, 1, 0.02), _power),
    Family("power", 0.08, np.geomspace(1.02, 3, 32), _power),
    Family("root-and-line", 0.05, np.geomspace(0.05, 20, 20), lambda x, k: np.sqrt(x) + k * x),
    Family("runaway", 0.04, np.geomspace(0.05, 5, 28), _exponential),
    Family("knee", 0.02, _KNEES, _knee),
)
LAW_NAMES = np.array([family.name for family in FAMILIES for _ in family.values])
LAW_PRIOR = np.concatenate([np.full(len(f.values), f.weight / len(f.values)) for f in FAMILIES])

# Time constants of the burn-in, in ages. The first stands for none at all.
_BURN_IN_AGES = np.append(np.inf, np.geomspace(0.002, 2, 63))
_BURN_IN_ODDS = 1 / (1 + (_BURN_IN_AGES[1:] / 0.25) ** 2)  # it is usually over early
BURN_IN_PRIOR = np.append(0.25, 0.75 * _BURN_IN_ODDS / _BURN_IN_ODDS.sum())


def burn_ins(age: Floats) -> Floats:
    """Each burn-in (rows) at each age, rising from 0 towards 1."""
    return -np.expm1(-np.minimum(age / _BURN_IN_AGES[:, None], 40))


def slow_laws(age: Floats) -> Floats:
    """Each slow law (rows) at each age."""
    padded = np.append(age, (0.0, 1.0))
    curves = np.vstack([family.curve(padded, family.values[:, None]) for family in FAMILIES])
    start, end = curves[:, -2:-1], curves[:, -1:]
    return (curves[:, :-2] - start) / (end - start)
