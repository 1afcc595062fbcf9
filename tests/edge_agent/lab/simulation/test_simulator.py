import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.integrate import solve_ivp

from edge_agent.lab.models.cell import Cell
from edge_agent.lab.models.laws import LinearLaw
from edge_agent.lab.models.published import PUBLISHED
from edge_agent.lab.models.table import impedance
from edge_agent.lab.simulation.cover import cover_curves
from edge_agent.lab.simulation.network import small_signal_impedance
from edge_agent.lab.simulation.profile import Profile
from edge_agent.lab.simulation.simulator import Simulator, simulate
from hw.errors import CapwatchError
from tests.support.spectra import TYPICAL

HAMMAR, HARZFELD = PUBLISHED["hammar-2600f"], PUBLISHED["harzfeld-350f"]


def step_response(model, values, time_s):
    """The inverse Laplace transform of Z(s) / s, on Talbot's contour, from the formula alone."""
    count = 24
    angle = np.pi * np.arange(1, count) / count
    contour = np.append(1, angle * (1 / np.tan(angle) + 1j))
    weights = np.append(0.5, 1 + 1j * (angle + (angle / np.tan(angle) - 1) / np.tan(angle)))
    s = 0.4 * count / time_s * contour
    z = Cell(model, values).circuit.impedance(values, s / 1j)
    return 0.4 / time_s * np.sum(np.exp(s * time_s) * z / s * weights).real


@pytest.mark.parametrize("model", TYPICAL)
def test_the_response_to_a_step_agrees_with_the_impedance(model):
    time_s = np.append(0, np.geomspace(1e-4, 300, 200))
    found = simulate(Cell(model, TYPICAL[model]), Profile.of(time_s, current_a=0.1), 0.0)
    for row in (70, 110, 150, 200):
        expected = 0.1 * step_response(model, TYPICAL[model], time_s[row])
        assert found.voltage_v[row] == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("hertz", [0.01, 1.0, 100.0])
@pytest.mark.parametrize("model", TYPICAL)
def test_the_response_to_a_sine_agrees_with_the_impedance(model, hertz):
    cycles = np.arange(20 * 200 + 1) / 200
    wave = np.exp(2j * np.pi * cycles)
    profile = Profile.of(cycles / hertz, current_a=wave.real)
    volts = simulate(Cell(model, TYPICAL[model]), profile, 1.0).voltage_v
    found = 2 * np.mean(volts[-200:] / wave[-200:])
    assert found == pytest.approx(impedance(model, TYPICAL[model], hertz), rel=0.003)


@pytest.mark.parametrize("model", TYPICAL)
def test_the_network_has_the_models_impedance(model):
    hertz, values = np.logspace(-4, 4, 33), TYPICAL[model] | {"l_h": 1e-8}
    found = small_signal_impedance(Cell(model, values), hertz)
    assert found == pytest.approx(impedance(model, values, hertz), rel=0.003)


def test_the_published_cell_holds_the_charge_of_its_linear_law():
    time_s = np.linspace(0, 78, 40)
    volts = simulate(HARZFELD, Profile.of(time_s, current_a=10), 0.0).voltage_v - 10 * 0.0024
    assert (250 + 25 * volts) * volts == pytest.approx(10 * time_s, abs=0.01)


def test_constant_power_follows_the_differential_equation():
    def amps(volts):
        return (math.sqrt(volts**2 - 4 * 0.0024 * 50) - volts) / (2 * 0.0024)

    time_s = np.linspace(0, 14, 8)
    exact = solve_ivp(
        lambda _, v: amps(v[0]) / (250 + 50 * v[0]), (0, 14), [2.5], t_eval=time_s, rtol=1e-9
    )
    found = simulate(HARZFELD, Profile.of(time_s, power_w=-50))
    assert found.current_a == pytest.approx([amps(volts) for volts in exact.y[0]], rel=1e-3)
    assert found.voltage_v * found.current_a == pytest.approx(-50)


def test_a_power_that_cannot_be_delivered_ends_the_run():
    found = simulate(HARZFELD, Profile.of(np.linspace(0, 60, 6001), power_w=-50))
    assert "cannot deliver 50 W" in found.stopped
    assert found.voltage_v[-1] == pytest.approx(math.sqrt(50 * 0.0024), rel=0.15)


def test_charge_redistributes_at_rest_and_none_is_lost():
    values = {"r0_ohm": 2e-4, "rel1_ohm": 0.58 / 2000, "c1_f": 2000.0}
    values |= {"rel2_ohm": 2.97 / 200, "c2_f": 200.0, "rel3_ohm": 33 / 150, "c3_f": 150.0}
    cell = Cell("multipore", values, capacitance_laws=(LinearLaw(2000.0, 200.0),))
    time_s = np.append(np.linspace(0, 13, 100), 13 + np.append(0, np.geomspace(0.01, 300, 100)))
    profile = Profile.of(time_s, current_a=np.repeat([500, 0], [100, 101]))
    resting = simulate(cell, profile).voltage_v[100:]
    assert np.all(np.diff(resting) < 1e-6)
    assert np.interp(3, time_s[100:] - 13, resting) - resting[-1] > 0.03
    assert (2350 + 200 * resting[-1]) * resting[-1] == pytest.approx(6500, rel=1e-3)


def test_resistance_follows_the_temperature_row_by_row():
    time_s = np.arange(0, 400.1, 0.25)
    celsius = np.where(time_s < 200, -25, 55)
    amps = 100 * np.cos(2 * np.pi * time_s / 20)
    volts = simulate(
        HAMMAR, Profile.of(time_s, current_a=amps, temperature_c=celsius), 2.0
    ).voltage_v
    for rows, temperature in ((slice(720, 800), -25), (slice(1520, 1600), 55)):
        ohms = (volts[rows] @ amps[rows]) / (amps[rows] @ amps[rows])
        expected = small_signal_impedance(HAMMAR, 0.05, 2.0, temperature)[0].real
        assert ohms == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("model", ["fractional", "multipore", "frequency-voltage"])
def test_neither_coarse_rows_nor_a_split_run_change_the_result(model):
    cell = Cell(model, TYPICAL[model], capacitance_laws=(LinearLaw(20.0, 2.0),))
    coarse = Profile.of([0, 10, 10, 100], current_a=[-3, -3, 0, 0])
    fine = coarse.filled_in(5000)
    whole = simulate(cell, fine, 2.7).voltage_v
    assert simulate(cell, coarse, 2.7).voltage_v[[1, 3]] == pytest.approx(
        whole[[500, -1]], abs=1e-3
    )
    simulator = Simulator(cell, 2.7)
    simulator.run(fine.rows(slice(301)))
    simulator.run(coarse, trial=True)
    assert simulator.run(fine.rows(slice(300, None))).voltage_v == pytest.approx(
        whole[300:], abs=1e-6
    )


@pytest.mark.parametrize("rest_rows", [0, 50])
def test_a_measured_log_sets_the_start(rest_rows):
    cell, amps = PUBLISHED["maxwell-25f"], np.where(np.arange(200) < rest_rows, 0, -3)
    load = Profile.of(np.arange(200) / 20, current_a=amps)
    log = Profile.of(load.time_s, current_a=amps, voltage_v=simulate(cell, load, 2.2).voltage_v)
    assert np.abs(simulate(cell, log).error_v(log)).max() < 1e-6


def test_cover_curves_of_the_published_cell():
    cover = cover_curves(HARZFELD, 20, 1.25, [0.01, 100])
    charge = (250 + 25 * 1.25) * 1.25 + np.array([-1, 1]) * 20 / (2 * np.pi * 0.01)
    by_charge_v = (np.sqrt(250**2 + 100 * charge) - 250) / 50
    assert [cover.lowest_v[0], cover.highest_v[0]] == pytest.approx(by_charge_v, abs=0.002)
    assert [cover.lowest_v[1], cover.highest_v[1]] == pytest.approx([1.202, 1.298], abs=2e-4)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "either current_a or power_w"),
        ({"current_a": 1, "power_w": 1}, "either current_a or power_w"),
        ({"current_a": [1, 2]}, "one for each of 3 rows"),
        ({"current_a": [1, np.nan, 1]}, "must be finite"),
        ({"current_a": 1, "temperature_c": 400}, "between -100 and 250"),
        ({"current_a": 1, "time_s": [0, 2, 1]}, "goes back after 2 s"),
        ({"current_a": -1}, "no rated voltage to start from"),
    ],
)
def test_a_bad_profile_is_refused(columns, message):
    with pytest.raises(CapwatchError, match=message):
        simulate(replace(HARZFELD, rated_v=None), Profile.of(**{"time_s": [0, 1, 2]} | columns))
