import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from edge_agent.config.monitor import Limits
from edge_agent.health.report import to_json
from edge_agent.lab.bench.document import to_document
from edge_agent.lab.bench.inference import inferred_current
from edge_agent.lab.bench.measurement import measure
from edge_agent.lab.bench.methods import METHODS
from edge_agent.lab.bench.plan import plan_test
from edge_agent.lab.bench.procedure import Setup
from hw.errors import CapwatchError
from hw.source import Block
from tests.support.bench import RATED_V, Bench

SETUP = Setup(RATED_V, 25, 0.025)


def discharge(amps=2.7, celsius=None, **cell):
    return Bench(**cell, start_v=RATED_V).rest(2).to(0.5, amps).block(celsius=celsius)


def document(block, setup=SETUP, **limits):
    return to_document(measure(block, "iec62391", setup), Limits(**limits))


@pytest.mark.parametrize(
    ("block", "state", "soh_percent"),
    [
        (discharge(c0_f=24), "good", 80),
        (discharge(c0_f=21), "degraded", 20),
        (discharge(c0_f=19), "end_of_life", 0),
        (discharge(ohm=0.0375), "good", 50),
        (discharge(ohm=0.055), "end_of_life", 0),
        (discharge(ohm=0.055, celsius=-20), "unknown", None),
        (discharge(ohm=0.030, celsius=-20), "good", 80),
        (discharge().after(110), "unknown", None),
        (discharge(c0_f=19).after(110), "end_of_life", 0),
    ],
)
def test_the_verdict_rests_only_on_what_the_test_shows(block, state, soh_percent):
    found = document(block)
    assert (found["state"], found["soh_percent"]) == (state, approx(soh_percent, abs=0.5))


def test_a_bent_curve_condemns_no_cell_and_is_no_baseline():
    found = document(discharge(0.27, c0_f=32, k_f_per_v=-2))
    assert found["esr_ohm"] > 0.05 and found["state"] == "unknown"
    assert found["baseline"] == {"capacitance_f": found["capacitance_f"], "esr_ohm": None}


def test_other_limits_and_no_ratings():
    assert document(discharge(c0_f=19.5), standard="iec62391")["state"] == "good"
    assert document(discharge(), Setup(RATED_V))["state"] is None


@pytest.mark.parametrize("taps", [False, True])
def test_each_cell_of_a_string(taps):
    sound = discharge()
    charge_v = RATED_V - sound.voltage_v[:, 0] + 0.025 * sound.current_a
    worn_v = RATED_V - charge_v * 25 / 19 + 0.03 * sound.current_a
    volts = np.column_stack((sound.voltage_v, worn_v))
    block = Block.of(sound.time_s, volts.cumsum(axis=1) if taps else volts, sound.current_a)
    found = document(block, replace(SETUP, taps=taps))
    assert found["capacitance_f"] == approx(1 / (1 / 25 + 1 / 19), rel=1e-3)
    assert found["baseline"]["capacitance_f"] == approx([25, 19], rel=1e-3)
    assert found["baseline"]["esr_ohm"] == approx([0.025, 0.03], rel=1e-3)
    assert (found["state"], found["reason"][:7]) == ("end_of_life", "cell 2:")


def test_a_module_measured_as_a_whole():
    cell = discharge()
    block = Block.of(cell.time_s, 6 * cell.voltage_v, 2 * cell.current_a)
    found = document(block, replace(SETUP, series=6, parallel=2))
    assert (found["capacitance_f"], found["esr_ohm"]) == approx((25 / 3, 0.075), rel=1e-3)
    assert (found["state"], found["warnings"]) == ("good", [])
    with pytest.raises(CapwatchError, match="--series"):
        document(block)


def test_spikes_gaps_and_a_clock_that_restarts():
    block = discharge()
    block.voltage_v[[150, 400], 0] = 1.0, np.nan
    block.current_a[[300, 500]] = 0.0, 9.9e37
    block.time_s[101:] -= block.time_s[101]
    found = document(block)
    assert (found["capacitance_f"], found["esr_ohm"]) == approx((25, 0.025), rel=1e-3)
    assert [warning[-3:] for warning in found["warnings"]] == [": 4", ": 1"]


def test_the_sign_of_the_current():
    block = Bench().iec(2.7, hold_s=10).block()
    found = document(replace(block, current_a=-block.current_a))
    assert found["capacitance_f"] == approx(25, rel=1e-3) and "inverted" in found["warnings"][0]
    with pytest.raises(CapwatchError, match="--column direction=NAME"):
        document(replace(block, current_a=np.abs(block.current_a)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("method", "bench", "amps"),
    [
        ("iec62391", Bench().iec(2.7, hold_s=30).iec(2.7, hold_s=30), 2.7),
        ("iec62391", Bench(rate_hz=10).iec(0.27, hold_s=60), 0.27),
        ("six-step", Bench().rest(10).six_step(), 1.875),
    ],
)
def test_the_voltage_alone_gives_the_same_result(method, bench, amps, seed):
    block = bench.block(noise_v=2e-4, seed=seed)
    inferred = replace(block, current_a=inferred_current(block.time_s, block.voltage_v[:, 0], amps))
    known, found = measure(block, method, SETUP), measure(inferred, method, SETUP)
    assert len(found.cycles) == len(known.cycles)
    assert found.capacitance_f == approx(known.capacitance_f, rel=1e-3)
    assert found.esr_ohm == approx(known.esr_ohm, rel=0.01)


@pytest.mark.parametrize(
    ("method", "ohm"), [("iec62391", 0.025), ("iec62391", 0.3), ("six-step", 0.025)]
)
def test_a_test_run_to_its_plan_takes_that_long_and_draws_no_warning(method, ohm):
    setup, bench = Setup(RATED_V, 25, ohm), Bench(ohm=ohm, start_v=0.0, rate_hz=20)
    plan = plan_test(method, setup)
    for step in plan["steps"]:
        if step["current_a"]:
            bench.to(step["until_v"], abs(step["current_a"]))
        elif step["until_v"]:
            bench.hold(step["until_v"], step["duration_s"])
        else:
            bench.rest(step["duration_s"])
    result = measure(bench.block(), method, setup)
    assert result.warnings == []
    assert result.trace.time_s[-1] == approx(plan["duration_s"], rel=0.03)


def test_the_classes_currents():
    classes = plan_test("iec62391", Setup(2.5, 350))["classes"]
    assert [c["capacitance_current_a"] for c in classes] == approx([0.35, 0.35, 3.5, 35])
    assert [c["resistance_current_a"] for c in classes] == approx([3.5, 3.5, 35, 350])


STRETCH = st.tuples(
    st.integers(1, 30),
    st.sampled_from([0.0, 0.1, 0.1, 7.0, -1.0]),
    st.floats(-0.1, 3.0),
    st.sampled_from([0.0, 1.0, -1.0, -1.0, -1e-9, np.nan]),
)


@pytest.mark.filterwarnings("error")
@given(st.lists(STRETCH, min_size=1, max_size=8), st.sampled_from(list(METHODS)), st.booleans())
def test_any_log_gives_strict_json_or_one_message(stretches, method, infer):
    counts, ticks, levels, currents = map(np.array, zip(*stretches, strict=True))
    volts = np.interp(np.arange(counts.sum()), np.r_[0, counts.cumsum()], np.r_[RATED_V, levels])
    time_s, amps = np.repeat(ticks, counts).cumsum(), np.repeat(currents, counts)
    block = Block.of(time_s, volts, inferred_current(time_s, volts, 1.0) if infer else amps)
    try:
        found = json.loads(to_json(to_document(measure(block, method, SETUP))))
    except CapwatchError as error:
        assert str(error)
    else:
        figures = [found[key] for key in ("capacitance_f", "esr_ohm") if found[key] is not None]
        assert figures and min(figures) > 0
