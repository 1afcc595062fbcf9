"""One window through the stages: alignment, screening, estimator. `intake.samples` fills it."""

from __future__ import annotations

import math
from typing import NamedTuple

from kernels import tuning
from kernels.alignment.chain import Chain, revision_s
from kernels.alignment.edges import filter_lag_s, ramp_lag_s
from kernels.alignment.points import (
    Knot,
    Point,
    first_needed,
    list_voltages,
    pair_currents,
    set_knots,
    smooth_knots,
)
from kernels.alignment.refresh import Refresh, learn_refresh, restore_steps, use_corners
from kernels.alignment.search import is_due, search
from kernels.alignment.trial import Trial
from kernels.arrays import Bools, Floats, Ints, Matrix
from kernels.estimator.figures import Estimate, Timing, residual_skew_s, set_figures
from kernels.estimator.learning import (
    ACTIVE,
    CHANGED,
    LOOKS_CLIPPED,
    RETRACTED,
    SOLVED,
    USEFUL,
    Work,
    learn,
)
from kernels.estimator.model import coldness
from kernels.estimator.posterior import (
    Posterior,
    allow_for_timing,
    esr_at,
    is_measured,
    refresh,
    retime,
)
from kernels.estimator.regressors import ModeBank
from kernels.estimator.tracking import ACCEPTED, Track, faults_of, retract
from kernels.faults import BYPASS, CLIPPED, GAIN, NO_TEMPERATURE, SKEW, SPIKES
from kernels.intake.frames import Frame, Intake, Mean, Meter, next_window
from kernels.intake.thermometers import Temperature, Thermometer, assign_temperatures
from kernels.jit import kernel, part
from kernels.records import Table
from kernels.screening.current import (
    Excitation,
    is_impossible,
    missing_fault,
    screen_current,
)
from kernels.screening.frozen import mark_clipped
from kernels.screening.glitches import Expected
from kernels.screening.rails import CurrentSensor, note_findings
from kernels.screening.spikes import mend_spikes
from kernels.screening.voltage import Screen, screen_voltage
from kernels.settings import Setup
from kernels.usage import Usage, add_usage, note_voltage


class State(NamedTuple):
    """Each stage's records. A table has one row, or one for each cell unless noted."""

    setups: Table[Setup]
    intakes: Table[Intake]
    channels: Table[Meter]  # and one for the current
    temperatures: Table[Temperature]
    frames: Table[Frame]  # a window's
    readings: Table[Mean]  # each channel's, for each frame
    refreshes: Table[Refresh]  # for each channel
    chains: Table[Chain]
    sensors: Table[CurrentSensor]
    loads: Table[Excitation]
    screens: Table[Screen]
    banks: Table[ModeBank]
    tracks: Table[Track]
    posteriors: Table[Posterior]  # two for each cell
    estimates: Table[Estimate]
    usages: Table[Usage]
    faults: Ints  # found in the last window
    findings: Ints  # and what the estimator found in it


class Scratch(NamedTuple):
    """Of no meaning between windows. Most have a row for each frame."""

    frames: Table[Frame]  # without their spikes
    trusted: Bools
    numbers: Floats
    knots: Table[Knot]
    points: Table[Point]
    rows: Matrix
    trials: Table[Trial]  # for each chain
    works: Table[Work]
    trial: Table[Posterior]


@part
def _is_held(state: State, cell: int) -> bool:
    return state.refreshes[cell].period_s + state.refreshes[state.chains.size].period_s > 0


@part
def _set_figures(state: State, cell: int) -> None:
    chain, track, held = state.chains[cell], state.tracks[cell], _is_held(state, cell)
    # A refresh falls between two samples. A skew too small for the chain shows in the fit, unless
    # the steps have been blurred.
    plain = not (held or chain.delay_s or chain.smoothing_s)
    variance_s2 = chain.variance_s2 + track.step_s**2 * (1 / 4 if held else (not plain) / 12)
    timing = Timing(variance_s2, chain.longer_s2, plain * tuning.DELAY_STEP_S, chain.pulse_per_s)
    pair, celsius = state.posteriors[2 * cell : 2 * cell + 2], state.temperatures[cell].celsius
    set_figures(state.setups[0], track, pair, timing, celsius, state.estimates[cell])


@part
def _is_skewed(state: State, cell: int) -> bool:
    chain, track = state.chains[cell], state.tracks[cell]
    if min(track.sharp_windows, track.useful_windows) < tuning.SKEW_WINDOWS:
        return False
    lag_s, posterior = chain.delay_s + chain.smoothing_s, state.posteriors[2 * cell + ACCEPTED]
    if not lag_s:
        lag_s = residual_skew_s(state.setups[0], track, posterior)
        lag_s *= abs(lag_s) > max(tuning.SMALL_SKEW_S, tuning.SURE * posterior.lag_s[1])
    return lag_s**2 > 3 * (chain.variance_s2 + track.unseen_s**2)


@part
def _may_split_pulses(state: State, cell: int) -> bool:
    """A short pulse that only one channel shows, as read or as aligned, looks like a spike."""
    chain, load = state.chains[cell], state.loads[0]
    if load.sharp and chain.searches < tuning.CONFIRMING_WINDOWS:
        return True
    # With no more than two samples to a frame, such a pulse may lie between them.
    seldom = _is_held(state, cell) or 2.5 * load.step_s > state.setups[0].frame_s
    return seldom and chain.pulse_per_s > 1 / (2 * tuning.SLOWEST_EDGE_S)


@part
def _align(state: State, scratch: Scratch, cell: int) -> tuple[int, int, float, bool]:
    """Fill the points. Returns their range, by how many seconds the chain was revised, and whether
    the voltage was clipped.
    """
    load, chain, track = state.loads[0], state.chains[cell], state.tracks[cell]
    count, width, channel = state.intakes[0].count, state.channels.size, state.channels[cell]
    frames, knots, points = scratch.frames[:count], scratch.knots[:count], scratch.points
    readings, refresh = state.readings[cell : count * width : width], state.refreshes[cell]
    use_corners(refresh, channel.line, readings)
    revised_s = learn_refresh(refresh, frames, readings, channel.quantum)
    count = list_voltages(frames, readings, refresh, channel.skew_s, points)
    clipped = mark_clipped(points[:count], state.screens[cell].frozen.rail_v)
    setup, held_s = state.setups[0], state.refreshes[width - 1].period_s
    # A delay of less than a slow sample shows only at some of the steps.
    unsettled = track.support > 0 or track.misfits > 0 or load.step_s > 2 * setup.frame_s
    telling = load.sharp or (load.stepped and track.misfits > 0)  # only a chain may explain that
    if telling and load.step_s <= tuning.SLOW_STEP_S and is_due(chain, load.range_a, unsettled):
        cold = coldness(setup, state.temperatures[cell].celsius)
        rated_ohm = setup.rated_ohm * (1 + setup.cold_share[0] * cold)
        # A held channel's steps are each out by a part of a frame, or of its period.
        blur = max(held_s / setup.frame_s, 1.0 * (refresh.period_s > 0)) / math.sqrt(12)
        neighbour = max(cell - 1, 0)  # which has been through this window already
        noise_v = state.screens[cell].noise_v or state.screens[neighbour].noise_v
        rated = rated_ohm, setup.rated_f, setup.rated_v
        known = rated, noise_v, load.noise_a, blur, load.range_a
        window = frames, knots, points[:count], scratch.rows
        search(chain, state.chains[neighbour], window, known, scratch.trials)
        revised_s += revision_s(chain)
    smooth_knots(frames, chain.smoothing_s, chain.by_mean, filter_lag_s(chain), knots)
    reach_s, roughness = held_s + setup.frame_s / 2, tuning.HELD_ROUGHNESS
    if not (held_s or refresh.period_s):  # a late step still falls anywhere between two samples
        apart = bool(chain.delay_s or chain.smoothing_s or track.misfits)
        roughness = apart * min(load.step_s / setup.frame_s, 1.0) / 2
    reach_s += 2 * max(-chain.smoothing_s, 0.0)  # undone only roughly, until it has settled
    if chain.smoothing_s < 0 < ramp_lag_s(chain):  # a running mean is left with a sawtooth
        roughness += min(-chain.smoothing_s / ramp_lag_s(chain), 1.0) / math.sqrt(12)
    blurring = reach_s * (roughness > 0), roughness, math.hypot(load.ripple, load.hidden_ripple)
    start = first_needed(points[:count], state.screens[cell].done_s)
    count = pair_currents(frames, knots, chain.delay_s, blurring, points[start:count])
    return start, start + count, revised_s, clipped


@part
def _expected(setup: Setup, posterior: Posterior, celsius: float) -> Expected:
    """An estimate that is too high must not screen out the pulses that would correct it."""
    ohm = esr_at(setup, posterior, celsius)
    least_ohm = ohm * min(setup.rated_ohm / posterior.scale_ohm, 1.0)
    sure_ohm = tuning.SURE_ECHO * least_ohm * is_measured(posterior.esr_ohm, tuning.SAME_FACTOR)
    return ohm, posterior.scale_per_f, max(sure_ohm, tuning.LEAST_ECHO * ohm)


@part
def _take_cell(state: State, scratch: Scratch, cell: int, revised_s: float) -> None:
    setup, intake, load = state.setups[0], state.intakes[0], state.loads[0]
    screen, track = state.screens[cell], state.tracks[cell]
    pair, temperature = state.posteriors[2 * cell : 2 * cell + 2], state.temperatures[cell]
    expected = _expected(setup, pair[ACCEPTED], temperature.celsius)
    start, end, own_s, clipped = _align(state, scratch, cell)
    points = scratch.points[start:end]
    if revised_s + own_s and track.windows:
        track.retimed_until = track.useful_windows + tuning.CONFIRMING_WINDOWS
        # A known chain that shifts while the cell seems to, says nothing of the windows before.
        since = track.support > 0 and state.chains[cell].searches > tuning.FIRST_SEARCHES
        for which in range(since, 2 if track.support else 1):
            retime(setup, pair[which], revised_s + own_s, track.useful_windows)
    allow_for_timing(pair, state.chains[cell].variance_s2)

    width = state.channels.size
    readings = state.readings[cell : intake.count * width : width]
    blanks = end < intake.count  # or each frame has given a point
    impossible = blanks and is_impossible(readings[intake.first :])
    rail_unknown = math.isnan(screen.frozen.rail_v)
    sensor = state.channels[cell].quantum, state.refreshes[cell].period_s, impossible
    first, last = screen_voltage(
        setup, screen, load, points, sensor, expected, 1 - intake.before_gap, scratch.numbers
    )
    points, rows = points[first:last], scratch.rows[: last - first]
    misled = state.sensors[0].misled or (rail_unknown and not math.isnan(screen.frozen.rail_v))
    # Before a held current met its first short pulse, it may have missed some.
    misled |= load.held and load.aliased and track.useful_windows < tuning.CONFIRMING_WINDOWS
    retracted = misled and retract(setup, track, pair[ACCEPTED])

    found = learn(
        setup, load, screen, temperature, state.sensors[0].revisits > 0, points,
        state.banks[cell], track, pair, rows, scratch.works[0], scratch.trial,
    )  # fmt: skip
    found |= (SOLVED | RETRACTED) * retracted
    if found & SOLVED:
        _set_figures(state, cell)
    if screen.usable:
        note_voltage(setup, state.usages[cell], points, screen.mean_v)

    faults = intake.faults | load.faults | screen.faults | faults_of(track, screen.loaded)
    faults |= missing_fault(state.frames[: intake.count], readings) if blanks else 0
    faults |= CLIPPED if clipped or found & LOOKS_CLIPPED else 0
    faults |= SPIKES if state.channels[cell].failed_s > load.end_s - load.span_s else 0
    faults |= NO_TEMPERATURE if temperature.age_s > tuning.THERMOMETER_PATIENCE_S else 0
    faults |= SKEW if _is_skewed(state, cell) else 0
    faults &= ~SPIKES if _may_split_pulses(state, cell) else -1
    state.faults[cell] = faults & ~GAIN if faults & BYPASS else faults
    state.findings[cell] = found


@kernel
def take_window(
    state: State, scratch: Scratch, thermometers: Table[Thermometer]
) -> tuple[int, int]:
    """Returns the faults of all cells together, and likewise what the estimator found."""
    setup, intake, load = state.setups[0], state.intakes[0], state.loads[0]
    frames, width = scratch.frames[: intake.count], state.channels.size
    readings = state.readings[: intake.count * width]
    spike_s = mend_spikes(setup, state.frames[: intake.count], readings, scratch.numbers, frames)
    currents = state.readings[width - 1 : intake.count * width : width]
    held = state.refreshes[width - 1]
    quantum_a = state.channels[width - 1].quantum
    use_corners(held, state.channels[width - 1].line, currents)
    revised_s = learn_refresh(held, frames, currents, quantum_a)
    if held.interpolated:
        restore_steps(frames, held.period_s)
    screen_current(
        setup, state.sensors[0], frames, currents, intake.first,
        (quantum_a, held.period_s, held.interpolated), scratch.trusted, scratch.numbers, load,
    )  # fmt: skip
    load.faults |= SPIKES if spike_s > load.end_s - load.span_s - 2 * tuning.LONGEST_DELAY_S else 0
    missed = load.hidden_ripple, load.missed_a2
    set_knots(frames, currents, scratch.trusted, held, load.step_s, missed, scratch.knots)
    assign_temperatures(thermometers, state.temperatures, load.span_s)
    faults, found, usable, loaded, one_way = 0, 0, False, False, False
    for cell in range(width - 1 if intake.count > 1 else 0):
        _take_cell(state, scratch, cell, revised_s)
        screen, found = state.screens[cell], found | state.findings[cell]
        faults, usable = faults | state.faults[cell], usable or screen.usable
        loaded, one_way = loaded or screen.loaded, one_way or screen.one_way
    note_findings(state.sensors[0], found & LOOKS_CLIPPED > 0, one_way, found & CHANGED > 0)
    for cell in range(width - 1 if usable else 0):
        celsius = state.temperatures[cell].celsius
        add_usage(state.usages[cell], load, celsius, loaded, found & USEFUL > 0)
    next_window(setup, intake, state.frames, state.readings)
    return faults, found & (ACTIVE | SOLVED | USEFUL | RETRACTED)


@kernel
def renew(state: State, solve: bool) -> None:
    """After a restart: work the figures out from what was saved, under the present settings."""
    for cell in range(state.tracks.size):
        allow_for_timing(state.posteriors[2 * cell : 2 * cell + 2], state.chains[cell].variance_s2)
        for which in range(solve * (2 if state.tracks[cell].support else 1)):
            refresh(state.setups[0], state.posteriors[2 * cell + which])
        _set_figures(state, cell)


@kernel
def esr_ratios(state: State, ratios: Floats) -> None:
    """Each cell's ESR at its temperature, as a multiple of that at 25 °C."""
    for cell in range(ratios.size):
        posterior, celsius = state.posteriors[2 * cell + ACCEPTED], state.temperatures[cell].celsius
        ratios[cell] = esr_at(state.setups[0], posterior, celsius) / posterior.scale_ohm
