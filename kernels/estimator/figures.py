"""From a cell's posteriors to the figures that are published, with their 95% intervals."""

from __future__ import annotations

import math
from typing import NamedTuple

from kernels import tuning
from kernels.estimator.model import coldness, decades_below_test
from kernels.estimator.posterior import CAPACITIVE, RESISTIVE, Posterior
from kernels.estimator.tracking import ACCEPTED, CANDIDATE, Track
from kernels.jit import part
from kernels.records import Record, Table
from kernels.settings import Setup

Interval = tuple[float, float, float]  # the figure, and its low and high ends
Doubt = tuple[float, float]  # variances, as shares squared: of errors that add, and that multiply


class Timing(NamedTuple):
    """What alignment leaves in doubt."""

    variance_s2: float  # of the chain's lag
    longer_s2: float  # the part of that which only speaks of a longer lag
    largest_skew_s: float  # that the fit may correct
    pulse_per_s: float  # 1 over the width of short pulses


class Estimate(Record):
    """NaN where a figure has never been known."""

    capacitance_f: float = math.nan
    capacitance_low_f: float = math.nan
    capacitance_high_f: float = math.nan
    esr_ohm: float = math.nan
    esr_low_ohm: float = math.nan
    esr_high_ohm: float = math.nan
    contested: bool  # a change of the cell, or of its chain, awaits confirmation


@part
def residual_skew_s(setup: Setup, track: Track, posterior: Posterior) -> float:
    """How long after the current the voltage is certainly sampled, once the two are aligned."""
    late_s, error_s = posterior.lag_s[0], posterior.lag_s[1]
    error_s += tuning.SKEW_PER_NOISE_S * math.sqrt(track.noise_share)
    # The fastest mode looks like a voltage that is read early, beyond what a cell has of its own.
    mode_s = posterior.theta[1] * setup.times_s[1] / posterior.scale_ohm - tuning.OWN_LAG_S
    if late_s > 0:
        return float(max(late_s - max(mode_s, 0.0) - error_s, 0.0))
    return float(-max(mode_s - late_s - 2 * error_s, 0.0))


@part
def _interval(value: float, below: Doubt, above: Doubt) -> Interval:
    """Equation 14."""
    down = math.hypot(math.log1p(-1.96 * math.sqrt(below[0])), 1.96 * math.sqrt(below[1]))
    up = math.hypot(1.96 * math.sqrt(above[0]), math.expm1(1.96 * math.sqrt(above[1])))
    return value, value * math.exp(-down), value * (1 + up)


@part
def vague_interval(value: float, widest: float, known: float, rated: float) -> Interval:
    """The figure stays as it was known, with the widest interval around that and the rated one."""
    if math.isnan(known):
        return known, known, known
    highest = max(known, rated, value if value > 0 else 0.0)
    return known, min(known, rated) * (1 - 1.96 * widest), highest * math.exp(1.96 * widest)


@part
def _unmodelled(setup: Setup, track: Track, way: int, own: float) -> float:
    """The variance, as a share squared, that a posterior with the deviation `own` leaves out."""
    floor = tuning.ESR_FLOOR if way == RESISTIVE else tuning.CAPACITANCE_FLOOR
    seen = track.lag[way] ** 2 + max(track.scatter[way], 0.0) / 2 + (track.misfit / 2) ** 2
    # An estimate that rests on the loads that happened to agree is no better than their chance.
    seen += (max(track.discord - tuning.USUAL_DISCORD, 0.0) / 2) ** 2
    # While the temperature law is not learnt, the posterior's own doubt covers its error.
    law = max((tuning.COLD_LAW_ERRORS[way] * track.cold) ** 2 - own**2, 0.0)
    return float(floor**2 + seen + law + (setup.gain_error / 1.96) ** 2)


@part
def _youth(track: Track) -> float:
    """The factor on what a fit says of its own error. A few windows may all share one fault."""
    windows = float(track.useful_windows)
    if track.sharp_windows:
        windows = min(windows, track.sharp_windows + windows * tuning.WITHOUT_STEP)
    return 1 + max(1 - 2 * windows / tuning.SETTLING_WINDOWS, 0.0)


@part
def _dilution(track: Track) -> float:
    """Errors in the counted charge shrink 1/C by this share, however many windows there are.

    One window's error is in its variance already.
    """
    repeated = 1 - 1 / max(track.useful_windows, 1)
    return repeated * track.miscount / (track.information + 1e-30)


@part
def _capacitance(setup: Setup, track: Track, posterior: Posterior, known_f: float) -> Interval:
    farads = posterior.capacitance_f[0]
    own = posterior.capacitance_f[1] / farads
    # Slow samples can alias a ripple, which then miscounts the charge of a whole load.
    youth = _youth(track) if track.step_s * tuning.RIPPLE_HZ > 1 else 1.0
    variance = (youth * own) ** 2 + _unmodelled(setup, track, CAPACITIVE, own)
    variance += (tuning.RATE_ERROR * decades_below_test(setup, posterior.peak_a) ** 2) ** 2
    # With a high ESR the test passes 0.8 UR at once, where the fast pores decide.
    variance += (setup.test_a * posterior.scale_ohm / setup.rated_v) ** 4 / 4
    below = variance + track.noise_share**2
    if not (farads > 0 and below < tuning.WIDEST_CAPACITANCE**2):
        return vague_interval(farads, tuning.WIDEST_CAPACITANCE, known_f, setup.rated_f)
    # Noise adds, and the step to 25 °C multiplies, so each end takes the wider.
    _, low, high = _interval(farads, (below, 0.0), (0.0, variance))
    return farads, low / (1 + _dilution(track)), high


@part
def _esr(
    setup: Setup, track: Track, posterior: Posterior, timing: Timing, known_ohm: float
) -> Interval:
    """A voltage that is read a second late has gained a second's charge, which looks like ESR."""
    timing_s2, largest_s = timing.variance_s2, timing.largest_skew_s
    skew_s = min(max(residual_skew_s(setup, track, posterior), -largest_s), largest_s)
    ohm = posterior.esr_ohm[0] - skew_s * posterior.scale_per_f
    # So has one read after a step that always comes at the same point between two samples. A slow
    # log may hold means or instants, which is as bad.
    locked = 1 / (1 + math.exp(-track.locked))
    timing_s2 += skew_s**2 / 2 + (track.step_s / 2) ** 2 * (track.step_s > tuning.SLOW_STEP_S)
    timing_s2 += (locked + tuning.LOCKED_SCATTER**2) * track.unseen_s**2
    own = posterior.esr_ohm[1] / ohm
    timed = timing_s2 * (posterior.scale_per_f / ohm) ** 2
    variance = (_youth(track) * own) ** 2 + timed
    # A wrong filter also changes a short pulse's height.
    variance += timing.variance_s2 * timing.pulse_per_s**2
    # Above the band that the samples show, the ESR goes on falling by an unknown amount.
    decades = math.log10(setup.esr_rad_per_s * max(setup.times_s[1], track.step_s / 2))
    variance += (tuning.ESR_PER_DECADE * min(max(decades, 0.0), 2.0)) ** 2
    diluted = (tuning.NOISE_DILUTION * track.noise_share) ** 2
    variance += _unmodelled(setup, track, RESISTIVE, own) + diluted
    if not (ohm > 0 and variance < tuning.WIDEST_ESR**2):
        return vague_interval(ohm, tuning.WIDEST_ESR, known_ohm, setup.rated_ohm)
    # Noise only lowers the ESR, and the chain's doubt and the law's are smaller on the low side.
    spread = track.cold * setup.cold_share[1] / max(setup.cold_share[0], setup.cold_share[1])
    cold = min(max(spread, 0.0), own)
    longer = timing.longer_s2 * (posterior.scale_per_f / ohm) ** 2
    rest = max(variance - diluted - longer - cold**2, 0.0)
    cold *= min(tuning.COLD_SHARE_ABOVE / setup.cold_share[1], 1.0)
    _, low, high = _interval(ohm, (rest, cold**2), (timed, variance - timed))
    # A filter on the voltage also takes the factor 1 + (ω·τ)² off what is left.
    return ohm, low, high * (1 + (1.96 * setup.esr_rad_per_s) ** 2 * timing.variance_s2)


@part
def _cover(accepted: Interval, candidate: Interval) -> Interval:
    if math.isnan(accepted[0] + candidate[0]):
        return accepted
    return accepted[0], min(accepted[1], candidate[0]), max(accepted[2], candidate[0])


@part
def set_figures(
    setup: Setup,
    track: Track,
    pair: Table[Posterior],
    timing: Timing,
    celsius: float,
    estimate: Estimate,
) -> None:
    """`celsius` is NaN with no thermometer."""
    farads = _capacitance(setup, track, pair[ACCEPTED], estimate.capacitance_f)
    ohms = _esr(setup, track, pair[ACCEPTED], timing, estimate.esr_ohm)
    estimate.contested = track.support > 0 or track.useful_windows < track.retimed_until
    if track.support:
        farads = _cover(farads, _capacitance(setup, track, pair[CANDIDATE], math.nan))
        ohms = _cover(ohms, _esr(setup, track, pair[CANDIDATE], timing, math.nan))
    estimate.capacitance_f, estimate.capacitance_low_f, estimate.capacitance_high_f = farads
    estimate.esr_ohm, estimate.esr_low_ohm, estimate.esr_high_ohm = ohms
    if math.isnan(celsius):
        share = setup.cold_share[0]
        coldest = max(1 + share * coldness(setup, setup.ambient_c[0]), 1.0)
        estimate.capacitance_high_f *= 1 + 1.96 * tuning.COLD_LAW_ERRORS[1] * (1 - 1 / coldest)
        estimate.esr_low_ohm /= coldest
        estimate.esr_high_ohm /= min(1 + share * coldness(setup, setup.ambient_c[1]), 1.0)
