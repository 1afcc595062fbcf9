"""Robust statistics of a series of readings."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kernels.arrays import Bools, Floats

_MAD_TO_SIGMA = 1.4826
NOISE_FLOOR = 3e-4  # relative; no law describes a cell better than this


def noise(values: Floats) -> float:
    """The scatter of single readings. Second differences are blind to a trend."""
    if len(values) < 4:
        return NOISE_FLOOR
    typical = float(np.median(np.abs(np.diff(values, 2))))
    return max(NOISE_FLOOR, _MAD_TO_SIGMA * typical / np.sqrt(6))


def outliers(values: Floats) -> Bools:
    """Hampel's filter. A step or a steep but steady change passes it."""
    width = 7
    if len(values) < width:
        return np.zeros(len(values), bool)
    windows = sliding_window_view(values, width)
    middle = np.median(windows, axis=1)
    spread = _MAD_TO_SIGMA * np.median(np.abs(windows - middle[:, None]), axis=1)
    middle, spread = (np.pad(part, width // 2, "edge") for part in (middle, spread))
    return np.abs(values - middle) > 4.5 * np.maximum(spread, noise(values))


def correlation_length(residuals: Floats) -> float:
    """How many consecutive residuals are worth one independent value (at least 1)."""
    count, total = len(residuals), float(residuals @ residuals)
    if count < 12 or total == 0:
        return 1.0
    correlations = np.correlate(residuals, residuals, "full")[count : count + count // 4] / total
    if correlations[:3].sum() < 2 * np.sqrt(3 / count):  # what chance would give
        return 1.0
    positive = np.logical_and.accumulate(correlations > 0)
    return 1 + 2 * float(correlations[positive].sum())


def ends(values: Floats, most: int = 5) -> tuple[float, float]:
    """The level at the start and at the end of a series that may hold NaN and outliers."""
    known = values[np.isfinite(values)].tolist()
    if not known:
        return np.nan, np.nan
    count = min(most, 1 + 2 * (len(known) // 12))
    return sorted(known[:count])[count // 2], sorted(known[-count:])[count // 2]


def change(values: Floats) -> float:
    """From the start of a series to its end, or 0 if noise could explain it."""
    first, last = ends(values)
    return last - first if abs(last - first) > 4 * noise(finite(values)) else 0.0


def filled(values: Floats, time_h: Floats, default: float) -> Floats:
    """The column with its holes bridged, or `default` throughout if it is empty."""
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(values), default)
    return np.where(known, values, np.interp(time_h, time_h[known], values[known]))


def finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]
