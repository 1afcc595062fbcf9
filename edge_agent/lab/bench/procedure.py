"""What is known about a test before its log is read, and the steps that it should have."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from edge_agent.config.monitor import CLASS_CURRENTS, Ratings
from hw.errors import CapwatchError

Window = tuple[float, float]  # two shares of rated voltage, the higher first

LINE_WINDOW, CAPACITANCE_WINDOW = (0.9, 0.7), (0.8, 0.4)
_NO_OHMS = 1e-6


@dataclass(frozen=True)
class Setup:
    """Ratings are of one cell, as in `Ratings`; only the voltage is needed to evaluate a log."""

    rated_v: float
    rated_f: float | None = None
    rated_ohm: float | None = None
    series: int = 1
    parallel: int = 1
    wiring_ohm: float = 0.0
    taps: bool = False
    iec_class: int | None = None
    line_window: Window = LINE_WINDOW
    capacitance_window: Window = CAPACITANCE_WINDOW
    scan_rate_v_per_s: float | None = None

    def __post_init__(self) -> None:
        self.ratings(1.0)
        if self.wiring_ohm < 0:
            raise CapwatchError(f"--wiring-ohm must be 0 or more, not {self.wiring_ohm:g}")
        if self.iec_class not in (None, *CLASS_CURRENTS):
            raise CapwatchError(f"the IEC class must be 1, 2, 3 or 4, not {self.iec_class}")
        for high, low in (self.line_window, self.capacitance_window):
            if not 0 < low < high <= 1:
                raise CapwatchError(
                    "a window is two shares of rated voltage, the higher first, such as 0.9 0.7; "
                    f"not {high:g} {low:g}"
                )

    @property
    def channel_v(self) -> float:
        return self.rated_v * self.series

    def ratings(self, measured_f: float) -> Ratings:
        """For working out currents. A measured capacitance stands in if none is rated."""
        rated_f = self.rated_f or min(max(measured_f * self.series / self.parallel, 1e-3), 1e6)
        rated_ohm = self.rated_ohm if self.rated_ohm and self.rated_f else _NO_OHMS
        return Ratings(rated_f, rated_ohm, self.rated_v, self.series, self.parallel)

    def is_near(self, current_a: float, wanted_a: float) -> bool:
        """A current that rests on the measured capacitance is only roughly known."""
        tolerance = 1.05 if self.rated_f else 1.5
        return wanted_a / tolerance <= current_a <= wanted_a * tolerance


class Step(NamedTuple):
    action: str
    duration_s: float  # expected, for a cell at its rated values
    current_a: float | None = None  # positive while charging
    until_v: float | None = None
    remark: str = ""


def ramp(
    ratings: Ratings, current_a: float, start_v: float, end_v: float, remark: str = ""
) -> Step:
    """At a constant current of this size, from rest at `start_v`."""
    swing_v = max(abs(end_v - start_v) - current_a * ratings.channel_ohm, 0.0)
    seconds = ratings.channel_f * swing_v / current_a
    if end_v > start_v:
        return Step("charge", seconds, current_a, end_v, remark)
    return Step("discharge", seconds, -current_a, end_v, remark)
