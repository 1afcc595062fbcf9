"""Change detection: slow drift, sudden changes, and windows that fit nothing.

A window that contradicts the posterior starts a candidate, which takes over only once further
windows bear it out, and only where no fault of the sensor would look the same.
"""

from __future__ import annotations

import math
from typing import Annotated

from kernels import tuning
from kernels.arrays import Floats
from kernels.estimator import columns as at
from kernels.estimator.columns import SIDE
from kernels.estimator.least_squares import add_measurement
from kernels.estimator.model import elastance_gradient, esr_gradient
from kernels.estimator.posterior import (
    CAPACITIVE,
    OFFSET,
    RESISTIVE,
    Fit,
    Posterior,
    is_measured,
    refresh,
    release,
    update,
)
from kernels.faults import GAIN, POOR_FIT
from kernels.jit import part
from kernels.recent import recent_gain
from kernels.records import Record, Table
from kernels.screening.current import Excitation
from kernels.settings import Setup
from kernels.stack import zeros

ACCEPTED, CANDIDATE = 0, 1  # a cell's two posteriors


class Track(Record):
    """How one cell's windows have sat with its posterior."""

    updated_at_s: float
    loaded_at_s: float = -math.inf
    useful_at_s: float = math.nan  # until a window has taught something
    useful_windows: int
    retimed_until: int  # the count of them by which a revised chain is borne out
    sharp_windows: int  # with a sharp step
    blind_s: float  # of load since one last could be used
    shape_due: float
    support: int  # windows that bear the candidate out; 0 if there is none
    two_way: bool  # one of them both charged and discharged the cell
    misfits: int  # recent windows that fitted nothing, less those that did
    windows: int  # since the start, or the last sudden change
    varied: bool  # has learnt from a current that was not at its extreme
    plateaus: int  # windows in a row at the current's extreme that showed more current than it read
    standing: int  # faults
    # Running means of the windows' shifts: the lag behind a drift, and scatter beyond noise.
    lag: Annotated[Floats, 3]
    lag_variance: Annotated[Floats, 3]
    scatter: Annotated[Floats, 3]
    misfit: float
    discord: float  # the share of the recent loads that fitted neither posterior
    step_s: float  # between samples
    unseen_s: float  # how well the time of one step is known
    locked: float  # the log-odds that the load's steps keep time with the samples
    noise_share: float  # the current's noise over its size, squared, with what acts like it
    # For each useful window of late: 1 over the variance of 1/C, and `miscount_squares`.
    information: float
    miscount: float
    cold: float  # the share of the ESR that was put down to temperature of late
    mean_a: float  # of the last window
    zero_a2: float  # the variance that the sensor's zero has gained since the last update
    resting: bool  # `rest` is to be added
    rest_s: float
    rest: Annotated[Floats, SIDE, SIDE]  # the last idle window, which shows the offset


@part
def is_impossible(setup: Setup, posterior: Posterior) -> bool:
    """So far from the ratings that the readings are wrong, rather than the cell."""
    ohm, elastance = posterior.esr_ohm, posterior.elastance_per_f
    return bool(
        ohm[0] + 3 * ohm[1] < tuning.LEAST_ESR * setup.rated_ohm
        or ohm[0] - 3 * ohm[1] > tuning.MOST_ESR * setup.rated_ohm
        or (elastance[0] + 3 * elastance[1]) * setup.rated_f < 1 / tuning.MOST_CAPACITANCE
        or (elastance[0] - 3 * elastance[1]) * setup.rated_f > 1 / tuning.LEAST_CAPACITANCE
    )


@part
def note_conditions(track: Track, cold: float, noise_share: float) -> None:
    gain = max(tuning.RECENT_WEIGHT / 5, 1 / (1 + track.windows))
    track.cold += gain * (cold - track.cold)
    track.noise_share += gain * (noise_share - track.noise_share)


@part
def note_miscount(track: Track, fit: Fit, squares: float, useful: bool) -> None:
    gain, information = tuning.RECENT_WEIGHT / 5, fit.weight / fit.variance[CAPACITIVE]
    track.information += gain * (information - useful * track.information)
    track.miscount += gain * (fit.weight * squares - useful * track.miscount)


@part
def _note_discord(track: Track, fitted: bool) -> None:
    gain = max(1 / tuning.SETTLING_WINDOWS, 1 / (track.useful_windows + tuning.LEAST_POINTS))
    track.discord += gain * (1 - fitted - track.discord)


@part
def note_window(track: Track, fit: Fit, load: Excitation) -> bool:
    """Keep what an accepted window says of the estimate's quality. True if it was useful."""
    track.windows += 1
    shows_step = load.sharp and fit.variance[RESISTIVE] < 0.5
    if shows_step or not track.step_s:
        gain = recent_gain(track.sharp_windows)
        track.step_s += gain * (load.step_s - track.step_s)
        track.unseen_s += gain * (load.unseen_s - track.unseen_s)
        track.sharp_windows += shows_step
        if not math.isnan(fit.surprise):
            # Steps at random times scatter the ESR, and their errors cancel. Locked ones do not.
            scatter = tuning.LOCKED_SCATTER
            evidence = -0.5 * (math.log(scatter) + fit.surprise * (1 / scatter - 1))
            track.locked = min(max(track.locked + evidence, -20.0), 20.0)
    sharpest = 0.0
    for way in range(3):
        variance, largest = fit.variance[way], tuning.SUDDEN_ESR
        reach = largest + 2 * math.sqrt(variance)  # no single window may pass for a drift
        shift = min(max(fit.shift[way], -reach), reach)
        sharpness = 1 / (
            1 + variance / (tuning.OFFSET_SPREAD / 2 if way == OFFSET else largest / 2) ** 2
        )
        gain = tuning.DRIFT_WEIGHT * sharpness
        track.lag[way] += gain * (shift - track.lag[way])
        track.lag_variance[way] *= (1 - gain) ** 2
        track.lag_variance[way] += gain**2 * variance / fit.weight
        track.scatter[way] += gain / 3 * (min(shift**2, largest**2) - variance - track.scatter[way])
        if way != OFFSET:
            sharpest = max(sharpest, sharpness)
    gain = sharpest * recent_gain(track.useful_windows)
    track.misfit += gain * (fit.misfit - track.misfit)
    if sharpest > tuning.USEFUL_SHARPNESS:
        track.useful_at_s, track.useful_windows = load.end_s, track.useful_windows + 1
        track.misfits = max(track.misfits - 1, 0)
        _note_discord(track, True)
    return sharpest > tuning.USEFUL_SHARPNESS


@part
def agrees(
    setup: Setup, posterior: Posterior, window: Floats, rows: int, trial: Table[Posterior], fit: Fit
) -> bool:
    """Whether the window fits the posterior. Leaves the two combined in trial[0]."""
    trial[0] = posterior
    update(setup, posterior, window, rows, trial[0], fit)
    return fit.misfit < tuning.POOR_MISFIT and not (fit.conflict or is_impossible(setup, trial[0]))


@part
def _is_unbalanced(old: Posterior, new: Posterior) -> bool:
    """Current that is missed in one direction passes for a step in the sensor's zero, too."""
    zero_a = new.theta[at.OFFSET] / new.scale_per_f - old.theta[at.OFFSET] / old.scale_per_f
    return bool(abs(zero_a) > tuning.OFFSET_SPREAD * old.peak_a)


@part
def _is_gain_change(setup: Setup, track: Track, old: Posterior, new: Posterior) -> bool:
    """A sensor's gain scales resistance and 1/C alike. Wear does not, nor does it add farads."""
    charging = math.log(new.scale_per_f / old.scale_per_f)
    if new.scale_per_f * setup.rated_f < 1 / tuning.NEW_CAPACITANCE:
        return charging < -2 * tuning.SAME_FACTOR
    if not is_measured(new.esr_ohm, tuning.SAME_FACTOR):
        return False
    if track.useful_windows < tuning.CONFIRMING_WINDOWS:
        return False  # too little was known to have changed
    if charging < 0 and track.windows < tuning.SETTLING_WINDOWS:
        return False  # it was the first windows that missed some of the current
    ohmic = math.log(new.esr_ohm[0] / old.scale_ohm)
    doubt = tuning.SUDDEN_ESR / 2 + 3 * (old.esr_ohm[1] + new.esr_ohm[1]) / new.esr_ohm[0]
    alike = abs(ohmic - charging) < min(doubt, abs(charging) / 2)
    alike |= _may_be_bypass(old, new, False) and _is_unbalanced(old, new)
    # Current that is missed one way shows fully in the steps, but only in part in the charge.
    alike |= track.standing > 0 and 0 < charging / 2 < ohmic
    return bool(alike and abs(charging) > tuning.SAME_FACTOR)


@part
def _may_be_bypass(old: Posterior, new: Posterior, two_way: bool) -> bool:
    """Current that is missed at times raises ESR and 1/C together, if not by quite one factor.

    Where it flows both ways in a window, the direction that is seen in full holds 1/C down.
    """
    if not is_measured(new.esr_ohm, tuning.SAME_FACTOR):
        return True
    charging = math.log(new.scale_per_f / old.scale_per_f)
    most = charging + tuning.PLAIN_SIGHT * new.elastance_per_f[1] / new.scale_per_f
    ohmic = math.log(new.esr_ohm[0] / old.scale_ohm)
    return bool(max(charging / 2, 0.0) < ohmic < tuning.BYPASS_RATIOS[int(two_way)] * most)


@part
def _shows_esr(candidate: Posterior) -> bool:
    return is_measured(candidate.esr_ohm, 2 * tuning.SAME_FACTOR)


@part
def _shows_elastance(candidate: Posterior) -> bool:
    return is_measured(candidate.elastance_per_f, tuning.SAME_FACTOR)


@part
def _keep_unmeasured(setup: Setup, old: Posterior, new: Posterior) -> None:
    """A candidate replaces only the figures that it has measured itself."""
    gradient = zeros(SIDE)
    if is_measured(old.esr_ohm, tuning.WIDEST_ESR) and not _shows_esr(new):
        esr_gradient(setup, gradient)
        variance = old.esr_ohm[1] ** 2 + (tuning.SAME_FACTOR * old.esr_ohm[0]) ** 2
        add_measurement(new.info, gradient, old.esr_ohm[0], variance)
    if is_measured(old.elastance_per_f, tuning.WIDEST_CAPACITANCE) and not _shows_elastance(new):
        elastance_gradient(setup, gradient)
        figure = old.elastance_per_f
        add_measurement(new.info, gradient, figure[0], figure[1] ** 2 + (figure[0] / 50) ** 2)
    refresh(setup, new)


@part
def contest(
    setup: Setup,
    track: Track,
    pair: Table[Posterior],
    window: Floats,
    rows: int,
    trial: Table[Posterior],
    fit: Fit,
    two_way: bool,
) -> bool:
    """Give a window that contradicts the posterior to the candidate. True if that takes over."""
    accepted, candidate = pair[ACCEPTED], pair[CANDIDATE]
    if track.support and agrees(setup, candidate, window, rows, trial, fit):
        track.support += 1
    else:
        _note_discord(track, False)
        trial[1] = accepted
        release(setup, trial[1])
        if not agrees(setup, trial[1], window, rows, trial, fit):
            track.misfits = min(track.misfits + 1, tuning.POOR_WINDOWS + tuning.FAULT_WINDOWS)
            track.support -= track.support > 1  # or chance would add up among such windows
            return False
        track.support = 1
    pair[CANDIDATE], track.blind_s = trial[0], 0.0
    track.two_way = two_way or (track.two_way and track.support > 1)
    if track.support < tuning.CONFIRMING_WINDOWS:
        return False
    if not (_shows_esr(candidate) or _shows_elastance(candidate)):
        return False  # a steady current cannot tell the cell from the sensor's zero
    if _is_gain_change(setup, track, accepted, candidate):
        # Among loads that are noisy or often disagree, a few may agree on a factor by chance.
        plain = track.discord + track.noise_share < tuning.USUAL_DISCORD
        track.standing = GAIN if plain else POOR_FIT
        return False
    doubtful = _may_be_bypass(accepted, candidate, track.two_way)
    doubtful |= _is_unbalanced(accepted, candidate)
    if doubtful and track.support < tuning.DOUBTFUL_WINDOWS:
        return False
    _keep_unmeasured(setup, accepted, candidate)
    pair[ACCEPTED] = candidate
    track.support = track.standing = track.windows = 0
    for way in (RESISTIVE, CAPACITIVE, OFFSET):
        track.lag[way] = track.scatter[way] = 0.0
    return True


@part
def follow(
    setup: Setup,
    track: Track,
    pair: Table[Posterior],
    window: Floats,
    rows: int,
    trial: Table[Posterior],
    fit: Fit,
) -> None:
    """A window that agrees with the posterior goes to the candidate too, or ends it."""
    if track.support and agrees(setup, pair[CANDIDATE], window, rows, trial, fit):
        pair[CANDIDATE] = trial[0]
        same_ohm = abs(trial[0].scale_ohm / pair[ACCEPTED].scale_ohm - 1) < tuning.SUDDEN_ESR / 2
        change = abs(trial[0].scale_per_f / pair[ACCEPTED].scale_per_f - 1)
        if not (same_ohm and change < tuning.SUDDEN_CAPACITANCE / 2):
            return
    elif track.support and not fit.conflict:
        return
    track.support, track.standing = 0, 0


@part
def retract(setup: Setup, track: Track, posterior: Posterior) -> bool:
    """Some readings were false. A young estimate may rest on them, so it begins again."""
    if not 0 < track.useful_windows < tuning.SETTLING_WINDOWS:
        return False
    release(setup, posterior)
    track.support = track.standing = track.windows = track.useful_windows = 0
    track.retimed_until = 0
    return True


@part
def faults_of(track: Track, loaded: bool) -> int:
    poor = loaded and track.misfits >= tuning.POOR_WINDOWS
    return track.standing | (POOR_FIT if poor else 0)
