"""Several spectra: their laws, the frequency-voltage model, and the prior."""

import json

import numpy as np
import pytest

from edge_agent.lab.fitting.laws import fit_linear_law, fit_resistance_law, fit_stern_law
from edge_agent.lab.fitting.report import study_document
from edge_agent.lab.fitting.study import study_spectra
from edge_agent.lab.models.cell import Cell
from edge_agent.lab.models.laws import LinearLaw, SternLaw
from edge_agent.lab.models.published import HAMMAR_CAPACITANCE, HAMMAR_RESISTANCE
from edge_agent.lab.simulation.network import small_signal_impedance
from edge_agent.lab.spectrum import Spectrum
from edge_agent.views.fit_text import fit_text
from hw.errors import CapwatchError
from tests.support.spectra import HERTZ, TYPICAL, hammar_spectrum, noisy, spectrum_of

VOLTS = np.linspace(0, 2.5, 6)
CELSIUS = np.array([-25.0, -10, 0, 25, 35, 45, 55])


@pytest.fixture(scope="module")
def hammar():
    places = [(volts, 25.0) for volts in VOLTS] + [(2.0, c) for c in CELSIUS if c != 25]
    spectra = [hammar_spectrum(*place, noise=2e-4, seed=k) for k, place in enumerate(places)]
    return study_spectra(spectra, "single-pore", rated_v=2.5, inductance=False)


@pytest.mark.parametrize("law", HAMMAR_CAPACITANCE)
def test_each_published_stern_law_is_recovered(law):
    found = fit_stern_law(VOLTS, law.farads(VOLTS))
    expected = pytest.approx((law.c1_per_v, law.c2_f, law.c3_f), rel=1e-4)
    assert (found.c1_per_v, found.c2_f, found.c3_f) == expected


@pytest.mark.parametrize("law", HAMMAR_RESISTANCE)
def test_each_published_law_of_temperature_is_recovered(law):
    found = fit_resistance_law(CELSIUS, law.ohms(CELSIUS))
    expected = pytest.approx((law.r1_per_k, law.r2_ohm, law.r3_ohm), rel=1e-4)
    assert (found.r1_per_k, found.r2_ohm, found.r3_ohm) == expected


def test_the_published_linear_law_is_recovered():
    found = fit_linear_law(VOLTS, 250 + 50 * VOLTS)
    assert (found.c0_f, found.k_f_per_v) == pytest.approx((250, 25))


def test_a_resistance_that_rises_with_heat_gives_a_level_law():
    law = fit_resistance_law(CELSIUS, 1 + 0.001 * CELSIUS)
    assert law.ohms(CELSIUS) == pytest.approx(1.015, abs=0.005)


def test_spectra_give_the_laws(hammar):
    ((stern,), (heat,)) = (fit.law for fit in hammar.laws.stern), hammar.laws.electrolyte
    assert (stern.c1_per_v, stern.c2_f, stern.c3_f) == pytest.approx((1.5, 4250, 3190), rel=0.005)
    assert (heat.law.r1_per_k, heat.law.r3_ohm) == pytest.approx((-0.030, 4.21e-4), rel=0.01)
    assert isinstance(hammar.laws.capacitance[0].law, SternLaw)
    assert (hammar.reference.spectrum.voltage_v, hammar.reference.spectrum.temperature_c) == (2, 25)


def test_the_saved_cell_predicts_conditions_that_were_not_measured(hammar):
    predicted = small_signal_impedance(hammar.cell(), HERTZ, 0.8, -18)
    assert predicted == pytest.approx(hammar_spectrum(0.8, -18).impedance_ohm, rel=0.005)


def test_the_prior_has_the_shapes_as_the_agent_defines_them(hammar):
    prior, law = hammar.prior, HAMMAR_CAPACITANCE[3]
    u = np.linspace(-0.4, 0.25, 9)
    shape = 1 + prior.capacitance_slope * u + prior.capacitance_curve * u**2
    assert shape == pytest.approx(law.farads(2.5 * (u + 0.75)) / law.farads(1.875), abs=0.005)
    esr = np.array([hammar_spectrum(2.0, c).impedance_ohm[10].real for c in CELSIUS])  # at 0.1 Hz
    heat = 1 + prior.cold_share * np.expm1(-prior.cold_rate_per_k * (CELSIUS - 25))
    assert heat == pytest.approx(esr / esr[3], rel=0.005)


def test_two_voltages_give_a_slope_and_no_more_in_any_model():
    cell = Cell("fractional", TYPICAL["fractional"], capacitance_laws=(LinearLaw(20.0, 1.5),))
    spectra = [
        Spectrum.of(HERTZ, small_signal_impedance(cell, HERTZ, v), voltage_v=v) for v in (0.5, 2.5)
    ]
    study = study_spectra(spectra, "fractional", rated_v=2.7)
    assert study.laws.linear[0].law.k_f_per_v == pytest.approx(1.5, rel=0.01)
    assert not study.laws.stern and not study.laws.esr
    assert study.prior.capacitance_slope == pytest.approx(
        3 * 2.7 / (cell.farads + 3 * 2.025), rel=0.01
    )
    assert (study.prior.capacitance_curve, study.prior.cold_share) == (None, None)


def test_the_frequency_voltage_model_predicts_a_voltage_between():
    zero = TYPICAL["frequency-voltage"]
    rated = {k: v for k, v in zero.items() if k != "r0_ohm"} | {"c_f": 34.0, "c_shape": 3.5}
    true = Cell("frequency-voltage", zero, 2.5, rated_layers=rated)
    spectra = [
        Spectrum.of(HERTZ, noisy(small_signal_impedance(true, HERTZ, v), 5e-4), voltage_v=v)
        for v in (0.3, 2.3)
    ]
    study = study_spectra(spectra, "frequency-voltage", rated_v=2.5)
    assert study.layers.relative_rms < 8e-4
    assert (study.layers.at_zero["c_f"], study.layers.at_rated["c_f"]) == pytest.approx(
        (25, 34), rel=0.005
    )
    between = small_signal_impedance(study.cell(), HERTZ, 1.2)
    assert between == pytest.approx(small_signal_impedance(true, HERTZ, 1.2), rel=0.002)


def test_spectra_of_unknown_conditions_give_no_laws():
    study = study_spectra([spectrum_of("single-pore")] * 2, "single-pore", rated_v=2.7)
    assert (study.prior, study.layers, study.laws.linear, study.laws.esr) == (None, None, [], [])


def test_a_voltage_far_above_the_rating_is_refused():
    with pytest.raises(CapwatchError, match="far above the rated"):
        study_spectra([spectrum_of("single-pore", voltage_v=16.0)], rated_v=2.7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("z", [1 + 0 * HERTZ, 1j * HERTZ, -1 - 1j / HERTZ, np.exp(1j * HERTZ**2)])
def test_what_is_no_capacitor_still_gives_a_strict_document(z):
    places = ((0.0, 25.0), (1.0, 25.0), (2.0, 25.0), (1.0, 0.0))
    spectra = [Spectrum.of(HERTZ[::8], z[::8], "odd", *place) for place in places]
    document = study_document(study_spectra(spectra, "fractional", rated_v=2.7))
    assert json.loads(json.dumps(document, allow_nan=False))["undetermined"]
    assert "cannot determine" in fit_text(document)
