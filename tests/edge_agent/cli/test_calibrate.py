import tomllib

import pytest

from hw.registry import open_source
from tests.support.command import capwatch

CELL = "[cell]\nrated_f = 350\nrated_ohm = 0.0024\nrated_v = 2.5\n"
SIMULATOR = '[source]\nkind = "simulator"\nspeed = 0\ncurrent_offset_a = 0.25\n'
AT_REST, LOADED = 'duty = "rest"\n', 'duty = "steps"\nsteps = [[100, -10]]\n'


@pytest.fixture
def calibrate(tmp_path):
    def run(source, *words):
        (tmp_path / "c.toml").write_text(CELL + source, encoding="utf-8")
        return capwatch("calibrate", "--config", tmp_path / "c.toml", *words)

    return run


def test_zero_then_gain_give_lines_that_make_the_sensor_read_true(calibrate):
    zero = calibrate(SIMULATOR + AT_REST).out
    gain = calibrate(SIMULATOR + LOADED + zero, "--reference", 10.5).out
    for duty, amps in ((AT_REST, 0), (LOADED, 10.5)):
        block = open_source(tomllib.loads(SIMULATOR + duty + gain)["source"]).read(0)
        assert block.current_a[:5000].mean() == pytest.approx(amps, abs=0.005)
    again = calibrate(SIMULATOR + AT_REST + gain, "--json").json
    found = again["offset"], again["gain"], again["sign"], again["reading"]["samples"]
    assert found == pytest.approx((0.25, 1.05, -1, 1001), abs=0.003)


def test_a_cells_gain_and_a_thermometers_offset(calibrate):
    module = SIMULATOR + AT_REST + "cells = 3\nbalancing_ohm = 100\n"
    found = calibrate(module, "--channel", "cell2_v", "--reference", 2.295, "--json").json
    assert (found["gain"], found["offset"]) == pytest.approx((1.02, 0), abs=1e-3)
    found = calibrate(module, "--channel", "temperature_c", "--reference", 23.5, "--json").json
    assert (found["gain"], found["offset"]) == (1, 1.5)
    assert calibrate(module, "--json").json["offset"] == pytest.approx(0.25, abs=0.003)


def test_an_unlikely_gain_is_warned_of(calibrate):
    result = calibrate(SIMULATOR + LOADED, "--reference", -100)
    assert result.code == 0 and "far from 1" in result.err


@pytest.mark.parametrize(
    ("source", "words", "message"),
    [
        (LOADED, [], "not at rest"),
        ('duty = "steps"\nsteps = [[100, 0.6]]\n', [], "not at rest"),
        ('duty = "steps"\nsteps = [[1, 20], [2, -20], [1, 20]]\n', ["--seconds", 8], "not at rest"),
        (AT_REST, ["--channel", "voltage_v"], "give --reference"),
        (AT_REST, ["--channel", "curent_a"], "did you mean 'current_a'"),
        (AT_REST, ["--channel", "cell2_v", "--reference", 2], "has no cell2_v"),
        (AT_REST, ["--reference", "nan"], "expected a number"),
        (LOADED, ["--reference", 0], "says nothing of the gain"),
        ("", ["--reference", 10], "too small or unsteady"),
        (AT_REST + "rate_hz = 0.1\n", [], "give more --seconds"),
        ("calibration = 3\n", [], "c.toml: source.calibration"),
    ],
)
def test_what_would_give_a_wrong_correction_is_refused(source, words, message, calibrate):
    result = calibrate(SIMULATOR + source, *words)
    assert (result.code, result.out) == (2, "") and message in result.err


def test_an_absent_sensor(calibrate, tmp_path):
    result = calibrate(f'[source]\nkind = "serial"\nport = "{tmp_path}/tty"\n')
    assert result.code == 2 and "plug the device in" in result.err
