from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from edge_agent import Ratings
from hw.plant import duty
from hw.source import Block
from tests.support.cells import RATED, Run, assert_near, later, rows, simulator

MONTH_S = 31 * 86400


@pytest.mark.parametrize(
    ("change", "state"),
    [
        ({"esr_ratio": 2.6}, "end_of_life"),
        ({"capacitance_ratio": 0.7}, "end_of_life"),
        ({"esr_ratio": 1.15}, "good"),
        ({"capacitance_ratio": 0.97}, "good"),
    ],
)
def test_a_sudden_change_is_followed_within_minutes(change, state):
    cell = simulator(rate_hz=20)
    run = Run(cell.take(1800))
    cell.module.change(0, **change)
    run.feed(cell.take(300))
    assert_near(run.last, cell.truth(), (1.5, 2))
    assert (run.last["state"], run.alarms) == (state, set())
    assert "degraded" not in run.states


def test_one_odd_stretch_is_doubted_and_then_dropped():
    cell = simulator()
    run = Run(cell.take(600))
    cell.load(duty.steps([(12, 0), (2, 20), (2, -20), (1e3, 0)]))
    odd = cell.take(100)
    odd.voltage_v[:, 0] += 0.005 * odd.current_a
    run.feed(odd)
    assert run.last["state"] == "unknown"
    assert "changed suddenly" in run.last["reason"]
    assert run.last["esr_interval_ohm"][1] > 0.007
    cell.load(duty.steps([(2, 20), (2, -20)]))
    assert_near(run.feed(cell.take(100)).last, cell.truth(), (0.5, 1.5))
    assert run.states == ["good", "unknown", "good"]


@pytest.mark.parametrize("life_s", [2400, 8000])
def test_a_life_passes_through_each_state_once(life_s):
    cell = simulator(life_s=life_s, rate_hz=20)
    run, held = Run(), []
    for _ in range(26):
        low, high = run.feed(cell.take(life_s / 20)).last["capacitance_interval_f"]
        held.append(low <= cell.truth()[0] <= high)
    assert run.states == ["good", "degraded", "end_of_life"]
    assert run.alarms <= {"replace_soon"}
    assert np.mean(held) >= 0.9


def test_rest_loses_nothing():
    cell = simulator(rate_hz=2)
    run = Run(cell.take(1800))
    cell.load(duty.rest())
    before = run.feed(cell.take(200)).last
    run.pipeline.monitor.feed_block(cell.take(2 * 86400))
    run.feed(later(cell.take(100), 6 * MONTH_S))
    for key in ("state", "capacitance_f", "esr_ohm", "esr_interval_ohm", "fractional_order"):
        assert run.last[key] == before[key]
    assert run.last["estimate_age_s"] > 6 * MONTH_S
    assert "estimate_stale" in run.last["alarms"]


def test_the_test_pulse_renews_a_stale_estimate():
    cell = simulator()
    run = Run(cell.take(600))
    cell.load(duty.rest())
    cell.module.change(0, capacitance_ratio=0.93, esr_ratio=1.2)
    pulse = run.feed(later(cell.take(100), 12 * MONTH_S)).last["test_pulse"]
    assert "estimate_stale" in run.last["alarms"]
    cell.load(duty.steps([(pulse["duration_s"], pulse["current_a"]), (1e3, 0)]))
    run.feed(later(cell.take(90), 12 * MONTH_S))
    assert_near(run.last, cell.truth(), (2, 4))
    assert "estimate_stale" not in run.last["alarms"]
    assert run.last["test_pulse"] is None


def test_the_test_pulse_gives_a_first_verdict():
    cell = simulator(duty="rest", start_v=2.35)
    run = Run(cell.take(60))
    pulse = run.last["test_pulse"]
    cell.load(duty.steps([(pulse["duration_s"], pulse["current_a"]), (1e3, 0)]))
    run.feed(cell.take(90))
    assert_near(run.last, cell.truth(), (3, 4))
    assert run.states == ["good"]


def test_a_new_cell_clears_end_of_life_but_recovery_does_not():
    cell = simulator(capacitance_ratio=0.78)
    run = Run(cell.take(400))
    cell.module.change(0, capacitance_ratio=0.86)
    assert run.feed(cell.take(400)).last["state"] == "end_of_life"
    assert "past a limit before" in run.last["reason"]
    cell.module.change(0, capacitance_ratio=1.05)
    assert run.feed(cell.take(400)).states[-2:] == ["end_of_life", "good"]


@pytest.mark.parametrize("celsius", [-35, -10, 60])
def test_a_cell_never_seen_at_25_degrees_has_a_wide_interval(celsius):
    cell = simulator(temperature_c=celsius, cold_share=0.26)
    run = Run(cell.take(600))
    assert_near(run.last, cell.truth(), (3, 25))
    assert np.ptp(run.last["esr_interval_ohm"]) > 0.2 * run.last["esr_ohm"]
    assert run.states == ["good"]
    now_ohm = cell.truth()[1] * (1 + 0.26 * np.expm1(-0.035 * (celsius - 25)))
    assert run.last["esr_now_ohm"] == pytest.approx(now_ohm, rel=0.1)


@pytest.mark.parametrize("shape", [{}, {"pore_share": 0.6}, {"esr_ratio": 2.7}])
def test_a_cell_with_the_usual_law_is_read_rightly_from_the_cold_alone(shape):
    cell = simulator(temperature_c=-30, rate_hz=10, **shape)
    assert Run(cell.take(1500)).last["esr_ohm"] == pytest.approx(cell.truth()[1], rel=0.01)


def test_its_own_temperature_law_is_learnt_and_kept():
    cell = simulator(rate_hz=10, cold_share=0.4, temperature_c=5, day_c=25)
    run = Run()
    for _ in range(18):  # up to 30 °C, then down to -20 °C
        run.monitor.feed_block(cell.take(3600))
    cell.load(duty.rest())
    run.monitor.feed_block(cell.take(100))
    cell.load(duty.steps([(3, 20), (3, -20)]))
    run.feed(later(cell.take(120), MONTH_S))
    assert run.last["temperature_c"] < -19
    assert_near(run.last, cell.truth(), (2.5, 8))


def test_without_a_thermometer_it_says_so():
    last = Run(simulator(thermometers="none").take(300)).last
    assert (last["state"], last["temperature_corrected"], last["alarms"]) == ("good", False, [])
    assert "not corrected" in last["reason"]


def test_a_thermometer_that_drops_out_does_not_turn_cold_into_wear():
    cell = simulator(rate_hz=10)
    run = Run(cell.take(900))
    cold = simulator(rate_hz=10, temperature_c=-30, seed=2)
    cold.take(10)
    quiet = simulator(rate_hz=10, duty="rest").take(600)
    for offset_s, block in ((1000, quiet), (1700, cold.take(1800))):
        block.temperature_c[:] = np.nan
        run.feed(later(block, offset_s))
    assert run.states == ["good"]
    assert "temperature_missing" in run.last["alarms"]
    assert run.last["esr_ohm"] == pytest.approx(cell.truth()[1], rel=0.05)


@pytest.mark.parametrize("taps", [False, True])
def test_each_cell_of_a_module_is_judged(taps):
    ratios = (1.0, 1.05, 0.74, 0.98, 0.84, 1.02)
    module = simulator(
        cells=6, capacitance_ratio=ratios, balancing_ohm=100.0, thermometers="each",
        middle_warmer_c=10.0, peak_a=20.0,
    )  # fmt: skip
    block = module.take(900)
    block = replace(block, voltage_v=block.voltage_v.cumsum(1) if taps else block.voltage_v)
    last = Run(block, cell=Ratings(**RATED, taps=taps)).last
    for index, cell in enumerate(last["cells"]):
        assert_near(cell, module.truth(index), (1, 5))
    states = [cell["state"] for cell in last["cells"]]
    assert states == ["good", "good", "end_of_life", "good", "degraded", "good"]
    assert (last["state"], last["weakest_cell"], last["soh_percent"]) == ("end_of_life", 3, 0)
    assert last["reason"].startswith("cell 3: capacitance")
    assert_near(last, module.truth(), (1, 3))


def test_the_longest_string():
    module = simulator(cells=256, spread=0.02, rate_hz=10)
    last = Run(module.take(200)).last
    assert len(last["cells"]) == 256
    assert_near(last, module.truth(), (1, 2))


def test_known_balancing_resistors_are_allowed_for():
    module = simulator(cells=2, balancing_ohm=3.0)
    last = Run(module.take(900), cell=Ratings(**RATED, balancing_ohm=3.0)).last
    assert_near(last, module.truth(), (0.5, 1))


def test_one_cells_fault_leaves_the_others_alone():
    module = simulator(cells=3)
    block = module.take(600)
    block.voltage_v[:, 1] = np.nan
    last = Run(block).last
    assert [cell["state"] for cell in last["cells"]] == ["good", "unknown", "good"]
    assert (last["state"], last["alarms"], last["esr_ohm"]) == ("unknown", ["sensor_open"], None)
    assert last["reason"].startswith("cell 2: a reading is missing")


def test_the_split_into_blocks_changes_nothing():
    block = simulator(cells=2, rate_hz=30, day_c=20).take(400)
    rng = np.random.default_rng(1)
    block.voltage_v[rng.integers(len(block), size=9), 0] = 0.5
    block.current_a[rng.integers(len(block), size=9)] = np.nan
    block.time_s[7000:] += 100
    cuts = np.sort([0, 1, 2, 2, *rng.integers(len(block), size=500), len(block)])
    pieces = [rows(block, slice(a, b)) for a, b in pairwise(cuts)]
    assert Run(*pieces).documents == Run(block).documents


def test_a_clock_in_unix_time_changes_nothing():
    block = simulator().take(300)
    dated = Run(later(block, 1.8e9)).last
    assert dated["esr_ohm"] == pytest.approx(Run(block).last["esr_ohm"], rel=1e-3)
    assert dated["elapsed_s"] == pytest.approx(300, abs=0.1)


def test_a_cyclers_log_with_its_changing_rate():
    cell = simulator(rate_hz=20, noise=0, start_v=2.4)
    cell.load(duty.steps([(120.01, 0), (25, -15), (120, 0), (25, 15)]))
    block = cell.take(1200)
    moving = np.convolve(block.current_a != 0, np.ones(9), "same") > 0
    thinned = rows(block, moving | (np.arange(len(block)) % 100 == 0))
    run = Run(Block.of(thinned.time_s, thinned.voltage_v, thinned.current_a))
    assert_near(run.last, cell.truth(), (1, 4))
    assert run.alarms == set()
