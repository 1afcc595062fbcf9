"""The answers of `capwatch diagnose` as plain text."""

from __future__ import annotations

from collections.abc import Sequence

from edge_agent.views import units
from edge_agent.views.forecast import Answer, fit_lines
from edge_agent.views.text import labelled, table, wrapped

_WORDS = {"series_or_contact": "series resistance or contact loss", None: "none can be named"}
_SIDE_BY_SIDE = 5  # spectra in one table


def spectra_text(answer: Answer) -> str:
    spectra = answer["spectra"]
    findings = [
        (
            _words(found["mechanism"]).capitalize(),
            f"+{units.quantity(found['added_ohm'], 'Ω', 3)}: {found['evidence']}. "
            f"Usual cause: {found['usual_cause']}.",
        )
        for found in answer["findings"]
    ]
    if (onset := answer["contact_onset"]) and len(spectra) > 2:
        when = onset["file"] if onset["hours"] is None else f"{onset['hours']:g} h"
        findings.append(("Semicircle", f"shows from {when}"))
    blocks = [
        [f"Mechanism: {_words(answer['mechanism'])}"],
        labelled(findings, 19) or wrapped(answer["mechanism_reason"]),
        [line for k, one in enumerate(spectra, 1) for line in wrapped(one["file"], f"{k}: ")],
        *(_comparison(answer, k) for k in range(0, len(spectra), _SIDE_BY_SIDE)),
        ["? marks what the spectrum does not determine"] * any(map(_has_doubt, spectra)),
        _trends(
            f"{answer['model']}, relative to the first spectrum (t in hours)", answer["trends"]
        ),
        _trends("Pore branches, likewise", answer["pore_trends"]),
    ]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def histories_text(answer: Answer) -> str:
    blocks = [
        [
            *wrapped(f"{cell['name']}: {_words(cell['mechanism'])}"),
            *wrapped(cell["mechanism_reason"], "  "),
            *(wrapped(f"It ages fast: {cell['fast_ageing']}", "  ") if cell["fast_ageing"] else ()),
        ]
        for cell in answer["cells"]
    ]
    return "\n\n".join("\n".join(lines) for lines in blocks)


def _words(mechanism: str | None) -> str:
    return _WORDS.get(mechanism) or str(mechanism).replace("_", " ")


def _has_doubt(spectrum: Answer) -> bool:
    return bool(spectrum["undetermined"]) or not all(p["determined"] for p in spectrum["pores"])


def _comparison(answer: Answer, start: int) -> list[str]:
    spectra = answer["spectra"][start : start + _SIDE_BY_SIDE]

    def row(label: str, texts: Sequence[str]) -> list[str]:
        return [label, *texts]

    def sized(label: str, key: str, unit: str) -> list[str]:
        return row(label, [units.quantity(one[key], unit, 3) for one in spectra])

    rows = [row("Spectrum", [str(start + k + 1) for k in range(len(spectra))])]
    if spectra[0]["hours"] is not None:
        rows.append(row("Hours", [f"{one['hours']:g}" for one in spectra]))
    rows += [
        sized("Series", "series_ohm", "Ω"),
        sized("Semicircle", "contact_ohm", "Ω"),
        sized(f"Pores at {units.quantity(answer['knee_hz'], 'Hz', 2)}", "pore_ohm", "Ω"),
        sized("Capacitance", "capacitance_f", "F"),
        row("Order", [f"{one['order']:.3f}" for one in spectra]),
        row(f"{answer['model']}, off by", [f"{one['relative_rms']:.1%}" for one in spectra]),
    ]
    for name in dict.fromkeys(name for one in spectra for name in one["parameters"]):
        rows.append(row(f"  {name}", [_parameter(one, name) for one in spectra]))
    rows.append(
        row("Pore branches, off by", [f"{one['pores_relative_rms']:.1%}" for one in spectra])
    )
    for k in range(len(spectra[0]["pores"])):
        pores = [one["pores"][k] for one in spectra]
        for label, key, unit in (("Rel", "resistance_ohm", "Ω"), ("C", "capacitance_f", "F")):
            texts = ["?" * (not p["determined"]) + units.quantity(p[key], unit, 3) for p in pores]
            rows.append(row(f"  {label}{k + 1}", texts))
    return table(rows, "<" + ">" * len(spectra))


def _parameter(spectrum: Answer, name: str) -> str:
    if name not in spectrum["parameters"]:
        return units.NOT_KNOWN
    return "?" * (name in spectrum["undetermined"]) + f"{spectrum['parameters'][name]:.3g}"


def _trends(title: str, trends: Answer) -> list[str]:
    lines = [line for name, fit in trends.items() for line in fit_lines(name, fit)]
    return lines and [title, *lines]
