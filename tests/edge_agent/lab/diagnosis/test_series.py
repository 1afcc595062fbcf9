import numpy as np
import pytest

from edge_agent.lab.diagnosis.answer import diagnosis_fields
from edge_agent.lab.diagnosis.series import diagnose, hours_in_names
from edge_agent.lab.models.published import PUBLISHED
from edge_agent.lab.models.table import impedance
from edge_agent.lab.spectrum import Spectrum
from hw.errors import CapwatchError
from tests.support.spectra import noisy

HERTZ = np.geomspace(0.01, 1e3, 41)


def measured(ohms, name="cell", hertz=HERTZ, **conditions):
    return Spectrum.of(hertz, noisy(ohms, 0.003, list(name.encode())), name, **conditions)


def published(name, hertz=HERTZ, **changes):
    cell = PUBLISHED[name]
    ohms = impedance(cell.model, {**cell.parameters, **changes}, hertz)
    return measured(ohms, name + str(changes), hertz)


def answer(*spectra, **options):
    return diagnosis_fields(diagnose(spectra, **options))


@pytest.mark.parametrize(
    ("name", "mechanism", "top_hz"),
    [("contact", "contact_loss", 1e3), ("pore", "pore_change", 1e3), ("pore", "pore_change", 1e5)],
)
def test_the_published_aged_cells_are_diagnosed_rightly(name, mechanism, top_hz):
    hertz = np.geomspace(0.01, top_hz, 41)
    new, aged = published("maxwell-25f", hertz), published(f"maxwell-25f-aged-{name}", hertz)
    assert answer(new, aged)["mechanism"] == mechanism
    alone = answer(aged)
    assert alone["mechanism"] == mechanism
    assert "one spectrum" in alone["notes"][0]


def test_a_curve_that_only_moves_right_is_series_resistance():
    (found,) = answer(published("maxwell-25f"), published("maxwell-25f", r0_ohm=0.1))["findings"]
    assert found["mechanism"] == "series_resistance"
    assert found["added_ohm"] == pytest.approx(0.1 - 0.070729, rel=0.05)


def test_an_unchanged_cell_has_no_mechanism():
    new = published("vinatech-60f")
    assert answer(new, published("vinatech-60f", r0_ohm=0.0374))["findings"] == []
    assert answer(new)["mechanism"] is None


def test_spectra_in_the_wrong_order_are_noticed():
    found = answer(published("maxwell-25f-aged-contact"), published("maxwell-25f"))
    assert found["mechanism"] is None
    assert "oldest spectrum first" in found["mechanism_reason"]


def test_each_pore_is_followed_and_the_semicircle_is_dated():
    hours, spectra = [0, 200, 400, 600, 800], []
    for age in hours:
        pores = {"rel1_ohm": 2.6e-4, "c1_f": 2200 * (1 - 1e-4 * age), "rel2_ohm": 0.01, "c2_f": 700}
        ohms = impedance("multipore", {"r0_ohm": 2e-4, **pores}, HERTZ)
        arc_ohm = 6e-7 * max(age - 400, 0) / (1 + (1j * HERTZ / 300) ** 0.9)
        spectra.append(measured(ohms + arc_ohm, f"{age}h"))
    found = answer(*spectra, hours=hours, branches=2)
    assert found["mechanism"] == "contact_loss"
    assert found["contact_onset"] == {"file": "600h", "hours": 600}
    last = found["spectra"][-1]
    assert (last["contact_ohm"], last["contact_hz"]) == pytest.approx((2.4e-4, 300), rel=0.1)
    first_pores = [one["pores"][0]["capacitance_f"] for one in found["spectra"]]
    assert first_pores == pytest.approx([2200, 2156, 2112, 2068, 2024], rel=0.05)


def test_parameters_get_polynomials_with_bounds():
    hours = [0, 200, 500, 800]
    spectra = [published("maxwell-25f", r0_ohm=0.07 * (1 + 5e-4 * age)) for age in hours]
    trend = answer(*spectra, hours=hours, model="fractional")["trends"]["r0_ohm"]
    low, high = trend["parameters"]["p1"]["bounds"]
    assert 4.5e-4 < low < 5e-4 < high < 5.5e-4
    assert trend["r_squared"] > 0.999


def test_doubts_are_named():
    hertz = np.geomspace(0.01, 10, 25)
    ohms = published("maxwell-25f", hertz).impedance_ohm
    pair = (measured(ohms, str(c), hertz, temperature_c=c) for c in (25, 5))
    notes = " ".join(answer(*pair)["notes"])
    assert "contact loss can pass for series resistance" in notes
    assert "differ in temperature (5 to 25)" in notes


@pytest.mark.parametrize(
    ("spectrum", "words"),
    [
        (published("maxwell-25f", np.geomspace(0.1, 1, 12)), "two decades"),
        (measured(1 + 1 / (1 + 1j * HERTZ / 5)), "no capacitor's line|no model"),
    ],
)
def test_what_cannot_be_diagnosed_is_refused(spectrum, words):
    with pytest.raises(CapwatchError, match=words):
        diagnose([spectrum])


def test_ages_are_taken_from_names_only_where_they_are_plain():
    assert hours_in_names(["24h/c3_0h.csv", "c3 672 hours.txt", "1.5hr.z"]) == [0, 672, 1.5]
    assert hours_in_names(["c_10hz.csv", "c_20hz.csv"]) is None
    assert hours_in_names(["a_5h.csv", "b.csv"]) is None
    assert hours_in_names(["a_5h.csv", "b_5h.csv"]) is None
