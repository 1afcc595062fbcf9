import numpy as np
import pytest

from edge_agent.ageing.cleaning import MOST_ROWS
from edge_agent.ageing.forecast import Forecast
from edge_agent.ageing.history import merged
from tests.support.lives import joined, plain_life, subject

pytestmark = pytest.mark.filterwarnings("error")


def check(history, remaining_h, note=None, rel=0.05):
    forecast = Forecast(history, subject())
    assert forecast.life().remaining_h == pytest.approx(remaining_h, rel=rel)
    assert any(note in text for text in forecast.notes) if note else not forecast.notes
    return forecast


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("capacitance_f", 35.0),
        ("capacitance_f", 345.0),
        ("capacitance_f", 0.0),
        ("esr_ohm", 2.4),
        ("temperature_c", 85.0),
        ("temperature_c", -127.0),
        ("voltage_v", 2300.0),
        ("throughput_ah", 0.0),
    ],
)
def test_outliers_are_left_out(column, value):
    history = plain_life()
    getattr(history, column)[[70, 130, 198]] = value
    check(history, 5000, "outliers left out: 3")


def test_a_last_reading_past_the_limit_is_mentioned():
    history = plain_life()
    history.capacitance_f[-1] = 200
    check(history, 5000, "failed suddenly")


def test_a_gap_and_a_counter_that_starts_again_do_no_harm():
    history = plain_life()
    history.throughput_ah[150:] -= history.throughput_ah[150]
    check(history[np.r_[0:60, 120:200]], 5000)


@pytest.mark.parametrize("old_h", [2500, 9000])
def test_only_the_new_cell_counts_after_a_replacement(old_h):
    check(joined(plain_life(old_h, seed=1), plain_life(4000)), 6000, "replaced", rel=0.08)


def test_a_cell_that_was_just_replaced_has_no_forecast():
    forecast = Forecast(joined(plain_life(9000), plain_life(100, 5)), subject())
    assert forecast.life().remaining_h is None
    assert "replaced at 9025 h" in forecast.notes[0]


def test_a_sudden_loss_costs_life_but_is_no_trend():
    history = plain_life()
    history.capacitance_f[170:] -= 14
    check(history, 3000, "capacitance jumps by -4%", rel=0.1)


def test_a_jump_alone_gives_no_forecast():
    ohms = np.where(np.arange(200) < 150, 0.0024, 0.0036)
    history = plain_life(capacitance_f=350, esr_ohm=ohms)
    assert Forecast(history, subject()).life().remaining_h is None


def test_a_long_history_is_thinned():
    assert len(check(plain_life(rows=100_000), 5000, "outliers").history) <= MOST_ROWS


def test_merged_rows_keep_the_effect_of_their_stress():
    history = plain_life(2, 3, temperature_c=np.array([35.0, 35, 55]), voltage_v=np.nan)
    row = merged(history, np.array([0, 1]), subject())[1]
    assert row.temperature_c == pytest.approx(35 + 10 * np.log2(2.5))
    assert np.isnan(row.voltage_v)
    assert (row.time_h, row.read_h, row.throughput_ah) == (2, 1.5, 4)
