"""A serial port that may be unplugged, fall silent, or come back under another name."""

from __future__ import annotations

import contextlib
import glob
import os
import select
import termios
import time
from collections.abc import Iterator
from typing import Annotated, Literal

import serial
from msgspec import Meta

from hw.devices import unavailable
from hw.errors import CapwatchError
from hw.settings import Positive, Settings
from hw.source import SourceUnavailable

STABLE_NAMES = "/dev/serial/by-id/*"
_ERRORS = (OSError, termios.error)
# A terminal holds 4 KB. Each wake-up costs, so the naps between reads are as long as that allows.
_AIM_BYTES = 1500
_NAPS_S = (0.002, 0.05)
_MOST_BYTES = 1 << 20  # in one call


class Line(Settings, frozen=True):
    """Base of each table that names a serial port."""

    port: Annotated[str, Meta(min_length=1)]
    baud: Annotated[int, Meta(ge=50, le=20_000_000)] = 115200
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    reopen_after_s: Positive = 30.0  # of silence


class Port:
    def __init__(self, line: Line) -> None:
        self._line, self.name = line, line.port
        self._serial: serial.Serial | None = None
        self._stable_name: str | None = None
        self._identity: tuple[int, int] | None = None
        self._nap_s = _NAPS_S[0]
        self._heard_s = self.opened_s = 0.0
        if "://" in line.port and not line.port.startswith("hwgrep://"):
            try:
                serial.serial_for_url(line.port, do_not_open=True)
            except (ValueError, OSError) as error:
                raise CapwatchError(f"source.port: {error}") from None

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    def open(self) -> None:
        line, path = self._line, self._path()
        try:
            self._serial = serial.serial_for_url(
                path, line.baud, parity=line.parity[0].upper(), stopbits=line.stop_bits,
                timeout=0, exclusive=True,
            )  # fmt: skip
        except (*_ERRORS, ValueError) as error:
            hint = "plug the device in; capwatch doctor lists the ports that there are"
            raise unavailable(path, error, "dialout", hint) from None
        self._heard_s = self.opened_s = time.monotonic()
        self._identity = _identity(path)
        target = os.path.realpath(path)
        if target == path:  # a bare name such as ttyUSB0, which may come back as ttyUSB1
            links = (link for link in glob.glob(STABLE_NAMES) if os.path.realpath(link) == target)
            self._stable_name = next(links, self._stable_name)

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port is not None:
            with contextlib.suppress(*_ERRORS):
                port.close()

    def gather(self, timeout_s: float) -> Iterator[tuple[float, bytes]]:
        """Bytes and their time of arrival, for `timeout_s`. The port must be open."""
        deadline_s, total = time.monotonic() + timeout_s, 0
        try:
            while True:
                data = self._receive(deadline_s)
                now_s = time.monotonic()
                if data:
                    self._heard_s, total = now_s, total + len(data)
                    yield now_s, data
                    fitting_s = self._nap_s * min(_AIM_BYTES / len(data), 1.5)
                    self._nap_s = min(max(fitting_s, _NAPS_S[0]), _NAPS_S[1])
                if now_s >= deadline_s or total > _MOST_BYTES:
                    break
                time.sleep(min(self._nap_s, deadline_s - now_s))
        except _ERRORS:
            self.close()
            if not total:  # otherwise the next call says so, and these bytes are not lost
                raise SourceUnavailable(f"{self.name} was disconnected") from None
        if not total and self._is_stale():
            self.close()

    def _receive(self, deadline_s: float) -> bytes:
        port = self._serial
        assert port is not None
        try:
            descriptor = port.fileno()
        except (OSError, AttributeError):  # loop:// and rfc2217:// have none
            self._nap_s = 0.02
            return port.read(0) + b"".join(port.read(1) for _ in range(port.in_waiting))
        if not select.select([descriptor], [], [], max(deadline_s - time.monotonic(), 0))[0]:
            if time.monotonic() - self._heard_s > _NAPS_S[1]:
                self._nap_s = _NAPS_S[0]  # what follows a pause may come fast
            return b""
        return port.read(1 << 16)

    def _path(self) -> str:
        if self._stable_name and os.path.exists(self._stable_name):
            return self._stable_name
        if "://" in self.name or not (matches := sorted(glob.glob(self.name))):
            return self.name
        if len(matches) > 1:
            raise SourceUnavailable(f"{self.name} matches {' and '.join(matches)}; name one")
        return matches[0]

    def _is_stale(self) -> bool:
        """Opening again restarts most hung boards, and finds out a dead network link."""
        silent = time.monotonic() - self._heard_s > self._line.reopen_after_s
        return silent or _identity(self._path()) != self._identity


def _identity(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_rdev, status.st_ino
