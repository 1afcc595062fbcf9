"""kind = "ltc3350": a backup controller's own readings of its stack. It is never written to."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from msgspec import Meta

from hw.analog import Thermistor
from hw.channels import Layout
from hw.errors import CapwatchError
from hw.i2c.bus import Bus, Registers
from hw.polling import PolledSource, Reading
from hw.settings import Positive, Settings, convert
from hw.source import Block, SourceUnavailable

ADDRESS = 0x09
_CONTROL, _CELL_COUNT, _STATUS, _CAPACITANCE, _ESR = 0x17, 0x1A, 0x1C, 0x1E, 0x1F
_FIRST_CELL, _GPI, _STACK, _OUTPUT, _CURRENT = 0x20, 0x24, 0x26, 0x27, 0x29
_CELL_STEP_V, _STACK_STEP_V, _OUTPUT_STEP_V, _SENSE_STEP_V = 183.5e-6, 1.476e-3, 2.21e-3, 1.983e-6
_FINE_SCALE = 0x08  # in _CONTROL
_TESTING, _CAPACITANCE_FAILED, _ESR_FAILED = 0x01, 0x20, 0x40  # in _STATUS
_DIODE_MARGIN_V = 0.02


class LtcSettings(Settings, frozen=True):
    sense_ohm: Positive  # RSNSC
    rt_ohm: Positive | None = None
    rtst_ohm: Positive | None = None
    thermistor: Thermistor | None = None  # on the GPI pin
    bus: Bus = 1
    rate_hz: Annotated[float, Meta(ge=0.1, le=50)] = 20.0

    def __post_init__(self) -> None:
        if (self.rt_ohm is None) != (self.rtst_ohm is None):
            raise CapwatchError("rt_ohm and rtst_ohm go together")


def cell_count(registers: Registers) -> int | None:
    """None unless it is an LTC3350, which has no identity but cells that add up to its stack."""
    count = registers.read_word(_CELL_COUNT) + 1
    if not 1 <= count <= 4:
        return None
    cells_v = sum(registers.read_word(_FIRST_CELL + k) for k in range(count)) * _CELL_STEP_V
    stack_v = registers.read_word(_STACK) * _STACK_STEP_V
    return count if abs(cells_v - stack_v) < 0.1 * abs(stack_v) + 0.2 else None


class LtcSource(PolledSource):
    def __init__(self, table: Mapping[str, Any]) -> None:
        self._settings = convert(table, LtcSettings, "source")
        self._registers = Registers(self._settings.bus, ADDRESS)
        super().__init__(f"the ltc3350 on {self._registers.path}", 1 / self._settings.rate_hz)

    def connect(self) -> None:
        self._registers.open()
        count = cell_count(self._registers)
        if count is None:
            raise SourceUnavailable(
                f"{self._registers.where} does not read like an ltc3350 (an LTC3351 has other "
                "registers, and is not supported)"
            )
        names = ["current_a", *(f"cell{k + 1}_v" for k in range(count))]
        self.layout = Layout(names + ["temperature_c"] * bool(self._settings.thermistor), "source")

    def disconnect(self) -> None:
        self._registers.close()

    def sample(self) -> Reading:
        read, settings = self._registers.read_word, self._settings
        time_s = time.monotonic()
        current = read(_CURRENT)
        cells = [read(_FIRST_CELL + k) for k in range(len(self.layout.voltages))]
        amps = current * _SENSE_STEP_V / settings.sense_ohm if self._is_sensed() else math.nan
        values = [amps, *(code * _CELL_STEP_V for code in cells)]
        if settings.thermistor:
            values.append(settings.thermistor.celsius(read(_GPI) * _CELL_STEP_V))
        return Reading(time_s, values, max(map(abs, (current, *cells))) >= 0x7FFC)

    def finish(self, block: Block) -> Block:
        """Adds the results of the chip's last test of the whole stack."""
        read, settings = self._registers.read_word, self._settings
        status, figures = read(_STATUS), {}
        if not status & _ESR_FAILED and (code := read(_ESR) & 0xFFFF):
            figures["esr_ohm"] = code * settings.sense_ohm / 64
        code = 0 if status & _CAPACITANCE_FAILED else read(_CAPACITANCE) & 0xFFFF
        if code and settings.rt_ohm and settings.rtst_ohm:
            step_f = 3.36e-6 if read(_CONTROL) & _FINE_SCALE else 336e-6
            figures["capacitance_f"] = code * step_f * settings.rt_ohm / settings.rtst_ohm
        return replace(block, device=figures)

    def _is_sensed(self) -> bool:
        """The chip's test current, and what its output diode carries, miss the sense resistor."""
        read = self._registers.read_word
        blocked = read(_OUTPUT) * _OUTPUT_STEP_V > read(_STACK) * _STACK_STEP_V + _DIODE_MARGIN_V
        return blocked and not read(_STATUS) & _TESTING
