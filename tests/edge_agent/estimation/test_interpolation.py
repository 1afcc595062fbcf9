"""Logs in which a program has drawn lines between one channel's readings."""

import numpy as np
import pytest

from edge_agent import Monitor
from hw.plant import duty
from hw.source import Block
from tests.support import sites
from tests.support.cells import RATINGS, Run, assert_near, later, rows, simulator


def joined(time_s, values, period_s):
    read_s = np.arange(time_s[0] + 0.013, time_s[-1] + period_s, period_s)
    return np.interp(time_s, read_s, np.interp(read_s, time_s, values))


def with_joined_voltages(block, period_s):
    volts = np.column_stack([joined(block.time_s, v, period_s) for v in block.voltage_v.T])
    return Block.of(block.time_s, volts, block.current_a, block.temperature_c)


@pytest.mark.parametrize("period_s", [0.33, 0.5, 1.0])
@pytest.mark.parametrize(("esr_ratio", "state"), [(1, "good"), (2.5, "end_of_life")])
def test_the_voltage_is_read_where_its_lines_meet(period_s, esr_ratio, state):
    cell = simulator(rate_hz=20, esr_ratio=esr_ratio)
    run = Run(with_joined_voltages(cell.take(900), period_s))
    assert run.last["state"] == state and not run.alarms - {"sensor_skew"}
    assert ("good" in run.states) == (state == "good") != ("end_of_life" in run.states)
    assert run.last["measuring_chain"]["voltage_refresh_s"] == pytest.approx(period_s, rel=0.1)
    assert_near(run.last, cell.truth(), (1, 3))


@pytest.mark.parametrize("by_row", [False, True])
def test_uneven_rows_may_be_joined_by_time_or_by_row(by_row):
    cell = simulator(rate_hz=20)
    block = cell.take(900)
    block.time_s[:] += np.random.default_rng(0).uniform(0, 0.005, len(block))
    axis = np.arange(len(block)) if by_row else block.time_s
    block.voltage_v[:, 0] = np.interp(axis, axis[::12], block.voltage_v[::12, 0])
    last = Run(block).last
    assert last["measuring_chain"]["voltage_refresh_s"] == pytest.approx(0.6, rel=0.1)
    assert_near(last, cell.truth(), (1, 3))


@pytest.mark.parametrize("rate_hz", [20, 100])
def test_lines_that_were_drawn_on_unix_time_are_found_too(rate_hz):
    cell = simulator(rate_hz=rate_hz)
    block = cell.take(900)
    block.voltage_v[:, 0] = joined(block.time_s + 1.8e9, block.voltage_v[:, 0], 0.715)
    last = Run(block).last
    assert last["measuring_chain"]["voltage_refresh_s"] == pytest.approx(0.715, rel=0.1)
    assert_near(last, cell.truth(), (1, 3))


def test_each_cell_of_a_module_is_followed_whatever_the_blocks_and_after_a_restart():
    module = simulator(rate_hz=20, cells=3, esr_ratio=(1, 2.5, 1))
    block = with_joined_voltages(module.take(900), 0.7)
    whole, pieces, restarted = Monitor(RATINGS), Monitor(RATINGS), Monitor(RATINGS)
    whole.feed_block(rows(block, slice(9000)))
    for start in range(0, 9000, 3):
        pieces.feed_block(rows(block, slice(start, start + 3)))
    assert pieces.health() == whole.health()
    restarted.restore(whole.snapshot())
    restarted.feed_block(later(rows(block, slice(9000, None)), -450))
    last = restarted.health()
    assert last["measuring_chain"]["voltage_refresh_s"] == pytest.approx(0.7, rel=0.1)
    for index, cell in enumerate(last["cells"]):
        assert_near(cell, module.truth(index), (1, 3))


@pytest.mark.parametrize("period_s", [0.33, 1.0])
def test_a_joined_current_counts_as_a_held_one(period_s):
    cell = simulator(rate_hz=20)
    block = cell.take(900)
    block.current_a[:] = joined(block.time_s, block.current_a, period_s)
    run = Run(block)
    assert set(run.states) <= {"good", "unknown"} and not run.alarms - {"sensor_skew"}
    assert run.last["state"] == "good"
    assert run.last["measuring_chain"]["current_refresh_s"] == pytest.approx(period_s, rel=0.1)
    assert_near(run.last, cell.truth(), (1, 8))


@pytest.mark.parametrize("kind", ["interpolated_current", "held_current"])
@pytest.mark.parametrize("seed", [240043, 240044, 240079, 240124, 240190])
def test_bursts_between_two_readings_of_the_current_earn_no_verdict(seed, kind):
    log = sites.draw(seed, [kind], duty_name="radio")
    found, (*_, last) = sites.score(log), log.documents()
    assert not (found.false_verdict or found.false_alarms)
    assert found.held >= 0.95 * found.stated
    assert last["state"] == "unknown" and "samples are" not in last["reason"]


def test_the_reason_names_a_current_that_is_read_too_seldom():
    *_, last = sites.draw(145, ["interpolated_current"]).documents()
    assert last["reason"] == "the current is refreshed every 0.6 s, too seldom to show this load"


@pytest.mark.parametrize("noise", [0, 1])
def test_a_load_that_is_made_of_lines_is_not_taken_for_one(noise):
    cell, time_s = simulator(rate_hz=20, noise=noise), np.arange(0, 400, 0.75)
    cell.load(duty.profile(time_s, np.resize([20, -20, -10, 10], time_s.size)))
    run = Run(cell.take(400))
    assert run.last["measuring_chain"] is None
    assert run.last["esr_ohm"] == pytest.approx(cell.truth()[1], rel=0.03)


@pytest.mark.parametrize("kind", ["rounded", "drifting_voltage", "cheap_parts"])
@pytest.mark.parametrize("seed", range(4))
def test_nor_is_a_coarse_reading_that_is_often_in_line(seed, kind):
    documents = sites.draw(seed, [kind], duty_name="gusts").documents()
    chains = [each["measuring_chain"] for each in documents if each["measuring_chain"]]
    assert not any(each["voltage_refresh_s"] or each["current_refresh_s"] for each in chains)


@pytest.mark.parametrize(
    ("seed", "kind"), [(240002, "clipping"), (240010, "clipping"), (240019, "rounded")]
)
def test_a_flat_line_between_two_readings_is_not_frozen(seed, kind):
    found = sites.score(sites.draw(seed, ["interpolated_current", kind]))
    assert not (found.false_verdict or found.false_alarms)
