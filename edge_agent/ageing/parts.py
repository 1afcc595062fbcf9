"""The stored form of the tracker: three parts, so that only a small one changes often."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import TypeVar

from msgspec import DecodeError, msgpack

from hw.errors import CapwatchError

FORMAT = 1
RUNNING, JOURNAL, OUTLOOK = NAMES = ("ageing.running", "ageing.journal", "ageing.outlook")
T = TypeVar("T")


def pack(value: object) -> bytes:
    body = msgpack.encode(value)
    return bytes([FORMAT]) + zlib.crc32(body).to_bytes(4) + body


def unpack(parts: Mapping[str, bytes], name: str, kind: type[T]) -> T:
    part = parts.get(name, b"")
    if part[:1] > bytes([FORMAT]):
        raise CapwatchError(f"the saved part {name} has format {part[0]}, from a newer capwatch")
    try:
        if part[1:5] == zlib.crc32(part[5:]).to_bytes(4):
            return msgpack.decode(part[5:], type=kind)
    except DecodeError:
        pass
    raise CapwatchError(f"the saved part {name} is {'damaged' if part else 'missing'}")
