"""`status` in the form of a monitoring plugin: a level, one line, and performance data."""

from __future__ import annotations

from edge_agent.health.report import DEGRADED, END_OF_LIFE, GOOD, Document
from edge_agent.views import figures
from edge_agent.views.situation import Situation
from edge_agent.views.summary import details, headline
from edge_agent.views.text import labelled, wrapped

OK, WARNING, CRITICAL, UNDECIDED = range(4)
_LEVEL_NAMES = ("OK", "WARNING", "CRITICAL", "UNKNOWN")
_LEVELS = {GOOD: OK, DEGRADED: WARNING, END_OF_LIFE: CRITICAL}


def level(situation: Situation, warn_on_alarm: bool = False) -> int:
    """The exit code."""
    if situation.outage:
        return CRITICAL
    document = situation.document or {}
    code = _LEVELS.get(document.get("state", ""), UNDECIDED)
    return WARNING if code == OK and warn_on_alarm and document["alarms"] else code


def status_text(situation: Situation, code: int, with_performance_data: bool) -> str:
    document = situation.document
    if situation.outage or document is None:
        first = situation.outage or "the agent is starting"
        reason = "There is no verdict yet."
        if document:
            reason = f"The last verdict was {figures.state_words(document['state'])}: "
            reason += document["reason"]
    else:
        count = len(document["alarms"])
        first = headline(document) + (f", {count} alarm{'s' * (count > 1)}" if count else "")
        reason = document["reason"]
    blocks = (
        "\n".join([f"CAPWATCH {_LEVEL_NAMES[code]}: {first}", *wrapped(reason)]),
        details(document) if document else "",
        "\n".join(labelled(situation.rows())),
    )
    text = "\n\n".join(filter(None, blocks)).replace("|", "/")  # a bar starts performance data
    if with_performance_data and document and not situation.outage:
        return text.replace("\n", f" | {performance_data(document)}\n", 1)
    return text


def performance_data(document: Document) -> str:
    """Farads and ohms are not among the format's units, so they stand in the labels."""
    limits = document.get("limits") or {}
    lowest_f, highest_ohm = limits.get("capacitance_f"), limits.get("esr_ohm")
    shortest_h, longest_h = document.get("remaining_interval_h") or (None, None)
    fields = {
        "soh_percent": _value(document.get("soh_percent"), "%") + ";25:;;0;100",
        "capacitance_f": _value(document.get("capacitance_f"))
        + (f";;{_value(lowest_f)}:" if lowest_f else ""),
        "esr_ohm": _value(document.get("esr_ohm"))
        + (f";;{_value(highest_ohm)}" if highest_ohm else ""),
        **{key: _value(document.get(key)) for key in ("voltage_v", "current_a", "temperature_c")},
        "estimate_age_s": _value(document.get("estimate_age_s"), "s"),
        "remaining_h": _value(document.get("remaining_h")),
        "remaining_low_h": _value(shortest_h),
        "remaining_high_h": _value(longest_h),
        "alarms": str(len(document["alarms"])),
    }
    return " ".join(f"{label}={text}" for label, text in fields.items())


def _value(value: float | None, unit: str = "") -> str:
    """The format allows no exponent, and has U for what is not known."""
    return "U" if value is None else f"{float(f'{value:.6g}'):z.9f}".rstrip("0").rstrip(".") + unit
