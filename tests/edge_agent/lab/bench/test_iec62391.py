from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edge_agent.lab.bench.measurement import measure
from edge_agent.lab.bench.procedure import Setup
from hw.errors import CapwatchError
from hw.simulator import Simulator
from hw.source import Block
from tests.support.bench import RATED_V, Bench

SETUP = Setup(RATED_V, 25, 0.025)
CLASS_A = {1: 0.025, 2: 0.027, 3: 0.27, 4: 2.7}


def iec(block, **changes):
    return measure(block, "iec62391", replace(SETUP, **changes))


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("iec_class", CLASS_A)
def test_each_class_is_found_in_an_uncut_log(iec_class):
    bench = Bench(rate_hz=20).rest(20).iec(CLASS_A[iec_class]).rest(60)
    result = iec(bench.block(noise_v=2e-5, noise_a=2e-4))
    assert result.capacitance_f == approx(25, rel=1e-3)
    assert result.esr_ohm == approx(0.025, rel=0.03)
    assert result.cycles[0].details["iec_class"] == iec_class
    assert result.cycles[0].details["hold_s"] == approx(1800, abs=2)
    assert result.warnings == []


def test_it_agrees_with_the_simulators_own_test():
    simulator = Simulator(duty="steps", steps=[(2, 0), (17, -35), (5, 0)], start_v=2.5)
    result, truth = measure(simulator.take(22), "iec62391", Setup(2.5)), simulator.truth()
    assert result.capacitance_f == approx(truth.capacitance_f, rel=0.005)
    assert result.esr_ohm == approx(truth.esr_ohm, rel=0.15)  # which is defined at 0.1 Hz


def test_c0_and_k_of_the_published_cell():
    bench = Bench(250, 25, 0.0024, start_v=2.5).rest(2).to(0.3, 35)
    result = measure(bench.block(), "iec62391", Setup(2.5))
    cycle = result.cycles[0]
    assert (cycle.c0_f, cycle.k_f_per_v) == approx((250, 25), rel=0.005)
    assert result.capacitance_f == approx(250 + 25 * (2.0 + 1.0 + 2 * 35 * 0.0024), rel=1e-3)


def test_a_bent_curve_is_flagged_and_a_higher_current_cures_it():
    def at(amps):
        return iec(Bench(21, 0.6, start_v=RATED_V).rest(2).to(0.5, amps).block())

    assert warned(at(0.27), "bends too much") and not at(0.27).esr_is_sound
    assert at(2.7).esr_is_sound and at(2.7).esr_ohm == approx(0.025, rel=0.1)


def test_a_line_that_shows_no_drop_gives_no_esr():
    result = iec(Bench(20, 2, start_v=RATED_V, rate_hz=2).rest(5).to(0.5, 0.027).block())
    assert result.esr_ohm is None and warned(result, "no ESR")
    assert result.capacitance_f == approx(20 + 2 * 1.2 * RATED_V, rel=0.01)


def test_each_cycle_is_reported_and_the_last_is_the_result():
    bench = Bench()
    for farads in (25, 24, 23):
        bench.c0_f = farads
        bench.iec(2.7, hold_s=10)
    result = iec(bench.block(noise_v=3e-4, noise_a=3e-3))
    assert [cycle.capacitance_f for cycle in result.cycles] == approx([25, 24, 23], rel=2e-3)
    assert result.capacitance_f == approx(23, rel=2e-3)
    assert measure(bench.block(), "iec62391", SETUP, cycle=2).capacitance_f == approx(24, rel=1e-3)
    with pytest.raises(CapwatchError, match="no cycle 4; the last is 3"):
        measure(bench.block(), "iec62391", SETUP, cycle=4)


def test_a_class_takes_each_figure_from_its_own_current():
    block = Bench().iec(0.27, hold_s=10).iec(2.7, hold_s=10).block()
    assert iec(block, iec_class=3).chosen == (0, 1)
    assert iec(block, iec_class=4).chosen == iec(block).chosen == (1, 1)


def test_a_drop_past_the_window_moves_the_line_down():
    result = iec(Bench(start_v=RATED_V, rate_hz=500).rest(1).to(0.3, 27).block())
    assert result.esr_ohm == approx(0.025, rel=0.01)
    assert result.capacitance_f is None
    assert warned(result, "the line is fitted from") and warned(result, "no capacitance")


def test_a_discharge_straight_after_the_charge_counts_both_currents():
    result = iec(Bench().to(RATED_V, 2.7).to(0.5, 2.7).block())
    assert result.esr_ohm == approx(0.025, rel=0.01)


@pytest.mark.parametrize(
    ("bench", "words"),
    [
        (Bench().iec(2.7, hold_s=300), "held for 300 s"),
        (Bench(start_v=2.55).rest(2).to(0.5, 2.7), "starts from 2.550 V, not 2.700 V"),
        (Bench(start_v=RATED_V).rest(2).to(0.5, 1.5), "not any class's current; class 4 takes 2.7"),
        (Bench(start_v=RATED_V).rest(2).to(1.7, 2.7).to(0.5, 2.4), "not constant"),
        (Bench(start_v=RATED_V).rest(2).to(1.3, 2.7), "--capacitance-window"),
        (Bench(start_v=RATED_V, rate_hz=2).rest(9).to(0.5, 2.7), "sample faster"),
    ],
)
def test_departures_from_the_procedure_are_named(bench, words):
    assert warned(iec(bench.block()), words)


def test_other_windows():
    block = Bench(start_v=RATED_V).rest(2).to(1.3, 2.7).block()
    result = iec(block, capacitance_window=(0.9, 0.5), line_window=(0.95, 0.8))
    assert (result.capacitance_f, result.esr_ohm) == approx((25, 0.025), rel=1e-3)
    with pytest.raises(CapwatchError, match="higher first"):
        iec(block, line_window=(0.7, 0.9))


def test_a_log_that_starts_under_load_has_no_esr():
    result = iec(Bench(start_v=RATED_V).to(0.5, 2.7).block().after(3))
    assert result.capacitance_f == approx(25, rel=1e-3)
    assert result.esr_ohm is None


def test_a_load_that_switches_on_slowly():
    block = Bench(start_v=RATED_V, rate_hz=1000).rest(1).to(0.5, 2.7).block()
    amps = np.convolve(block.current_a, np.ones(4) / 4)[: len(block)]
    volts = block.voltage_v[:, 0] + 0.025 * (amps - block.current_a)
    assert iec(Block.of(block.time_s, volts, amps)).esr_ohm == approx(0.025, rel=0.005)


def test_wiring_is_taken_off():
    block = Bench(ohm=0.035).iec(2.7, hold_s=10).block()
    assert iec(block, wiring_ohm=0.01).esr_ohm == approx(0.025, rel=1e-3)
