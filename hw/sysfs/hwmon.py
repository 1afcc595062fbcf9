"""kind = "hwmon": a monitor chip behind the kernel's driver."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msgspec import field

from hw.channels import Layout, si_channel
from hw.polling import Rate
from hw.settings import Positive, Settings, convert
from hw.source import SourceUnavailable
from hw.sysfs.files import HWMON, FileName, Finder, read_number
from hw.sysfs.scan import ScannedSource

_USUAL_FILES = {"voltage_v": "in1_input", "current_a": "curr1_input"}  # in0 is the shunt
_DRIVERS_DEFAULT_OHM = 0.01

log = logging.getLogger(__name__)


class HwmonSettings(Settings, frozen=True):
    path: FileName | None = None
    name: str | None = None
    channels: dict[str, FileName] = field(default_factory=_USUAL_FILES.copy)
    shunt_ohm: Positive | None = None
    rate_hz: Rate = 20.0


class HwmonSource(ScannedSource):
    def __init__(self, table: Mapping[str, Any]) -> None:
        self._settings = settings = convert(table, HwmonSettings, "source")
        for name in settings.channels:
            si_channel(name, "source.channels")
        layout = Layout(settings.channels, "source.channels")
        super().__init__(settings.path or f"the {settings.name}", 1 / settings.rate_hz, layout)
        self._finder = Finder(HWMON, settings.path, settings.name)
        self._files: list[Path] = []
        self._current_factor, self._warned = 1.0, False

    def connect(self) -> None:
        folder = self._finder.find()
        self._files = [folder / name for name in self._settings.channels.values()]
        if self.layout.currents:
            self._current_factor = self._shunt_factor(folder / "shunt_resistor")

    def channel(self, place: int) -> tuple[float, bool]:
        value = read_number(self._files[place]) / 1000  # mV, mA and m°C
        return value * self._current_factor if place in self.layout.currents else value, False

    def _shunt_factor(self, file: Path) -> float:
        """The driver scales its current by the shunt that it believes in."""
        real_ohm = self._settings.shunt_ohm
        believed_ohm = read_number(file) * 1e-6 if file.exists() else None
        if real_ohm and not believed_ohm:
            raise SourceUnavailable(
                f"{file} does not exist, so source.shunt_ohm cannot be applied; set "
                "shunt-resistor in the device tree, or a gain in source.calibration"
            )
        if real_ohm and believed_ohm:
            return believed_ohm / real_ohm
        if believed_ohm == _DRIVERS_DEFAULT_OHM and not self._warned:
            log.warning("%s is the driver's default, 0.01 ohm; set source.shunt_ohm", file)
            self._warned = True
        return 1.0
