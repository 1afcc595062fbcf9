"""Follows one cell through time: slow drift, sudden changes, and windows that fit nothing.

Nothing is forgotten at rest. When load returns, the cell is allowed the drift that the time
between could have brought. A window that contradicts the estimate starts a rival belief, which
takes over only once further windows bear it out.
"""

from __future__ import annotations

import math

from kernels import columns as at
from kernels.arrays import Floats, Record, Records, record_type
from kernels.belief import (
    CAPACITIVE,
    OFFSET,
    RESISTIVE,
    absorb,
    confirm,
    is_measured,
    loosen_shape,
    release,
    set_directions,
)
from kernels.columns import SIDE
from kernels.jit import part
from kernels.least_squares import blend, relax
from kernels.stack import zeros
from kernels.window import CLIPPED, GAIN, POOR_FIT, UNITS

TRACK = record_type(
    aged_at_s=float,
    useful_at_s=float,  # NaN until a window has taught something
    shape_due=float,
    support=int,  # windows that bear the rival out; 0 if there is none
    poor_run=int,
    windows=int,  # since the start, or the last sudden change
    varied=bool,  # has learnt from a current that was not at its extreme
    standing=int,  # faults
    # Running means of the windows' shifts: the lag behind a drift, and scatter beyond noise.
    lag=(float, 3),
    lag_variance=(float, 3),
    scatter=(float, 3),
    misfit=float,
    rest=(float, (SIDE, SIDE)),  # the last idle window, which shows the offset when load begins
    step_s=float,  # between samples
    skew_stated=bool,
    smooth=float,  # from 0 just after a sharp change of current, to 1 if there has been none
    blur=float,  # the current's noise over its size, squared
    cold=float,  # the share of the ESR that was put down to temperature of late
    locked=float,  # the log-odds that the load's steps keep time with the samples
)
HELD, RIVAL = 0, 1  # a cell's two beliefs
_CONFIRMING_WINDOWS = 3
_SETTLING_WINDOWS = 24
_POOR_MISFIT = 0.12
_LOCKED_SCATTER = 0.05  # of the variance that steps at random times give
_DRIFT_PER_ROOT_DAY = (0.01, 0.003, 0.005)  # resistance, 1/C, offset
_SHAPE_MEMORY_S = 365 * 86400.0  # on the calendar, besides the memory in seconds of load


@part
def age(model: Record, track: Record, belief: Record, now_s: float, load_s: float) -> None:
    """Allow for what may have changed since the last window."""
    passed_s = now_s - track.aged_at_s
    track.aged_at_s = now_s
    directions = zeros(3, SIDE)
    set_directions(model, belief, directions)
    for way in range(3):
        variance = _DRIFT_PER_ROOT_DAY[way] ** 2 * passed_s / 86400
        variance += 0.3 * max(track.lag[way] ** 2 - 4 * track.lag_variance[way], 0.0)
        relax(belief.info, directions[way], variance)
        if way == RESISTIVE:
            belief.esr_ohm[1] = math.hypot(belief.esr_ohm[1], belief.esr_ohm[0] * variance**0.5)
        elif way == CAPACITIVE:
            figure = belief.elastance_per_f
            figure[1] = math.hypot(figure[1], figure[0] * variance**0.5)
    track.shape_due += load_s / model.memory_s + passed_s / _SHAPE_MEMORY_S
    if track.shape_due > 0.02:
        loosen_shape(model, belief, 0.01 * track.shape_due)
        track.shape_due = 0.0
    if track.rest[at.OFFSET, at.OFFSET]:
        blend(belief.info, belief.info, track.rest, 1.0)
        track.rest[at.OFFSET, at.OFFSET] = 0.0


@part
def _is_impossible(model: Record, belief: Record) -> bool:
    """So far from the ratings that the units or the ratings are wrong, rather than the cell."""
    ohm, elastance = belief.esr_ohm, belief.elastance_per_f
    return (
        ohm[0] + 3 * ohm[1] < 0.02 * model.rated_ohm
        or ohm[0] - 3 * ohm[1] > 100 * model.rated_ohm
        or (elastance[0] + 3 * elastance[1]) * model.rated_f < 0.25
        or (elastance[0] - 3 * elastance[1]) * model.rated_f > 7
    )


@part
def _is_gain_change(model: Record, held: Record, rival: Record) -> bool:
    """A sensor's gain scales resistance and 1/C alike. Wear does not, nor does it add farads."""
    if rival.scale_per_f * model.rated_f < 0.6 and rival.scale_per_f < 0.8 * held.scale_per_f:
        return True
    if not (is_measured(rival.esr_ohm, 0.1) and is_measured(rival.elastance_per_f, 0.05)):
        return False
    ohmic = math.log(rival.esr_ohm[0] / held.scale_ohm)
    charging = math.log(rival.elastance_per_f[0] / held.scale_per_f)
    return abs(charging) > 0.1 and abs(ohmic - charging) < 0.2 * abs(charging)


@part
def _note_shifts(track: Record, fit: Record) -> bool:
    """True if the window was sharp enough to renew the estimate."""
    sharpest = 0.0
    for way in range(3):
        variance, shift = fit.variance[way], min(max(fit.shift[way], -0.06), 0.06)
        sharpness = 1 / (1 + variance / (0.002 if way == OFFSET else 0.03) ** 2)
        gain = 0.15 * sharpness
        track.lag[way] += gain * (shift - track.lag[way])
        track.lag_variance[way] *= (1 - gain) ** 2
        track.lag_variance[way] += gain**2 * variance / fit.weight
        track.scatter[way] += gain / 3 * (shift**2 - variance - track.scatter[way])
        if way != OFFSET:
            sharpest = max(sharpest, sharpness)
    track.misfit += 0.1 * sharpest * (fit.misfit - track.misfit)
    return sharpest > 0.05


@part
def _note_timing(track: Record, fit: Record, step_s: float) -> None:
    """Steps at random times scatter the ESR, and their errors cancel. Locked ones do neither."""
    if fit.variance[RESISTIVE] < 0.5 and not math.isnan(fit.surprise):
        evidence = -0.5 * (math.log(_LOCKED_SCATTER) + fit.surprise * (1 / _LOCKED_SCATTER - 1))
        track.locked = min(max(track.locked + evidence, -20.0), 20.0)
    if fit.variance[RESISTIVE] < 0.5:
        track.step_s += (0.2 if track.step_s else 1.0) * (step_s - track.step_s)


@part
def _note(screen: Record, track: Record, fit: Record) -> None:
    """Keep what a window that was accepted says about the estimate's quality."""
    track.windows += 1
    _note_timing(track, fit, screen.usual_step_s)
    if _note_shifts(track, fit):
        track.useful_at_s, track.poor_run = screen.elapsed_s, 0
        track.varied |= not screen.revisits
        track.standing &= ~UNITS


@part
def is_routine(
    model: Record,
    screen: Record,
    track: Record,
    belief: Record,
    window: Floats,
    rows: int,
    fit: Record,
) -> bool:
    """Take a window in without solving, if it holds no news. Every fourth is solved anyway."""
    settled = track.windows >= _SETTLING_WINDOWS and not (track.support or track.standing)
    if not (settled and track.windows % 4 and confirm(model, belief, window, rows, fit)):
        return False
    _note(screen, track, fit)
    return True


@part
def agrees(
    model: Record, belief: Record, window: Floats, rows: int, trial: Records, fit: Record
) -> bool:
    """Whether the window fits the belief. Leaves the two combined in trial[0]."""
    trial[0] = belief
    absorb(model, belief, window, rows, trial[0], fit)
    return fit.misfit < _POOR_MISFIT and not fit.conflict and not _is_impossible(model, trial[0])


@part
def _contest(
    model: Record,
    track: Record,
    beliefs: Records,
    window: Floats,
    rows: int,
    trial: Records,
    fit: Record,
) -> int:
    """Give a window that contradicts the estimate to the rival. Returns the faults found."""
    held, rival = beliefs[HELD], beliefs[RIVAL]
    if track.support and agrees(model, rival, window, rows, trial, fit):
        track.support += 1
    else:
        trial[1] = held
        release(model, trial[1])
        if not agrees(model, trial[1], window, rows, trial, fit):
            if fit.misfit < _POOR_MISFIT and _is_impossible(model, trial[0]):
                track.standing |= UNITS
                return UNITS
            return POOR_FIT
        track.support = 1
    beliefs[RIVAL] = trial[0]
    if track.support >= _CONFIRMING_WINDOWS:
        if _is_gain_change(model, held, rival):
            track.standing |= GAIN
            return GAIN
        beliefs[HELD] = rival
        track.support = track.standing = track.windows = 0
        for way in range(3):
            track.lag[way] = track.scatter[way] = 0.0
    return 0


@part
def follow(
    model: Record,
    screen: Record,
    track: Record,
    beliefs: Records,
    window: Floats,
    rows: int,
    agreed: bool,
    trial: Records,
    fit: Record,
) -> int:
    """Act on a window that `agrees` has set against the estimate. Returns the faults found."""
    if agreed:
        beliefs[HELD] = trial[0]
        _note(screen, track, fit)
        if track.support and agrees(model, beliefs[RIVAL], window, rows, trial, fit):
            beliefs[RIVAL] = trial[0]
        elif not track.support or fit.conflict:
            track.support = 0
            track.standing &= ~GAIN
        return 0
    if not screen.loaded:
        return 0
    if screen.revisits and track.varied and fit.shift[CAPACITIVE] > 0.04:
        for side in range(2):  # of a sensor too quiet for its flat top alone to give it away
            if screen.revisits >> side & 1:
                screen.rails_a[side] = screen.plateaus_a[side]
        return CLIPPED
    faults = _contest(model, track, beliefs, window, rows, trial, fit)
    if faults == POOR_FIT:
        track.poor_run += 1
        return POOR_FIT if track.poor_run > 1 else 0
    if track.support == 0 and not faults:
        track.useful_at_s = screen.elapsed_s
        screen.rails_a[0] = screen.rails_a[1] = math.nan  # it was the cell, after all
    return faults
