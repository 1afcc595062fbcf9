"""Numbers with sensible units, for people. Loads neither NumPy nor Rich."""

from __future__ import annotations

import math
from collections.abc import Sequence

NOT_KNOWN = "-"

_PREFIXES = {-6: "µ", -3: "m", 0: "", 3: "k", 6: "M"}
# The powers of ten that datasheets use: they write 3000 F, never 3 kF.
_POWERS = {"F": (-3, 0), "V": (-3, 0), "A": (-6, 0), "Ω": (-6, 3), "Hz": (-3, 3)}
_MINUTE, _HOUR, _DAY, _YEAR = 60.0, 3600.0, 86400.0, 365.25 * 86400
# (the unit's length, its name, the duration from which it is used)
_TIME_UNITS = (
    (_YEAR, "years", 2 * _YEAR),
    (_DAY, "days", 3 * _DAY),
    (_HOUR, "h", 2 * _HOUR),
    (_MINUTE, "min", 2 * _MINUTE),
)


def prefixed(value: float, unit: str) -> tuple[float, str]:
    """What to divide by, and the unit that results: (0.001, "mΩ") for 0.0024 and "Ω"."""
    if not value:
        return 1.0, unit
    lowest, highest = _POWERS.get(unit, (-3, 6))
    power = min(max(3 * (_exponent(value, 4) // 3), lowest), highest)
    return 10.0**power, _PREFIXES[power] + unit


def time_unit(seconds: float) -> tuple[float, str]:
    """As `prefixed`, for a duration."""
    return next(((size, name) for size, name, start in _TIME_UNITS if seconds >= start), (1.0, "s"))


def number(value: float | None, digits: int = 4) -> str:
    """At least `digits` significant digits, with an exponent only for absurd sizes."""
    if value is None or not math.isfinite(value):
        return NOT_KNOWN
    if abs(value) >= 1e9:
        return f"{value:.{digits - 1}e}"
    return f"{value:z.{_decimals(value, digits)}f}"


def quantity(value: float | None, unit: str, digits: int = 4) -> str:
    """`quantity(0.002404, "Ω")` is "2.404 mΩ"."""
    if value is None or not math.isfinite(value):
        return NOT_KNOWN
    scale, name = prefixed(value, unit)
    return f"{number(value / scale, digits)} {name}"


def span(bounds: Sequence[float | None] | None, unit: str, digits: int = 4) -> str:
    """An interval in one unit: "2.380 to 2.430 mΩ"."""
    low, high = bounds or (None, None)
    if low is None or high is None:
        return NOT_KNOWN
    scale, name = prefixed(high, unit)
    decimals = _decimals(high / scale, digits)
    return f"{low / scale:z.{decimals}f} to {high / scale:z.{decimals}f} {name}"


def percent(value: float | None, decimals: int = 0) -> str:
    return NOT_KNOWN if value is None else f"{value:z.{decimals}f}%"


def celsius(value: float | None) -> str:
    return NOT_KNOWN if value is None else f"{value:z.1f} °C"


def duration(seconds: float | None) -> str:
    """Such as "45 s", "3.2 h", "41 days" or "2.3 years"."""
    if seconds is None or not math.isfinite(seconds):
        return NOT_KNOWN
    size, name = time_unit(seconds)
    return f"{_coarse(seconds / size)} {name}"


def hours(value_h: float | None) -> str:
    return duration(None if value_h is None else value_h * _HOUR)


def hours_span(bounds_h: Sequence[float | None] | None) -> str:
    """An interval of hours: "1.8 to 3.1 years". Its upper end may be open."""
    low, high = bounds_h or (None, None)
    if low is None:
        return NOT_KNOWN
    if high is None:
        return f"at least {hours(low)}"
    (low_text, low_name), (high_text, high_name) = hours(low).split(), hours(high).split()
    if low_name == high_name or not low:
        return f"{low_text} to {high_text} {high_name}"
    return f"{hours(low)} to {hours(high)}"


def moment(iso_time: str | None) -> str:
    """A document's time, to the minute."""
    return f"{iso_time[:10]} {iso_time[11:16]} UTC" if iso_time else NOT_KNOWN


def _coarse(value: float) -> str:
    return f"{value:z.1f}".removesuffix(".0") if abs(value) < 10 else number(value, 2)


def _exponent(value: float, digits: int) -> int:
    """The power of ten after rounding, so that 999.99 counts as 1000."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _decimals(value: float, digits: int) -> int:
    return min(max(digits - 1 - _exponent(value, digits), 0), 6) if value else 0
