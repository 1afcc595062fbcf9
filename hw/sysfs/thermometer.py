"""kind = "sysfs": a temperature from any file that holds one number."""

from __future__ import annotations

import glob
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from hw.analog import COLDEST_C, HOTTEST_C, Thermistor
from hw.channels import Layout
from hw.polling import PolledSource, Reading
from hw.settings import Positive, Settings, convert
from hw.source import SourceUnavailable
from hw.sysfs.files import FileName, read_number


class FileSettings(Settings, frozen=True):
    path: FileName  # may have a * for a number that changes
    scale: Positive = 0.001  # to °C, or with a thermistor to volts
    thermistor: Thermistor | None = None
    every_s: Annotated[float, Meta(ge=0.1, le=10)] = 2.0


class FileThermometer(PolledSource):
    layout = Layout(("temperature_c",), "source")

    def __init__(self, table: Mapping[str, Any]) -> None:
        self._settings = convert(table, FileSettings, "source")
        super().__init__(self._settings.path, self._settings.every_s)
        self._file = Path(self.name)

    def connect(self) -> None:
        matches = sorted(glob.glob(self.name)) or [self.name]
        if len(matches) > 1:
            raise SourceUnavailable(f"{self.name} matches {' and '.join(matches)}; name one")
        self._file = Path(matches[0])

    def sample(self) -> Reading:
        number, thermistor = read_number(self._file), self._settings.thermistor
        scaled = number * self._settings.scale
        celsius = thermistor.celsius(scaled) if thermistor else scaled
        if not COLDEST_C <= celsius <= HOTTEST_C:
            raise SourceUnavailable(
                f"{self._file} holds {number:g}, which is no plausible temperature; check the "
                "sensor's wires, and scale"
            )
        return Reading(time.monotonic(), [celsius])
