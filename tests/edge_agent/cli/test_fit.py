import tomllib

import pytest

from edge_agent.config.file import load_config
from tests.support.command import capwatch
from tests.support.spectra import TYPICAL, hammar_spectrum, spectrum_of, write_spectrum


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_spectrum(tmp_path / "z.csv", spectrum_of("fractional", noise=2e-4))
    return tmp_path


def test_json_has_the_promised_keys(folder):
    result = capwatch("fit", "z.csv", "--json")
    found = result.json
    assert (found["model"], found["points"], result.err) == ("fractional", 51, "")
    assert found["parameters"] == pytest.approx(TYPICAL["fractional"], rel=0.02)
    assert found["relative_rms"] == pytest.approx(2.8e-4, rel=0.2)
    assert found["kramers_kronig"]["consistent"] and found["transfer_function"]["stable"]
    assert found["ranking"][0]["delta_bic"] == 0 < found["ranking"][1]["delta_bic"]


def test_the_text_fits_a_terminal(folder):
    lines = capwatch("fit", "z.csv", "--model", "fractional", "--min-hz", 0.05).out.splitlines()
    assert "44 points from 50.1 mHz to 1.00 kHz" in lines[0]
    assert any(line.split()[:2] == ["Matignon", "stable:"] for line in lines)
    assert max(map(len, lines)) <= 80 and "Caution" not in "".join(lines)


def test_a_model_that_does_not_suit_is_called_out(folder):
    write_spectrum(folder / "aged.csv", spectrum_of("aged-contact", noise=0.001))
    assert "does not follow" in capwatch("fit", "aged.csv", "--model", "single-pore").out


def test_multipore_reports_cut_offs_refined_or_not(folder):
    write_spectrum(folder / "pores.csv", spectrum_of("multipore"))
    refined, unrefined = (
        capwatch("fit", "pores.csv", "--branches", 3, "--json", *flags).json
        for flags in (("--model", "multipore"), ("--unrefined",))
    )
    assert [branch["in_range"] for branch in refined["branches"]] == [True, True, False]
    assert refined["branches"][0]["time_constant_s"] == pytest.approx(0.58, rel=1e-3)
    assert unrefined["model"] == "multipore" and unrefined["relative_rms"] > refined["relative_rms"]


def test_several_spectra_give_the_agents_prior_and_a_model_to_simulate(folder):
    places = ((0.5, 25), (1.5, 25), (2.5, 25), (1.5, -20))
    files = [
        write_spectrum(folder / f"{k}.csv", hammar_spectrum(*at)) for k, at in enumerate(places)
    ]
    words = ["fit", *files, "--model", "single-pore", "--inductance", "no", "--rated-v", 2.5]
    words += ["--voltage", "0.5,1.5,2.5,1.5", "--temperature=25,25,25,-20"]
    table = capwatch(*words, "--prior", "--save", "cell.json", "--plot", "fit.png").out
    ratings = "[cell]\nrated_f = 2600\nrated_ohm = 0.0006\nrated_v = 2.5"
    (folder / "capwatch.toml").write_text(ratings + table)
    prior = load_config(folder / "capwatch.toml").prior
    assert prior.capacitance_slope == tomllib.loads(table)["prior"]["capacitance_slope"] > 0.1
    assert 0.1 < prior.cold_share < 0.3
    assert (folder / "fit.png").read_bytes().startswith(b"\x89PNG")
    text = capwatch(*words).out
    assert table in text and "Stern law" in text and "rated_c_f" in text
    cold, warm = (
        capwatch("simulate", "cell.json", "--step", "discharge 500 A 5 s", "--json", flag).json[
            "last_v"
        ]
        for flag in ("--temperature=-20", "--temperature=25")
    )
    assert warm - cold == pytest.approx(500 * 8e-4 / 3, rel=0.1)


def test_no_file_is_replaced_unasked(folder):
    (folder / "mine.json").write_text("mine")
    words = ("fit", "z.csv", "--model", "single-pore", "--save")
    assert "add --force" in capwatch(*words, "mine.json").err
    assert "already uses that file" in capwatch(*words, "./z.csv", "--force").err
    assert (folder / "mine.json").read_text() == "mine"
    assert capwatch(*words, "mine.json", "--force").code == 0
    assert "single-pore" in (folder / "mine.json").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.csv", "absent.csv: No such file"),
        ("z.csv --model multipor", "did you mean 'multipore'"),
        ("z.csv --branches 2", "needs one model"),
        ("z.csv --model rc-ladder --branches 4", "1 to 3 branches"),
        ("z.csv --model fractional --unrefined", "only multipore"),
        ("z.csv --min-hz 5000", "z.csv: no points in that band"),
        ("z.csv --min-hz 900", "z.csv: a fit needs at least 3"),
        ("z.csv --voltage 1,2", "--voltage has 2 values"),
        ("z.csv --temperature nan", "must lie between"),
        ("z.csv --plot fit.txt", "must end in .png"),
        ("z.csv --save no/cell.json", "folder does not exist"),
        ("z.csv --prior", "needs --rated-v"),
        ("z.csv --prior --rated-v 2.7 --model single-pore", "two or more voltages"),
    ],
)
def test_a_mistake_gets_one_message(words, message, folder):
    result = capwatch("fit", *words.split())
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_a_measured_coin_cell(measured_data):
    found = capwatch("fit", next(measured_data.glob("spectra/ornl/*.csv")), "--json").json
    assert found["relative_rms"] < 0.005 and found["kramers_kronig"]["consistent"]
    assert found["readings"][0]["capacitance_f"] == pytest.approx(0.26, rel=0.01)
