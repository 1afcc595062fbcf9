import numpy as np
import pytest

from edge_agent.lab.models.published import PUBLISHED
from tests.support.command import capwatch
from tests.support.lives import FLAGS, plain_life, write_csv
from tests.support.spectra import spectrum_of, write_spectrum


def write_published(path, name):
    cell = PUBLISHED[name]
    return write_spectrum(path, spectrum_of(cell.model, cell.parameters, noise=0.001))


def test_spectra_are_put_in_the_order_of_the_hours_in_their_names(tmp_path):
    names = {"1000h": "maxwell-25f-aged-contact", "0h": "maxwell-25f", "200h": "maxwell-25f"}
    paths = [write_published(tmp_path / f"cell_{age}.csv", name) for age, name in names.items()]
    out = capwatch("diagnose", *paths, "--plot", tmp_path / "d.png").out
    assert out.startswith("Mechanism: contact loss\n")
    assert "a semicircle has appeared" in out
    assert "shows from 1000 h" in out
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")


def test_the_measured_pair_shows_all_three_mechanisms(measured_data):
    folder = measured_data / "spectra" / "mathis"
    pair = [folder / f"test_eis_1V_{when}_aging.txt" for when in ("after", "before")]
    answer = capwatch("diagnose", *pair, "--hours", "1,0", "--branches", 2, "--json").json
    mechanisms = [found["mechanism"] for found in answer["findings"]]
    assert mechanisms == ["pore_change", "contact_loss", "series_resistance"]
    assert answer["spectra"][0]["series_ohm"] == pytest.approx(0.75, rel=0.1)  # Re Z at 200 kHz


def test_histories_name_the_mechanism_and_the_fast_cell(tmp_path):
    rises = {"a": 0.3, "b": 0.9, "c": 0.32}
    ohms = {name: np.linspace(0.0024, 0.0024 * (1 + rise), 200) for name, rise in rises.items()}
    paths = [
        write_csv(tmp_path / f"{name}.csv", plain_life(capacitance_f=350, esr_ohm=values))
        for name, values in ohms.items()
    ]
    answer = capwatch("diagnose", "--history", *paths, *FLAGS, "--json").json
    assert (answer["mechanism"], answer["fast_ageing_cells"]) == ("series_or_contact", [2])
    assert answer["mechanism_reason"] == answer["cells"][1]["mechanism_reason"]
    assert capwatch("diagnose", "--history", *paths, *FLAGS).out.count("It ages fast") == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "give spectra, --history, or --config"),
        (["a.csv", "--hours", "0,5"], "for each spectrum (1)"),
        (["a.csv", "--model", "multipor"], "did you mean 'multipore'"),
        (["a.csv", "--history", "a.csv"], "not both"),
        (["--history", "a.csv", "--plot", "a.png"], "--plot is for spectra"),
        (["missing.csv"], "missing.csv"),
    ],
)
def test_mistakes_get_one_message(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    write_published("a.csv", "maxwell-25f")
    result = capwatch("diagnose", *words)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
