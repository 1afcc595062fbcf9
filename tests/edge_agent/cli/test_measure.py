import numpy as np
import pytest
from pytest import approx

from tests.support.bench import RATED_V, Bench, write_log
from tests.support.command import capwatch

RATINGS = ("--rated-f", 25, "--rated-ohm", 0.025, "--rated-v", RATED_V)


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "log.csv", Bench(24, rate_hz=20).six_step(3).block())


def test_the_summary_names_the_method_and_lists_the_cycles(log):
    result = capwatch("measure", log, "--method", "six-step", *RATINGS)
    assert (result.code, result.err) == (0, "")
    assert result.out.startswith("GOOD, health 6")
    assert "six-step, at 1.875 A, cycle 2 of 3" in result.out
    assert result.out.count("25.00 mΩ") == 4


def test_ratings_and_limits_from_a_configuration(log, tmp_path):
    config = tmp_path / "c.toml"
    cell = "[cell]\nrated_f = 25\nrated_ohm = 0.02\nrated_v = 2.7\nwiring_ohm = 0.001\n"
    config.write_text(cell + "[limits]\nesr_ratio = 1.1")
    found = capwatch("measure", log, "--method", "six-step", "--config", config, "--json").json
    assert (found["state"], found["esr_ohm"]) == ("end_of_life", approx(0.024, rel=1e-3))


def test_a_result_becomes_the_agents_baseline(tmp_path):
    log = write_log(tmp_path / "log.csv", Bench(27, ohm=0.02).iec(2.7, hold_s=10).block())
    config, result = tmp_path / "c.toml", tmp_path / "result.json"
    config.write_text('state_dir = "state"\n[cell]\nrated_f = 25\nrated_ohm = 0.025\nrated_v = 2.7')
    result.write_text(capwatch("measure", log, "--config", config, "--json").out)
    (cell,) = capwatch("baseline", "--config", config, "--from", result, "--json").json["baseline"]
    assert (cell["capacitance_f"], cell["esr_ohm"]) == approx((27, 0.02), rel=1e-3)


def test_a_log_with_no_current(tmp_path):
    block = Bench(rate_hz=20).iec(2.7, hold_s=20).block()
    words = ("measure", write_log(tmp_path / "v.csv", block, current=False), "--rated-v", 2.7)
    assert "--current A" in capwatch(*words).err
    result = capwatch(*words, "--current", -2.7, "--json")
    assert result.json["baseline"] == approx({"capacitance_f": 25, "esr_ohm": 0.025}, rel=1e-3)
    assert "capwatch: the voltage is held for 20 s" in result.err


def test_a_voltammogram_with_no_time(tmp_path):
    block = Bench(ohm=0.005, start_v=0, rate_hz=5).sweep(2.7, 0.05).sweep(0, 0.05).block()
    path, rows = tmp_path / "cv.txt", np.column_stack((block.voltage_v, -1e3 * block.current_a))
    np.savetxt(path, rows, delimiter=", ", header="Potential/V, Current/mA", comments="")
    words = ("measure", path, "--method", "voltammetry", "--rated-v", 2.7, "--scan-rate", 0.05)
    assert capwatch(*words, "--json").json["capacitance_f"] == approx(25, rel=0.01)
    assert "at 50.0 mV/s" in capwatch(*words, "--plot", tmp_path / "cv.svg").out
    assert "Current against voltage" in (tmp_path / "cv.svg").read_text()


def test_the_picture_shows_the_construction(log, tmp_path):
    picture = tmp_path / "test.svg"
    assert capwatch("measure", log, "--method", "six-step", *RATINGS, "--plot", picture).code == 0
    assert all(words in picture.read_text() for words in ("rebound: 46.9 mV", "Each cycle"))


@pytest.mark.parametrize(
    ("method", "words"),
    [("iec62391", "-2.700 A"), ("six-step", "-1.875 A"), ("voltammetry", "20 mV/s")],
)
def test_plans(method, words):
    assert words in capwatch("measure", "--plan", "--method", method, *RATINGS).out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "either a log to evaluate, or --plan"),
        ("--plan --rated-v 2.7", "give --rated-f"),
        ("LOG", "give --rated-v"),
        ("LOG --rated-v 5", "log.csv: it holds no discharge from above 4.1 V"),
        ("LOG --rated-v 2.7 --limits iec62391", "give --rated-f and --rated-ohm"),
        ("LOG --rated-v 2.7 --plot log.csv", "must end in .png"),
        ("LOG --rated-v 2.7 --series 0", "series must lie between"),
    ],
)
def test_mistakes_get_one_message(log, words, message):
    result = capwatch("measure", *(log if word == "LOG" else word for word in words.split()))
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_measured_discharges_as_they_are(measured_data):
    paths = sorted((measured_data / "discharge").glob("*.csv"))
    assert paths
    for path in paths:
        found = capwatch("measure", path, "--json").json
        time_s, volts = np.loadtxt(path, delimiter=",", skiprows=26, usecols=(0, 1)).T
        amps = found["cycles"][0]["current_a"]
        high, low, top, bottom = (np.argmax(volts < 3 * share) for share in (0.8, 0.4, 0.9, 0.7))
        line = np.polyfit(time_s[top:bottom] - time_s[0], volts[top:bottom], 1)
        assert found["capacitance_f"] == approx(amps * (time_s[low] - time_s[high]) / 1.2, rel=3e-3)
        assert found["esr_ohm"] == approx((volts[0] - line[1]) / amps, rel=0.02)
        assert ["bends" in text for text in found["warnings"]] == [True] * (amps < 1)
