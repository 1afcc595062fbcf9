"""Tries each chain of the grid on a window's steps, and adds up the evidence for it.

A real cell shows most of its resistance at once, which tells a filter from a pore.
"""

from __future__ import annotations

import math

from kernels import tuning
from kernels.alignment.chain import (
    ALIGNED,
    CHAINS,
    DELAYS,
    FILTERS,
    FIRST_MEAN,
    UNSMOOTHED,
    Chain,
    best_odds,
    choose,
    delay_of,
    odds,
    smoothing_of,
)
from kernels.alignment.edges import filter_lag_s, follow_edges, is_ramp, ramp_lag_s, sharpest_edge
from kernels.alignment.points import smooth_knots
from kernels.alignment.trend import weigh_trends
from kernels.alignment.trial import (
    Trial,
    Window,
    average_voltage,
    filter_pores,
    fit_delayed,
    mark_unusable,
    overshoot,
)
from kernels.jit import inlined, part
from kernels.recent import recent_gain
from kernels.records import Table

Rated = tuple[float, float, float]  # the ESR at the cell's temperature, capacitance and voltage


@part
def is_due(chain: Chain, range_a: float, misfit: bool) -> bool:
    """A search is costly, and a chain seldom changes."""
    chain.range_a *= 1 - tuning.RECENT_WEIGHT**2
    if range_a < tuning.FAINT_LOAD * chain.range_a:
        return False
    if tuning.FAINT_LOAD * range_a > chain.range_a > 0:
        return True
    chain.skipped += 1
    chain.range_a = max(chain.range_a, range_a * (chain.range_a > 0))
    plain = chain.variance_s2 < (tuning.SMALL_SKEW_S / 4) ** 2
    enough = tuning.CONFIRMING_WINDOWS if plain else tuning.FIRST_SEARCHES
    return misfit or chain.searches < enough or chain.skipped >= tuning.SEARCH_EVERY


@part
def _try_chains(
    chain: Chain, window: Window, ramp_s: float, noise_a: float, least: float, trials: Table[Trial]
) -> int:
    """Try each chain whose log-odds exceed `least`. Returns the one that fits best.

    A running mean of the current, which lags by `ramp_s`, cannot be undone: the voltage gets it.
    """
    frames, knots, points, filtered = window
    average_voltage(points, 2 * ramp_s, filtered)
    best, least_v2, edge_s = ALIGNED, math.inf, 0.0 if ramp_s else filter_lag_s(chain)
    for row in range(FILTERS):
        smoothing_s, excess = smoothing_of(row * DELAYS) + ramp_s, math.nan
        by_mean = row * DELAYS >= FIRST_MEAN or (row == UNSMOOTHED and ramp_s > 0)
        for index in range(row * DELAYS, (row + 1) * DELAYS):
            trial = trials[index]
            trial.tried = index == ALIGNED or odds(chain, index) > least
            if trial.tried:
                if math.isnan(excess):
                    smooth_knots(frames, smoothing_s, by_mean, edge_s, knots)
                    gain = 1 - 10 * smoothing_s
                    excess = overshoot(frames, knots, noise_a, gain) if gain > 1 else 0.0
                    filter_pores(knots, filtered)
                fit_delayed(knots, filtered, points, delay_of(index), trial)
                trial.overshoot, trial.trend = excess, 0.0
                if not excess and trial.left_v2 < least_v2:
                    best, least_v2 = index, trial.left_v2
    return best


@part
def _try_all(
    chain: Chain, window: Window, width_s: float, noise_a: float, trials: Table[Trial]
) -> int:
    """A pulse with straight edges may owe its width to a running mean, rather than those edges."""
    share, half_s, ramp = math.inf, width_s / 2, is_ramp(chain)
    reach_s = (1 + 2 * tuning.SAME_FACTOR) * chain.edge_s  # the grid covers a mean that close
    if ramp and tuning.LEAST_SMOOTHING_S / 2 < reach_s < half_s < math.inf:
        trial = trials[_try_chains(chain, window, half_s, noise_a, -math.inf, trials)]
        share = trial.left_v2 / (trial.shown_v2 + 1e-30)
    best = _try_chains(chain, window, ramp_lag_s(chain), noise_a, -math.inf, trials)
    if trials[best].left_v2 > (1 + tuning.CHAIN_MARGIN) * share * trials[best].shown_v2:
        chain.edge_s = half_s
        return _try_chains(chain, window, half_s, noise_a, -math.inf, trials)
    return best


@inlined
def _pool_slower_pore(
    chain: Chain, index: int, trial: Trial, point_v2: float
) -> tuple[float, float]:
    """A wrong filter leaves its trace there, but one window hardly shows it."""
    weight = 1 / (trial.shares_per_v2 * point_v2 + (tuning.SLOWER_PORE[1] / 2) ** 2)
    kept = (1 - tuning.RECENT_WEIGHT / 2) * (chain.searches > 0)
    total = chain.share_weights[index] = kept * chain.share_weights[index] + weight
    chain.slower_shares[index] += (trial.slower_share - chain.slower_shares[index]) * weight / total
    return chain.slower_shares[index], 1 / total


@inlined
def _oddness(trial: Trial, rated: Rated, doubt: float, slower: tuple[float, float]) -> float:
    """How unlike a real cell the fitted one is. A larger ESR·C makes for slower pores.

    `doubt` is the variance of the fast pore's share, which a load without corners hardly shows.
    `slower` is the other's share, and its variance.
    """
    ratio = math.log(max(trial.ohm / rated[0], tuning.LEAST_ESR))
    odd = (trial.fast_share - tuning.FAST_PORE[0]) ** 2 / (tuning.FAST_PORE[1] ** 2 + doubt)
    more = slower[0] - tuning.SLOWER_PORE[0]
    spread = tuning.SLOWER_PORE[1] * max(trial.ohm * rated[1] * (more > 0), 1.0)
    odd += more**2 / (spread**2 + slower[1])
    size = (ratio / tuning.ESR_SPREADS[int(ratio > 0)]) ** 2 / 2 + ratio  # a density in ohms
    freedom = tuning.PORE_FREEDOM
    pores = (freedom + 2) / 2 * math.log1p(odd / freedom)  # Student's t
    return min(size, 2 * tuning.SURE) + pores


@part
def _add_evidence(
    chain: Chain,
    trials: Table[Trial],
    best: Trial,
    rated: Rated,
    errors_v2: tuple[float, float, float],
    inherited: bool,
) -> None:
    """Equation 2. The likeliest chain is left at zero, and those not tried stay as far behind.

    `errors_v2` are the window's noise, what any real cell leaves, and the error of one point.
    """
    noise_v2, floor_v2, point_v2 = errors_v2
    doubt = best.shares_per_v2 * point_v2
    # The cell's likeness is a prior, so all windows and a module's cells together count it once.
    likeness, top = tuning.RECENT_WEIGHT if chain.searches or inherited else 1.0, -math.inf
    for index in range(trials.size):
        trial = trials[index]
        if trial.tried:
            cost = math.log(math.hypot(max(trial.left_v2 - noise_v2, 0.0) / floor_v2, 1.0))
            cost += 2 * math.log1p(trial.overshoot)
            if chain.searches:  # a glitch beside a step can feign any chain
                cost = min(cost, tuning.HOPELESS / tuning.CHAIN_WEIGHT)
            # Where a filter is as slow as R·C or a pore, only the cell's likeness tells them apart.
            slower = _pool_slower_pore(chain, index, trial, point_v2)
            oddness = _oddness(trial, rated, doubt, slower) + trial.trend
            cost = tuning.CHAIN_WEIGHT * cost + likeness * oddness
            chain.evidence[index] = (1 - tuning.RECENT_WEIGHT) * chain.evidence[index] - cost
            top = max(top, chain.evidence[index])
    for index in range(trials.size):
        if trials[index].tried:
            chain.evidence[index] -= top


@part
def search(
    chain: Chain,
    neighbour: Chain,
    window: Window,
    known: tuple[Rated, float, float, float, float],
    trials: Table[Trial],
) -> None:
    """Add one window's evidence. A cell starts from that of its neighbour in the string.

    `known` are the ratings, the noise of the voltage and the current, the share of a step by which
    a held channel blurs it, and the range of the current.
    """
    (frames, knots, points, _), (rated, noise_v, noise_a, blur, range_a) = window, known
    rated_ohm, pairs = rated[0], mark_unusable(knots, points, frames[0].after_gap)
    if pairs < 2 * tuning.LEAST_POINTS:
        return
    if 0 < chain.range_a < tuning.FAINT_LOAD * range_a:
        chain.searches = 0  # what was searched may have been hum
    edge = sharpest_edge(frames, chain.edge_s)
    if not math.isnan(edge.lag_s):
        follow_edges(chain, edge)
        chain.pulse_per_s = chain.pulse_per_s if chain.searches else 1 / edge.width_s
    elif not chain.searches:
        return
    inherited = not (chain.searches or chain.range_a) and neighbour.searches > 0
    if not chain.searches:
        _inherit(chain, neighbour, inherited)
    hopeless = best_odds(chain) - tuning.HOPELESS
    best = trials[_try_chains(chain, window, ramp_lag_s(chain), noise_a, hopeless, trials)]
    left_v2 = best.left_v2 - 2 * pairs * (tuning.NOISE_MARGIN * noise_v**2)
    if left_v2 > 2 * tuning.CHAIN_MISFIT**2 * best.shown_v2:
        if inherited:
            _inherit(chain, neighbour, False)
        inherited = False
        best = trials[_try_all(chain, window, edge.width_s, noise_a, trials)]
    noise_v2 = min(2 * pairs * noise_v**2, best.left_v2)
    chance_v2 = tuning.PLAIN_SIGHT**2 * noise_v2 / pairs
    if trials[ALIGNED].left_v2 - best.left_v2 < chance_v2 and trials[ALIGNED].ohm > best.ohm:
        best = trials[ALIGNED]
    if best.ohm < tuning.LEAST_ESR * rated_ohm or best.left_v2 - noise_v2 > best.shown_v2 / 2:
        return  # a glitch or a fault says nothing about the chain
    if best.shown_v2 < tuning.PLAIN_SIGHT**2 * best.left_v2 / pairs:
        return  # nor does a step that is lost in the noise
    # Differences within the model's own error, or within the noise, are no evidence.
    blurred_a2 = blur**2 * trials[ALIGNED].steps_a2
    floor_a2 = tuning.CHAIN_MISFIT**2 * best.corners_a2 + blurred_a2
    floor_a2 += 2 * pairs * noise_a**2  # any filter takes some of that away
    floor_v2 = max(best.ohm, rated_ohm / 2) ** 2 * floor_a2 + 1e-30
    floor_v2 += (knots[knots.size - 1].unseen_c2 - knots[0].unseen_c2) / rated[1] ** 2
    floor_v2 += tuning.MOVES_MISFIT**2 * best.moves_v2
    floor_v2 += tuning.CHAIN_MARGIN * (best.left_v2 - noise_v2)
    floor_v2 += 4 * tuning.CHAIN_WEIGHT * noise_v2 / pairs
    point_v2 = best.left_v2 / pairs + best.ohm**2 * blurred_a2
    if not ramp_lag_s(chain):
        scatter_v2 = best.left_v2 / (2 * pairs) + 1e-30
        weigh_trends(chain, window, (scatter_v2, rated[1], rated[2]), trials)
    _add_evidence(chain, trials, best, rated, (noise_v2, floor_v2, point_v2), inherited)
    chain.pulse_per_s += recent_gain(chain.searches) * (1 / edge.width_s - chain.pulse_per_s)
    chain.searches, chain.skipped = chain.searches + 1, 0
    chain.range_a = max(chain.range_a, range_a)
    choose(chain)


@part
def _inherit(chain: Chain, neighbour: Chain, alike: bool) -> None:
    for index in range(CHAINS):
        chain.evidence[index] = neighbour.evidence[index] if alike else 0.0
