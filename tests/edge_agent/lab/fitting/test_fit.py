import numpy as np
import pytest

from edge_agent.lab.fitting.fit import fit_spectrum, rank_models
from edge_agent.lab.models.table import impedance
from edge_agent.lab.spectrum import Spectrum
from hw.errors import CapwatchError
from tests.support.spectra import HERTZ, TYPICAL, resized, spectrum_of

BRANCHES = {"multipore": 3, "rc-ladder": 2}


@pytest.mark.parametrize("farads", [1, 70, 5000])
@pytest.mark.parametrize("model", TYPICAL)
def test_with_no_guess_it_fits_at_least_as_well_as_the_truth(model, farads):
    true = resized(model, TYPICAL[model], farads / 25)
    spectrum = spectrum_of(model, true, noise=0.002, seed=farads)
    fit = fit_spectrum(spectrum, model, branches=BRANCHES.get(model), inductance=False)
    misfit = np.abs(impedance(model, true, HERTZ) / spectrum.impedance_ohm - 1)
    assert fit.relative_rms <= np.sqrt(np.mean(misfit**2))
    own = np.abs(fit.impedance(HERTZ) / spectrum.impedance_ohm - 1)
    assert fit.relative_rms == pytest.approx(np.sqrt(np.mean(own**2)))


@pytest.mark.parametrize("model", [name for name in TYPICAL if name != "frequency-voltage"])
def test_exact_data_gives_back_the_parameters_and_the_number_of_branches(model):
    assert fit_spectrum(spectrum_of(model), model).parameters == pytest.approx(
        TYPICAL[model], rel=1e-3
    )


def test_the_answer_is_the_same_every_time_and_in_any_order_of_rows():
    spectrum = spectrum_of("aged-pore", noise=0.01)
    order = np.random.default_rng(1).permutation(HERTZ.size)
    shuffled = Spectrum.of(HERTZ[order], spectrum.impedance_ohm[order])
    assert (
        fit_spectrum(spectrum, "multipore").parameters
        == fit_spectrum(shuffled, "multipore").parameters
    )


def test_leads_are_added_only_where_the_spectrum_has_them():
    bare = spectrum_of("fractional", noise=0.002)
    wired = spectrum_of("fractional", TYPICAL["fractional"] | {"l_h": 1e-6}, noise=0.002)
    assert "l_h" not in fit_spectrum(bare, "fractional").parameters
    assert fit_spectrum(wired, "fractional").parameters["l_h"] == pytest.approx(1e-6, rel=0.05)
    assert "l_h" not in fit_spectrum(wired, "fractional", inductance=False).parameters
    assert "l_h" in fit_spectrum(bare, "fractional", inductance=True).undetermined


@pytest.mark.parametrize("model", ["single-pore", "aged-contact", "aged-pore"])
def test_the_ranking_puts_the_true_model_first(model):
    ranking = rank_models(spectrum_of(model, noise=0.001))
    assert ranking[0].model == model
    assert {fit.model for fit in ranking} >= set(TYPICAL)
    assert np.all(np.diff([fit.bic for fit in ranking]) > -0.01)


def test_standard_errors_match_the_scatter_of_repeated_measurements():
    fits = [
        fit_spectrum(spectrum_of("cpe-pore", noise=0.003, seed=seed), "cpe-pore", inductance=False)
        for seed in range(60)
    ]
    for name in TYPICAL["cpe-pore"]:
        scatter = np.std([fit.parameters[name] for fit in fits])
        assert np.mean([fit.standard_errors[name] for fit in fits]) == pytest.approx(
            scatter, rel=0.25
        )
    assert not any(fit.undetermined for fit in fits)


@pytest.mark.parametrize("seed", range(8))
def test_a_band_that_misses_the_capacitor_leaves_it_undetermined(seed):
    spectrum = spectrum_of("single-pore", noise=0.002, seed=seed, hertz=np.logspace(1.5, 3, 20))
    fit = fit_spectrum(spectrum, "single-pore", inductance=False)
    assert fit.undetermined == ("rel_ohm", "c_f")


def test_a_short_spectrum_rules_out_the_larger_models():
    short = spectrum_of("single-pore", hertz=np.logspace(-2, 1, 4))
    assert {fit.model for fit in rank_models(short)} == {"single-pore", "cpe-pore", "rc-ladder"}
    with pytest.raises(CapwatchError, match="at least 6 different frequencies, and there are 4"):
        fit_spectrum(short, "fractional")


@pytest.mark.parametrize(
    ("hertz", "ohms", "message"),
    [
        ([], [], "not empty"),
        ([1, 2], [1], "equally long"),
        ([1, -2], [1, 1], "at -2 Hz is not a usable point"),
        ([1, 2], [1, np.nan], "not a usable point"),
        ([1, 2], ["a", "b"], "must hold numbers"),
    ],
)
def test_bad_arrays_are_refused(hertz, ohms, message):
    with pytest.raises(CapwatchError, match=message):
        Spectrum.of(hertz, ohms)
