"""Cuts the bytes of Victron's VE.Direct text protocol into blocks, and checks them."""

from __future__ import annotations

MAX_FIELD_BYTES = 128
MAX_FIELDS = 64
MAX_HEX_BYTES = 1024
_CR, _LF, _COLON = b"\r\n:"
_LAST_LABEL = b"Checksum\t"


class BlockParser:
    """A field is CR LF, a label, a tab and a value. A block's bytes add up to 0, modulo 256.

    The last field's value is one raw byte. HEX messages run from a colon to LF, may come
    anywhere but in place of that byte, and are left out of the sum.
    """

    def __init__(self) -> None:
        self.damaged = 0  # blocks; the first is not counted, since its start may have been missed
        self._in_step = False
        self._hex_bytes = 0
        self._fields: dict[bytes, bytes] = {}
        self._field, self._sum, self._whole = bytearray(), 0, True

    def feed(self, data: bytes) -> list[dict[bytes, bytes]]:
        """The valid blocks that `data` completes, each from label to value."""
        blocks = []
        for byte in data:
            if self._field == _LAST_LABEL:
                if self._whole and (self._sum + byte) % 256 == 0:
                    blocks.append(self._fields)
                else:
                    self.damaged += self._in_step
                self._in_step = True
                self._fields, self._field, self._sum, self._whole = {}, bytearray(), 0, True
            elif self._hex_bytes or byte == _COLON:
                ended = byte == _LF or self._hex_bytes >= MAX_HEX_BYTES
                self._hex_bytes = 0 if ended else self._hex_bytes + 1
            elif byte:  # a stray NUL leaves the sum as it is, and would spoil a label
                self._sum = (self._sum + byte) % 256
                self._add(byte)
        return blocks

    def _add(self, byte: int) -> None:
        if byte in (_CR, _LF):
            self._end_field()
        elif len(self._field) < MAX_FIELD_BYTES:
            self._field.append(byte)
        else:
            self._whole = False

    def _end_field(self) -> None:
        label, tab, value = bytes(self._field).partition(b"\t")
        self._field.clear()
        if label in self._fields or len(self._fields) == MAX_FIELDS:
            self._whole = False  # two blocks have run together
        elif tab:
            self._fields[label] = value
