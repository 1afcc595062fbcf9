"""Each model against its formula as the literature writes it."""

import numpy as np
import pytest

from edge_agent.lab.fitting.search import pose
from edge_agent.lab.models.circuit import fastest_first
from edge_agent.lab.models.published import PUBLISHED
from edge_agent.lab.models.table import MODELS, impedance
from hw.errors import CapwatchError
from tests.support.spectra import HERTZ, TYPICAL, spectrum_of

S = 2j * np.pi * HERTZ


def across(*parts):
    return 1 / sum(1 / part for part in parts)


def cpe(y, n):
    return 1 / (y * S**n)


def pore(ohm, farads, s=S):
    return np.sqrt(ohm / (s * farads)) / np.tanh(np.sqrt(s * farads * ohm))


def layers(r0_ohm, r_ohm, r_shape, r_scale, c_f, c_shape, c_scale):
    def shares(shape, scale):
        below = 1 - np.exp(-((np.arange(11) / 10 / scale) ** shape))
        return np.diff(below) / below[-1]

    admittance = 0
    for r, c in zip(shares(r_shape, r_scale)[::-1], shares(c_shape, c_scale)[::-1], strict=True):
        admittance = 1 / (r * r_ohm + 1 / (admittance + S * c * c_f))
    return r0_ohm + 1 / admittance


FORMULAS = {
    "single-pore": lambda: 0.02 + pore(0.03, 25),
    "cpe-pore": lambda: 0.02 + pore(0.03, 25, S**0.97),
    "multipore": lambda: 0.02 + across(pore(0.029, 20), pore(0.99, 3), pore(16.5, 2)),
    "fractional": lambda: 0.070729 + across(0.0071778, cpe(13.315, 0.70942)) + cpe(20.659, 0.98113),
    "aged-contact": lambda: (
        0.08123
        + across(cpe(0.002469, 0.95938), 0.086212 + cpe(24.557, 0.5))
        + cpe(53.961, 0.5) / np.tanh(0.32732 * np.sqrt(S))
    ),
    "aged-pore": lambda: (
        0.11986
        + across(0.073344, cpe(0.038095, 0.56049))
        + across(0.090441, cpe(1.1517, 0.68711))
        + cpe(7.2564, 0.67614)
    ),
    "rc-ladder": lambda: (
        0.07103
        + cpe(20.697, 1)
        + across(0.0030345, cpe(3.6378, 1))
        + across(0.0043364, cpe(24.258, 1))
    ),
    "frequency-voltage": lambda: layers(**TYPICAL["frequency-voltage"]),
}


@pytest.mark.parametrize("model", FORMULAS)
def test_impedance_follows_the_formula_with_and_without_leads(model):
    expected = FORMULAS[model]()
    assert impedance(model, TYPICAL[model], HERTZ) == pytest.approx(expected, rel=1e-6)
    with_leads = impedance(model, TYPICAL[model] | {"l_h": 2e-8}, HERTZ)
    assert with_leads == pytest.approx(expected + 2e-8 * S, rel=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_slopes_match_finite_differences(model):
    circuit = MODELS[model].circuit(MODELS[model].branches[-1], inductance=True)
    problem = pose(circuit, spectrum_of("fractional"))
    point = problem.points(circuit.sized(0.03, 0.5, 0.8)) + 0.01 * np.arange(problem.lower.size)
    slopes = problem.linearise(point)[1][0]
    step = 1e-5 * np.eye(point.size)
    change = (problem.linearise(point + step)[0] - problem.linearise(point - step)[0]) / 2e-5
    assert np.abs(slopes - change).max() < 1e-4 * np.abs(change).max()


def test_a_pore_has_its_two_limits():
    values = {"r0_ohm": 1e-12, "rel_ohm": 0.03, "c_f": 25.0}
    slow, fast = impedance("single-pore", values, [1e-4, 1e4])
    assert slow.real == pytest.approx(0.01, rel=1e-4)
    assert -1 / (2e-4 * np.pi * slow.imag) == pytest.approx(25, rel=1e-4)
    assert np.degrees(np.angle(fast)) == pytest.approx(-45, abs=1e-3)


@pytest.mark.parametrize("pairs", [1, 2, 3])
def test_the_published_ladders_describe_the_published_fractional_cell(pairs):
    ladder = impedance("rc-ladder", PUBLISHED[f"maxwell-25f-ladder{pairs}"].parameters, HERTZ)
    assert np.abs(ladder / FORMULAS["fractional"]() - 1)[HERTZ >= 0.1].max() < 0.03


def test_branches_are_sorted_without_changing_the_impedance():
    mixed = {"r0_ohm": 0.02, "rel1_ohm": 10.0, "c1_f": 2.0, "rel2_ohm": 0.03, "c2_f": 20.0}
    ordered = fastest_first(MODELS["multipore"].circuit(2), mixed)
    assert (ordered["rel1_ohm"], ordered["c1_f"]) == (0.03, 20.0)
    assert impedance("multipore", ordered, HERTZ) == pytest.approx(
        impedance("multipore", mixed, HERTZ)
    )


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        ("fractonal", {}, "did you mean 'fractional'"),
        ("single-pore", {}, "has no parameter"),
        ("fractional", {"rp_ohms": 1.0}, "did you mean 'rp_ohm'"),
        ("fractional", {"nb": 1.2}, "nb must be a number from 0.2 to 1"),
        ("fractional", {"ya": -1.0}, "ya must be a number above 0"),
        ("fractional", {"ya": np.nan}, "ya must be a number"),
    ],
)
def test_wrong_parameters_are_named(model, change, message):
    with pytest.raises(CapwatchError, match=message):
        impedance(model, TYPICAL["fractional"] | change, HERTZ)
