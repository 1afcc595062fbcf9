"""Both ends of the stream on which a running agent shares its raw samples."""

from __future__ import annotations

import select
import socket
import struct

import numpy as np

from hw.source import Block, EndOfSamples

TAP = b"tap 1"  # the request, with the version of what follows
_HEAD = struct.Struct("<3I")  # samples, voltages, temperatures; then the rows as float64
_MAX_WAITING_BYTES = 16_000_000


class Tap:
    """The agent's end. It never waits, and hangs up on a reader that falls far behind."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self._connection, self._waiting = connection, bytearray()

    def send(self, block: Block | None) -> bool:
        """False once the tap is closed."""
        if block:
            columns = (block.time_s, block.voltage_v, block.current_a, block.temperature_c)
            counts = len(block), block.voltage_v.shape[1], block.temperature_c.shape[1]
            self._waiting += _HEAD.pack(*counts) + np.column_stack(columns).tobytes()
        try:
            while self._waiting:
                del self._waiting[: self._connection.send(self._waiting)]
        except OSError as error:
            if not isinstance(error, BlockingIOError) or len(self._waiting) > _MAX_WAITING_BYTES:
                self.close()
                return False
        return True

    def close(self) -> None:
        self._connection.close()


class TapSource:
    """The reader's end, as a `hw.source.Source`."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self._received = connection, bytearray()

    def read(self, timeout_s: float) -> Block | None:
        while (block := self._next()) is None:
            if not select.select([self._connection], [], [], timeout_s)[0]:
                return None
            try:
                data = self._connection.recv(1 << 20)
            except ConnectionError:
                data = b""
            if not data:
                raise EndOfSamples
            self._received += data
        return block

    def close(self) -> None:
        self._connection.close()

    def _next(self) -> Block | None:
        if len(self._received) < _HEAD.size:
            return None
        samples, cells, sensors = _HEAD.unpack_from(self._received)
        end = _HEAD.size + 8 * samples * (2 + cells + sensors)
        if len(self._received) < end:
            return None
        rows = np.frombuffer(self._received[_HEAD.size : end]).reshape(samples, -1)
        del self._received[:end]
        return Block.of(
            rows[:, 0], rows[:, 1 : 1 + cells], rows[:, 1 + cells], rows[:, 2 + cells :]
        )
