import sys
from types import SimpleNamespace

import pytest

from hw import discover
from tests.support.sensors import i2c
from tests.support.sensors.sysfs import add_driver, write
from tests.support.terminal import collect


@pytest.fixture(autouse=True)
def empty_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(discover, "DEV", tmp_path)
    monkeypatch.setattr(discover, "comports", list)
    monkeypatch.setattr("hw.sysfs.files.SYS", tmp_path)


class HumiditySensor(i2c.Chip):
    def read(self, register):
        assert register != 0xFE, "to an HTU21D that is a reset"
        return b"\0\0"


def test_chips_are_named_without_a_write_even_while_one_is_in_use(rig_of, opened):
    rig = rig_of("ina226")
    collect(opened(rig.table), 1)
    rig.bus.writes.clear()
    kinds = {0x09: i2c.Ltc3350, 0x41: HumiditySensor, 0x45: i2c.Ina228, 0x48: i2c.Ina238}
    for address, kind in kinds.items():
        rig.bus.attach(address, kind(rig.cell))
    rig.bus.attach(0x49, i2c.Ads1115(rig.cell, None))
    rig.bus.owned_by_kernel.add(0x4F)
    found = discover.discover()
    assert [str(each).partition(" at ")[2] for each in found] == [
        "0x09: ltc3350",
        "0x40: ina226",
        "0x41: a chip that is not supported",
        "0x45: ina228",
        "0x48: ina238",
        "0x49: ads1115",
        "0x4f: a chip that a kernel driver has",
    ]
    assert not rig.bus.writes
    assert collect(opened(found[3].source, shunt_ohm=0.001), 1).current_a == pytest.approx(
        -14, 1e-3
    )


def test_a_bus_that_cannot_be_read_says_why(rig_of, monkeypatch):
    rig_of("ina226")
    monkeypatch.setitem(sys.modules, "smbus2", None)
    (found,) = discover.discover()
    assert "'i2c' extra" in found.problem


def test_serial_ports_by_their_stable_names(tmp_path, monkeypatch):
    device = str(tmp_path / "ttyUSB0")
    port = SimpleNamespace(
        device=device, manufacturer="VictronEnergy BV", product="VE Direct cable"
    )
    (write(tmp_path / "by-id") / "usb-cable").symlink_to(device)
    monkeypatch.setattr("hw.serial.adapter.STABLE_NAMES", f"{tmp_path}/by-id/*")
    monkeypatch.setattr(discover, "comports", lambda: [port])
    (found,) = discover.discover()
    assert found.source == {"kind": "vedirect", "port": f"{tmp_path}/by-id/usb-cable"}


def test_the_kernels_devices(tmp_path):
    add_driver(tmp_path, "cpu", "hwmon0", name="cpu_thermal", temp1_input=1)
    add_driver(tmp_path, "1-0040", "hwmon1", name="ina226", curr1_input=1)
    add_driver(tmp_path, "1-0048", "iio:device0", name="ads1115", in_voltage0_raw=1)
    write(tmp_path / "bus/w1/devices/28-01")
    write(tmp_path / "class/net/eth0", type=1)
    write(tmp_path / "class/net/can0", type=280)
    assert [each.source for each in discover.discover()] == [
        {"kind": "hwmon", "path": f"{tmp_path}/devices/1-0040"},
        {"kind": "iio", "path": f"{tmp_path}/devices/1-0048"},
        {"kind": "ds18b20", "id": "28-01"},
        {"kind": "can", "channel": "can0"},
    ]
