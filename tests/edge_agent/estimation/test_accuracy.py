import math

import numpy as np
import pytest

from edge_agent import Estimation, Monitor, Prior, Ratings
from edge_agent.files.bench import read_bench_log
from hw.plant import duty
from hw.plant.cell import Cell
from hw.source import Block
from tests.support.cells import RATED, RATINGS, Run, assert_near, rows, simulator

SIZES = [(1.0, 0.2, 2.7), (25, 0.03, 3.0), (350, 0.0024, 2.5), (5000, 0.00025, 2.85)]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("load", ["drive", "ups"])
def test_any_size_under_any_load(size, load):
    cell = simulator(**dict(zip(RATED, size, strict=True)), duty=load, rate_hz=100)
    run = Run(cell.take(1200), cell=Ratings(*size))
    assert_near(run.last, cell.truth(), (0.7, 1.5))
    assert run.last["fractional_order"] == pytest.approx(cell.truth()[2], abs=0.005)
    assert (run.states, run.alarms) == (["good"], set())


@pytest.mark.parametrize(
    ("capacitance", "esr", "state"),
    [
        (1.3, 0.3, "good"),
        (0.83, 1.0, "degraded"),
        (1.0, 1.85, "degraded"),
        (0.75, 1.0, "end_of_life"),
        (1.0, 2.2, "end_of_life"),
        (0.4, 5.0, "end_of_life"),
    ],
)
def test_the_ratings_do_not_pull_the_estimate(capacitance, esr, state):
    cell = simulator(capacitance_ratio=capacitance, esr_ratio=esr)
    run = Run(cell.take(600))
    assert_near(run.last, cell.truth(), (1.0, 1.5))
    assert (run.last["state"], run.alarms) == (state, set())
    assert "good" not in run.states or state == "good"


@pytest.mark.parametrize(("rate_hz", "percent"), [(1, (2, 8)), (10, (0.5, 1)), (1000, (0.5, 1))])
def test_sample_rates(rate_hz, percent):
    cell = simulator(rate_hz=rate_hz)
    run = Run(cell.take(300 if rate_hz > 10 else 1800))
    assert_near(run.last, cell.truth(), percent)
    # At 1 Hz the first minutes' interval reaches to about the ESR's limit.
    states = [state for state in run.states if state != "unknown" or rate_hz > 1]
    assert (set(states), run.last["state"], run.alarms) == ({"good"}, "good", set())


def test_an_uneven_rate():
    cell = simulator(rate_hz=200)
    block = cell.take(600)
    run = Run(rows(block, np.random.default_rng(1).random(len(block)) < 0.2))
    assert_near(run.last, cell.truth(), (0.5, 1.5))


@pytest.mark.parametrize(
    "sensor",
    [
        {"voltage_step_v": 0.01, "voltage_noise_v": 0, "current_step_a": 0.5, "current_noise_a": 0},
        {"current_noise_a": 1.0, "current_offset_a": 0.7, "rate_hz": 10},
        {"current_noise_a": 0.5, "peak_a": 5.0, "rate_hz": 10},
        {"voltage_noise_v": 0.01},
        {"noise": 0},
    ],
)
def test_poor_and_perfect_sensors(sensor):
    cell = simulator(**sensor)
    run = Run(cell.take(1800))
    assert_near(run.last, cell.truth(), (3, 6))
    assert (run.states, run.alarms) == (["good"], set())


def test_intervals_hold_the_truth_as_they_narrow():
    held, widths = [], []
    for seed in range(12):
        cell = simulator(seed=seed, rate_hz=10, spread=0.08, duty=("drive", "ups")[seed % 2])
        truth = cell.truth()
        for document in Run(cell.take(700)).documents:
            for key, true in zip(
                ("capacitance_interval_f", "esr_interval_ohm"), truth, strict=False
            ):
                if bounds := document[key]:
                    held.append(bounds[0] <= true <= bounds[1])
                    widths.append((bounds[1] - bounds[0]) / true / 2)
    assert np.mean(held) >= 0.95
    assert np.median(widths) < 0.035


def test_steps_that_keep_time_with_the_samples_widen_the_interval():
    rng = np.random.default_rng(1)
    amps = np.repeat(np.outer(rng.uniform(5, 20, 100), [1, 0, -1, 0]).ravel(), 25)
    volts = 1.8 + 0.0024 * amps + np.cumsum(amps) * 0.2 / 350 + rng.normal(0, 3e-4, amps.size)
    run = Run(Block.of(0.2 * np.arange(amps.size), volts, amps))
    assert_near(run.last, (350, 0.0024), (1.5, 15))


def test_a_cell_at_rest_stays_unknown_whatever_the_offset():
    run = Run(simulator(duty="rest", current_offset_a=0.6, rate_hz=10).take(3600))
    assert (run.states, run.alarms) == ([], set())
    assert run.last["reason"] == "no load has been seen yet"
    figures = ("capacitance_f", "esr_ohm", "soh_percent", "spectrum", "usable_energy_j")
    assert {run.last[key] for key in figures} == {None}


@pytest.mark.parametrize("shape", ["sine", "noise"])
def test_a_load_without_steps(shape):
    t = np.arange(0, 300, 0.01)
    ripple = np.sin(2 * math.pi * 0.9 * t) + 0.5 * np.sin(2 * math.pi * 0.05 * t)
    if shape == "noise":
        ripple = np.repeat(np.random.default_rng(1).normal(0, 1, t.size // 10), 10)
    cell = simulator(rate_hz=100)
    cell.load(duty.profile(t, 12 * ripple))
    run = Run(cell.take(300))
    assert_near(run.last, cell.truth(), (8, 10))
    assert run.alarms == set()


def test_a_load_that_only_changes_slowly_leaves_the_esr_in_doubt():
    t = np.arange(0, 900, 0.1)
    cell = simulator(rate_hz=100)
    cell.load(duty.profile(t, 4 * np.cos(2 * math.pi * 0.01 * t)))
    low, high = Run(rows(cell.take(890), slice(500, None))).last["esr_interval_ohm"] or (0, 1)
    assert low < cell.truth()[1] < high


def test_a_steady_current_gives_no_esr():
    cell = simulator(duty="steps", steps=[(100, -5)], start_v=2.45)
    run = Run(rows(cell.take(90), slice(500, None)))
    assert run.last["capacitance_f"] == pytest.approx(cell.truth()[0], rel=0.03)
    assert (run.last["esr_ohm"], run.last["state"]) == (None, "unknown")
    assert "step" in run.last["reason"]


def relative_capacitance(volts):
    return Cell(capacitance_rise=1.5).layer_at(volts)[1]


def test_the_spectrum_and_the_curve():
    cell = simulator(capacitance_rise=1.5)
    last = Run(cell.take(900)).last
    assert last["spectrum"]["frequency_hz"][3] == 0.1
    assert last["spectrum"]["real_ohm"][3] == pytest.approx(cell.truth()[1], rel=0.01)
    assert max(last["spectrum"]["imag_ohm"]) < 0
    curve = last["capacitance_curve"]
    low, high = np.interp([1.25, 2.25], curve["voltage_v"], curve["capacitance_f"])
    assert high / low == pytest.approx(
        relative_capacitance(2.25) / relative_capacitance(1.25), rel=0.02
    )


def test_wiring_is_taken_off():
    cell = simulator()
    block = cell.take(600)
    block.voltage_v[:, 0] += 0.003 * block.current_a
    assert_near(Run(block, cell=Ratings(**RATED, wiring_ohm=0.003)).last, cell.truth(), (0.5, 1))


def test_the_definitions_are_settings():
    block = simulator(rate_hz=200, narrow_pores=0.02).take(600)

    def health(**settings):
        monitor = Monitor(RATINGS, estimate=Estimation(**settings))
        monitor.feed_block(block)
        return monitor.health()

    usual = health()
    assert health(iec_class=3)["capacitance_f"] > 1.01 * usual["capacitance_f"]
    assert health(esr_frequency_hz=0.01)["esr_ohm"] > 1.1 * usual["esr_ohm"]
    fast, unseen = health(esr_frequency_hz=5), health(esr_frequency_hz=1000)
    assert fast["esr_ohm"] < 0.9 * usual["esr_ohm"]
    assert unseen["esr_interval_ohm"][0] < 0.7 * unseen["esr_ohm"]
    low, high = health(current_gain_error=0.03)["capacitance_interval_f"]
    assert (high - low) / 2 / usual["capacitance_f"] == pytest.approx(0.033, rel=0.1)


def test_bench_laws_narrow_a_shallow_swing():
    cell = simulator(capacitance_rise=1.5, start_v=2.4)
    cell.load(duty.steps([(5, 0), (4, -15), (5, 0), (4, 15)]))
    block = cell.take(200)
    plain = Run(block).last
    u = np.linspace(-0.35, 0.25, 7)
    curve, slope, size = np.polyfit(u, [relative_capacitance(v) for v in 2.5 * (u + 0.75)], 2)
    told = Run(block, prior=Prior(slope / size, curve / size)).last
    assert_near(told, cell.truth(), (2, 5))
    assert np.ptp(told["capacitance_interval_f"]) < 0.7 * np.ptp(plain["capacitance_interval_f"])


def test_a_module_measured_as_a_whole():
    cell = simulator()
    block = cell.take(600)
    whole = Block.of(block.time_s, 18 * block.voltage_v, 2 * block.current_a, 25)
    run = Run(whole, cell=Ratings(**RATED, series=18, parallel=2))
    assert_near(run.last, (cell.truth()[0] / 9, cell.truth()[1] * 9), (0.5, 1))
    assert (run.states, run.alarms) == (["good"], set())


def test_measured_discharges_give_the_standards_figure(measured_data):
    for path in sorted((measured_data / "discharge").glob("C_A4_*.csv")):
        log, reading = read_bench_log(path)
        t, v = log.time_s - log.time_s[0], log.voltage_v[:, 0]
        seconds = t[np.argmax(v < 1.2)] - t[np.argmax(v < 2.4)]
        log = rows(log, slice(0, np.argmax(v < 0.9)))
        run = Run(log, cell=Ratings(25, float(reading.metadata["ESR"]), 3.0))
        assert run.last["capacitance_f"] == pytest.approx(3 * seconds / 1.2, rel=0.005)
        assert (run.last["state"], run.alarms) == ("good", set())
