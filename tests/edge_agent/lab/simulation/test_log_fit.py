import numpy as np
import pytest

from edge_agent.lab.models.cell import Cell
from edge_agent.lab.models.laws import LinearLaw, TableLaw
from edge_agent.lab.simulation.log_fit import fit_logs
from edge_agent.lab.simulation.profile import Profile
from edge_agent.lab.simulation.simulator import simulate
from hw.errors import CapwatchError
from hw.simulator import Simulator
from tests.support.spectra import TYPICAL


def discharge(cell, amps, rows=300):
    time_s = np.linspace(0, 50 / amps, rows)
    load = np.where(np.arange(rows) < 5, 0, -amps)
    volts = simulate(cell, Profile.of(time_s, current_a=load), 2.7).voltage_v
    noise_v = 2e-4 * np.random.default_rng(rows).normal(size=rows)
    return Profile.of(time_s, current_a=load, voltage_v=volts + noise_v)


def test_a_discharge_gives_the_linear_law():
    values = TYPICAL["single-pore"] | {"c_f": 20.0}
    true = Cell("single-pore", values, capacitance_laws=(LinearLaw(20.0, 1.5),))
    (law,) = fit_logs([discharge(true, 3, rows=8000)], "single-pore").capacitance_laws
    assert (law.c0_f, law.k_f_per_v) == pytest.approx((20, 1.5), rel=0.02)


def test_a_capacitance_that_peaks_gets_a_table():
    peaked = TableLaw((0.0, 2.0, 2.7), (22.0, 28.0, 25.0))
    true = Cell("single-pore", TYPICAL["single-pore"] | {"c_f": 22.0}, capacitance_laws=(peaked,))
    (law,) = fit_logs([discharge(true, 3)], "single-pore").capacitance_laws
    volts = np.linspace(0.9, 2.5, 9)
    assert law.farads(volts) == pytest.approx(peaked.farads(volts), rel=0.025)


def test_two_currents_reveal_an_order_that_one_cannot():
    true = Cell("fractional", TYPICAL["fractional"] | {"yb": 25.0, "nb": 0.95})
    cell = fit_logs([discharge(true, 3, 150), discharge(true, 0.3, 150)], "fractional")
    assert cell.parameters["nb"] == pytest.approx(0.95, abs=0.003)


def test_a_fit_to_one_drive_of_the_physical_plant_predicts_another():
    first, second = (
        Profile.of(b.time_s, current_a=b.current_a, voltage_v=b.voltage_v[:, 0])
        for b in (Simulator(rate_hz=100, duty="drive", seed=seed).take(120) for seed in (1, 2))
    )
    error_v = simulate(fit_logs([first], "single-pore"), second).error_v(second)
    assert np.sqrt(np.mean(error_v**2)) < 0.015  # most of it is the current sensor's offset


@pytest.mark.parametrize(
    ("amps", "volts", "message"),
    [
        (-1.0, None, "no measured voltage"),
        (-1.0, 2.0, "a voltage that changes"),
        (-1.0, np.linspace(2, 1, 50), "a change of current"),
        (np.arange(50) > 0, np.linspace(2, 1, 50), "--invert-current"),
    ],
)
def test_a_log_that_cannot_be_fitted_says_why(amps, volts, message):
    with pytest.raises(CapwatchError, match=message):
        fit_logs([Profile.of(np.arange(50), current_a=amps, voltage_v=volts)], "fractional")
