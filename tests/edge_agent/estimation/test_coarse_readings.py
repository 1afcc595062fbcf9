"""Sound readings that are coarse, seldom or cut short, and so look like a fault."""

import numpy as np
import pytest
from scipy.signal import lfilter

from hw.plant import duty
from tests.support import sites
from tests.support.cells import Run, assert_near, rows, simulator


def is_right(log):
    found = sites.score(log)
    return not (found.false_verdict or found.false_alarms) and found.held > 0.9 * found.stated


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("duty_name", ["ups", "cycling", "gusts"])
def test_a_current_in_thirty_steps(duty_name, seed):
    log = sites.draw(seed, [], "healthy", duty_name, 10)
    step_a = log.peak_a / 30
    log.i = np.round(log.i / step_a) * step_a
    assert is_right(log)


@pytest.mark.parametrize("seed", [5258, 5263, 5270, 5273, 5277, 151226])
def test_a_current_that_is_steady_in_a_meters_coarser_range_is_no_fault(seed):
    assert is_right(sites.draw(seed, ["auto_ranged"]))


@pytest.mark.parametrize("seed", [5019, 5051, 5061])
def test_such_a_meters_clipping_is_still_left_out(seed):
    assert is_right(sites.draw(seed, ["auto_ranged", "clipping"]))


def test_the_reason_says_so_if_that_is_all_of_the_load():
    last = list(sites.draw(5011, ["auto_ranged", "clipping"]).documents())[-1]
    assert (last["state"], last["alarms"]) == ("unknown", [])
    assert "so it may be clipped" in last["reason"]


def test_clipping_is_named_where_its_figures_are_enough_to_show_the_noise():
    block = simulator(rate_hz=10).take(600)
    block.current_a[:] = [float(f"{amps:.5g}") for amps in np.clip(block.current_a, -15, 15)]
    assert Run(block).alarms == {"sensor_clipped"}


@pytest.mark.parametrize("seed", range(3))
def test_a_restless_load_is_not_the_noise_of_a_coarse_sensor(seed):
    cell, time_s = simulator(rate_hz=10, seed=seed, noise=0.2), np.arange(0, 900, 0.1)
    restless = lfilter([0.3], [1, -0.7], np.random.default_rng(seed).normal(size=time_s.size))
    cell.load(duty.profile(time_s, np.where(time_s % 200 < 40, -8 - 2 * restless, 2.0)))
    block = cell.take(900)
    block.current_a[:] = np.round(block.current_a / 0.2) * 0.2
    run = Run(block)
    assert (run.states, run.alarms) == (["good"], set())


@pytest.mark.parametrize("seed", range(3))
def test_a_voltage_in_steps_of_ten_millivolts_is_not_frozen(seed):
    log = sites.draw(seed, [], "healthy", "cranking", 10)
    log.v = np.round(log.v, 2)
    assert is_right(log)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("duty_name", ["radio", "cranking", "drive"])
@pytest.mark.parametrize("period_s", [2, 5])
def test_pulses_between_the_samples_of_a_slow_log_raise_no_alarm(period_s, duty_name, seed):
    found = sites.score(sites.draw(seed, [], "healthy", duty_name, 1 / period_s))
    assert not (found.false_verdict or found.false_alarms)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("left_s", [0.1, 0.3, 0.6])
def test_a_log_that_starts_as_a_pulse_ends(left_s, seed):
    cell = simulator(rate_hz=10, seed=seed, esr_ratio=2.7, pore_share=0.5)
    cell.load(duty.steps([(4, -35), (40, 0), *[(4, 20), (4, -20)] * 20]))
    cell.take(4 - left_s)
    run = Run(cell.take(200))
    assert (run.states, run.alarms) == (["end_of_life"], set())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("zero_a", [-5.0, -1.0, 1.0])
def test_a_step_in_the_sensors_zero_does_not_clear_a_worn_cell(zero_a, seed):
    cell = simulator(rate_hz=10, seed=seed, capacitance_ratio=0.7)
    run = Run(cell.take(600))
    cell.load(duty.steps([(100, -2), (100, 2)]))
    block = cell.take(900)
    block.current_a[500:] += zero_a
    assert run.feed(block).states in (["end_of_life"], ["degraded", "end_of_life"])
    assert run.last["capacitance_f"] == pytest.approx(cell.truth()[0], rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_glitches_beside_steps_do_not_overturn_the_chain(seed):
    cell = simulator(rate_hz=10, seed=seed, duty="steps", steps=((5.03, -20), (5.03, 20)))
    block = cell.take(600)
    steps = np.flatnonzero(np.abs(np.diff(block.current_a)) > 10)
    for row in steps[10:60:7]:
        block.voltage_v[row + 1 : row + 4] = block.voltage_v[row]
    run = Run(block, every_s=10)
    assert run.states == ["good"] and not any(each["measuring_chain"] for each in run.documents)


@pytest.mark.parametrize("seed", range(3))
def test_steps_that_are_each_barely_above_the_noise_add_up(seed):
    cell = simulator(rate_hz=20, seed=seed, duty="steps", steps=((30.03, -2), (30.03, 2)))
    block = cell.take(1200)
    block.voltage_v[:] += np.random.default_rng(seed).normal(0, 3e-3, block.voltage_v.shape)
    last = Run(block).last
    assert last["state"] == "good"
    assert last["esr_ohm"] == pytest.approx(cell.truth()[1], rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_a_logger_that_samples_seldom_until_a_load_begins(seed):
    cell = simulator(
        rate_hz=10, seed=seed, duty="steps", steps=((5.03, -30), (14, 0), (6.04, 25), (7, 0))
    )
    block = cell.take(600)
    busy = lfilter(np.ones(30), 1, np.abs(block.current_a) > 5) > 0.5
    run = Run(rows(block, busy | (np.arange(len(block)) % 50 == 0)))
    assert run.states == ["good"] and run.alarms <= {"sample_gap"}
    assert_near(run.last, cell.truth(), (1.5, 5))


@pytest.mark.parametrize("settling_s", [0.3, 1.5])
def test_a_meter_whose_filter_starts_from_zero(settling_s):
    cell = simulator(rate_hz=10, duty="steps", steps=((30.03, 0), (5.03, -30), (5.03, 30)))
    block = cell.take(300)
    block.voltage_v[:, 0] *= -np.expm1(-block.time_s / settling_s)
    run = Run(block)
    assert run.states == ["good"] and run.alarms <= {"sensor_spikes"}
    assert_near(run.last, cell.truth(), (1.5, 3))


def test_a_link_that_repeats_its_readings_for_a_second_is_not_frozen():
    cell = simulator(rate_hz=10)
    block = cell.take(600)
    for row in range(1000, 5900, 333):
        block.voltage_v[row : row + 10] = block.voltage_v[row]
        block.current_a[row : row + 10] = block.current_a[row]
    run = Run(block)
    assert run.states == ["good"] and run.alarms <= {"sensor_spikes"}
    assert_near(run.last, cell.truth(), (1, 2))


@pytest.mark.parametrize(
    ("seed", "other"), [(180695, "blanks"), (180807, "glitches"), (182963, "dead_zone")]
)
def test_a_steady_reading_just_inside_a_coarser_range_is_no_fault(seed, other):
    found = sites.score(sites.draw(seed, ["auto_ranged", other]))
    assert found.decided and not (found.false_alarms or found.false_verdict)


@pytest.mark.parametrize("seed", [50151, 50156, 50294])
def test_each_new_peak_in_a_meters_coarser_range_takes_no_verdict_back(seed):
    states = [each["state"] for each in sites.draw(seed, ["auto_ranged"]).documents()]
    assert "unknown" not in states[states.index(states[-1]) :]


@pytest.mark.parametrize("seed", [42919, 43373])
def test_a_quiet_voltage_is_not_frozen_for_ignoring_the_noise_of_the_current(seed):
    assert not sites.score(sites.draw(seed, ["noisy_current", "rounded"])).false_alarms
