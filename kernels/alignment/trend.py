"""Tells apart filters on the voltage that are about as slow as the cell's ESR × C.

Such a filter hides the ohmic drop, and so does a slower one before a cell of higher ESR. But C
changes with the voltage and the filter does not, so behind a wrong one the cell seems to have a
pore that grows or shrinks with its voltage. It takes the steps of many windows to show that.
"""

from __future__ import annotations

import math

from kernels import tuning
from kernels.alignment.chain import (
    ALIGNED,
    DELAYS,
    TREND_SIDE,
    VOLTAGE_FILTERS,
    Chain,
    smoothing_of,
)
from kernels.alignment.edges import filter_lag_s
from kernels.alignment.points import Knot, Point, smooth_knots
from kernels.alignment.trial import (
    CHARGE,
    SLOWER,
    TIME,
    VOLTS,
    Trial,
    Window,
    filter_pores,
    set_columns,
)
from kernels.arrays import Floats, Matrix
from kernels.jit import part
from kernels.records import Table
from kernels.stack import zeros
from kernels.sweep import add_upper_products, mirror, sweep

# After a trial's columns: the current, and that with the slower pore, each times the voltage.
_OHM_SLOPE, _PORE_SLOPE = VOLTS + 1, VOLTS + 2


@part
def _sum_window(
    knots: Table[Knot],
    filtered: Matrix,
    points: Table[Point],
    sizes: tuple[float, float, float],
    sums: Floats,
) -> int:
    """Whitened as in equation 6. `sizes` are the noise's variance, and the rated F and V.

    Returns the number of rows.
    """
    (noise_v2, rated_f, rated_v), k, rows = sizes, 0, 0
    now, level, row = zeros(TREND_SIDE), zeros(TREND_SIDE), zeros(TREND_SIDE)
    total, level_v2, before_c2 = zeros(TREND_SIDE, TREND_SIDE), 0.0, 0.0
    for index in range(points.size):
        k = set_columns(knots, filtered, points, index, 0.0, k, now)
        share = now[VOLTS] / rated_v - 0.75
        now[_OHM_SLOPE], now[_PORE_SLOPE] = share * now[0], share * now[SLOWER]
        unseen_c2, before_c2 = knots[k + 1].unseen_c2 - before_c2, knots[k + 1].unseen_c2
        level_v2 += unseen_c2 / rated_f**2 + tuning.TREND_WANDER * noise_v2
        weight = 0.0 if points[index].broken else 1 / (level_v2 + noise_v2)
        gain = level_v2 * weight if weight else 1.0
        for column in range(TREND_SIDE):
            row[column] = (now[column] - level[column]) * math.sqrt(weight)
            level[column] += gain * (now[column] - level[column])
        add_upper_products(total, row)
        level_v2, rows = noise_v2 * gain, rows + (weight > 0)
    mirror(total, sums)
    for column in range(CHARGE, TIME + 1):  # each window has its own capacitance and offset
        sweep(sums, column, 1e-30)
    return rows


@part
def _pore_slope(sums: Floats, rows: float, rated_f: float) -> tuple[float, float]:
    """In ohms over the range of voltage, and its variance about 0 if the filter is the true one."""
    fit = zeros(TREND_SIDE, TREND_SIDE)
    mirror(sums, fit)
    for column in range(TREND_SIDE):
        if not CHARGE <= column <= VOLTS:
            sweep(fit, column, 1e-9 * fit[column, column] + 1e-30)
    ohm = fit[0, VOLTS] + 2 * (fit[1, VOLTS] + fit[SLOWER, VOLTS])
    spread_ohm = tuning.PORE_TREND * ohm * max(ohm * rated_f, 1.0)
    # A cell that warms or ages meanwhile fits no one set of pores.
    misfit = 1 + tuning.CORRELATED_FRAMES * max(fit[VOLTS, VOLTS] / rows - 1, 0.0)
    return fit[_PORE_SLOPE, VOLTS], spread_ohm**2 + misfit * abs(fit[_PORE_SLOPE, _PORE_SLOPE])


@part
def _pool_window(chain: Chain, window: Window, sizes: tuple[float, float, float]) -> None:
    (frames, knots, points, filtered), sums = window, zeros(TREND_SIDE, TREND_SIDE)
    kept, rows = (1 - tuning.RECENT_WEIGHT / 5) * (chain.searches > 0), 0
    for k in range(VOLTAGE_FILTERS):
        smoothing_s, trend = smoothing_of(ALIGNED + (k + 1) * DELAYS), chain.trends[k]
        smooth_knots(frames, smoothing_s, False, filter_lag_s(chain), knots)
        filter_pores(knots, filtered)
        rows = _sum_window(knots, filtered, points, sizes, sums)
        for a in range(TREND_SIDE):
            for b in range(TREND_SIDE):
                trend[a, b] = kept * trend[a, b] + sums[a, b]
    chain.trend_rows = kept * chain.trend_rows + rows


@part
def weigh_trends(
    chain: Chain, window: Window, sizes: tuple[float, float, float], trials: Table[Trial]
) -> None:
    """Add a window, and set `trend` in the trial of each such filter. The best of them gets 0."""
    own, tried = trials[ALIGNED + DELAYS :: DELAYS][:VOLTAGE_FILTERS], False
    for k in range(own.size):
        tried |= own[k].tried
    if not tried:
        return
    _pool_window(chain, window, sizes)
    slopes_ohm, variances, least = zeros(VOLTAGE_FILTERS), zeros(VOLTAGE_FILTERS), math.inf
    for k in range(own.size):
        slopes_ohm[k], variances[k] = _pore_slope(chain.trends[k], chain.trend_rows, sizes[1])
    for k in range(own.size):
        # Each filter stands for those up to half way to its neighbours.
        low, high = max(k - 1, 0), min(k + 1, own.size - 1)
        span_ohm, freedom = (slopes_ohm[high] - slopes_ohm[low]) / (high - low), tuning.PORE_FREEDOM
        odd = slopes_ohm[k] ** 2 / (variances[k] + span_ohm**2 / 12)
        own[k].trend = (freedom + 1) / 2 * math.log1p(odd / freedom)  # Student's t
        least = min(least, own[k].trend) if own[k].tried else least
    for k in range(own.size):
        own[k].trend -= least
