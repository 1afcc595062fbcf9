"""From the [source] table to a source. A kind's module is loaded only when it is used."""

from __future__ import annotations

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from hw.calibration import Calibrated, Correction
from hw.errors import CapwatchError, suggest
from hw.settings import Settings, convert
from hw.source import Source

# Each is `factory(table) -> Source`, and is given the table without `kind` and `calibration`.
KINDS = {
    "serial": "hw.serial.text:TextSource",
    "simulator": "hw.simulator:open_simulator",
}
ENTRY_POINT_GROUP = "capwatch.sources"


class _Shared(Settings, frozen=True):
    """The keys that every kind has."""

    kind: str
    calibration: dict[str, Correction] | None = None


def source_kinds() -> dict[str, str]:
    """Our kinds, and those that installed packages add, as "module:factory"."""
    from importlib.metadata import entry_points  # slow, and seldom needed

    added = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    return KINDS | {name: target for name, target in added.items() if name not in KINDS}


def open_source(table: Mapping[str, Any], extra_kinds: Mapping[str, str] = {}) -> Source:
    """Checks the settings; the device is opened by the first `read`."""
    if "kind" not in table:
        kinds = ", ".join(source_kinds() | dict(extra_kinds))
        raise CapwatchError(f"[source] needs a kind, one of {kinds}")
    own = dict(table)
    given = {key: own.pop(key) for key in _Shared.__struct_fields__ if key in own}
    shared = convert(given, _Shared, "source")
    source: Source = _factory(shared.kind, extra_kinds)(own)
    return Calibrated(source, shared.calibration) if shared.calibration else source


def _factory(kind: str, extra_kinds: Mapping[str, str]) -> Any:
    if target := extra_kinds.get(kind) or KINDS.get(kind):
        return resolve_name(target)
    kinds = source_kinds() | dict(extra_kinds)
    if kind not in kinds:
        raise CapwatchError(f"source.kind: {kind!r} is not known; {suggest(kind, kinds)}")
    try:
        return resolve_name(kinds[kind])
    except (ImportError, AttributeError, ValueError) as error:
        raise CapwatchError(
            f"the package that adds the source kind {kind!r} cannot be loaded: {error}"
        ) from error
