import numpy as np
import pytest

from edge_agent.lab.models.cell import Cell
from edge_agent.lab.models.laws import LinearLaw, TableLaw, nominal_capacitance_f
from edge_agent.lab.models.published import PUBLISHED
from edge_agent.lab.models.variants import cell_with, module_of
from edge_agent.lab.simulation.network import small_signal_impedance
from hw.errors import CapwatchError
from tests.support.spectra import HERTZ, TYPICAL

HAMMAR = PUBLISHED["hammar-2600f"]


def slow_reading(cell, volts, celsius):
    z = small_signal_impedance(cell, 1e-4, volts, celsius)[0]
    return 3 * z.real, -1 / (2e-4 * np.pi * z.imag)


def test_the_published_nominal_capacitance():
    law = LinearLaw(250.0, 25.0)
    assert nominal_capacitance_f(law, 2.5) == pytest.approx(250 + 1.5 * 25 * 2.5)
    assert law.farads(-2.0) == 350


def test_the_published_laws_hold_at_their_own_conditions():
    ohm, farads = slow_reading(HAMMAR, 1.0, -10)
    assert ohm == pytest.approx(3.77e-4 + 3.908 * np.exp(-0.033 * 263.15), rel=1e-3)
    assert farads == pytest.approx(1 / (1 / 3403 + 1 / (4414 * np.cosh(1.10))), rel=1e-3)


def test_cold_doubles_the_resistance_and_hardly_moves_the_capacitance():
    (cold_ohm, cold_f), (warm_ohm, warm_f) = (slow_reading(HAMMAR, 2.0, c) for c in (-25, 25))
    assert cold_ohm / warm_ohm > 2
    assert cold_f == pytest.approx(warm_f, rel=0.02)


def test_laws_are_interpolated_between_temperatures_and_level_beyond():
    farads = [slow_reading(HAMMAR, 1.0, celsius)[1] for celsius in (0, 12.5, 25, 55, 80)]
    assert farads[1] == pytest.approx((farads[0] + farads[2]) / 2, rel=1e-5)
    assert farads[3] == pytest.approx(farads[4], rel=1e-5)


TABLED = Cell("fractional", TYPICAL["fractional"], capacitance_laws=(TableLaw((0, 2), (20, 26)),))


@pytest.mark.parametrize("cell", [HAMMAR, PUBLISHED["harzfeld-350f"], TABLED])
def test_a_module_is_its_cells(cell):
    whole = small_signal_impedance(module_of(cell, 6, 2), HERTZ, 6 * 1.2, -5)
    assert whole == pytest.approx(3 * small_signal_impedance(cell, HERTZ, 1.2, -5), rel=1e-3)


def test_a_cell_takes_new_values_and_a_slope():
    cell = cell_with("single-pore", TYPICAL["single-pore"] | {"k_f_per_v": 2.0})
    assert slow_reading(cell, 2.5, 25)[1] == pytest.approx(35, rel=1e-3)
    assert cell_with(cell, {"r0_ohm": 0.5}).parameters == TYPICAL["single-pore"] | {"r0_ohm": 0.5}
    with pytest.raises(CapwatchError, match="leaves no capacitance"):
        cell_with(HAMMAR, {"k_f_per_v": 1e4})
