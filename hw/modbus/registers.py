"""A meter's register map: which requests cover it, and how their words become values."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from hw.errors import CapwatchError
from hw.settings import Settings

_FORMATS = {
    "uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f", "float64": ">d",
}  # fmt: skip
_MOST_WORDS = 125  # in one request, by the protocol
Table = Literal["holding", "input"]
Order = Literal["big", "little"]


class Register(Settings, frozen=True):
    """value = scale × the number in the register + shift"""

    address: Annotated[int, Meta(ge=0, le=0xFFFF)]  # as on the wire, from 0
    type: Literal["uint16", "int16", "uint32", "int32", "float32", "float64"]
    table: Table = "holding"
    word_order: Order = "big"
    byte_order: Order = "big"  # within a word
    scale: float = 1.0
    shift: float = 0.0
    invalid: int | None = None  # the number by which the meter says "no reading"

    def __post_init__(self) -> None:
        if self.scale == 0:
            raise CapwatchError("scale cannot be 0")
        if self.end > 0x10000:
            raise CapwatchError(f"a {self.type} at {self.address} runs past the last register")

    @property
    def end(self) -> int:
        return self.address + struct.calcsize(_FORMATS[self.type]) // 2

    def value(self, words: Sequence[int]) -> float:
        ordered = words if self.word_order == "big" else words[::-1]
        data = b"".join(word.to_bytes(2, self.byte_order) for word in ordered)
        (number,) = struct.unpack(_FORMATS[self.type], data)
        return math.nan if number == self.invalid else self.scale * number + self.shift


class Request(NamedTuple):
    table: Table
    start: int
    end: int
    places: list[int]  # of the registers that it covers


def plan(registers: Sequence[Register], max_gap: int) -> list[Request]:
    """As few requests as can be, since the values in one are most likely of the same instant."""
    requests: list[Request] = []
    for place, each in sorted(enumerate(registers), key=lambda p: (p[1].table, p[1].address)):
        last = requests[-1] if requests and requests[-1].table == each.table else None
        if last and each.address - last.end <= max_gap and each.end - last.start <= _MOST_WORDS:
            requests[-1] = last._replace(end=max(last.end, each.end), places=[*last.places, place])
        else:
            requests.append(Request(each.table, each.address, each.end, [place]))
    return requests
