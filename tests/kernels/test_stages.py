"""Screening, change detection and the intervals, each by itself and as plain Python."""

import math

import numpy as np
import pytest

from edge_agent import Config, Monitor
from edge_agent.estimation.model import make_setup
from kernels import faults, tuning
from kernels.alignment.chain import Chain
from kernels.alignment.points import Knot, Point, smooth_knots
from kernels.alignment.search import is_due
from kernels.estimator import columns as at
from kernels.estimator.figures import Estimate, Timing, set_figures
from kernels.estimator.posterior import Fit, Posterior
from kernels.estimator.tracking import ACCEPTED, Track, agrees, contest, follow
from kernels.intake.frames import Frame
from kernels.records import table
from kernels.screening.current import Excitation
from kernels.screening.glitches import mend_glitches
from kernels.screening.noise import aliased_share, noise_from_bends, smooth_current
from kernels.screening.voltage import Screen, screen_voltage
from tests.support.cells import RATINGS, simulator

SETUP = make_setup(Config(RATINGS))[0]
OHM, PER_F, NOISE_V = 0.0024, 1 / 350, 1e-4
EXPECTED = OHM, PER_F, tuning.LEAST_ECHO * OHM
TIME_S = 0.2 * np.arange(50)
PULSE_A = np.where(np.abs(TIME_S - 5) < 2, -20.0, 0.0)


def points_of(amps, shown_a=None, start_s=0.0):
    """An ideal cell that carries `amps`, while its sensor shows `shown_a`."""
    points, shown_a = table(Point, amps.size), amps if shown_a is None else shown_a
    points["time_s"] = points["read_s"] = start_s + TIME_S
    points["current_a"], points["charge_c"] = shown_a, 0.2 * (np.cumsum(shown_a) - shown_a / 2)
    points["volts"] = 2 + OHM * amps + PER_F * 0.2 * (np.cumsum(amps) - amps / 2)
    points["volts"] += np.random.default_rng(1).normal(0, NOISE_V, amps.size)
    return points


def test_noise_is_found_among_steps():
    values = np.random.default_rng(1).normal(0, 0.3, 4000) + 50 * (np.arange(4000) // 50 % 2)
    assert noise_from_bends(np.diff(values, 2)) == pytest.approx(0.3, rel=0.25)


def test_smoothing_keeps_steps_and_ramps():
    amps = PULSE_A * (1 + TIME_S / 20)
    points = points_of(amps, amps + np.random.default_rng(2).normal(0, 0.1, 50))
    smooth_current(points, 0.1, 0.0, False)
    assert np.std(points["current_a"] - amps) < 0.05
    assert np.std(np.diff(points["charge_c"] - points_of(amps)["charge_c"])) < 0.2 * 0.04


def test_an_echoed_ripple_keeps_its_current_and_loses_its_charge():
    shown_a = -20 + np.random.default_rng(2).normal(0, 2, 50)
    points = points_of(shown_a)
    smooth_current(points, 0.0, 0.1, True)
    assert (points["current_a"] == shown_a).all()
    assert np.diff(points["charge_c"]) == pytest.approx(0.2 * shown_a.mean(), rel=0.02)


def test_only_what_turns_back_and_leaves_no_charge_is_aliased():
    shares = []
    for seed in range(20):
        rippled_a = -20 + np.random.default_rng(seed).normal(0, 5, 50)
        real, aliased = points_of(rippled_a), points_of(np.full(50, -20.0), rippled_a)
        aliased["volts"] += 0.6 * OHM * (rippled_a + 20)
        shares.append([aliased_share(each, OHM, 350, 0.0) for each in (real, aliased)])
    assert np.mean(shares, 0) == pytest.approx([0, 5**2 / (20**2 + 5**2)], abs=0.01)
    assert aliased_share(points_of(np.roll(PULSE_A, 1), PULSE_A), OHM, 350, 0.0) == 0


def test_a_kick_in_the_current_is_mended_and_a_real_pulse_is_kept():
    kick_a = PULSE_A + 15 * (np.abs(TIME_S - 8.4) < 0.1)
    glitched, real = points_of(PULSE_A, kick_a), points_of(kick_a)
    assert mend_glitches(glitched, 3, EXPECTED, (NOISE_V, 0.05), 0.0025) == pytest.approx(8.4)
    for name in ("current_a", "charge_c"):
        assert glitched[name] == pytest.approx(points_of(PULSE_A)[name], abs=1e-9)
    assert mend_glitches(real, 3, EXPECTED, (NOISE_V, 0.05), 0.0025) == -1
    assert (real == points_of(kick_a)).all()


@pytest.mark.parametrize("places", [[10, 13], [10, 11, 12], [10, 12], [25, 28], [40, 41]])
@pytest.mark.parametrize("kick_a", [-15, -0.5, 0.5, 15])
def test_kicks_are_mended_even_if_small_or_close_together(places, kick_a):
    amps = -20.0 * (TIME_S > 3.9)
    points = points_of(amps, amps + kick_a * np.isin(np.arange(50), places))
    mend_glitches(points, 3, EXPECTED, (NOISE_V, 0.01), 0.0025)
    assert np.flatnonzero(points["glitch"]).tolist() == places
    assert points["current_a"] == pytest.approx(amps)


@pytest.mark.parametrize(("current_s", "voltage_s"), [(0, 0.5), (0.3, 0.7), (0.6, 0.25)])
def test_the_current_is_given_the_voltages_filter(current_s, voltage_s):
    def step_through(time_s):
        t = np.maximum(np.arange(-100, 500) / 100, 0)
        return -np.expm1(-t / time_s) if time_s else 1.0 * (t > 0)

    frames, knots = table(Frame, 600), table(Knot, 600)
    frames["time_s"], frames["current_a"] = np.arange(600) / 100, step_through(current_s)
    smooth_knots(frames, voltage_s - current_s, False, current_s, knots)
    assert knots["current_a"] == pytest.approx(step_through(voltage_s), abs=0.011)


@pytest.mark.parametrize("span_s", [0.3, 0.66, 1.0])
def test_the_current_is_given_the_voltages_running_mean(span_s):
    frames, knots, t = table(Frame, 60), table(Knot, 60), np.arange(60) / 5
    frames["time_s"], frames["charge_c"] = t, np.sin(t)
    frames["current_a"], frames["slope_a_per_s"] = np.cos(t), -np.sin(t)
    smooth_knots(frames, span_s / 2, True, 0.0, knots)
    amps, charge_c = np.sin(t) - np.sin(t - span_s), np.cos(t - span_s) - np.cos(t)
    assert knots["current_a"][6:] == pytest.approx(amps[6:] / span_s, abs=1e-4)
    assert knots["charge_c"][6:] == pytest.approx(charge_c[6:] / span_s, abs=1e-4)


def test_a_known_chain_is_searched_seldom_unless_the_load_grows_far_larger():
    chain = table(Chain, 1)[0]
    chain.searches, chain.range_a = tuning.FIRST_SEARCHES, 20.0
    assert not any(is_due(chain, 20.0, False) for _ in range(tuning.SEARCH_EVERY - 1))
    assert chain.range_a == 20.0  # were it to fade, the usual load would one day seem a new one
    assert is_due(chain, 20.0, False)
    chain.skipped = 0
    assert is_due(chain, 21.0 / tuning.FAINT_LOAD, False)


def screened(screen, *shown):
    """The faults after each window, in which the sensor shows the pulse times a factor."""
    load, found = table(Excitation, 1)[0], []
    load.span_s, load.step_s, load.largest_a, load.noise_a = 10, 0.2, 20, 0.01
    load.heavy = load.stepped = load.sharp = True
    for factor in shown:
        points = points_of(PULSE_A, factor * PULSE_A, max(screen.done_s, 0) + 0.2)
        screen_voltage(SETUP, screen, load, points, (1e-6, 0.0, False), EXPECTED, 0, np.zeros(50))
        found.append(int(screen.faults) if screen.faults else bool(screen.usable))
    return found


@pytest.mark.parametrize(("factor", "fault"), [(-1, faults.SIGN), (1000, faults.UNITS)])
def test_a_wrong_window_is_left_out_at_once_and_named_at_the_second(factor, fault):
    assert screened(table(Screen, 1)[0], factor, factor, 1) == [False, fault, True]


def test_an_hour_of_agreement_takes_longer_to_overturn():
    screen = table(Screen, 1)[0]
    screen.agreed_s = tuning.FULL_TRUST_S
    assert screened(screen, *[-1] * 7, 1, *[-1] * 8) == [False] * 7 + [True] + [False] * 7 + [
        faults.SIGN
    ]


@pytest.fixture(scope="module")
def learnt():
    """The state after ten minutes of driving, and a window with a step in it."""
    monitor = Monitor(RATINGS)
    monitor.feed_block(simulator(duty="steps", steps=((3.03, -20), (3.03, 20))).take(600.5))
    return monitor._estimator.state, monitor._estimator._scratch.works[0]


class Detector:
    def __init__(self, learnt):
        state, work = learnt
        self.pair, self.track = state.posteriors.copy(), state.tracks.copy()[0]
        self.window, self.rows = work.window.copy(), int(work.rows)
        self.theta, self.trial = self.pair[ACCEPTED].theta.copy(), table(Posterior, 2)

    def take(self, ohmic=1.0, charging=1.0):
        """The window, as from a cell with its resistance and 1/C scaled. True if it took over."""
        change, mixing, fit = np.zeros(at.SIDE), np.eye(at.SIDE), table(Fit, 1)[0]
        change[:4] = (ohmic - 1) * self.theta[:4]
        for place in (*range(4, at.BANK), at.SLOPE, at.CURVE, at.BEND):
            change[place] = (charging - 1) * self.theta[place]
        mixing[:, at.SIZE] += change
        evidence = mixing.T @ self.window @ mixing, self.rows, self.trial, fit
        if agrees(SETUP, self.pair[ACCEPTED], *evidence):
            return follow(SETUP, self.track, self.pair, *evidence)
        return contest(SETUP, self.track, self.pair, *evidence, False)


def test_a_small_difference_starts_no_candidate(learnt):
    detector = Detector(learnt)
    detector.take(1.03, 1.01)
    assert detector.track.support == 0


def test_a_change_takes_over_at_its_third_window(learnt):
    detector = Detector(learnt)
    assert [detector.take(2.5) for _ in range(3)] == [False, False, True]
    assert detector.pair[ACCEPTED].esr_ohm[0] == pytest.approx(2.5 * OHM, rel=0.05)


def test_a_window_that_contradicts_the_candidate_drops_it(learnt):
    detector = Detector(learnt)
    detector.take(2.5)
    assert detector.track.support == 1
    detector.take()
    assert detector.track.support == 0
    assert detector.pair[ACCEPTED].esr_ohm[0] == pytest.approx(OHM, rel=0.02)


def test_a_change_of_both_by_one_factor_is_put_down_to_the_sensor(learnt):
    detector = Detector(learnt)
    assert not any(detector.take(1.6, 1.6) for _ in range(5))
    assert detector.track.standing == faults.GAIN


def figures(deviation=0.0, timing_s=0.0, celsius=25.0, estimate=None, candidate_ohm=None, **seen):
    pulse_per_s, longer_s = seen.pop("pulse_per_s", 0.0), seen.pop("longer_s", 0.0)
    pair, track = table(Posterior, 2), table(Track, 1)[0]
    pair["scale_ohm"], pair["scale_per_f"], pair["peak_a"] = OHM, PER_F, SETUP.test_a
    pair["esr_ohm"], pair["capacitance_f"] = (OHM, deviation * OHM), (350, deviation * 350)
    track.support = candidate_ohm is not None
    for name, value in ({"step_s": 0.01, "useful_windows": 100} | seen).items():
        setattr(track, name, value)
    pair[1].esr_ohm[0] = candidate_ohm or OHM
    estimate = table(Estimate, 1)[0] if estimate is None else estimate
    timing = Timing(timing_s**2, longer_s**2, 0.0, pulse_per_s)
    set_figures(SETUP, track, pair, timing, celsius, estimate)
    return estimate


def test_an_interval_is_the_posteriors_deviation_with_the_models_floor():
    found, share = figures(0.05), 1.96 * math.hypot(0.05, tuning.ESR_FLOOR)
    assert (found.esr_low_ohm, found.esr_high_ohm) == pytest.approx(
        (OHM * (1 - share), OHM * math.exp(share))
    )
    assert figures().capacitance_low_f == pytest.approx(350 * (1 - 1.96 * 0.007), rel=1e-3)


def test_noise_widens_only_the_ends_towards_wear():
    clean, found = figures(), figures(noise_share=0.05)
    assert found.esr_high_ohm == pytest.approx(OHM * math.exp(1.96 * 0.15), rel=0.01)
    assert found.capacitance_low_f == pytest.approx(350 * (1 - 1.96 * 0.05), rel=0.01)
    assert found.esr_low_ohm == pytest.approx(clean.esr_low_ohm)
    assert found.capacitance_high_f == clean.capacitance_high_f


@pytest.mark.parametrize(
    ("useful", "sharp", "factor"),
    [(0, 0, 2), (6, 6, 1.5), (6, 0, 1.5), (12, 12, 1), (20, 3, 1.5), (100, 1, 1)],
)
def test_a_few_windows_give_a_wider_esr_than_they_claim(useful, sharp, factor):
    found = figures(0.05, useful_windows=useful, sharp_windows=sharp)
    assert 1 - found.esr_low_ohm / OHM == pytest.approx(1.96 * 0.05 * factor, rel=0.01)


@pytest.mark.parametrize(("step_s", "factor"), [(0.01, 1), (0.05, 1), (0.1, 2), (1, 2)])
def test_and_a_wider_capacitance_where_slow_samples_may_alias_a_ripple(step_s, factor):
    found = figures(0.05, useful_windows=0, step_s=step_s)
    assert 1 - found.capacitance_low_f / 350 == pytest.approx(1.96 * 0.05 * factor, rel=0.02)


def test_doubt_in_timing_is_charge_that_looks_like_resistance():
    assert OHM - figures(timing_s=0.1).esr_low_ohm == pytest.approx(1.96 * 0.1 * PER_F, rel=0.01)


def test_it_also_scales_a_short_pulse():
    share = 1.96 * 0.1 * math.hypot(PER_F / OHM, 2.0)
    found = figures(timing_s=0.1, pulse_per_s=2.0)
    assert found.esr_low_ohm == pytest.approx(OHM * (1 - share), rel=0.01)


def test_a_lag_that_can_only_be_longer_leaves_the_low_end():
    found = figures(timing_s=0.1, longer_s=0.08)
    assert OHM - found.esr_low_ohm == pytest.approx(1.96 * 0.06 * PER_F, rel=0.01)
    assert found.esr_high_ohm == figures(timing_s=0.1).esr_high_ohm


def test_without_a_thermometer_the_interval_covers_the_ambient_range():
    warm, unknown = figures(), figures(celsius=math.nan)
    assert warm.esr_low_ohm / unknown.esr_low_ohm == pytest.approx(0.8 + 0.2 * math.exp(0.035 * 45))
    assert unknown.esr_ohm == warm.esr_ohm


def test_a_vague_figure_is_not_given_unless_it_was_known():
    assert math.isnan(figures(0.6).esr_ohm) and math.isnan(figures(0.3).capacitance_f)
    kept = figures(0.6, estimate=figures())
    assert 0 < kept.esr_low_ohm < kept.esr_ohm == OHM < kept.esr_high_ohm / 2


def test_a_contested_interval_covers_the_candidate():
    found = figures(candidate_ohm=3 * OHM)
    assert (found.esr_ohm, found.esr_high_ohm, found.contested) == (OHM, 3 * OHM, True)
