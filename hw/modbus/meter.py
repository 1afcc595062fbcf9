"""kind = "modbus": a meter on RS-485 (RTU) or on the network (TCP). It is only read."""

from __future__ import annotations

import contextlib
import logging
import math
import socket
import time
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from msgspec import Meta

from hw.channels import Layout
from hw.errors import CapwatchError, require
from hw.modbus.registers import Register, Request, plan
from hw.polling import PolledSource, Rate, Reading, Seldom
from hw.serial.adapter import PORT_ERRORS, Adapter, Baud, Line, Parity
from hw.settings import Settings, convert
from hw.source import SourceUnavailable

_TCP_PORT = 502
_REFUSALS = {
    1: "it has no such table; try the other one",
    2: "it has no such address; a manual's 40001 is address 0, and 30001 is input address 0",
    3: "it does not give that many at once; lower source.max_gap",
}


class ModbusSettings(Settings, frozen=True):
    registers: dict[str, Register]
    host: str | None = None
    port: Annotated[int, Meta(ge=1, le=0xFFFF)] | str | None = None  # TCP's, or a serial port
    baud: Baud = 9600
    parity: Parity = "none"
    stop_bits: Literal[1, 2] = 1
    rtu_over_tcp: bool = False
    unit: Annotated[int, Meta(ge=0, le=255)] = 1
    max_gap: Annotated[int, Meta(ge=0, le=123)] = 0
    timeout_s: Annotated[float, Meta(ge=0.01, le=10)] = 1.0
    rate_hz: Rate = 10.0

    def __post_init__(self) -> None:
        if bool(self.host) == isinstance(self.port, str) or self.port == "":
            raise CapwatchError('give a host for TCP, or a port such as "/dev/ttyUSB0" for RTU')


class ModbusSource(PolledSource):
    def __init__(self, table: Mapping[str, Any]) -> None:
        self._settings = s = convert(table, ModbusSettings, "source")
        self.layout = Layout(s.registers, "source.registers")
        self._pymodbus = require("pymodbus", "modbus")
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it logs each failed request
        self._adapter = self._client = None
        if isinstance(s.port, str):
            self._adapter = Adapter(Line(s.port, s.baud, s.parity, s.stop_bits))
        where = s.port if self._adapter else f"{s.host}:{s.port or _TCP_PORT}"
        super().__init__(f"Modbus unit {s.unit} on {where}", 1 / s.rate_hz)
        self._registers = list(s.registers.values())
        requests, slow = plan(self._registers, s.max_gap), set(self.layout.temperatures)
        self._fast = [each for each in requests if not slow.issuperset(each.places)] or requests
        self._slow = [each for each in requests if each not in self._fast]
        self._seldom, self._values = Seldom(), [math.nan] * len(self._registers)

    def connect(self) -> None:
        """The link is opened here, since pymodbus does not say why it could not."""
        s, clients = self._settings, require("pymodbus.client", "modbus")
        options = {"timeout": s.timeout_s, "retries": 0}
        if self._adapter:
            link: Any = self._adapter.open(s.timeout_s)
            client = clients.ModbusSerialClient(
                link.port, baudrate=s.baud, parity=link.parity, stopbits=s.stop_bits, **options
            )
        else:
            port, framers = int(s.port or _TCP_PORT), self._pymodbus.FramerType
            try:
                link = socket.create_connection((s.host, port), s.timeout_s)
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", None) or error
                raise SourceUnavailable(f"{self.name}: {cause}; check host and port") from None
            framer = framers.RTU if s.rtu_over_tcp else framers.SOCKET
            client = clients.ModbusTcpClient(s.host, port=port, framer=framer, **options)
        client.socket, self._client = link, client

    def disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(*PORT_ERRORS):
                client.close()

    def sample(self) -> Reading:
        start_s = time.monotonic()
        for request in self._fast:
            self._fetch(request)
        end_s = time.monotonic()
        for request in self._slow if self._seldom.is_due(end_s) else ():
            self._fetch(request)
        return Reading((start_s + end_s) / 2, self._values.copy())

    def _fetch(self, request: Request) -> None:
        for place in request.places:  # so that a failure leaves no old value standing
            self._values[place] = math.nan
        words = self._words(request)
        for place in request.places:
            each = self._registers[place]
            own = words[each.address - request.start : each.end - request.start]
            self._values[place] = each.value(own)

    def _words(self, request: Request) -> list[int]:
        ask = getattr(self._client, f"read_{request.table}_registers")
        count = request.end - request.start
        try:
            answer = ask(request.start, count=count, device_id=self._settings.unit)
        except (self._pymodbus.ModbusException, *PORT_ERRORS):
            line = "baud, parity, and that A and B are not swapped" if self._adapter else "the link"
            raise SourceUnavailable(f"{self.name} does not answer; check unit, {line}") from None
        what = f"{request.table} registers {request.start} to {request.end - 1}"
        if answer.isError():
            why = _REFUSALS.get(answer.exception_code, f"exception {answer.exception_code}")
            raise SourceUnavailable(f"{self.name} refuses {what}: {why}")
        if len(answer.registers) != count:
            raise SourceUnavailable(f"{self.name} gave {len(answer.registers)} words for {what}")
        return answer.registers
