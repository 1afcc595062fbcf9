"""Round numbers and dates for the axes of the terminal's charts and the report's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from edge_agent.views import units

Tick = tuple[float, str]

_DAY_S = 86400
_CLOCK_STEPS_S = (60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_DAY_STEPS_S = tuple(days * _DAY_S for days in (1, 2, 4, 7, 14))


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Sequence[Tick]

    def share(self, value: float) -> float:
        """0 at the low end, and 1 at the high end."""
        return (value - self.low) / (self.high - self.low)


def round_step(least: float) -> float:
    """The first of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(m * power for m in (1, 2, 5, 10) if m * power >= least * (1 - 1e-9))


def value_axis(values: Sequence[float], steps: int, scale: float = 1.0) -> Axis:
    """At most `steps` round steps that hold all the values. Labels are divided by `scale`."""
    low, high = min(values) / scale, max(values) / scale
    # A steady figure must look steady, not like its noise magnified.
    size = max(abs(low), abs(high))
    margin = max(0.01 * size - (high - low), 0) / 2 if size > 1e-12 else 1.0
    low, high = low - margin, high + margin
    step = round_step((high - low) / steps)
    while math.ceil(high / step - 1e-9) - math.floor(low / step + 1e-9) > max(steps, 2):
        step = round_step(step * 1.1)
    counts = range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)
    ticks = [(k * step * scale, _label(k * step, step)) for k in counts]
    return Axis(ticks[0][0], ticks[-1][0], ticks)


def duration_axis(first_s: float, last_s: float, steps: int) -> Axis:
    last_s = max(last_s, first_s + 60)
    size, name = units.time_unit(last_s - first_s)
    step = round_step((last_s - first_s) / size / steps)
    places = _multiples(first_s, last_s, step * size)
    return Axis(first_s, last_s, [(s, f"{_label(s / size, step)} {name}") for s in places])


def date_axis(first_s: float, last_s: float, steps: int) -> Axis:
    """Unix times, labelled in UTC."""
    last_s = max(last_s, first_s + 60)
    least_s = (last_s - first_s) / steps
    step_s = next((s for s in (*_CLOCK_STEPS_S, *_DAY_STEPS_S) if s >= least_s), None)
    if step_s is None:
        return Axis(first_s, last_s, _month_ticks(first_s, last_s, least_s / (30.4 * _DAY_S)))
    ticks = [
        (s, datetime.fromtimestamp(s, UTC).strftime("%H:%M" if s % _DAY_S else "%d %b"))
        for s in _multiples(first_s, last_s, step_s)
    ]
    return Axis(first_s, last_s, ticks)


def _month_ticks(first_s: float, last_s: float, least_months: float) -> list[Tick]:
    step = next((m for m in (1, 2, 3, 6) if m >= least_months), 12 * math.ceil(least_months / 12))
    first, last = (datetime.fromtimestamp(s, UTC).year for s in (first_s, last_s))
    months = range(12 * first, 12 * last + 12, step)
    dates = (datetime(month // 12, month % 12 + 1, 1, tzinfo=UTC) for month in months)
    style = "%b %Y" if step < 12 else "%Y"
    return [(d.timestamp(), d.strftime(style)) for d in dates if first_s <= d.timestamp() <= last_s]


def _multiples(first: float, last: float, step: float) -> list[float]:
    return [k * step for k in range(math.ceil(first / step), math.floor(last / step) + 1)]


def _label(value: float, step: float) -> str:
    return f"{value:z.{max(0, -math.floor(math.log10(step) + 1e-9))}f}"
