"""The document of `capwatch simulate`, for people."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from edge_agent.views import units
from edge_agent.views.text import labelled, printable, table

Document = Mapping[str, Any]

_MARGIN = 16


def simulation_text(document: Document) -> str:
    values = ", ".join(f"{key}={value:.5g}" for key, value in document["parameters"].items())
    name, model = document["name"], document["model"]
    rows = [("Model", model if name == model else f"{name} ({model})"), ("Parameters", values)]
    blocks = [labelled(rows + _laws(document), _MARGIN)]
    if "rows" in document:
        blocks[0] += labelled(_outcome(document), _MARGIN)
        blocks += [_steps(document["steps"]), _comparison(document)]
    if "cover" in document:
        blocks.append(_cover(document["cover"]))
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _laws(document: Document) -> list[tuple[str, str]]:
    kinds = {law["law"] for law in document["capacitance_laws"]}
    names = [f"C(V) {kind}" for kind in sorted(kinds)]
    names += ["layers by voltage"] * bool(document["rated_layers"])
    names += ["R(T)"] * bool(document["electrolyte_laws"] or document["series_laws"])
    place = f"{document['voltage_v']:z.2f} V and {units.celsius(document['temperature_c'])}"
    return [("Laws", f"{', '.join(names)}; the parameters hold at {place}" if names else "none")]


def _volts(value: float | None) -> str:
    return "-" if value is None else f"{value:z.4f} V"


def _error(figures: Document, kind: str) -> str:
    text = units.quantity(figures[f"{kind}_error_v"], "V", 3)
    share = figures[f"{kind}_error_percent"]
    return text if share is None else f"{text} ({units.percent(share, 2)} of rated)"


def _outcome(document: Document) -> list[tuple[str, str]]:
    first, last, low, high = (
        _volts(document[f"{key}_v"]) for key in ("first", "last", "lowest", "highest")
    )
    way = "taken in" if document["energy_j"] > 0 else "delivered"
    rows = [
        ("Voltage", f"{first} to {last} in {document['duration_s']:.5g} s"),
        ("Range", f"{low} to {high}"),
        ("Net energy", f"{units.quantity(abs(document['energy_j']), 'J')} {way}"),
    ]
    if document["rms_error_v"] is not None:
        rows += [("RMS error", _error(document, "rms")), ("Largest error", _error(document, "max"))]
    return rows + [("Stopped", document["stopped"])] * bool(document["stopped"])


def _steps(steps: Sequence[Document]) -> list[str]:
    rows = [(printable(s["step"]), f"{s['end_s']:.5g} s", _volts(s["voltage_v"])) for s in steps]
    return table([("Step", "Ends at", "Voltage"), *rows], "<>>") if rows else []


def _comparison(document: Document) -> list[str]:
    if not (rivals := document["comparison"]):
        return []
    rows = [["Compared with", "RMS difference", "RMS error"]]
    for rival in rivals:
        difference = units.quantity(rival["rms_difference_v"], "V", 3)
        rows.append([printable(rival["model"]), difference, _error(rival, "rms")])
    columns = 2 if document["rms_error_v"] is None else 3
    return table([row[:columns] for row in rows], "<>>"[:columns])


def _cover(cover: Document) -> list[str]:
    points = zip(cover["frequency_hz"], cover["lowest_v"], cover["highest_v"], strict=True)
    rows = [
        (units.quantity(hertz, "Hz", 3), _volts(low), _volts(high)) for hertz, low, high in points
    ]
    title = f"Under {cover['amplitude_a']:g} A peak, around {cover['around_v']:g} V:"
    return [title, *table([("Frequency", "Lowest", "Highest"), *rows], ">>>")]
