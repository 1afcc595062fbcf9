import math
import sys

import pytest

from hw.errors import CapwatchError
from hw.modbus.registers import Register, plan
from hw.source import SourceUnavailable
from tests.support.sensors import peers
from tests.support.terminal import collect


@pytest.mark.parametrize(
    ("words", "settings", "value"),
    [
        ([0x4142, 0x8F5C], {"type": "float32"}, 12.16),
        ([0x8F5C, 0x4142], {"type": "float32", "word_order": "little"}, 12.16),
        ([0x4241, 0x5C8F], {"type": "float32", "byte_order": "little"}, 12.16),
        ([0, 0, 0, 0xC004], {"type": "float64", "word_order": "little"}, -2.5),
        ([0xFFFF], {"type": "int16", "scale": 0.01}, -0.01),
        ([0xFFFF], {"type": "uint16"}, 65535),
        ([0], {"type": "uint16", "shift": -40}, -40),
        ([1], {"type": "int16"}, 1),
        ([0xFFFE, 0xFFFF], {"type": "int32", "word_order": "little"}, -2),
        ([0x8000, 0], {"type": "uint32"}, 2**31),
        ([0x7FFF], {"type": "int16", "invalid": 0x7FFF}, math.nan),
    ],
)
def test_types_and_orders(words, settings, value):
    assert Register(0, **settings).value(words) == pytest.approx(value, nan_ok=True)


def test_neighbours_share_a_request_within_the_protocols_limit():
    def spans(registers, max_gap=0):
        return [request[:3] for request in plan(registers, max_gap)]

    apart = [Register(5, "int16"), Register(0, "float32"), Register(2, "int16", "input")]
    assert spans(apart) == [("holding", 0, 2), ("holding", 5, 6), ("input", 2, 3)]
    assert spans(apart, 3) == [("holding", 0, 6), ("input", 2, 3)]
    many = [Register(2 * k, "int32") for k in range(100)]
    assert spans(many) == [("holding", 0, 124), ("holding", 124, 200)]


def test_it_only_reads_and_asks_seldom_for_the_temperature(rig_of, opened):
    rig = rig_of("modbus-tcp", plugged=False)
    meter = rig.keep(peers.ModbusMeter(lambda: [*rig.words(), 0, 315], rig.port, rtu_over_tcp=True))
    celsius = {"address": 5, "type": "int16", "scale": 0.1, "table": "input"}
    registers = rig.REGISTERS | {"temperature_c": celsius}
    block = opened(rig.table, registers=registers, rtu_over_tcp=True).read(0.95)
    assert block.temperature_c == pytest.approx(31.5)
    assert sorted(meter.requests) == [(3, 0, 1), *[(3, 0, 4)] * 11, (4, 0, 2), (4, 5, 1)]


@pytest.mark.parametrize("kind", ["modbus-tcp", "modbus-rtu"])
def test_a_wrong_address_is_explained(kind, rig_of, opened):
    rig = rig_of(kind)
    registers = rig.REGISTERS | {"voltage_v": {"address": 40001, "type": "uint16"}}
    with pytest.raises(SourceUnavailable, match=r"refuses holding registers 40001.*is address 0"):
        opened(rig.table, registers=registers).read(0)


def test_a_line_that_nobody_answers_on(rig_of, opened):
    rig = rig_of("modbus-rtu", plugged=False)
    rig.keep(peers.NullModem(rig.folder / "tty", rig.folder / "meter"))
    with pytest.raises(SourceUnavailable, match="does not answer; check unit, baud"):
        opened(rig.table, timeout_s=0.05).read(0)


def test_an_adapter_that_returns_under_another_name(rig_of, opened, monkeypatch):
    rig = rig_of("modbus-rtu")
    monkeypatch.setattr("hw.serial.adapter.STABLE_NAMES", rig.table["port"])
    first_name = (rig.folder / "tty").resolve()
    source = opened(rig.table, port=str(first_name))
    collect(source, 1)
    old = rig.parts.pop_all()
    moved = rig.keep(peers.NullModem(rig.folder / "new", rig.folder / "new-meter"))
    rig.keep(peers.ModbusMeter(rig.words, rig.folder / "new-meter"))
    old.close()
    (rig.folder / "tty").symlink_to(moved.near.name)
    assert collect(source, 2, patient=True).current_a == pytest.approx(-14)


def test_bad_settings(rig_of, opened, monkeypatch):
    table = rig_of("modbus-tcp", plugged=False).table
    for settings in ({"port": "/dev/ttyUSB0"}, {"host": None}):
        with pytest.raises(CapwatchError, match="a host for TCP, or a port"):
            opened(table, **settings)
    with pytest.raises(CapwatchError, match="did you mean 'float32'"):
        opened(table, registers={"current_a": {"address": 0, "type": "flaot32"}})
    monkeypatch.setitem(sys.modules, "pymodbus", None)
    with pytest.raises(CapwatchError, match="needs the 'modbus' extra"):
        opened(table)


def test_another_series_of_pymodbus_is_explained(rig_of, opened, monkeypatch):
    table = rig_of("modbus-tcp", plugged=False).table
    monkeypatch.setattr("pymodbus.__version__", "3.17.0")
    with pytest.raises(CapwatchError, match=r"needs pymodbus 3\.16, and 3\.17\.0 is installed"):
        opened(table)
