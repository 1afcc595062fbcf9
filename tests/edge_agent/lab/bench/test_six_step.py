from dataclasses import replace

import pytest
from pytest import approx

from edge_agent.lab.bench.measurement import measure
from edge_agent.lab.bench.procedure import Setup
from tests.support.bench import RATED_V, Bench

# The swing is from rest, 1.875 A × 25 mΩ below rated voltage, and includes as much again.
DROP_V = 1.875 * 0.025
FARADS = 25 * (RATED_V / 2 - 2 * DROP_V) / (RATED_V / 2 - DROP_V)


def six_step(block):
    return measure(block, "six-step", Setup(RATED_V, 25))


def test_the_second_cycle_is_the_result():
    bench = Bench(c0_f=28).rest(10).six_step(1)
    bench.c0_f = 25
    result = six_step(bench.six_step(2).block(noise_v=3e-4, noise_a=2e-3))
    assert len(result.cycles) == 3 and result.chosen == (1, 1)
    assert result.capacitance_f == approx(FARADS, rel=1e-3)
    assert result.esr_ohm == approx(0.025, rel=0.01)
    assert result.warnings == []


def test_the_current_sensors_offset_is_read_at_rest():
    block = Bench().six_step().block()
    result = six_step(replace(block, current_a=block.current_a + 0.02))
    assert result.capacitance_f == approx(FARADS, rel=1e-3)


def test_c0_and_k():
    cycle = six_step(Bench(20, 1.5).six_step().block()).cycles[1]
    assert (cycle.c0_f, cycle.k_f_per_v) == approx((20, 1.5), rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cycles": 1}, "only one cycle"),
        ({"amps": 1.0}, "not 75 mA a farad (1.88 A)"),
        ({"top_rest_s": 5}, "is 5 s, not 15 s"),
        ({"rebound_s": 2}, "is 2 s, not 5 s"),
        ({"rebound_s": 0}, "no ESR: no rest follows"),
    ],
)
def test_departures_from_the_procedure_are_named(changes, words):
    (warning,) = six_step(Bench().six_step(**changes).block()).warnings
    assert words in warning


def test_slow_sampling_puts_the_esr_in_doubt():
    assert not six_step(Bench(rate_hz=1).six_step().block()).esr_is_sound
