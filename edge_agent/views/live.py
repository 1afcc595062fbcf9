"""One frame of `watch`. Colour only repeats what the words say."""

from __future__ import annotations

from collections.abc import Sequence

from rich.text import Text

from edge_agent.health.report import DEGRADED, END_OF_LIFE, GOOD, Document, Event
from edge_agent.views import figures, units
from edge_agent.views.situation import Situation
from edge_agent.views.text import labelled, printable, wrapped

_COLOURS = {GOOD: "green", DEGRADED: "yellow", END_OF_LIFE: "red"}
_MARKS = {GOOD: " ", DEGRADED: "!", END_OF_LIFE: "X"}
_TILE = 19  # the width of a cell in the compact grid
_SUPPLY = {"State of charge": "{} charged", "Usable energy": "{} usable"}
_SUPPLY |= {"Peak power": "{} peak", "Hold-up time": "{} hold-up"}


class Frame:
    def __init__(self, width: int, height: int, unicode: bool = True) -> None:
        self._width, self._height = width, height
        self._full, self._empty = "█░" if unicode else "#."

    def draw(self, name: str, situation: Situation, events: Sequence[Event]) -> Text:
        """What matters most comes first; cells and events take the room that is left."""
        document = situation.document
        lines = [self._title(name, situation)]
        if situation.outage:
            warning = f"{situation.outage.capitalize()}." + " This is its last verdict." * bool(
                document
            )
            lines.append(Text(warning, "bold red"))
        if document:
            lines += [*self._verdict(document), Text(), *self._figures(document, situation)]
            lines += self._cells(document, self._height - len(lines))
        lines += self._events(events, self._height - len(lines))
        for line in lines:
            line.rstrip()
            line.truncate(self._width)
        return Text("\n", no_wrap=True).join(lines[: self._height])

    def _title(self, name: str, situation: Situation) -> Text:
        updated = dict(situation.rows()).get("Updated")
        right = f"updated {updated}" if updated else "waiting for the agent"
        left = Text(printable(name), "bold")
        left.truncate(self._width - len(right) - 2, pad=True)
        return Text.assemble(left, "  ", (right, "dim"))

    def _verdict(self, document: Document) -> list[Text]:
        words = figures.state_words(document["state"]).upper()
        colour = _COLOURS.get(document["state"], "")
        bar = self._bar(document, self._width - 30)
        health = f" health {units.percent(document['soh_percent']):>4}"
        lines = [Text.assemble((f"{words:18}", f"bold {colour}"), bar, health)]
        return lines + [Text(line) for line in wrapped(document["reason"], width=self._width)]

    def _figures(self, document: Document, situation: Situation) -> list[Text]:
        alarms = [("Alarm", text) for text in figures.alarm_texts(document)]
        alarms += [row for row in situation.rows() if row[0] == "Broker"]
        live = dict(figures.live_rows(document))
        supply = ", ".join(form.format(live[key]) for key, form in _SUPPLY.items() if key in live)
        rows = [*figures.estimate_rows(document), *figures.life_rows(document)]
        rows = [row for row in rows if row[0] not in ("Fractional order", "Ageing")]
        rows += [("Readings", live["Readings"]), *([("Supply", supply)] if supply else [])]
        return [
            *(Text(line, "red") for line in labelled(alarms, width=self._width)),
            *(Text(line) for line in labelled(rows, width=self._width)),
        ]

    def _bar(self, holder: Document, size: int) -> Text:
        filled = round((holder["soh_percent"] or 0) / 100 * size)
        colour = _COLOURS.get(holder["state"], "")
        return Text.assemble((self._full * filled, colour), (self._empty * (size - filled), "dim"))

    def _cells(self, document: Document, room: int) -> list[Text]:
        cells = list(enumerate(document["cells"], 1))
        if not cells:
            return []
        if len(cells) > room - 2 or self._width < 70:
            return [Text(), *self._grid(cells, room - 2)]
        size = min(self._width - 61, 40)
        heading = (
            f"Cell  {'Health':{size + 7}}{'State':12}{'Capacitance':>11}{'ESR':>11}{'Voltage':>10}"
        )
        lines = [Text(), Text(heading, "bold")]
        for number, cell in cells:
            _, state, health, capacitance, esr, _, voltage = figures.cell_row(number, cell)
            mark = " <" if number == document.get("weakest_cell") else ""
            rest = f" {health:>4}  {state:12}{capacitance:>11}{esr:>11}{voltage:>10}{mark}"
            lines.append(Text.assemble(f"{number:4}  ", self._bar(cell, size), rest))
        return lines

    def _grid(self, cells: list[tuple[int, Document]], rows: int) -> list[Text]:
        """Several cells to a line. If they still do not fit, the worst are shown."""
        across = max((self._width + 1) // (_TILE + 1), 1)
        room, title = max(rows, 1) * across, "Health of each cell"
        if len(cells) > room:
            title = f"The worst {room} of {len(cells)} cells"
            cells = sorted(cells, key=lambda item: _rank(item[1]))[:room]
        tiles = [
            Text.assemble(
                f"{number:3} ",
                self._bar(cell, _TILE - 10),
                f"{units.percent(cell['soh_percent']):>5}{_MARKS.get(cell['state'], '?')}",
            )
            for number, cell in cells
        ]
        key = ("  (X end of life, ! degraded, ? unknown)", "dim")
        lines = [Text(" ").join(tiles[k : k + across]) for k in range(0, len(tiles), across)]
        return [Text.assemble((title, "bold"), key), *lines]

    def _events(self, events: Sequence[Event], room: int) -> list[Text]:
        if room < 3 or not events:
            return []
        lines = [Text(), Text("Latest events", "bold")]
        for event in reversed(events[-(room - 2) :]):
            text = Text(f"{figures.event_time(event):22}{printable(figures.event_text(event))}")
            text.truncate(self._width, overflow="ellipsis" if self._full == "█" else "crop")
            lines.append(text)
        return lines


def _rank(cell: Document) -> tuple[int, float]:
    return {END_OF_LIFE: 0, DEGRADED: 1, GOOD: 3}.get(cell["state"], 2), cell["soh_percent"] or 0
