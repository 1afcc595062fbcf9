import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfcx

from kernels.fractional import arc_weights, cpe_weights, filter_modes, mode_times, resting_state

BANK = mode_times(1e-5, 1e5, 4)


def respond(time_s, current_a, weights, bank=BANK):
    return filter_modes(time_s, current_a, bank, weights, resting_state(bank))


def uneven_times(seed, count=400):
    """Steps from 1 ms to 1 s."""
    return np.append(0, np.cumsum(10 ** np.random.default_rng(seed).uniform(-3, 0, count)))


@pytest.mark.parametrize("order", [0.3, 0.5, 0.7, 0.9, 0.98113, 1.0])
def test_step_response_of_a_cpe(order):
    t = uneven_times(1)
    volts = respond(t, np.ones(t.size), cpe_weights(order, BANK))
    assert volts[1:] == pytest.approx(t[1:] ** order / math.gamma(1 + order), rel=2e-4)


@pytest.mark.parametrize("order", [0.7, 0.9, 0.98])
def test_eight_modes_serve_from_a_second_to_half_a_minute(order):
    bank, t = mode_times(0.1, 300, 2), np.arange(0, 30, 0.1)
    volts = respond(t, np.ones(t.size), cpe_weights(order, bank), bank)
    assert bank.size == 8 + 2
    assert volts[10:] == pytest.approx(t[10:] ** order / math.gamma(1 + order), rel=3e-3)


def mittag_leffler(order, x):
    return sum(x**k / math.gamma(order * k + 1) for k in range(150))


@pytest.mark.parametrize(
    ("order", "relaxation"),
    [(0.5, erfcx), (0.70942, lambda x: mittag_leffler(0.70942, -x)), (1.0, lambda x: np.exp(-x))],
)
def test_step_response_of_a_resistor_in_parallel_with_a_cpe(order, relaxation):
    ohm, magnitude, bank = 0.02, 400.0, mode_times(1e-5, 1e5, 8)
    t = uneven_times(2)
    volts = respond(t, np.ones(t.size), arc_weights(ohm, magnitude, order, bank), bank)
    expected = ohm * (1 - relaxation(t**order / (ohm * magnitude)))
    assert volts[1:] == pytest.approx(expected[1:], abs=3e-3 * ohm)


@given(st.floats(0.3, 0.99), st.integers(0, 1000))
def test_agrees_with_a_grunwald_letnikov_sum(order, seed):
    step_s, rng = 1e-3, np.random.default_rng(seed)
    t = np.arange(4000) * step_s
    amps = np.sin(np.outer(t, rng.uniform(0.5, 4, 3))) @ rng.uniform(0.5, 1, 3)
    k = np.arange(1, t.size)
    binomials = np.append(1, np.cumprod((k - 1 + order) / k))
    expected = step_s**order * np.convolve(amps, binomials)[: t.size]
    # The sum is itself only first-order accurate in its step.
    assert respond(t, amps, cpe_weights(order, BANK)) == pytest.approx(expected, abs=4e-3)


@given(st.lists(st.integers(0, 401), max_size=8), st.integers(0, 1000))
def test_blocks_do_not_matter(cuts, seed):
    t = uneven_times(seed)
    amps, weights = np.random.default_rng(seed).normal(size=t.size), cpe_weights(0.9, BANK)
    state = resting_state(BANK)
    blocks = zip(np.split(t, sorted(cuts)), np.split(amps, sorted(cuts)), strict=True)
    parts = [filter_modes(*block, BANK, weights, state) for block in blocks]
    assert np.array_equal(np.concatenate(parts), respond(t, amps, weights))


def test_a_ramp_is_exact_at_any_rate():
    weights, coarse, fine = cpe_weights(0.8, BANK), np.arange(11.0), np.linspace(0, 10, 10_001)
    assert respond(coarse, coarse, weights) == pytest.approx(respond(fine, fine, weights)[::1000])
