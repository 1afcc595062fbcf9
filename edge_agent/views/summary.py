"""A health document as plain text. Loads neither NumPy nor Rich, so that `status` is quick."""

from __future__ import annotations

from edge_agent.health.report import Document
from edge_agent.views import figures, units
from edge_agent.views.text import WIDTH, labelled, printable, table, wrapped


def summary(document: Document, width: int = WIDTH) -> str:
    """The verdict and its reason, then the figures. There is no final newline."""
    verdict = [headline(document), *wrapped(document.get("reason") or "", width=width)]
    return "\n".join(verdict).rstrip() + "\n\n" + details(document, width)


def headline(document: Document) -> str:
    """Such as "ups-1: GOOD, health 70%"."""
    text = figures.state_words(document.get("state")).upper()
    if (soh := document.get("soh_percent")) is not None:
        text += f", health {units.percent(soh)}"
    return f"{printable(document['id'])}: {text}" if document.get("id") else text


def details(document: Document, width: int = WIDTH) -> str:
    """All that follows the verdict: alarms, estimates, remaining life, readings and cells."""
    groups = (
        [("Alarm", text) for text in figures.alarm_texts(document)],
        figures.estimate_rows(document) + figures.life_rows(document),
        figures.live_rows(document),
    )
    blocks = [*(labelled(rows, width=width) for rows in groups), _cells(document)]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _cells(document: Document) -> list[str]:
    if not (cells := document.get("cells")):
        return []
    weakest = document.get("weakest_cell")
    rows = [
        (*figures.cell_row(number, cell), "weakest" if number == weakest else "")
        for number, cell in enumerate(cells, 1)
    ]
    return table([(*figures.CELL_HEADINGS, ""), *rows], "><>>>>><")
