import numpy as np
import pytest

from edge_agent.ageing.history import History
from edge_agent.ageing.mechanism import name_mechanism
from edge_agent.ageing.neighbours import fast_cells

X = np.linspace(0, 1, 80)


def cell(loss=0.0, rise=0.0, tilt=0.0, course=X, seed=0):
    noise = 1 + 0.001 * np.random.default_rng(seed).standard_normal((3, len(X)))
    return History.of(
        4000 * X,
        capacitance_f=350 * (1 - loss * course) * noise[0],
        esr_ohm=0.0024 * (1 + rise * course) * noise[1],
        fractional_order=(0.99 - tilt * course) * noise[2],
    )


@pytest.mark.parametrize(
    ("history", "name", "words"),
    [
        (cell(), None, "nothing has changed"),
        (cell(loss=0.05, rise=0.05), None, "burn-in"),
        (cell(rise=0.6)[:5], None, "8 readings"),
        (cell(rise=0.6), "series_or_contact", "only a bench spectrum"),
        (cell(loss=0.12, rise=0.2, tilt=0.05), "pore_change", "order has fallen"),
        (cell(loss=0.12, rise=0.8, tilt=0.05), "mixed", "more than that explains"),
        (cell(loss=0.12, rise=0.8, tilt=np.nan), "pore_change", "cannot be placed"),
    ],
)
def test_the_mechanism_is_named_as_far_as_the_band_allows(history, name, words):
    mechanism = name_mechanism(history, 0.1)
    assert mechanism.name == name
    assert words in mechanism.reason


def module(odd):
    return [cell(0.05, 0.2, seed=1), odd, cell(0.055, 0.22, seed=2), cell(0.045, 0.2, seed=3)]


def test_a_cell_that_ages_faster_than_its_neighbours_is_named():
    assert fast_cells(module(cell(0.06, 0.25)), 1.5) == {}
    assert list(fast_cells(module(cell(0.05, 0.5)), 1.5)) == [2]
    assert "cell 2's capacitance has changed by -7." in fast_cells(module(cell(0.1)), 1.5)[2]
    assert fast_cells(module(cell(0.1)), 3) == {}


def test_a_cell_that_has_lately_turned_bad_is_named():
    turned = cell(0.05, 0.2, course=X + 4 * np.maximum(X - 0.8, 0))
    assert "lately" in fast_cells(module(turned), 2)[2]


def test_a_weak_cell_that_ages_like_the_rest_is_not_named():
    weak = cell(0.05, 0.2)
    weak.capacitance_f[:] *= 0.85
    assert fast_cells(module(weak), 1.5) == {}


def test_a_named_cell_stays_named_near_the_threshold():
    cells = module(cell(0.072, 0.2))
    assert not fast_cells(cells, 1.5)
    assert list(fast_cells(cells, 1.5, named=[2])) == [2]


def test_a_lone_cell_has_no_neighbours():
    assert fast_cells([cell(0.15)], 1.5) == {}
