import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.views import units


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.002404, "Ω", "2.404 mΩ"),
        (0.00029, "Ω", "290.0 µΩ"),
        (0.99999, "Ω", "1.000 Ω"),
        (3000, "F", "3000 F"),
        (0.47, "F", "470.0 mF"),
        (-14.2, "A", "-14.20 A"),
        (-0.0, "A", "0 A"),
        (1_234_000, "J", "1.234 MJ"),
        (None, "V", "-"),
        (float("nan"), "V", "-"),
    ],
)
def test_quantity(value, unit, text):
    assert units.quantity(value, unit) == text


def test_both_ends_of_an_interval_share_a_unit():
    assert units.span([0.00098, 0.00102], "Ω") == "0.980 to 1.020 mΩ"
    assert units.span(None, "Ω") == "-"


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (0, "0 s"),
        (2.34, "2.3 s"),
        (90, "90 s"),
        (600, "10 min"),
        (9e3, "2.5 h"),
        (1e8, "3.2 years"),
    ],
)
def test_duration(seconds, text):
    assert units.duration(seconds) == text


def test_intervals_of_hours():
    assert units.hours_span([17600, 27000]) == "2 to 3.1 years"
    assert units.hours_span([2400, 27000]) == "100 days to 3.1 years"
    assert units.hours_span([2400, None]) == "at least 100 days"


@given(st.floats())
def test_any_number_stays_short(value):
    assert len(units.quantity(value, "Ω")) <= 15
    assert len(units.duration(value)) <= 16
