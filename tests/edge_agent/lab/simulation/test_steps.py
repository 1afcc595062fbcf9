import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.lab.models.published import PUBLISHED
from edge_agent.lab.simulation.steps import Step, parse_step, run_steps
from hw.errors import CapwatchError

CELL = PUBLISHED["harzfeld-350f"]


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("discharge 3 A until 1.35 V", Step(-3, False, None, 1.35)),
        ("Charge at 250mA for 2 min", Step(0.25, False, 120)),
        ("discharge 1.5 kW for 500 ms or until 1 V", Step(-1500, True, 0.5, 1)),
        ("  rest 1 h ", Step(0, False, 3600)),
    ],
)
def test_steps_are_read(text, step):
    assert parse_step(text) == step


@pytest.mark.parametrize("text", ["", "rest", "rest until 2 V", "charge 3 A", "charge 3 A for 0 s"])
def test_a_step_with_no_end_is_refused(text):
    with pytest.raises(CapwatchError, match=repr(text)):
        parse_step(text)


WORDS = ["rest", "charge", "discharge", "for", "until", "A", "kW", "V", "s", "h", "0", "2.5", "9e9"]


@given(st.lists(st.sampled_from(WORDS) | st.text("0.e-Ω\n", max_size=3), max_size=9))
def test_any_text_is_a_step_that_ends_or_is_refused(words):
    with contextlib.suppress(CapwatchError):
        step = parse_step(" ".join(words))
        assert step.duration_s or (step.demand and step.until_v is not None)


@pytest.mark.parametrize("amps", [0.001, 10, 200])
def test_a_step_ends_at_its_voltage(amps):
    response = run_steps(CELL, [Step(-amps, until_v=1.0), "rest 1 s"])
    inner_v = 1 + amps * 0.0024
    coulombs = (250 + 25 * 2.5) * 2.5 - (250 + 25 * inner_v) * inner_v
    loaded, rested = response.step_ends
    assert response.time_s[loaded] == pytest.approx(coulombs / amps, rel=1e-4)
    assert response.voltage_v[[0, loaded, rested]] == pytest.approx([2.5, 1, inner_v], abs=1e-4)


def test_the_first_of_two_ends_counts_and_one_already_passed_takes_no_time():
    response = run_steps(CELL, ["charge 10 A for 5 s or until 2 V", "discharge 1 A until 1 V"])
    assert response.voltage_v[0] == pytest.approx(0)
    assert response.time_s[list(response.step_ends)] == pytest.approx([5, 5])


def test_later_steps_do_not_run_once_the_power_fails():
    response = run_steps(CELL, ["discharge 100 W until 0.1 V", "rest 1 h"])
    assert "cannot deliver 100 W" in response.stopped
    assert len(response.step_ends) == 1 and 5 < response.time_s[-1] < 10


def test_a_voltage_that_is_never_reached_is_reported():
    assert "does not reach 2 V" in run_steps(CELL, ["charge 1e-9 A until 2 V"]).stopped
