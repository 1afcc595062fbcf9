"""kind = "ina226", "ina228" or "ina238": a shunt and a bus voltage on one chip."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from hw.channels import Layout
from hw.errors import CapwatchError
from hw.i2c.bus import Bus, Registers
from hw.i2c.ina_chips import ADDRESSES, INA226, INA228, INA238, Chip, identify
from hw.polling import PolledSource, Rate, Reading
from hw.settings import Positive, Settings, convert
from hw.source import Block, SourceUnavailable

_NEAR_END = 0.999  # of the shunt's range; an average of clipped and unclipped values falls short


class InaSettings(Settings, frozen=True):
    shunt_ohm: Annotated[float, Meta(ge=1e-6, le=100)]
    bus: Bus = 1
    address: int = 0x40
    max_current_a: Positive | None = None
    rate_hz: Rate = 50.0

    def __post_init__(self) -> None:
        if self.address not in ADDRESSES:
            raise CapwatchError(f"address must lie between 0x40 and 0x4f, not {self.address:#x}")


class InaSource(PolledSource):
    """Current is worked out here from the shunt voltage, so no calibration register can round."""

    layout = Layout(("voltage_v", "current_a"), "source")

    def __init__(self, chip: Chip, table: Mapping[str, Any]) -> None:
        settings = convert(table, InaSettings, "source")
        self._chip, self._timing = chip, chip.timing(settings.rate_hz)
        self._registers = Registers(settings.bus, settings.address)
        super().__init__(f"the {chip.name} on {self._registers.where}", self._timing.period_s)
        range_code = _range_code(chip, settings)
        self._setup = chip.setup(self._timing, range_code)
        self._full_code = 1 << (chip.bits - 1)
        self._step_a = chip.shunt_ranges_v[range_code] / self._full_code / settings.shunt_ohm
        self._polled_s = 0.0

    def connect(self) -> None:
        registers = self._registers
        registers.open()
        registers.claim()
        found = identify(registers)
        if found is not self._chip:
            fix = f'set kind = "{found.name}"' if found else "check source.address"
            what = f"an {found.name}" if found else "another chip"
            raise SourceUnavailable(f"{registers.where} is {what}, not an {self._chip.name}; {fix}")
        self._configure()

    def disconnect(self) -> None:
        self._registers.close()

    def sample(self) -> Reading | None:
        chip, cleared_s = self._chip, self._polled_s
        if not self._is_ready():
            self.due_s = self._polled_s + 0.1 * self.period_s
            return None
        # A result that lands between the two reads would pair values from different cycles.
        for _ in range(3):
            ready_s = self._polled_s
            shunt = chip.code(self._registers, chip.shunt_register)
            bus = chip.code(self._registers, chip.bus_register)
            if time.monotonic() - cleared_s < 0.95 * self.period_s or not self._is_ready():
                break
            cleared_s = ready_s
        else:
            raise SourceUnavailable(
                f"{self.name} converts faster than it can be read; lower source.rate_hz, or set "
                "dtparam=i2c_arm_baudrate=400000"
            )
        self.due_s = ready_s + 0.9 * self.period_s
        if bus < 0:  # the chip never says so, but a data line that stays high does
            raise SourceUnavailable(f"{self.name} sends garbled values; check its wires")
        volts = bus * chip.bus_step_v
        clipped = abs(shunt) >= _NEAR_END * self._full_code or volts > chip.bus_limit_v
        return Reading(ready_s - 0.55 * self.period_s, [volts, shunt * self._step_a], clipped)

    def finish(self, block: Block) -> Block:
        """After a brown-out the chip goes on with its defaults, and perhaps another range."""
        register, value = self._setup[-1]
        if all(self._registers.read(register) != value for _ in range(2)):
            raise SourceUnavailable(f"{self.name} was reset, as by a dip in its supply")
        return replace(block, skew_s=np.array([self._timing.conversion_s]))

    def _configure(self) -> None:
        for register, value in self._setup:
            self._registers.write(register, value)
        self._is_ready()  # clears the flag of a conversion under the old settings
        self.due_s = self._polled_s + 0.9 * self.period_s

    def _is_ready(self) -> bool:
        """Asking clears the flag."""
        self._polled_s = time.monotonic()
        return bool(self._registers.read(self._chip.flag_register) & self._chip.ready_bit)


def _range_code(chip: Chip, settings: InaSettings) -> int:
    """The narrowest range that holds `max_current_a`, or without that the widest."""
    if settings.max_current_a is None:
        return 0
    peak_v = settings.max_current_a * settings.shunt_ohm
    fitting = [code for code, range_v in enumerate(chip.shunt_ranges_v) if peak_v <= range_v]
    if not fitting:
        raise CapwatchError(
            f"source.max_current_a: {settings.max_current_a:g} A drops {peak_v * 1e3:.0f} mV in "
            f"this shunt, and an {chip.name} reads up to {chip.shunt_ranges_v[0] * 1e3:g} mV; "
            f"use a shunt of {chip.shunt_ranges_v[0] / settings.max_current_a:.2g} ohm or less"
        )
    return fitting[-1]


open_ina226 = partial(InaSource, INA226)
open_ina228 = partial(InaSource, INA228)
open_ina238 = partial(InaSource, INA238)
