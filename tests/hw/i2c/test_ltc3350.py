import numpy as np
import pytest

from hw.source import SourceUnavailable
from tests.support.sensors.cell import assert_estimates_are_true, driven, sample_for
from tests.support.terminal import collect

BOARD = {"sense_ohm": 0.01, "rt_ohm": 75e3, "rtst_ohm": 144}


def test_from_the_cells_to_the_estimates_without_a_write(rig_of, opened):
    rig = rig_of("ltc3350", driven(3))
    rig.bus.failing_share = 0.01
    blocks = sample_for(opened(rig.table), rig.clock, 130)
    assert assert_estimates_are_true(blocks, rig.cell, 0.02)["state"] == "good"
    assert not rig.bus.writes


def test_the_codes_of_a_real_board(rig_of, opened):
    """As lucasnetau/ltc3350-ups lists them."""
    rig = rig_of("ltc3350")
    rig.chip.registers |= dict.fromkeys(range(0x20, 0x24), 14213)
    rig.chip.registers |= {0x1A: 3, 0x26: 7151, 0x29: 65525, 0x1F: 267, 0x1E: 10}
    source = opened(rig.table, **BOARD)
    block = collect(source, 1)
    assert block.voltage_v[0] == pytest.approx([2.608] * 4, abs=1e-3)
    assert block.current_a[0] == pytest.approx(-2.2e-3, rel=0.01)
    assert block.device == pytest.approx({"esr_ohm": 0.0417, "capacitance_f": 1.75}, rel=1e-3)
    rig.chip.registers |= {0x17: 0x08, 0x1E: 40000, 0x1C: 0x40}
    assert collect(source, 1).device == pytest.approx({"capacitance_f": 70.0})


def test_a_chip_that_has_made_no_test_has_no_figures(rig_of, opened):
    assert collect(opened(rig_of("ltc3350").table, **BOARD), 1).device == {}


@pytest.mark.parametrize(("status", "output_v"), [(0x01, 12.0), (0x00, 6.57)])
def test_current_that_misses_the_sense_resistor_is_unknown(status, output_v, rig_of, opened):
    rig = rig_of("ltc3350")
    rig.chip.registers[0x1C], rig.chip.output_v = status, output_v
    block = collect(opened(rig.table), 3)
    assert np.isnan(block.current_a).all() and np.isfinite(block.voltage_v).all()


def test_codes_around_zero_and_at_full_scale(rig_of, opened):
    rig = rig_of("ltc3350")
    source = opened(rig.table)
    for code in (-1, 0, 1, 32767, -32768):
        rig.chip.registers[0x29] = code
        block = collect(source, 1)
        assert block.current_a[-1] == pytest.approx(code * 1.983e-3)
        assert block.clipped[-1] == (abs(code) > 1)


@pytest.mark.parametrize("registers", [{0x1A: 77}, {0x26: 100}])
def test_another_register_map_is_refused(registers, rig_of, opened):
    rig = rig_of("ltc3350")
    rig.chip.registers |= registers
    with pytest.raises(SourceUnavailable, match="LTC3351"):
        opened(rig.table).read(0)
