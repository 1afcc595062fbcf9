"""kind = "ds18b20": a 1-Wire thermometer behind the kernel's w1_therm driver."""

from __future__ import annotations

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from hw.channels import Layout
from hw.polling import PolledSource, Reading
from hw.settings import Settings, convert
from hw.source import SourceUnavailable
from hw.sysfs import files

_POWER_ON_CODE, _POWER_ON_BYTE_6 = 0x0550, 0x0C  # a real 85 °C has 0x10 there


class Ds18b20Settings(Settings, frozen=True):
    id: Annotated[str, Meta(pattern=r"^[\w-]+$")] | None = None  # such as 28-0316a2795d1c
    path: files.FileName | None = None  # its folder, instead
    every_s: Annotated[float, Meta(ge=0.1, le=10)] = 2.0


def thermometers() -> list[Path]:
    return sorted(files.SYS.glob("bus/w1/devices/28-*"))


def celsius_of(text: str) -> float:
    """From the nine bytes that w1_slave starts with. Raises ValueError, which says why not."""
    if not text:
        raise ValueError("the conversion failed")
    head, _, verdict = text.splitlines()[0].partition(":")
    if not verdict.endswith("YES"):
        raise ValueError("its checksum is wrong")
    scratchpad = bytes.fromhex(head)
    if len(scratchpad) != 9 or not any(scratchpad):  # nine zeros pass the checksum
        raise ValueError("its data line is held low")
    code = int.from_bytes(scratchpad[:2], "little", signed=True)
    if (code, scratchpad[6]) == (_POWER_ON_CODE, _POWER_ON_BYTE_6) or not -55 <= code / 16 <= 125:
        raise ValueError("it lost power while converting")
    return code / 16


class Ds18b20Source(PolledSource):
    layout = Layout(("temperature_c",), "source")

    def __init__(self, table: Mapping[str, Any]) -> None:
        self._settings = convert(table, Ds18b20Settings, "source")
        super().__init__("the ds18b20", self._settings.every_s)
        self._file = Path()

    def connect(self) -> None:
        self._file = self._folder() / "w1_slave"

    def sample(self) -> Reading:
        try:
            celsius = celsius_of(files.read_text(self._file))  # takes 750 ms
        except ValueError as error:
            raise SourceUnavailable(
                f"{self._file}: {error}; check its supply and the 4.7 kΩ pull-up"
            ) from None
        return Reading(time.monotonic(), [celsius])

    def _folder(self) -> Path:
        if self._settings.path:
            return Path(self._settings.path.removesuffix("/w1_slave"))
        present, wanted = thermometers(), self._settings.id
        chosen = [folder for folder in present if wanted in (None, folder.name)]
        if len(chosen) == 1:
            return chosen[0]
        if not present:
            raise SourceUnavailable(
                "no ds18b20 is found; set dtoverlay=w1-gpio, and check its wires and pull-up"
            )
        ids = " or ".join(folder.name for folder in present)
        problem = f"the ds18b20 {wanted} is not found" if wanted else "there are several ds18b20s"
        raise SourceUnavailable(f"{problem}; set id to {ids}")
