"""One cell's window through the estimator: regressors, time update, measurement update."""

from __future__ import annotations

import math
from typing import Annotated

from kernels import tuning
from kernels.alignment.points import Point
from kernels.arrays import Floats, Matrix
from kernels.estimator.columns import RELAXATIONS, SIDE
from kernels.estimator.least_squares import add_process_noise, blend, copy, loosen
from kernels.estimator.posterior import (
    CAPACITIVE,
    RESISTIVE,
    Fit,
    Posterior,
    drift,
    esr_at,
    is_measured,
    loosen_fast_modes,
    loosen_shape,
    move_zero,
    relax_until,
    set_directions,
    update_quickly,
)
from kernels.estimator.regressors import (
    ModeBank,
    fade_missed,
    miscount_squares,
    whiten_current,
    whiten_voltage,
    window_information,
)
from kernels.estimator.tracking import (
    ACCEPTED,
    CANDIDATE,
    Track,
    agrees,
    contest,
    follow,
    note_conditions,
    note_miscount,
    note_window,
)
from kernels.intake.thermometers import Temperature
from kernels.jit import part
from kernels.records import Record, Table
from kernels.screening.current import Excitation
from kernels.screening.voltage import Screen
from kernels.settings import Setup
from kernels.stack import zeros

# What the estimator finds in a window, as bits.
ACTIVE, SOLVED, USEFUL, REFUSED, CHANGED, LOOKS_CLIPPED, RETRACTED = 1, 2, 4, 8, 16, 32, 64
_DAY_S = 86400.0


class Work(Record):
    """Of the window in hand."""

    rows: int
    celsius: float
    ohm: float  # the ESR there, by the accepted posterior
    blind: bool  # the thermometer has stopped
    window: Annotated[Floats, SIDE, SIDE]
    fit: Fit


@part
def _is_smooth(load: Excitation, track: Track) -> bool:
    """No sharp step has shown the fast modes yet, so only the current's noise speaks of them."""
    return not (load.sharp or track.sharp_windows)


@part
def _has_step(load: Excitation, points: Table[Point]) -> bool:
    """Among these points themselves, and more than the hum that rides on a steady load."""
    low_a, high_a = math.inf, -math.inf
    for k in range(points.size):
        low_a, high_a = min(low_a, points[k].current_a), max(high_a, points[k].current_a)
    return high_a - low_a > tuning.FEIGNED_LOAD * max(load.largest_a, load.range_a)


@part
def _gather(
    setup: Setup,
    posterior: Posterior,
    ohm: float,
    stepped: bool,
    points: Table[Point],
    rows: Matrix,
    work: Work,
) -> None:
    """Make work.window, supposing that the cell's ESR is now `ohm`."""
    whiten_voltage(setup, points, ohm, posterior.scale_per_f, rows)
    window_information(setup, rows, work.celsius, work.window)
    # Without a step, all that the ESR and the fast modes have to go by is noise or hum.
    for column in range(tuning.MODES if work.blind or not stepped else 0):
        if setup.times_s[column] < tuning.FAST_MODE_S:
            loosen(work.window, column, math.inf)
    if work.blind:
        directions = zeros(3, SIDE)
        set_directions(setup, posterior, directions)
        add_process_noise(work.window, directions[RESISTIVE], math.inf)


@part
def _doubt_zero(track: Track, points: Table[Point], peak_a: float, hum_a: float) -> float:
    """A small, slow change of current may be the sensor's zero, which would pass for a large C.

    Widens the doubt in the points' charge. Returns the variance of the zero's step since the last
    window. Both are 0 for a steady reading, so a steady zero stays well known.
    """
    first, last = points[0], points[points.size - 1]
    span_s = max(last.time_s - first.time_s, 1e-9)
    mean_a, bowed_c = (last.charge_c - first.charge_c) / span_s, 0.0
    for k in range(points.size):
        steady_c = first.charge_c + mean_a * (points[k].time_s - first.time_s)
        bowed_c = max(bowed_c, abs(points[k].charge_c - steady_c))
    most_a = max(peak_a * min(tuning.ZERO_WANDER * math.sqrt(span_s), tuning.OFFSET_SPREAD), hum_a)
    doubt_c2_per_s = min(tuning.ZERO_MARGIN * bowed_c, most_a * span_s / 2) ** 2 / span_s
    for k in range(points.size):
        points[k].unseen_c2 += doubt_c2_per_s * (points[k].time_s - first.time_s)
    step_a, track.mean_a = abs(mean_a - track.mean_a), mean_a
    return float(min(tuning.ZERO_MARGIN * step_a, most_a) ** 2)


@part
def _time_update(
    setup: Setup,
    track: Track,
    bank: ModeBank,
    pair: Table[Posterior],
    points: Table[Point],
    load: Excitation,
    zero_a2: float,
) -> None:
    """Allow for what may have changed since the last window. Nothing is forgotten at rest."""
    now_s, variances = points[0].time_s, zeros(3)
    passed_s = now_s - track.updated_at_s
    if 0 <= passed_s < tuning.DRIFT_STEP_S:
        passed_s = 0.0
    else:
        passed_s, track.updated_at_s = max(passed_s, 0.0), now_s
    for way in range(3):
        variances[way] = tuning.DRIFT_PER_ROOT_DAY[way] ** 2 * passed_s / _DAY_S
        if not track.support:  # or the posterior would loosen until it took in what it refused
            variances[way] += max(track.lag[way] ** 2 - 4 * track.lag_variance[way], 0.0) / 3
    track.shape_due += load.span_s / setup.memory_s + passed_s / tuning.SHAPE_MEMORY_S
    for which in range(2 if track.support else 1):
        posterior = pair[which]
        posterior.peak_a = max(posterior.peak_a, bank.recent_a)
        drift(setup, posterior, variances)
        if track.shape_due > tuning.SHAPE_STEP:
            loosen_shape(setup, posterior, track.shape_due / 100)
        if load.stepped and _is_smooth(load, track):
            loosen_fast_modes(setup, posterior, load.range_a < load.largest_a / 2)
        if track.resting:
            move_zero(posterior, track.zero_a2)
            relax_until(setup, posterior, track.rest_s, bank.missed_v)
            blend(posterior.info, posterior.info, track.rest, 1.0)
            relax_until(setup, posterior, now_s, zeros(RELAXATIONS))
        else:
            relax_until(setup, posterior, now_s, bank.missed_v)
        move_zero(posterior, zero_a2 + track.zero_a2 * (not track.resting))
    track.resting, track.zero_a2 = False, 0.0
    track.shape_due *= track.shape_due <= tuning.SHAPE_STEP
    for k in range(RELAXATIONS):
        bank.missed_v[k] = 0.0


@part
def _noise_share(screen: Screen, recent_a: float, drop_v: float) -> float:
    """Noise makes a cell's answer look too small, without showing in the residual. So does a
    ripple that is too fast for the pores, and a voltage that is logged only once it has moved.
    """
    share = screen.noise_a**2 / (recent_a**2 + screen.noise_a**2 + 1e-30)
    rounding = screen.rounding_v / (drop_v + screen.rounding_v + 1e-30)
    return share + screen.aliased_share + tuning.ROUNDING_AS_NOISE * rounding


@part
def _measurement_update(
    setup: Setup,
    load: Excitation,
    screen: Screen,
    track: Track,
    pair: Table[Posterior],
    points: Table[Point],
    rows: Matrix,
    work: Work,
    trial: Table[Posterior],
) -> int:
    """Returns ACTIVE for a routine window, SOLVED for one that agrees, and else REFUSED."""
    accepted, fit, agreed = pair[ACCEPTED], work.fit, False
    ohm = esr_at(setup, pair[CANDIDATE], work.celsius) if track.support else work.ohm
    stepped = screen.stepped and _has_step(load, points)
    _gather(setup, accepted, ohm, stepped, points, rows, work)
    # While the sensor is blamed, a window that is too vague to contradict anything is no better.
    suspect = track.standing and track.support
    if suspect and agrees(setup, pair[CANDIDATE], work.window, work.rows, trial, fit):
        return REFUSED
    settled = track.windows >= tuning.SETTLING_WINDOWS and not track.support
    if settled and track.windows % tuning.SOLVE_EVERY:  # noqa: SIM102
        if update_quickly(setup, accepted, work.window, work.rows, fit):
            return ACTIVE
    for attempt in range(3):
        if attempt:  # the regressors depend on the ESR, so they are made again if it was far off
            _gather(setup, accepted, ohm, stepped, points, rows, work)
        agreed = agrees(setup, accepted, work.window, work.rows, trial, fit)
        before_ohm, ohm = ohm, esr_at(setup, trial[0], work.celsius)
        if not agreed and fit.variance[RESISTIVE] < tuning.SAME_FACTOR**2:
            ohm *= max(1 + fit.shift[RESISTIVE], tuning.LEAST_ECHO)
        close = abs(ohm / before_ohm - 1) < tuning.SUDDEN_ESR / 2
        if close or not is_measured(trial[0].esr_ohm, tuning.WIDEST_ESR):
            break
    if agreed:
        pair[ACCEPTED] = trial[0]
    return SOLVED if agreed else REFUSED


@part
def learn(
    setup: Setup,
    load: Excitation,
    screen: Screen,
    temperature: Temperature,
    at_plateau: bool,
    points: Table[Point],
    bank: ModeBank,
    track: Track,
    pair: Table[Posterior],
    rows: Matrix,
    work: Work,
    trial: Table[Posterior],
) -> int:
    """Returns what it found. `at_plateau`: the current came back to an extreme, exactly."""
    if not screen.usable:
        track.resting = False
        track.blind_s += load.span_s * (load.heavy or screen.moved)
        return 0
    accepted, fit = pair[ACCEPTED], work.fit
    fade_missed(bank, load.span_s)
    work.celsius = temperature.celsius
    work.blind = temperature.age_s > tuning.OLDEST_TEMPERATURE_S and not math.isnan(work.celsius)
    ohm = work.ohm = esr_at(setup, accepted, work.celsius)
    track.resting &= points[0].read_s <= bank.read_s
    noise_v = screen.noise_v
    if screen.stepped and _is_smooth(load, track):
        noise_v = max(noise_v, tuning.SMOOTH_LOAD_NOISES * ohm * screen.noise_a)
    peak_a = max(accepted.peak_a, load.largest_a, setup.typical_a * (not screen.moved))
    zero_a2 = _doubt_zero(track, points, peak_a, max(screen.hum.size_a, load.wave_a))
    work.rows = whiten_current(setup, bank, points, (noise_v, ohm, accepted.scale_per_f), rows)
    if screen.loaded:
        track.loaded_at_s = load.end_s
    if work.rows < tuning.LEAST_POINTS:
        track.blind_s += load.span_s * load.heavy
        return 0
    # At a constant voltage the best fit is no cell at all, so a size must be known beforehand.
    driven = screen.stepped and not (screen.moved or track.useful_windows)
    if driven or load.end_s - track.loaded_at_s > tuning.TAIL_S:
        if not (screen.moved or screen.stepped or load.heavy):
            _gather(setup, accepted, ohm, False, points, rows, work)
            copy(track.rest, work.window)
            track.resting, track.rest_s = True, points[0].time_s
        track.zero_a2 = min(track.zero_a2 + zero_a2, (2 * tuning.OFFSET_SPREAD * peak_a) ** 2)
        return 0
    _time_update(setup, track, bank, pair, points, load, zero_a2)
    if screen.loaded:
        drop_v = ohm * max(bank.recent_a, accepted.peak_a / 2)
        noise_share = _noise_share(screen, bank.recent_a, drop_v)
        note_conditions(track, 1 - accepted.scale_ohm / ohm, noise_share)
    found = ACTIVE | _measurement_update(
        setup, load, screen, track, pair, points, rows, work, trial
    )
    if not found & REFUSED:
        if note_window(track, fit, load):
            found, track.varied = found | USEFUL, track.varied or not at_plateau
        matters = work.rows > tuning.CAPACITANCE_FLOOR * track.information  # a row leaves about 1
        squares = miscount_squares(setup, rows, work.celsius, accepted.theta) if matters else 0.0
        note_miscount(track, fit, squares, found & USEFUL > 0)
        track.blind_s *= not screen.loaded
        track.plateaus *= not at_plateau
        follow(setup, track, pair, work.window, work.rows, trial, fit)
    elif screen.loaded and load.largest_a > tuning.FEIGNED_LOAD * accepted.peak_a:
        track.blind_s += load.span_s
        if at_plateau and track.varied and fit.shift[CAPACITIVE] > tuning.SUDDEN_CAPACITANCE:
            track.plateaus += 1
            return found | LOOKS_CLIPPED * (track.plateaus >= tuning.CONFIRMING_WINDOWS)
        if contest(setup, track, pair, work.window, work.rows, trial, fit, load.two_way):
            found, track.useful_at_s = found | CHANGED | USEFUL, load.end_s
        found |= SOLVED
    return found
