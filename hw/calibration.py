"""The gain, offset and sign that every channel of every source may have."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from hw.channels import si_channel
from hw.errors import CapwatchError
from hw.settings import Positive, Settings
from hw.source import Block, Source
from kernels.arrays import Floats


class Correction(Settings, frozen=True):
    """true = sign × gain × (reading - offset)"""

    gain: Positive = 1.0
    offset: float = 0.0
    sign: Literal[1, -1] = 1


def column(block: Block, name: str) -> Floats:
    """A view of the channel that `name` stands for."""
    channel = si_channel(name, "source.calibration")
    if channel.quantity == "current":
        return block.current_a
    columns = block.temperature_c if channel.quantity == "temperature" else block.voltage_v
    count = columns.shape[1]
    if channel.quantity == "voltage" and count > 1:
        raise CapwatchError(f"the source has no {name}: its voltages are cell1_v to cell{count}_v")
    if channel.number > count:
        raise CapwatchError(f"the source has no {name}: it gives {count} of that kind")
    return columns[:, channel.number - 1]


class Calibrated:
    def __init__(self, source: Source, corrections: Mapping[str, Correction]) -> None:
        for name in corrections:
            si_channel(name, "source.calibration")
        self._source, self._corrections = source, corrections

    def read(self, timeout_s: float) -> Block | None:
        block = self._source.read(timeout_s)
        if not block:
            return block
        block = replace(
            block,
            voltage_v=block.voltage_v.copy(),
            current_a=block.current_a.copy(),
            temperature_c=block.temperature_c.copy(),
        )
        for name, correction in self._corrections.items():
            values = column(block, name)
            values -= correction.offset
            values *= correction.sign * correction.gain
        return block

    def close(self) -> None:
        self._source.close()
