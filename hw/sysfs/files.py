"""Reads sysfs files, and finds a device's folder although its number changes."""

from __future__ import annotations

import logging
import math
import os
from pathlib import Path
from typing import Annotated, NamedTuple

from msgspec import Meta

from hw.errors import CapwatchError
from hw.source import SourceUnavailable

SYS = Path("/sys")
FileName = Annotated[str, Meta(pattern=r"^[^\x00]+$")]
_MOST_BYTES = 4096

log = logging.getLogger(__name__)


def read_text(path: Path) -> str:
    """Opened each time, so that a driver that was bound again is noticed."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            return os.read(descriptor, _MOST_BYTES).decode(errors="replace").strip()
        finally:
            os.close(descriptor)
    except FileNotFoundError:
        raise SourceUnavailable(f"{path} does not exist; check the name and the driver") from None
    except PermissionError:
        raise SourceUnavailable(f"{path}: permission denied; allow it in a udev rule") from None
    except OSError as error:
        raise SourceUnavailable(f"{path}: {error.strerror}; check the sensor's wires") from None


def read_number(path: Path) -> float:
    text = read_text(path)
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise SourceUnavailable(f"{path} holds {text[:40]!r}, which is not a number")


def name_of(folder: Path) -> str:
    try:
        return read_text(folder / "name")
    except SourceUnavailable:
        return ""


class Subsystem(NamedTuple):
    listing: str  # under /sys
    below_device: str  # where the numbered folder is in its device's

    def folders(self) -> list[Path]:
        return sorted(SYS.glob(self.listing))

    def device_of(self, folder: Path) -> Path:
        """The folder of the chip itself, whose name follows from how it is wired."""
        real = folder.resolve()
        return real.parents[self.below_device.count("/")] if real.match(self.below_device) else real


HWMON = Subsystem("class/hwmon/hwmon*", "hwmon/hwmon*")
IIO = Subsystem("bus/iio/devices/iio:device*", "iio:device*")


class Finder:
    """By `path`, which is the device's folder or the numbered one, or by the driver's `name`."""

    def __init__(self, subsystem: Subsystem, path: str | None, name: str | None) -> None:
        if not (path or name):
            raise CapwatchError("source: give the chip's path or its name")
        self._subsystem, self._path, self._name = subsystem, Path(path) if path else None, name

    def find(self) -> Path:
        folders = self._candidates()
        named = [folder for folder in folders if self._name in (None, name_of(folder))]
        if len(named) == 1:
            return named[0].resolve()
        if named:
            places = " or ".join(str(self._subsystem.device_of(folder)) for folder in named)
            raise SourceUnavailable(
                f"there are {len(named)} such chips; set source.path to {places}"
            )
        present = ", ".join(filter(None, map(name_of, folders))) or "none"
        raise SourceUnavailable(
            f"no chip is named {self._name!r} (found: {present}); load its driver, or correct "
            "source.name"
        )

    def _candidates(self) -> list[Path]:
        path, subsystem = self._path, self._subsystem
        if path is None:
            return subsystem.folders()
        if not os.path.isdir(path):
            raise SourceUnavailable(
                f"{path} is not a folder; load the chip's driver, or correct source.path"
            )
        if path.is_symlink() and path.resolve().match(subsystem.below_device):
            self._path = subsystem.device_of(path)
            log.warning("%s may be another chip after a restart; set path to %s", path, self._path)
            return [path]
        return sorted(path.glob(subsystem.below_device)) or [path]
