import struct
import sys

import can
import cantools
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw.can.signals import FrameParser
from hw.errors import CapwatchError
from hw.source import SourceUnavailable
from tests.support.sensors.peers import DBC

DATABASE = cantools.database.load_string(DBC)
CELLS = 2566844673 & 0x1FFFFFFF
SIGNALS = {"cell1_v": "Cell1", "cell2_v": "Cell3", "current_a": "Current"}
SIGNALS["temperature_c"] = "Pack.Temperature"


def pack(amps, celsius_code=65):
    data = round(amps * 1000).to_bytes(3, "little", signed=True) + bytes([celsius_code, 0, 0, 0, 0])
    return can.Message(arbitration_id=256, is_extended_id=False, data=data)


def cells(group, code):
    return can.Message(arbitration_id=CELLS, data=struct.pack("<BH5x", group, code))


def cycles(parser, start_s, count, **how):
    """The current is the time, and each cell's code is the number of its cycle."""
    for k in range(count):
        parser.add(pack(start_s + k, **how), start_s + k)
        parser.add(cells(0, k), start_s + k + 0.25)
        parser.add(cells(1, k), start_s + k + 0.5)
    return parser.take()


def test_cells_of_one_cycle_stay_together_and_the_current_is_taken_at_their_time():
    parser = FrameParser(DATABASE, SIGNALS)
    parser.add(cells(1, 999), 0)
    block = cycles(parser, 1, 6)
    assert block.voltage_v * 1e4 == pytest.approx(np.tile(np.arange(5)[:, None], 2))
    assert block.current_a == pytest.approx(block.time_s) == 1.25 + np.arange(5)
    assert (block.temperature_c == 25).all() and block.skipped == 0


def test_lost_short_and_unknown_frames_are_counted():
    parser = FrameParser(DATABASE, SIGNALS)
    parser.add(cells(0, 999), 0.25)
    parser.add(cells(7, 999), 0.5)
    parser.add(can.Message(arbitration_id=256, is_extended_id=False, data=b"\1"), 0.6)
    parser.add(can.Message(arbitration_id=256, is_extended_id=True, data=bytes(8)), 0.7)
    block = cycles(parser, 1, 6)
    assert (len(block), block.skipped) == (5, 3) and block.voltage_v.max() < 0.01


def test_not_available_is_not_a_reading():
    assert np.isnan(
        cycles(FrameParser(DATABASE, SIGNALS), 0, 5, celsius_code=255).temperature_c
    ).all()


def test_a_clock_that_steps_back_is_followed():
    parser = FrameParser(DATABASE, SIGNALS)
    cycles(parser, 3600, 5)
    assert cycles(parser, 0, 5).time_s[0] == 0.25


@given(st.lists(st.tuples(st.sampled_from([256, CELLS]), st.binary(max_size=8), st.floats(0, 9))))
def test_any_frames_at_any_times(frames):
    parser = FrameParser(DATABASE, SIGNALS)
    for number, data, time_s in frames:
        parser.add(can.Message(0, number, number == CELLS, data=data), time_s)
        parser.take()
    assert cycles(parser, 100, 12).current_a[-1] == pytest.approx(110.25)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"signals": {"current_a": "Pack.Curent"}}, "did you mean 'Pack.Current'"),
        ({"signals": {"current_a": "Current"}}, "gives no voltage"),
        ({"interface": "socketcam"}, "did you mean 'socketcan'"),
        ({"dbc_file": "absent.dbc"}, "absent.dbc: No such file"),
        ({"dbc_file": __file__}, "cannot be read"),
    ],
)
def test_bad_settings(settings, message, rig_of, opened):
    with pytest.raises(CapwatchError, match=message):
        opened(rig_of("can", plugged=False).table, **settings)


def test_a_name_that_two_messages_use_is_not_guessed():
    spare = 'BO_ 258 Spare: 8 Module\n SG_ Current : 0|8@1+ (1,0) [0|0] "" Vector__XXX\n'
    with pytest.raises(CapwatchError, match=r"Pack\.Current or Spare\.Current"):
        FrameParser(cantools.database.load_string(DBC + spare), SIGNALS)


def test_each_obstacle_comes_with_its_fix(rig_of, opened, monkeypatch):
    def absent(*_, **__):
        raise OSError(19, "No such device")

    table = rig_of("can", plugged=False).table
    monkeypatch.setattr(can, "Bus", absent)
    with pytest.raises(SourceUnavailable, match="No such device; bring it up: sudo ip link"):
        opened(table, interface="socketcan").read(0)
    monkeypatch.setitem(sys.modules, "can", None)
    with pytest.raises(CapwatchError, match="needs the 'can' extra"):
        opened(table)
