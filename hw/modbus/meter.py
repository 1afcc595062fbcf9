"""kind = "modbus": a meter on RS-485 (RTU) or on the network (TCP). It is only read."""

from __future__ import annotations

import contextlib
import logging
import math
import socket
import time
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import serial
from msgspec import Meta

from hw.channels import Layout
from hw.errors import CapwatchError, require
from hw.modbus.exchange import Exchange, NoReply, Refusal, WrongReply
from hw.modbus.link import POLL_S, ModbusLink
from hw.modbus.registers import Register, Request, plan
from hw.polling import PolledSource, Rate, Reading, Seldom
from hw.serial.adapter import PORT_ERRORS, Adapter, Baud, Line, Parity
from hw.settings import Settings, convert
from hw.source import SourceUnavailable

_TCP_PORT = 502
_PYMODBUS_SERIES = "3.16"  # its framers change between minor releases
_REFUSALS = {
    1: "it has no such table; try the other one",
    2: "it has no such address; a manual's 40001 is address 0, and 30001 is input address 0",
    3: "it does not give that many at once; lower source.max_gap",
}


class ModbusSettings(Settings, frozen=True):
    registers: dict[str, Register]
    host: str | None = None
    port: Annotated[int, Meta(ge=1, le=0xFFFF)] | str | None = None  # TCP's (502), or a serial port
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
        self._adapter = None
        if isinstance(s.port, str):
            self._adapter = Adapter(Line(s.port, s.baud, s.parity, s.stop_bits))
        where = s.port if self._adapter else f"{s.host}:{s.port or _TCP_PORT}"
        super().__init__(f"Modbus unit {s.unit} on {where}", 1 / s.rate_hz)
        self._registers = list(s.registers.values())
        requests, slow = plan(self._registers, s.max_gap), set(self.layout.temperatures)
        self._fast = [each for each in requests if not slow.issuperset(each.places)] or requests
        self._slow = [each for each in requests if each not in self._fast]
        self._seldom, self._values = Seldom(), [math.nan] * len(self._registers)
        self._link = ModbusLink(
            self._open_line, _framer(bool(self._adapter) or s.rtu_over_tcp), s.unit
        )

    def connect(self) -> None:
        self._link.open()
        self._exchange = Exchange(self._link, self._fast + self._slow, self._settings.timeout_s)

    def disconnect(self) -> None:
        self._link.close()

    def sample(self) -> Reading:
        with self._explained(self._fast[0]):
            self._exchange.get_in_step()
        start_s = time.monotonic()
        for request in self._fast:
            self._fetch(request)
        end_s = time.monotonic()
        for request in self._slow if self._seldom.is_due(end_s) else ():
            self._fetch(request)
        return Reading((start_s + end_s) / 2, self._values.copy())

    def _open_line(self) -> socket.socket | serial.Serial:
        s = self._settings
        if self._adapter:
            return self._adapter.open(POLL_S)
        try:
            return socket.create_connection((s.host, int(s.port or _TCP_PORT)), s.timeout_s)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise SourceUnavailable(f"{self.name}: {cause}; check host and port") from None

    def _fetch(self, request: Request) -> None:
        for place in request.places:  # so that a failure leaves no old value standing
            self._values[place] = math.nan
        with self._explained(request):
            words = self._exchange.words(request)
        for place in request.places:
            each = self._registers[place]
            own = words[each.address - request.start : each.end - request.start]
            self._values[place] = each.value(own)

    @contextlib.contextmanager
    def _explained(self, request: Request) -> Iterator[None]:
        what = f"{request.table} registers {request.start} to {request.end - 1}"
        try:
            yield
        except (NoReply, *PORT_ERRORS):
            line = "baud, parity, and that A and B are not swapped" if self._adapter else "the link"
            raise SourceUnavailable(f"{self.name} does not answer; check unit, {line}") from None
        except Refusal as refusal:
            why = _REFUSALS.get(refusal.args[0], f"exception {refusal.args[0]}")
            raise SourceUnavailable(f"{self.name} refuses {what}: {why}") from None
        except WrongReply:
            raise SourceUnavailable(
                f"{self.name} sends replies that are not for {what}; raise source.timeout_s, and "
                "check that nothing else polls it"
            ) from None


def _framer(is_rtu: bool) -> Any:
    require("pymodbus", "modbus", _PYMODBUS_SERIES)
    framers = require("pymodbus.framer", "modbus")
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it logs each damaged frame
    decoder = require("pymodbus.pdu", "modbus").DecodePDU(is_server=False)
    return (framers.FramerRTU if is_rtu else framers.FramerSocket)(decoder)
