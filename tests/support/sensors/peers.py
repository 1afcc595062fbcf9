"""The far ends of serial lines and networks."""

import asyncio
import contextlib
import os
import select
import struct
import threading
from pathlib import Path

from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.terminal import Terminal

DBC = (Path(__file__).parents[3] / "deploy/examples/module.dbc").read_text()


def vedirect_block(**fields):
    text = "".join(f"\r\n{label}\t{value}" for label, value in fields.items())
    data = text.encode("latin-1") + b"\r\nChecksum\t"
    return data + bytes([-sum(data) % 256])


def float_words(*values):
    return list(struct.unpack(f">{2 * len(values)}H", struct.pack(f">{len(values)}f", *values)))


class Repeater:
    """Calls `action` over and over, on a thread."""

    def __init__(self, action, every_s):
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, args=[action, every_s], daemon=True)
        self._thread.start()

    def _run(self, action, every_s):
        while not self._stop.wait(every_s):
            action()

    def close(self):
        self._stop.set()
        self._thread.join()


class NullModem:
    """Two pseudo-terminals, joined."""

    def __init__(self, near, far):
        self.near, self.far = Terminal(near), Terminal(far)
        self._relay = Repeater(self._copy, 0)

    def _copy(self):
        ends = [self.near.device, self.far.device]
        for end in select.select(ends, [], [], 0.02)[0]:
            os.write(ends[1 - ends.index(end)], os.read(end, 4096))

    def close(self):
        self._relay.close()
        self.near.unplug()
        self.far.unplug()


class ModbusMeter:
    """pymodbus's server, as unit 1. `words()` gives its registers, from address 0."""

    def __init__(self, words, port, rtu_over_tcp=False):
        self.requests = []

        async def refresh(function, _start, address, count, registers, _written):
            self.requests.append((function, address, count))
            new = words()
            registers[: len(new)] = new

        async def start():
            data = SimData(0, values=words(), datatype=DataType.REGISTERS)
            device = SimDevice(1, data, action=refresh)
            if isinstance(port, int):
                framer = FramerType.RTU if rtu_over_tcp else FramerType.SOCKET
                server = ModbusTcpServer(device, address=("127.0.0.1", port), framer=framer)
            else:
                server = ModbusSerialServer(device, port=str(port), baudrate=115200)
            await server.serve_forever(background=True)
            return server

        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(start())
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def close(self):
        asyncio.run_coroutine_threadsafe(self._server.shutdown(), self._loop).result(30)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        with contextlib.suppress(RuntimeError):
            self._loop.close()
