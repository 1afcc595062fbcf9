"""What every source promises, held against each kind."""

import time

import numpy as np
import pytest

from hw.errors import CapwatchError
from hw.registry import KINDS
from hw.source import SourceUnavailable
from tests.support.sensors.rig import CELSIUS
from tests.support.sensors.rigs import RIGS
from tests.support.terminal import collect

every_kind = pytest.mark.parametrize("kind", RIGS)


def complaint(source):
    deadline_s = time.monotonic() + 60
    with pytest.raises(SourceUnavailable) as raised:
        while time.monotonic() < deadline_s:
            source.read(0.05)
    return raised


def test_every_kind_has_a_rig():
    without = set(KINDS) - {name.partition("-")[0] for name in RIGS}
    assert without == {"simulator", "ds18b20", "sysfs"}  # the last two serve beside another


@every_kind
def test_blocks_are_in_si_units_with_rising_times_and_corrected(kind, rig_of, opened):
    rig = rig_of(kind)
    corrections = {"current_a": {"gain": 2, "offset": 1, "sign": -1}, "cell1_v": {"gain": 0.5}}
    source = opened(rig.table, calibration=corrections)
    first = collect(source, 1, patient=True)
    block = collect(source, 8, patient=True)
    assert (np.diff([*first.time_s, *block.time_s]) > 0).all()
    assert block.current_a == pytest.approx(-2 * (rig.cell.amps - 1), rel=3e-3)
    volts = np.tile([rig.cell.volts[0] / 2, *rig.cell.volts[1:]], (len(block), 1))
    assert block.voltage_v == pytest.approx(volts, rel=5e-3)
    expected_c = [CELSIUS] * rig.THERMOMETER
    assert block.temperature_c[-1].tolist() == pytest.approx(expected_c, abs=0.1)
    assert block.clipped is None or not block.clipped.any()


@every_kind
def test_an_absent_device_is_explained_and_found_when_it_returns(kind, rig_of, opened):
    rig = rig_of(kind, plugged=False)
    source = opened(rig.table)
    source.close()
    complaint(source).match(rig.ADVICE)
    for _ in range(2):
        rig.plug_in()
        block = collect(source, 2, patient=True)
        assert block.current_a == pytest.approx(rig.cell.amps, rel=3e-3)
        for array in (block.time_s, block.voltage_v, block.current_a, block.temperature_c):
            assert array.dtype == np.float64 and len(array) == len(block)
        rig.unplug()
        complaint(source)
    source.close()
    source.close()


@every_kind
def test_a_misspelt_setting_is_refused_before_any_device_is_opened(kind, rig_of, opened):
    table = rig_of(kind, plugged=False).table
    key = next(key for key in table if key not in ("kind", "temperature"))
    table[key + "s"] = table.pop(key)
    with pytest.raises(CapwatchError, match=f"'source.{key}s'; did you mean '{key}'"):
        opened(table)
