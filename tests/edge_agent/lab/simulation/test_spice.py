"""The exported subcircuit, run in ngspice."""

import shutil
import subprocess

import numpy as np
import pytest

from edge_agent.lab.models.cell import Cell
from edge_agent.lab.models.laws import LinearLaw
from edge_agent.lab.models.published import PUBLISHED
from edge_agent.lab.models.table import impedance
from edge_agent.lab.simulation.network import small_signal_impedance
from edge_agent.lab.simulation.profile import Profile
from edge_agent.lab.simulation.simulator import simulate
from edge_agent.lab.simulation.spice import subcircuit
from tests.support.spectra import TYPICAL

needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
LAW = (LinearLaw(20.0, 2.0),)


def ngspice(folder, text, source, analysis, start_v):
    (folder / "cell.lib").write_text(text)
    (folder / "test.cir").write_text(
        f"test\n.include cell.lib\nX1 top 0 supercap v0={start_v}\nI1 0 top {source}\n"
        f".control\n{analysis}\nwrdata out.txt v(top)\nquit\n.endc\n.end\n"
    )
    done = subprocess.run(
        ["ngspice", "-n", "-b", "test.cir"], cwd=folder, capture_output=True, text=True, timeout=30
    )
    assert done.returncode == 0 and "rror" not in done.stderr, done.stderr
    return np.loadtxt(folder / "out.txt").T


@needs_ngspice
@pytest.mark.parametrize("model", TYPICAL)
def test_its_impedance_is_the_models(model, tmp_path):
    values = TYPICAL[model] | {"l_h": 1e-7}
    text = subcircuit(Cell(model, values))
    hertz, real, imag = ngspice(tmp_path, text, "dc 0 ac 1", "ac dec 3 0.001 10000", 1)
    assert real + 1j * imag == pytest.approx(impedance(model, values, hertz), rel=0.004)


@needs_ngspice
def test_its_impedance_follows_the_laws(tmp_path):
    cell = PUBLISHED["hammar-2600f"]
    text = subcircuit(cell, start_v=1.0, temperature_c=-10)
    hertz, real, imag = ngspice(tmp_path, text, "dc 0 ac 1", "ac dec 3 0.001 100", 1)
    assert real + 1j * imag == pytest.approx(small_signal_impedance(cell, hertz, 1, -10), rel=0.01)


@needs_ngspice
@pytest.mark.parametrize("laws", [(), LAW], ids=["constant", "with a law"])
@pytest.mark.parametrize("model", TYPICAL)
def test_a_discharge_and_its_rest_match_the_simulator(model, laws, tmp_path):
    cell = Cell(model, TYPICAL[model], 2.7, 2.0, capacitance_laws=laws)
    load = Profile.of([0, 1, 1.01, 11, 11.01, 40], current_a=[0, 0, -2, -2, 0, 0])
    corners = " ".join(f"{t} {i}" for t, i in zip(load.time_s, load.demand, strict=True))
    text = subcircuit(cell, start_v=2.0)
    time_s, volts = ngspice(tmp_path, text, f"pwl({corners})", "tran 0.05 40 0 0.05 uic", 2.5)
    ours = simulate(
        cell, Profile.of(time_s, current_a=np.interp(time_s, load.time_s, load.demand)), 2.5
    )
    assert time_s[-1] == pytest.approx(40) and np.ptp(volts) > 0.5
    assert np.abs(volts - ours.voltage_v).max() < 0.004


def test_its_name_is_made_safe():
    text = subcircuit(PUBLISHED["maxwell-25f"], "my cell\n.end")
    assert ".subckt my_cell__end plus minus" in text and text.endswith(".ends my_cell__end\n")
