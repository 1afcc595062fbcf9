import itertools

from hypothesis import given
from hypothesis import strategies as st

from edge_agent.views.axes import date_axis, duration_axis, value_axis
from edge_agent.views.chart import chart
from edge_agent.views.trends import FIGURES, Point, Trend

SIZES = st.floats(1e-6, 1e6)


def drawn(values, limit=None, width=80):
    points = [Point(3600.0 * hour, value, value, value) for hour, value in enumerate(values)]
    time = duration_axis(0, points[-1].time_s, 6)
    return chart(Trend(FIGURES["capacitance"], points, limit), time, width, unicode=False)


def test_a_falling_line_runs_from_its_first_label_down_to_the_limit():
    lines = drawn([350 - hour / 2 for hour in range(101)], limit=300)
    plot = [line for line in lines if "*" in line]
    assert plot[0].startswith("     350 +*")
    assert plot[-1].startswith("     300 +---") and plot[-1].endswith("*")
    starts = [line.index("*") for line in plot]
    assert starts == sorted(starts)
    assert lines[-1].split() == ["0", "days", "1", "days", "2", "days", "3", "days", "4", "days"]


def test_a_steady_figure_looks_steady():
    assert sum("*" in line for line in drawn([350, 350.02, 349.99] * 20)) == 1


@given(st.lists(SIZES, min_size=1, max_size=30), st.none() | SIZES, st.integers(40, 160))
def test_any_series_fits_the_width(values, limit, width):
    assert max(map(len, drawn(values, limit, width)[1:])) <= width


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=5))
def test_an_axis_holds_its_values_under_distinct_labels(values):
    axis = value_axis(values, 5)
    assert all(-1e-6 <= axis.share(value) <= 1 + 1e-6 for value in values)
    assert 2 <= len({label for _, label in axis.ticks}) == len(axis.ticks) <= 6


@given(st.floats(1.7e9, 2e9), st.floats(0, 1e9))
def test_dates_lie_on_the_axis_in_order(first_s, span_s):
    axis = date_axis(first_s, first_s + span_s, 6)
    shares = [0, *(axis.share(time_s) for time_s, _ in axis.ticks), 1]
    assert all(a <= b for a, b in itertools.pairwise(shares))
    assert 1 <= len(axis.ticks) <= 7
