"""The yearly swing of temperature, which the future will repeat."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edge_agent.ageing.series import correlation_length
from kernels.arrays import Floats

YEAR_H = 8766.0
_LEAST_SPAN_H = 0.6 * YEAR_H
_YEAR = np.linspace(0, YEAR_H, 74)


class Season(NamedTuple):
    """Halvings of life, as a sine and a cosine of the time of year."""

    sine: float = 0.0
    cosine: float = 0.0

    def at(self, time_h: Floats) -> Floats:
        return np.array(self) @ _waves(time_h)

    @property
    def mean_effect(self) -> float:
        """The steady halvings that age a cell as much: summers add more than winters spare."""
        return float(np.log2(np.exp2(self.at(_YEAR[1:])).mean()))

    def calendar_h(self, even_h: Floats, now_h: float) -> Floats:
        """How long it takes from `now_h` to age as much as in `even_h` at the year's mean pace."""
        pace = np.exp2(self.at(now_h + (_YEAR[1:] + _YEAR[:-1]) / 2))
        aged_h = np.append(0, np.cumsum(pace)) * YEAR_H / pace.sum()
        years, rest_h = np.divmod(np.minimum(even_h, 1e12), YEAR_H)
        return years * YEAR_H + np.interp(rest_h, aged_h, _YEAR)


def find_season(time_h: Floats, warmth: Floats) -> Season:
    """Fitted together with one step, so that a move to a warmer place is not taken for summer."""
    count = len(time_h)
    if count < 12 or np.ptp(time_h) < _LEAST_SPAN_H:
        return Season()
    steps = np.arange(count)[:, None] >= np.arange(1, count)
    level = np.ones((1, count))
    without, _ = _with_best_step(level, steps, warmth)
    residuals, sizes = _with_best_step(np.vstack((_waves(time_h), level)), steps, warmth)
    noise = residuals @ residuals / count * correlation_length(residuals)
    real = without @ without - residuals @ residuals > 16 * noise + 1e-3 * count
    return Season(*sizes[:2].tolist()) if real else Season()


def _waves(time_h: Floats) -> Floats:
    angle = 2 * np.pi / YEAR_H * time_h
    return np.array((np.sin(angle), np.cos(angle)))


def _with_best_step(curves: Floats, steps: np.ndarray, values: Floats) -> tuple[Floats, Floats]:
    """The residuals, and the sizes of `curves` (rows), beside the step (column) that fits best."""
    solve = np.linalg.pinv(curves.T)
    left, free = values - curves.T @ (solve @ values), steps - curves.T @ (solve @ steps)
    heights = left @ free / (np.einsum("ij,ij->j", free, free) + 1e-9)
    best = int(np.argmax(heights * (left @ free)))
    return left - heights[best] * free[:, best], solve @ (values - heights[best] * steps[:, best])
