"""Each fault of a sensor gets its alarm, stays out of the estimate and is never a verdict."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent import Monitor
from edge_agent.health.report import to_json
from hw.plant import duty
from hw.source import Block
from tests.support.cells import RATINGS, Run, assert_near, rows, simulator

RNG = np.random.default_rng


def voltage_spikes(t, v, i, during):
    v[during & (RNG(1).random(t.size) < 0.003)] += 0.4


def current_spikes(t, v, i, during):
    i[during & (RNG(1).random(t.size) < 0.003)] = -50


def frozen_voltage(t, v, i, during):
    v[during] = v[during][0]


def frozen_current(t, v, i, during):
    i[during] = i[during][0]


def no_current(t, v, i, during):
    i[during] = 0


def clipped_current(t, v, i, during):
    i[during] = np.clip(i[during], -15, 15)


def clipped_voltage(t, v, i, during):
    v[during] = np.minimum(v[during], 1.9)


def open_wire(t, v, i, during):
    v[during] = RNG(1).normal(0.02, 0.01, v[during].shape)


def floating_wire(t, v, i, during):
    v[during] = 0.6 + 0.2 * np.sin(t[during] / 7)[:, None] + RNG(1).normal(0, 0.01, v[during].shape)


def not_a_number(t, v, i, during):
    v[during] = np.nan


def reversed_current(t, v, i, during):
    i[during] *= -1


def millivolts(t, v, i, during):
    v[during] *= 1000


def milliamps(t, v, i, during):
    i[during] *= 1000


def kiloamps(t, v, i, during):
    i[during] /= 1000


def repeated_times(t, v, i, during):
    t[during] = np.floor(t[during] * 10) / 10


def stray_times(t, v, i, during):
    t[during & (RNG(1).random(t.size) < 0.001)] += 5000
    t[during & (RNG(2).random(t.size) < 0.001)] = 0


def wrapping_clock(t, v, i, during):
    t[:] %= 65.536


def clock_set(t, v, i, during):
    t[np.argmax(during) :] += 1.7e9


def missing_time(t, v, i, during):
    t[during & (t % 50 < 8)] = np.nan


PASSING = [
    (voltage_spikes, "sensor_spikes"),
    (current_spikes, "sensor_spikes"),
    (frozen_voltage, "sensor_stuck"),
    (frozen_current, "sensor_stuck"),
    (no_current, "sensor_stuck"),
    (clipped_current, "sensor_clipped"),
    (clipped_voltage, "sensor_clipped"),
    (open_wire, "sensor_open"),
    (floating_wire, "sensor_open"),
    (not_a_number, "sensor_open"),
    (reversed_current, "current_sign"),
    (millivolts, "wrong_units"),
    (milliamps, "wrong_units"),
    (kiloamps, "wrong_units"),
    (repeated_times, "clock_fault"),
    (stray_times, "clock_fault"),
    (clock_set, "clock_fault"),
    (missing_time, "sample_gap"),
]


def spoil(block, fault, start_s, end_s):
    during = (block.time_s >= start_s) & (block.time_s < end_s)
    fault(block.time_s, block.voltage_v, block.current_a, during)
    return block


@pytest.mark.parametrize("start_s", [0, 303])
@pytest.mark.parametrize(("fault", "alarm"), PASSING)
def test_a_passing_fault(fault, alarm, start_s):
    cell = simulator(esr_ratio=1.4, capacitance_ratio=0.92)
    start_s = start_s or 6 * (fault in (clock_set, frozen_current))
    run = Run(spoil(cell.take(1000), fault, start_s, start_s + 240))
    assert alarm in run.alarms or (fault is floating_wire and not start_s and run.alarms)
    # A broken sense wire looks like a failed cell, and such a cell is not good.
    failed = start_s and run.alarms & {"cell_shorted", "cell_open"}
    retracted = fault is clipped_voltage and not start_s
    assert run.states == (["good", "unknown", "good"] if failed or retracted else ["good"])
    assert not failed or fault in (open_wire, floating_wire)
    assert run.last["alarms"] == []
    assert_near(run.last, cell.truth(), (1, 2))


@pytest.mark.parametrize(
    ("fault", "alarm"),
    [
        (reversed_current, "current_sign"),
        (millivolts, "wrong_units"),
        (milliamps, "wrong_units"),
        (kiloamps, "wrong_units"),
        (open_wire, "sensor_open"),
        (frozen_voltage, "sensor_stuck"),
        (lambda t, v, i, during: np.multiply(t, 1000, out=t), "wrong_units"),
        (lambda t, v, i, during: np.divide(t, 60, out=t), "wrong_units"),
        (lambda t, v, i, during: np.divide(v, 1000, out=v), "wrong_units"),
    ],
)
def test_a_fault_from_the_start_gives_no_figures(fault, alarm):
    run = Run(spoil(simulator().take(300), fault, 0, 300), every_s=None)
    assert (run.states, run.last["capacitance_f"], run.last["esr_ohm"]) == ([], None, None)
    assert alarm in run.last["alarms"]
    assert (
        run.last["reason"]
        == run.last["alarm_reasons"]["cell_shorted" if fault is open_wire else alarm]
    )


def test_a_wrapping_clock_keeps_counting():
    cell = simulator()
    run = Run(spoil(cell.take(600), wrapping_clock, 0, 600))
    assert run.last["elapsed_s"] == pytest.approx(600, abs=0.5)
    assert run.alarms == {"clock_fault"}
    assert_near(run.last, cell.truth(), (0.5, 1))


@pytest.mark.parametrize("skew_s", [0.004, 0.06, -0.06])
def test_skew_between_the_channels(skew_s):
    cell = simulator(rate_hz=500)
    block = cell.take(600)
    volts = np.roll(block.voltage_v, -round(skew_s * 500), 0)
    block = rows(replace(block, voltage_v=volts), slice(100, -100, 10))
    unstated, stated = Run(block), Run(replace(block, skew_s=np.array([skew_s])))
    assert_near(unstated.last, cell.truth(), (1, 6))
    assert ("sensor_skew" in unstated.last["alarms"]) == (abs(skew_s) > 0.03)
    assert_near(stated.last, cell.truth(), (0.5, 1.5))
    assert stated.last["alarms"] == []


@pytest.mark.parametrize("samples", [10, 25])
def test_a_current_that_is_far_behind_gives_no_verdict(samples):
    block = simulator(esr_ratio=2.3).take(600)
    run = Run(replace(block, current_a=np.roll(block.current_a, samples)))
    assert "good" not in run.states
    assert run.alarms & {"sensor_skew", "poor_fit"}


@pytest.mark.parametrize("gain", [0.6, 1.6])
def test_a_change_of_gain_is_no_verdict(gain):
    cell = simulator()
    run = Run(cell.take(600))
    block = cell.take(600)
    block.current_a[:] *= gain
    run.feed(block)
    assert "sensor_gain" in run.last["alarms"]
    assert not {"degraded", "end_of_life"} & set(run.states)
    assert run.feed(cell.take(200)).last["alarms"] == []
    assert_near(run.last, cell.truth(), (0.5, 1))


def test_a_voltage_that_halves_adds_no_capacitance():
    cell = simulator()
    block = cell.take(1200)
    block.voltage_v[30_000:] /= 2
    run = Run(block)
    assert run.last["capacitance_f"] == pytest.approx(cell.truth()[0], rel=0.01)
    assert "sensor_gain" in run.last["alarms"]


@pytest.mark.parametrize("seed", range(8))
def test_a_sensor_that_sees_only_discharge_blames_nothing(seed):
    block = simulator(seed=seed).take(1800)
    run = Run(replace(block, current_a=np.minimum(block.current_a, 0)))
    assert not {"degraded", "end_of_life"} & set(run.states)
    assert "sensor_clipped" in run.alarms


def test_gaps_raise_nothing_else():
    cell = simulator()
    block = cell.take(3000)
    run = Run(rows(block, block.time_s % 40 < 6))
    assert (run.states, run.alarms) == (["good"], {"sample_gap"})
    assert_near(run.last, cell.truth(), (1, 2))


def test_a_quiet_sensor_that_clips():
    cell = simulator(current_noise_a=0, current_step_a=0.01)
    run = Run(cell.take(300))
    run.feed(spoil(cell.take(900), clipped_current, 0, 2000))
    assert run.states == ["good"]
    assert "sensor_clipped" in run.alarms
    assert_near(run.last, cell.truth(), (2, 3))


def test_a_device_that_reports_its_clipping():
    cell = simulator(noise=0)
    block = cell.take(900)
    over = np.abs(block.current_a) > 15
    run = Run(replace(spoil(block, clipped_current, 0, 900), clipped=over))
    assert (run.states, run.alarms) == (["good"], {"sensor_clipped"})
    assert_near(run.last, cell.truth(), (1, 2))


def test_an_exact_set_point_is_not_clipped():
    cell = simulator(current_noise_a=0, current_step_a=0, current_offset_a=0.0, duty="ups")
    assert Run(cell.take(1300)).alarms == set()


def test_a_real_pulse_of_one_sample_is_no_spike():
    cell = simulator(rate_hz=10)
    cell.load(duty.steps([(0.95, 0), (0.1, 30), (0.9, 0), (0.1, -30), (0.95, 0)]))
    run = Run(cell.take(300))
    assert run.alarms == set()
    assert run.last["esr_ohm"] == pytest.approx(cell.truth()[1], rel=0.1)


def test_current_that_bypasses_the_sensor_is_a_poor_fit():
    block, other = simulator().take(600), simulator(seed=2).take(600)
    run = Run(Block.of(block.time_s, (block.voltage_v + other.voltage_v) / 2, block.current_a / 2))
    assert "poor_fit" in run.alarms
    assert not {"degraded", "end_of_life"} & set(run.states)


def test_bad_rows_are_counted():
    block = simulator().take(100)
    block.voltage_v[100], block.current_a[200], block.time_s[300] = 1e26, np.inf, np.nan
    last = Run(replace(block, skipped=2)).last
    assert last["samples"] == {"used": len(block) - 3, "skipped": 5}
    assert last["alarms"] == []


ANY = st.floats() | st.floats(-3, 3) | st.sampled_from([0.0, 2.0])


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 1400), st.integers(1, 400), ANY)))
def test_no_input_breaks_the_document(damage):
    block = simulator(rate_hz=10).take(150)
    columns = block.time_s, block.voltage_v, block.current_a, block.temperature_c
    for column, start, length, value in damage:
        columns[column][start : start + length] = value
    monitor = Monitor(RATINGS)
    monitor.feed_block(block)
    assert to_json(monitor.health())
    Monitor(RATINGS).restore(monitor.snapshot())
