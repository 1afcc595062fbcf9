import shutil

import numpy as np
import pytest

from hw.errors import CapwatchError
from hw.source import SourceUnavailable
from tests.support.sensors.sysfs import add_driver, write
from tests.support.terminal import collect

HWMON = {"kind": "hwmon"}
INA = {"name": "ina226", "in0_input": 20, "in1_input": 2500, "curr1_input": -1500}


def test_a_plain_folder_gives_the_bus_voltage_and_not_the_dies_temperature(sys_root, opened):
    folder = write(sys_root / "chip", **INA, temp1_input=60000)
    block = collect(opened(HWMON, path=str(folder)), 1)
    assert (block.voltage_v[0, 0], block.current_a[0], block.temperature_c.size) == (2.5, -1.5, 0)


@pytest.mark.parametrize("how", ["name", "device", "number"])
def test_the_chip_is_followed_when_its_number_changes(how, sys_root, opened):
    link = add_driver(sys_root, "1-0040", "hwmon1", **INA)
    paths = {"device": sys_root / "devices/1-0040", "number": link}
    source = opened(HWMON, **{"name": "ina226"} if how == "name" else {"path": str(paths[how])})
    collect(source, 1)
    shutil.rmtree(link.resolve())
    add_driver(sys_root, "psu", "hwmon1", **INA | {"name": "psu", "in1_input": 12000})
    add_driver(sys_root, "1-0040", "hwmon2", **INA | {"in1_input": 2400})
    assert collect(source, 5, patient=True).voltage_v == pytest.approx(2.4)


def test_a_name_must_fit_one_chip(sys_root, opened):
    for number in "01":
        add_driver(sys_root, f"1-004{number}", f"hwmon{number}", **INA)
    with pytest.raises(SourceUnavailable, match=r"set source.path to \S+1-0040 or \S+1-0041"):
        opened(HWMON, name="ina226").read(0)
    with pytest.raises(SourceUnavailable, match=r"no chip is named 'ina238' \(found: ina226"):
        opened(HWMON, name="ina238").read(0)
    with pytest.raises(CapwatchError, match="path or its name"):
        opened(HWMON)


def test_the_drivers_default_shunt_is_warned_of_or_corrected(sys_root, opened, caplog):
    path = str(write(sys_root / "chip", **INA, shunt_resistor=10000))
    assert collect(opened(HWMON, path=path, shunt_ohm=0.0005), 1).current_a[0] == -30
    assert not caplog.text
    collect(opened(HWMON, path=path), 1)
    assert "set source.shunt_ohm" in caplog.text
    (sys_root / "chip/shunt_resistor").unlink()
    with pytest.raises(SourceUnavailable, match="device tree"):
        opened(HWMON, path=path, shunt_ohm=0.0005).read(0)


@pytest.mark.parametrize("junk", ["", "nan", "12 mV", "\0\xff"])
def test_a_bad_read_is_counted(junk, sys_root, opened):
    folder = write(sys_root / "chip", **INA)
    source = opened(HWMON, path=str(folder))
    collect(source, 1)
    write(folder, curr1_input=junk)
    assert source.read(0.2) is None
    write(folder, curr1_input=1)
    block = collect(source, 1)
    assert block.skipped >= 3 and block.current_a[0] == 0.001


def test_a_temperature_that_fails_costs_no_sample(sys_root, opened):
    channels = {"cell1_v": "in1_input", "current_a": "curr1_input", "temperature_c": "temp1_input"}
    folder = write(sys_root / "chip", **INA, temp1_input=-5500)
    source = opened(HWMON, path=str(folder), channels=channels)
    assert collect(source, 1).temperature_c[0, 0] == -5.5
    write(folder, temp1_input="")
    block = source.read(2)
    assert np.isnan(block.temperature_c[-1, 0]) and (len(block), block.skipped) == (40, 0)
