"""Health documents as the lines of a table that is printed as it grows."""

from __future__ import annotations

from edge_agent.health.report import Document
from edge_agent.views import figures
from edge_agent.views.text import printable

_COLUMNS = "{:>10}  {:<11}  {:>6}  {:>11}  {:>10}  {:>5}  {}"
HEADING = _COLUMNS.format("Time (s)", *figures.CELL_HEADINGS[1:6], "Alarms")


def line(document: Document) -> str:
    elapsed = f"{document['elapsed_s']:.1f}"
    alarms = printable(", ".join(document["alarms"]))
    return _COLUMNS.format(elapsed, *figures.cell_row(0, document)[1:6], alarms).rstrip()
