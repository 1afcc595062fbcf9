import numpy as np
import pytest

from edge_agent.lab.fitting.derived import branches
from edge_agent.lab.fitting.fit import fit_sequentially, fit_spectrum
from edge_agent.lab.fitting.sequential import read_off
from tests.support.spectra import HERTZ, resized, spectrum_of

PORE = {"r0_ohm": 0.02, "rel1_ohm": 0.03, "c1_f": 25.0}


@pytest.mark.parametrize("farads", [1, 25, 5000])
@pytest.mark.parametrize("noise", [0, 0.0005])
def test_a_pure_pore_is_read_off_to_one_percent(farads, noise):
    true = resized("multipore", PORE, farads / 25)
    found = read_off(spectrum_of("multipore", true, noise), branches=3, inductance=False)
    assert found == pytest.approx(true, rel=0.01)


def test_leads_do_not_disturb_it():
    true = PORE | {"l_h": 3e-8}
    fit = fit_sequentially(spectrum_of("multipore", true), branches=1)
    assert fit.parameters == pytest.approx(true, rel=0.01)


def test_a_second_pore_is_read_from_what_the_first_leaves():
    true = PORE | {"rel2_ohm": 10.0, "c2_f": 3.0}
    spectrum = spectrum_of("multipore", true, hertz=np.logspace(-4, 3, 71))
    found = read_off(spectrum, 2, False)
    assert found["c1_f"] + found["c2_f"] == pytest.approx(28, rel=0.02)
    assert found["c2_f"] == pytest.approx(3, rel=0.2)  # the first reading takes some of it
    assert found["rel2_ohm"] * found["c2_f"] == pytest.approx(30, rel=0.3)


@pytest.mark.parametrize("noise", [0, 0.003])
def test_pores_below_the_band_are_fitted_and_those_read_are_kept(noise):
    spectrum = spectrum_of("multipore", noise=noise)
    read = read_off(spectrum, 3, False)
    unrefined = fit_sequentially(spectrum, branches=3, inductance=False)
    assert "c1_f" in read and "c3_f" not in read
    assert {name: unrefined.parameters[name] for name in read} == read
    refined = fit_spectrum(spectrum, "multipore", branches=3, inductance=False)
    assert refined.relative_rms < unrefined.relative_rms < 0.02


def test_the_published_time_constants_give_the_published_cut_offs():
    fit = fit_spectrum(spectrum_of("multipore"), "multipore", branches=3)
    cut_offs_hz = [branch.cut_off_hz for branch in branches(fit.circuit, fit.parameters)]
    assert cut_offs_hz[1:] == pytest.approx([0.0535, 0.0047], rel=0.03)
    assert cut_offs_hz[0] == pytest.approx(0.290, rel=0.06)  # 0.58 s is itself 274 mHz
    assert cut_offs_hz[2] < HERTZ[0]
