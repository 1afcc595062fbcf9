import math

import pytest

from hw.analog import Thermistor
from hw.registry import open_part
from hw.source import SourceUnavailable
from hw.sysfs.ds18b20 import celsius_of
from tests.support.sensors.sysfs import write
from tests.support.terminal import collect


def w1_slave(scratchpad, verdict="YES"):
    return f"{scratchpad} : crc={scratchpad[-2:]} {verdict}\n{scratchpad} t=0"


def celsius(**table):
    return collect(open_part(table, "temperature"), 1).temperature_c[0, 0]


@pytest.mark.parametrize(
    ("scratchpad", "expected"),
    [
        ("72 01 4b 46 7f ff 0e 10 57", 23.125),
        ("ff ff 4b 46 7f ff 01 10 00", -0.0625),
        ("00 00 4b 46 7f ff 10 10 00", 0),
        ("50 05 4b 46 7f ff 10 10 00", 85),
    ],
)
def test_ds18b20_readings(scratchpad, expected):
    assert celsius_of(w1_slave(scratchpad)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "",
        "YES",
        "zz : YES",
        w1_slave("72 01 4b 46 7f ff 0e 10 58", "NO"),
        w1_slave("00 00 00 00 00 00 00 00 00"),
        w1_slave("50 05 4b 46 7f ff 0c 10 1c"),
        w1_slave("ff 07 4b 46 7f ff 0c 10 00"),
    ],
)
def test_a_ds18b20_that_gives_no_temperature(text, sys_root):
    write(sys_root / "bus/w1/devices/28-01", w1_slave=text)
    with pytest.raises(SourceUnavailable, match="pull-up"):
        celsius(kind="ds18b20")


def test_a_ds18b20_is_found_alone_or_by_its_id(sys_root):
    with pytest.raises(SourceUnavailable, match="dtoverlay=w1-gpio"):
        celsius(kind="ds18b20")
    write(sys_root / "bus/w1/devices/28-01", w1_slave=w1_slave("10 00 4b 46 7f ff 10 10 00"))
    assert celsius(kind="ds18b20") == 1
    write(sys_root / "bus/w1/devices/28-02", w1_slave=w1_slave("20 00 4b 46 7f ff 10 10 00"))
    assert celsius(kind="ds18b20", id="28-02") == 2
    with pytest.raises(SourceUnavailable, match="several ds18b20s; set id to 28-01 or 28-02"):
        celsius(kind="ds18b20")


def test_any_file(sys_root):
    write(sys_root / "hwmon7", temp1_input=-12500, pin_mv=1650)
    assert celsius(kind="sysfs", path=f"{sys_root}/hwmon*/temp1_input") == -12.5
    assert celsius(kind="sysfs", path=f"{sys_root}/*/pin_mv", thermistor={}) == pytest.approx(25)
    with pytest.raises(SourceUnavailable, match="no plausible temperature"):
        celsius(kind="sysfs", path=f"{sys_root}/hwmon7/temp1_input", scale=1)


def test_a_thermistor_on_either_side_of_its_divider():
    ohms = 10e3 * math.exp(3950 * (1 / 333.15 - 1 / 298.15))
    pin_v = 3.3 * ohms / (ohms + 10e3)
    assert Thermistor().celsius(pin_v) == pytest.approx(60)
    assert Thermistor(to="supply").celsius(3.3 - pin_v) == pytest.approx(60)
    assert all(math.isnan(Thermistor().celsius(v)) for v in (-1, 0, 1e-9, 0.01, 3.299, 3.3, 5))
