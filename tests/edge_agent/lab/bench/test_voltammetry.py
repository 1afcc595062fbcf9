from dataclasses import replace

import pytest
from pytest import approx

from edge_agent.lab.bench.measurement import measure
from edge_agent.lab.bench.procedure import Setup
from hw.errors import CapwatchError
from tests.support.bench import RATED_V, Bench


def swept(cycles=2, v_per_s=0.02, top_v=RATED_V, start_v=0.0, **cell):
    bench = Bench(**{"ohm": 0.005, "rate_hz": 10} | cell, start_v=start_v)
    for _ in range(cycles):
        bench.sweep(top_v, v_per_s).sweep(0.0, v_per_s)
    return bench


def voltammetry(block):
    return measure(block, "voltammetry", Setup(RATED_V))


def test_charge_over_swing_with_c0_and_k():
    result = voltammetry(swept(c0_f=20, k_f_per_v=2).block(noise_v=1e-4, noise_a=1e-3))
    cycle = result.cycles[-1]
    assert len(result.cycles) == 2 and result.warnings == []
    assert result.capacitance_f == approx(20 + 2 * RATED_V, rel=0.004)
    assert result.esr_ohm is None
    assert (cycle.c0_f, cycle.k_f_per_v) == approx((20, 2), rel=0.005)
    assert cycle.details["scan_rate_v_per_s"] == approx(0.02, rel=1e-3)


def test_an_offset_cancels():
    block = swept().block()
    shifted = replace(block, current_a=block.current_a + 0.01)
    assert voltammetry(shifted).capacitance_f == approx(voltammetry(block).capacitance_f)


def test_a_lead_in_and_a_cut_off_sweep_are_left_out():
    result = voltammetry(swept(2, start_v=1.0).sweep(1.5, 0.02).block())
    assert [cycle.capacitance_f for cycle in result.cycles] == approx([25], rel=0.004)


@pytest.mark.parametrize(
    ("bench", "words"),
    [
        (swept(v_per_s=0.2), "200 mV/s is outside"),
        (swept(top_v=2.0), "turns at 2.000 V"),
        (swept(v_per_s=0.1, ohm=0.15), "sweep more slowly"),
        (Bench(start_v=0).sweep(RATED_V, 0.05), "only one sweep"),
        (Bench(10, 6).to(RATED_V, 1).to(0.1, 1), "no straight ramp"),
    ],
)
def test_departures_from_the_procedure_are_named(bench, words):
    assert any(words in warning for warning in voltammetry(bench.block()).warnings)


def test_a_steady_voltage_is_no_sweep():
    with pytest.raises(CapwatchError, match="no sweep"):
        voltammetry(Bench().rest(10).block())
