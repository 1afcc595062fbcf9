import io

import numpy as np
import pytest

from tests.support.command import capwatch

RC = ("rc-ladder", "--set=r1_ohm=0.1", "--set=c1_f=10", "--set=r2_ohm=1e-9", "--set=c2_f=1")
DISCHARGE = ("--step", "discharge 2 A until 1.35 V", "--step", "rest 10 s")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "load.csv").write_text("time_s,current_a\n0,0\n10,1\n20,0\n")
    return tmp_path


def test_steps_are_reported_one_by_one():
    found = capwatch("simulate", *RC, "--start-v", 2.55, *DISCHARGE, "--json").json
    assert [step["end_s"] for step in found["steps"]] == pytest.approx([5, 15])
    assert (found["lowest_v"], found["last_v"]) == pytest.approx((1.35, 1.55))
    assert (found["charge_c"], found["energy_j"]) == pytest.approx((-10, -18.5))
    assert found["rms_error_v"] is None


def test_a_module_repeats_its_steps():
    words = ("--series", 6, "--parallel", 2, "--step", "charge 2 A for 1 s", "--repeat", 3)
    assert capwatch("simulate", *RC, *words, "--json").json["last_v"] == pytest.approx(6 * 0.4)


@pytest.mark.parametrize(("flags", "middle_v"), [((), 0.6), (("--hold",), 0.1)])
def test_a_sparse_profile_ramps_or_holds(flags, middle_v, folder):
    text = capwatch("simulate", RC[0], "load.csv", *RC[1:], "--csv", "-", *flags).out
    rows = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
    assert rows.size > 1000
    assert rows["voltage_v"][rows["time_s"] == 10][-1] == pytest.approx(middle_v)
    assert rows["voltage_v"][-1] == pytest.approx(1.0)


def test_a_power_profile_in_other_units(folder):
    (folder / "power.csv").write_text("Time (min);Power (kW)\n0;0,05\n0,1;0,05\n")
    found = capwatch("simulate", "harzfeld-350f", "power.csv", "--invert-current", "--json").json
    assert (found["duration_s"], found["energy_j"]) == pytest.approx((6, -300))


def test_its_own_csv_is_a_log_to_compare_and_to_fit(folder):
    assert capwatch("simulate", "maxwell-25f", *DISCHARGE, "--csv", "log.csv").code == 0
    words = ("log.csv", "--compare", "--beside", "maxwell-25f-ladder1", "--plot", "run.svg")
    found = capwatch("simulate", "maxwell-25f", *words, "--json").json
    one, two, three, published = (rival["rms_error_v"] for rival in found["comparison"])
    assert found["rms_error_v"] < 1e-6 < three < two < one < 0.1 and published > three
    assert "<svg" in (folder / "run.svg").read_text()
    assert "rc-ladder, 3" in capwatch("simulate", "maxwell-25f", *words[:2]).out
    fitted = capwatch("simulate", "multipore", "--fit-to", "log.csv", "--save", "m.json", "--json")
    again = capwatch("simulate", "m.json", "log.csv", "--json")
    assert again.json["rms_error_v"] == pytest.approx(fitted.json["rms_error_v"])
    assert again.json["rms_error_v"] < 0.002


def test_an_offset_of_the_current_sensor_is_pointed_out(folder):
    time_s = np.arange(0, 600, 0.1)
    amps = np.cos(time_s)
    rows = np.column_stack((time_s, 2 + 0.1 * amps + np.sin(time_s) / 10, amps + 0.004))
    np.savetxt("log.csv", rows, delimiter=",", header="time_s,voltage_v,current_a", comments="")
    words = ("simulate", RC[0], "log.csv", *RC[1:], "--json")
    assert "an offset of 0.004 A" in capwatch(*words).err
    cured = capwatch(*words, "--current-offset", 0.004)
    assert cured.json["rms_error_v"] < 1e-3 and not cured.err


def test_cover_curves_and_spice(folder):
    words = ("harzfeld-350f", "--cover", 20, "--plot", "cover.png", "--spice", "cell.lib")
    lines = capwatch("simulate", *words).out.splitlines()
    assert "Under 20 A peak, around 1.25 V:" in lines
    assert lines[-1].split() == ["100", "Hz", "1.2020", "V", "1.2980", "V"]
    assert (folder / "cover.png").read_bytes().startswith(b"\x89PNG")
    assert ".subckt cell plus minus" in (folder / "cell.lib").read_text()


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        (("--step", "charge 3 A for 60 s"), "the rating is 2.7 V"),
        (("--step", "discharge 3 A for 60 s"), "the voltage reverses"),
        (("--cover", 20), "the voltage reverses"),
        (("--step", "rest 1 s", "--temperature=-30"), "no law of temperature"),
    ],
)
def test_it_warns_where_the_model_does_not_hold(words, warning):
    result = capwatch("simulate", "maxwell-25f", *words)
    assert result.code == 0 and warning in result.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("maxwell-25f", "give a load"),
        ("maxwel-25f load.csv", "did you mean 'maxwell-25f'"),
        ("fractional load.csv", "give --fit-to LOG, or --set"),
        ("fractional load.csv --set r0_ohm=1", "needs a value for rp_ohm"),
        ("maxwell-25f load.csv --set nb=2", "nb must be a number from 0.2 to 1"),
        ("maxwell-25f load.csv --set nb", "such as r0_ohm=0.02"),
        ("maxwell-25f load.csv --cover 1", "only one of"),
        ("maxwell-25f --step fly", "cannot read the step 'fly'"),
        ("maxwell-25f load.csv --series 0", "between 1 and 10000"),
        ("maxwell-25f load.csv --start-v 3000", "must be below 2000 V"),
        ("maxwell-25f --cover 1 --temperature 900", "between -100 and 250"),
        ("maxwell-25f --spice a.lib --start-v 3000", "must be below 2000 V"),
        ("maxwell-25f load.csv --csv load.csv --force", "already uses that file"),
        ("maxwell-25f --fit-to load.csv", "--fit-to needs a model's name"),
        ("fractional --fit-to load.csv", "load.csv: it has no measured voltage"),
    ],
)
def test_a_mistake_gets_one_message(words, message, folder):
    result = capwatch("simulate", *words.split())
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time_s,note\n0,1\n1,2\n", "no column of current or power"),
        ("time_s,voltage_v\n0,2\n1,1\n", "--current A"),
        ("time_s,current_a\n0,1\n2,1\n1,1\n", "its time goes back after 2 s"),
        ("time_s,power_w\n0,-1000\n1,-1000\n", "cannot deliver 1000 W"),
    ],
)
def test_a_bad_profile_is_named(content, message, folder):
    (folder / "bad.csv").write_text(content)
    result = capwatch("simulate", "maxwell-25f", "bad.csv")
    assert result.code == 2 and "bad.csv: " in result.err and message in result.err


def test_a_fit_to_a_real_discharge_predicts_the_same_cell_at_ten_times_the_current(measured_data):
    slow, fast = (next(measured_data.glob(f"discharge/C_{k}_DUT2_*Maxwell*")) for k in ("A3", "A4"))
    found = capwatch("simulate", "fractional", fast, "--fit-to", slow, "--json").json
    assert found["rated_v"] == 3 and found["last_v"] == pytest.approx(0.3, abs=0.05)
    assert found["rms_error_percent"] < found["max_error_percent"] < 1.2
