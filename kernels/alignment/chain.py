"""How much later and smoother the voltage is than the current: the posterior over a grid of chains.

A chain is a filter and a delay, and has the index `filter · DELAYS + delay`. The filters are the
first-order ones, and then the running means. `search` supplies the evidence.
"""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from kernels import tuning
from kernels.arrays import Floats
from kernels.jit import inlined, part
from kernels.records import Record
from kernels.stack import zeros
from kernels.tuning import DELAY_STEP_S, RUNNING_MEANS_S, SMOOTHINGS_S

_SMOOTHINGS_S = np.append(SMOOTHINGS_S, np.divide(RUNNING_MEANS_S, 2))  # by how much each lags
_MIDDLE = round(tuning.LONGEST_DELAY_S / DELAY_STEP_S)
DELAYS, FILTERS, UNSMOOTHED = 2 * _MIDDLE + 1, _SMOOTHINGS_S.size, SMOOTHINGS_S.index(0.0)
CHAINS, ALIGNED = DELAYS * FILTERS, UNSMOOTHED * DELAYS + _MIDDLE
FIRST_MEAN = len(SMOOTHINGS_S) * DELAYS
VOLTAGE_FILTERS, TREND_SIDE = len(SMOOTHINGS_S) - UNSMOOTHED - 1, 10  # the first-order ones
# Each filter stands for those up to half way to its neighbours.
_SPANS_S = np.append(np.gradient(SMOOTHINGS_S), np.gradient(RUNNING_MEANS_S) / 2)
_SPANS_S[UNSMOOTHED] = 1e-9


def _prior() -> Floats:
    """Each chain's log-odds against none. A delay, a filter, and both, are equally likely."""
    filters, delays = np.ones(FILTERS), np.ones(DELAYS)
    spans_s = _SPANS_S[: len(SMOOTHINGS_S)]
    filters[: len(SMOOTHINGS_S)] = spans_s / spans_s.mean()
    filters[[0, len(SMOOTHINGS_S) - 1]] /= 2  # they end the range, so stand for less of it
    filters[UNSMOOTHED] = delays[_MIDDLE] = 0.0
    filters, delays = filters / filters.sum(), delays / delays.sum()
    filters[UNSMOOTHED] = delays[_MIDDLE] = 1.0
    ratios = np.outer(filters, delays).ravel() * (1 / tuning.ALIGNED_SHARE - 1) / 3
    ratios[ALIGNED] = 1.0
    return np.log(ratios)


_PRIOR = _prior()
_PRIOR_VARIANCE_S2 = (1 - tuning.ALIGNED_SHARE) * tuning.LONGEST_DELAY_S**2 / 2


class Chain(Record):
    # Both are negative where it is the current that is late or smoothed.
    delay_s: float
    smoothing_s: float
    by_mean: bool  # the filter is a running mean, over twice that time
    variance_s2: float = _PRIOR_VARIANCE_S2  # of their sum
    longer_s2: float  # the part of that which only speaks of a longer lag
    edge_s: float  # how long the current takes over its sharper steps
    edge_skewness: float  # 0 for a straight edge
    pulse_per_s: float  # 1 over the width of its pulses, where a filter could outlast them
    searches: int
    range_a: float  # the largest change of current of late; 0 until a search
    skipped: int  # windows with steps since the last search
    used_s: Annotated[Floats, 2, 2]  # the least and most lag, and smoothing, behind the estimate
    evidence: Annotated[Floats, CHAINS]  # log-likelihoods, less the highest
    # The slower pore of the cell behind each, over the recent windows, and 1 over its variance.
    slower_shares: Annotated[Floats, CHAINS]
    share_weights: Annotated[Floats, CHAINS]
    # A fit over the recent windows, behind each of those on the voltage, and its number of rows.
    trends: Annotated[Floats, VOLTAGE_FILTERS, TREND_SIDE, TREND_SIDE]
    trend_rows: float


@inlined
def smoothing_of(index: int) -> float:
    return float(_SMOOTHINGS_S[index // DELAYS])


@inlined
def delay_of(index: int) -> float:
    return (index % DELAYS - _MIDDLE) * DELAY_STEP_S


@inlined
def odds(chain: Chain, index: int) -> float:
    return float(chain.evidence[index] + _PRIOR[index])


@part
def best_odds(chain: Chain) -> float:
    best = -math.inf
    for index in range(CHAINS):
        best = max(best, odds(chain, index))
    return best


@part
def _set_chances(chain: Chain, chances: Floats) -> None:
    best, total = best_odds(chain), 0.0
    for index in range(CHAINS):
        if odds(chain, index) > best - tuning.HOPELESS:
            chances[index] = math.exp(odds(chain, index) - best)
            total += chances[index]
    for index in range(CHAINS):
        chances[index] /= total


@part
def _around_peak(chances: Floats) -> tuple[float, float, bool]:
    """The mean lag and smoothing near the likeliest chain that has any, and its kind of filter."""
    top = 0
    for index in range(CHAINS):
        top = index if index != ALIGNED and chances[index] > chances[top] else top
    by_mean, near, lag_s, smoothing_s = top >= FIRST_MEAN, 0.0, 0.0, 0.0
    for index in range(FIRST_MEAN * by_mean, CHAINS if by_mean else FIRST_MEAN):
        if abs(index // DELAYS - top // DELAYS) <= 2 and abs(index % DELAYS - top % DELAYS) <= 6:
            near += chances[index]
            lag_s += chances[index] * (smoothing_of(index) + delay_of(index))
            smoothing_s += chances[index] * smoothing_of(index)
    return lag_s / near, smoothing_s / near, by_mean


@part
def _quantile_s(chances: Floats, share: float) -> float:
    """Of the lag, by bisection. It is 0 where the others' chances do not add up to that tail."""
    lag_s, step_s = 0.0, tuning.LONGEST_DELAY_S * (chances[ALIGNED] <= max(share, 1 - share))
    while step_s > DELAY_STEP_S / 20:
        below = 0.0
        for index in range(CHAINS):
            if chances[index]:
                off_s = lag_s - smoothing_of(index) - delay_of(index)
                passed = 0.5 + off_s / _SPANS_S[index // DELAYS]
                below += chances[index] * min(max(passed, 0.0), 1.0)
        lag_s, step_s = lag_s + math.copysign(step_s, share - below), step_s / 2
    return lag_s


@part
def _set_doubt(chain: Chain, chances: Floats) -> None:
    lag_s, variance_s2 = chain.delay_s + chain.smoothing_s, 0.0
    for index in range(CHAINS):
        off_s = smoothing_of(index) + delay_of(index) - lag_s
        variance_s2 += chances[index] * (off_s**2 + _SPANS_S[index // DELAYS] ** 2 / 12)
    # A second peak that is unlikely but far off must still be within reach.
    far_s = max(lag_s - _quantile_s(chances, 0.01), _quantile_s(chances, 0.99) - lag_s)
    variance_s2 = max(variance_s2, (far_s / 2.58) ** 2)
    # A slower filter on the voltage always fits too, but a faster one leaves an unlikely pore.
    shorter_s = (lag_s - _quantile_s(chances, 0.025)) / 1.96 if chain.smoothing_s > 0 else math.inf
    chain.longer_s2 = max(variance_s2 - shorter_s**2, 0.0)
    # Behind slow edges, two filters that differ look just like another cell.
    hidden_s = max(chain.edge_s - tuning.UNDONE_SHARE * max(-chain.smoothing_s, 0.0), 0.0)
    hidden_s *= chain.edge_s > DELAY_STEP_S  # the fit itself shows a skew that small
    variance_s2 += min(tuning.HIDDEN_LAG * hidden_s, tuning.MOST_HIDDEN_S) ** 2
    chain.variance_s2 = variance_s2 + (DELAY_STEP_S / 2) ** 2 * (lag_s != 0)


@part
def choose(chain: Chain) -> None:
    """Set the chain that is to be used, and its doubt, from the evidence."""
    chances = zeros(CHAINS)
    _set_chances(chain, chances)
    lag_s, smoothing_s, by_mean = 0.0, 0.0, False
    if chances[ALIGNED] < 0.5:
        lag_s, smoothing_s, by_mean = _around_peak(chances)
    if abs(smoothing_s) < tuning.LEAST_SMOOTHING_S:
        smoothing_s = 0.0
    change_s = abs(lag_s - chain.delay_s - chain.smoothing_s)
    change_s += abs(smoothing_s - chain.smoothing_s) / 4
    if abs(lag_s) < 0.8 * DELAY_STEP_S:
        chain.delay_s, chain.smoothing_s, chain.by_mean = 0.0, 0.0, False
    elif change_s > DELAY_STEP_S / 3 or by_mean != chain.by_mean:
        chain.delay_s, chain.smoothing_s, chain.by_mean = lag_s - smoothing_s, smoothing_s, by_mean
    _set_doubt(chain, chances)
    # Hum fits chains far apart, and shifting it by a mere guess can make it look reversed.
    if lag_s and chain.variance_s2 > max(lag_s**2, _PRIOR_VARIANCE_S2):
        chain.delay_s, chain.smoothing_s, chain.by_mean = 0.0, 0.0, False
        _set_doubt(chain, chances)


@part
def revision_s(chain: Chain) -> float:
    """How wrongly earlier windows were aligned, once that is more than the chain's own doubt."""
    off_s, now_s = 0.0, (chain.delay_s + chain.smoothing_s, chain.smoothing_s)
    for k, weight in enumerate((1.0, 0.25)):
        low_s, high_s = min(chain.used_s[k, 0], now_s[k]), max(chain.used_s[k, 1], now_s[k])
        chain.used_s[k, 0], chain.used_s[k, 1] = low_s, high_s
        off_s += weight * max(now_s[k] - low_s, high_s - now_s[k])
    if off_s**2 <= 2 * chain.variance_s2:
        return 0.0
    for k in range(2):
        chain.used_s[k, 0] = chain.used_s[k, 1] = now_s[k]
    return off_s
