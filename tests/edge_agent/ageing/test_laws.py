import numpy as np
import pytest
from scipy import stats

from edge_agent.ageing.forecast import Forecast
from edge_agent.ageing.history import History
from edge_agent.ageing.laws import fit_laws
from edge_agent.ageing.regression import fit_polynomial
from tests.support.lives import subject

HOURS = np.linspace(0, 4000, 201)


def laws_of(farads, noise_f=0.1, seed=0, **stress):
    farads = farads + noise_f * np.random.default_rng(seed).standard_normal(len(HOURS))
    forecast = Forecast(History.of(HOURS, capacitance_f=farads, **stress), subject())
    return {law.name: law for law in fit_laws(forecast.trends["capacitance"])}


def two_exponentials(x):
    return 20 * np.exp(-5e-3 * x) + 70 * np.exp(-2e-4 * x) + 260


def values(law):
    return {name: estimate.value for name, estimate in law.parameters.items()}


def test_the_life_endurance_map_is_recovered():
    law = laws_of(two_exponentials(HOURS))["life-endurance"]
    assert values(law) == pytest.approx(
        {"A": 20, "a": 5e-3, "B": 70, "b": 2e-4, "K": 260}, rel=0.04
    )
    assert law.rms_error == pytest.approx(0.1, rel=0.15)
    assert law.r_squared > 0.9999
    assert law.remaining_h == pytest.approx(np.log(3.5) / 2e-4 - 4000, rel=0.05)


def test_the_bounds_hold_the_truth_about_as_often_as_they_claim():
    truth = {"A": 20, "a": 5e-3, "B": 70, "b": 2e-4, "K": 260}
    fits = [laws_of(two_exponentials(HOURS), 0.4, seed)["life-endurance"] for seed in range(20)]
    held = [p.bounds[0] < truth[k] < p.bounds[1] for f in fits for k, p in f.parameters.items()]
    assert np.mean(held) > 0.85
    assert all(np.ptp(fit.parameters["A"].bounds) < 3 for fit in fits)


def test_the_power_cycling_map_follows_throughput():
    charge_ah = np.cumsum(np.where(HOURS > 1500, 30.0, 10.0)) - 10
    laws = laws_of(two_exponentials(charge_ah), throughput_ah=charge_ah)
    assert values(laws["power-cycling"])["b"] == pytest.approx(2e-4, rel=0.04)
    assert laws["life-endurance"].rms_error > 3 * laws["power-cycling"].rms_error
    assert values(laws["combined"])["w"] > 0.9
    left_ah = np.log(3.5) / 2e-4 - charge_ah[-1]
    assert laws["power-cycling"].remaining_h == pytest.approx(left_ah / 1.5, rel=0.05)


def test_the_exponential_and_root_is_recovered():
    laws = laws_of(335 + 15 * np.exp(-HOURS / 100) - 0.5 * np.sqrt(HOURS))
    law = laws["exponential-root"]
    assert values(law) == pytest.approx({"A": 15, "a": 0.01, "B": -0.5, "K": 335}, rel=0.02)
    assert law.remaining_h == pytest.approx(110**2 - 4000, rel=0.02)
    assert "power-cycling" not in laws  # there is no throughput


def test_the_polynomial_is_relative_to_the_first_value_and_of_the_degree_needed():
    law = laws_of(350 * (1 - 1e-5 * HOURS - 4e-9 * HOURS**2))["polynomial"]
    assert values(law) == pytest.approx({"p0": 1, "p1": -1e-5, "p2": -4e-9}, rel=0.02)


@pytest.mark.parametrize("count", [3, 4, 6, 11])
def test_a_line_has_the_textbook_bounds(count):
    x = np.linspace(0, 1, count)
    y = 1 + x + 0.01 * np.random.default_rng(count).standard_normal(count)
    curve, expected = fit_polynomial(x, y, most=1), stats.linregress(x, y)
    reach = expected.stderr * stats.t.ppf(0.975, count - 2)
    assert np.ptp(curve.sizes[1].bounds) / 2 == pytest.approx(reach, rel=0.005)
    assert curve.r_squared == pytest.approx(expected.rvalue**2)
