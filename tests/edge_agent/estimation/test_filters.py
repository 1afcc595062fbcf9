"""A filter on each channel, of any shape, and filters that outlast the load's pulses."""

import numpy as np
import pytest
from scipy.signal import lfilter

from edge_agent import Monitor, Ratings
from hw.plant import duty
from hw.source import Block
from tests.support.cells import RATINGS, Run, assert_near, rows, simulator

RATE_HZ = 200


def first_order(x, lag_s):
    gain = 1 / (RATE_HZ * lag_s)
    return x[0] + lfilter([gain], [1, gain - 1], x - x[0], 0)


def running_mean(x, lag_s):
    count = round(2 * RATE_HZ * lag_s)
    return x[0] + lfilter(np.ones(count), count, x - x[0], 0)


def sampled(block, volts, amps):
    return rows(Block.of(block.time_s, volts, amps, block.temperature_c), slice(300, None, 10))


def bursts(esr_ratio):
    rng, cell = np.random.default_rng(1), simulator(rate_hz=RATE_HZ, esr_ratio=esr_ratio)
    plan = []
    for burst_s, pause_s in rng.uniform((0.15, 4), (0.8, 15), (80, 2)):
        plan += [(pause_s, 30 * burst_s / pause_s), (burst_s, -30)]
    cell.load(duty.steps(plan))
    return cell, cell.take(600)


@pytest.mark.parametrize(("voltage_s", "current_s"), [(0.65, 0.45), (0.6, 0.3), (0.15, 0.45)])
def test_an_rc_filter_on_the_voltage_beside_a_running_mean_of_the_current(voltage_s, current_s):
    cell = simulator(rate_hz=RATE_HZ, esr_ratio=2.7)
    block = cell.take(600)
    volts, amps = first_order(block.voltage_v, voltage_s), running_mean(block.current_a, current_s)
    run = Run(sampled(block, volts, amps))
    assert_near(run.last, cell.truth(), (2, 15))
    assert "good" not in run.states


@pytest.mark.parametrize("smooth", [first_order, running_mean])
@pytest.mark.parametrize("lag_s", [0.3, 0.48])
@pytest.mark.parametrize(("esr_ratio", "wrong"), [(1.3, "degraded"), (2.7, "good")])
def test_bursts_that_are_shorter_than_the_currents_filter(smooth, lag_s, esr_ratio, wrong):
    cell, block = bursts(esr_ratio)
    run = Run(sampled(block, block.voltage_v, smooth(block.current_a, lag_s)))
    chain = run.last["measuring_chain"]
    assert chain["delay_s"] + chain["smoothing_s"] == pytest.approx(-lag_s, abs=0.08)
    (farads, ohm, *_), (low_ohm, high_ohm) = cell.truth(), run.last["esr_interval_ohm"]
    assert run.last["esr_ohm"] == pytest.approx(ohm, rel=0.12) and low_ohm < ohm < high_ohm
    assert run.last["capacitance_f"] == pytest.approx(farads, rel=0.08)  # bursts hardly show it
    assert wrong not in run.states and run.alarms == {"sensor_skew"}


def test_a_restart_keeps_the_doubt_of_short_bursts_behind_a_filter():
    _, block = bursts(1.3)
    run = Run(sampled(block, first_order(block.voltage_v, 0.4), block.current_a))
    restarted = Monitor(RATINGS)
    restarted.restore(run.monitor.snapshot())
    kept = restarted.health()["esr_interval_ohm"]
    assert kept == pytest.approx(run.last["esr_interval_ohm"], rel=0.01)


@pytest.mark.parametrize("late_s", [0.05, 0.1, 0.2])
def test_a_log_that_begins_within_a_smoothed_step_is_not_called_good(late_s):
    cell = simulator(rate_hz=RATE_HZ, esr_ratio=2.7)
    cell.load(duty.steps([(1.5 - late_s, 0), (12, -12), (5, 0), (8, 20), (5, 0)]))
    block = cell.take(120)
    run = Run(sampled(block, block.voltage_v, first_order(block.current_a, 0.62)))
    assert "good" not in run.states and run.last["state"] == "end_of_life"


def behind_a_filter_of_esr_times_c(**settings):
    """It hides the ohmic drop, as one twice as slow does for twice the ESR."""
    cell = simulator(rate_hz=RATE_HZ, rated_ohm=0.0013, pore_share=0.1, **settings)
    block = cell.take(600)
    log = sampled(block, first_order(block.voltage_v, np.prod(cell.truth()[:2])), block.current_a)
    monitor = Monitor(Ratings(350, 0.0013, 2.5))
    monitor.feed_block(rows(log, slice(len(log) // 2)))
    parts, monitor = monitor.snapshot(), Monitor(Ratings(350, 0.0013, 2.5))
    monitor.restore(parts)
    monitor.feed_block(rows(log, slice(len(log) // 2, None)))
    return monitor.health(), cell.truth()[1]


@pytest.mark.parametrize(("esr_ratio", "state"), [(0.7, "good"), (1, "good"), (2.1, "unknown")])
def test_a_capacitance_that_depends_on_voltage_gives_it_away(esr_ratio, state):
    health, true_ohm = behind_a_filter_of_esr_times_c(esr_ratio=esr_ratio)
    low_ohm, high_ohm = health["esr_interval_ohm"]
    assert health["state"] == state and low_ohm < true_ohm < high_ohm
    assert health["esr_ohm"] == pytest.approx(true_ohm, rel=0.2)


@pytest.mark.parametrize("esr_ratio", [1, 2.1])
def test_a_constant_capacitance_does_not_so_it_earns_no_verdict(esr_ratio):
    health, _ = behind_a_filter_of_esr_times_c(esr_ratio=esr_ratio, capacitance_rise=1)
    assert health["state"] == "unknown"
