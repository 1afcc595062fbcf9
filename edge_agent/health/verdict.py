"""One cell's state and reason, from its figures and its limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from edge_agent.health.report import DEGRADED, END_OF_LIFE, GOOD, UNKNOWN

GOOD_PERCENT = 25.0
_BACK_TO_GOOD_PERCENT = 30.0
_ANOTHER_CELL_PERCENT = 50.0  # no rest recovers this much
_HOLD_S = 30.0


class Figures(NamedTuple):
    """A row of `kernels.figures.FIGURES`. NaN where a figure is not known."""

    capacitance_f: float
    capacitance_low_f: float
    capacitance_high_f: float
    esr_ohm: float
    esr_low_ohm: float
    esr_high_ohm: float
    contested: bool


class Scale(NamedTuple):
    """Where one figure's health is 100%, and where it is 0."""

    name: str
    reference: float
    ratio: float
    origin: str  # "rated" or "baseline"

    @property
    def limit(self) -> float:
        return self.reference * self.ratio

    def percent(self, value: float) -> float:
        """Not clipped, so that cells can be ranked beyond either end."""
        return 100 * (value / self.reference - self.ratio) / (1 - self.ratio)

    def words(self, *values: float) -> str:
        shares = [value / self.reference for value in values]
        if self.ratio < 1:
            span = " to ".join(f"{share:.0%}" for share in shares)
            return f"{self.name} is {span} of {self.origin} (limit {100 * self.ratio:g}%)"
        span = " to ".join(f"{share:.2f}" for share in shares)
        return f"{self.name} is {span}× {self.origin} (limit {self.ratio:g}×)"


@dataclass(slots=True)
class Verdict:
    """A worse state is taken at once. A better one, or unknown, must last and clear a margin."""

    capacitance: Scale
    esr: Scale
    state: str = UNKNOWN
    wanted: str = UNKNOWN
    wanted_since_s: float = -math.inf

    def update(self, figures: Figures, now_s: float, trusted: bool = True) -> None:
        """Figures that are not `trusted` give no new verdict, for the cell or against it."""
        wanted = self._called_for(figures)
        trusted &= wanted == GOOD or not figures.contested
        if not trusted and wanted != self.state:
            wanted = UNKNOWN if self.state == GOOD else self.state
        if wanted == self.state:
            self.wanted = wanted
            return
        first = self.wanted_since_s == -math.inf
        if wanted != self.wanted:
            self.wanted, self.wanted_since_s = wanted, now_s
        worse = wanted == END_OF_LIFE or (wanted, self.state) == (DEGRADED, GOOD)
        if first or worse or now_s - self.wanted_since_s >= _HOLD_S:
            self.state = wanted

    def _percents(self, f: Figures) -> tuple[tuple[float, float, float], ...]:
        """For each figure, its health at the worst, as estimated, and at the best."""
        c, r = self.capacitance.percent, self.esr.percent
        return (
            (c(f.capacitance_low_f), c(f.capacitance_f), c(f.capacitance_high_f)),
            (r(f.esr_high_ohm), r(f.esr_ohm), r(f.esr_low_ohm)),
        )

    def _called_for(self, figures: Figures) -> str:
        (c_worst, c, c_best), (r_worst, r, r_best) = self._percents(figures)
        if c_best < 0 or r_best < 0:
            return END_OF_LIFE
        if self.state == END_OF_LIFE and not (
            c_worst >= _ANOTHER_CELL_PERCENT and r_worst >= _ANOTHER_CELL_PERCENT
        ):
            return END_OF_LIFE
        if math.isnan(c + r):
            return UNKNOWN
        good = _BACK_TO_GOOD_PERCENT if self.state == DEGRADED else GOOD_PERCENT
        if c_best < GOOD_PERCENT or r_best < GOOD_PERCENT:
            return DEGRADED
        if c_worst <= 0 or r_worst <= 0:  # the interval reaches from good to past the limit
            return DEGRADED if self.state == DEGRADED else UNKNOWN
        return GOOD if min(c, r) >= good else DEGRADED

    def percent(self, figures: Figures) -> float:
        """The worse of the two healths, not clipped; NaN if neither is known."""
        known = [row[1] for row in self._percents(figures) if not math.isnan(row[1])]
        return min(known, default=math.nan)

    def soh_percent(self, figures: Figures) -> float:
        if self.state == UNKNOWN:
            return math.nan
        return 0.0 if self.state == END_OF_LIFE else min(max(self.percent(figures), 0.0), 100.0)

    def reason(self, f: Figures) -> str | None:
        """None if no figure is known, since then the cause lies elsewhere."""
        scales = (self.capacitance, self.esr)
        values = (f[0:3], f[3:6])
        percents = self._percents(f)
        known = [k for k in (0, 1) if not math.isnan(values[k][0])]
        if not known:
            return None
        if self.state == UNKNOWN:
            k = min(known, key=lambda k: percents[k][0])
            return self._doubt(scales[k].words(*values[k][1:]), known, f.contested, percents[k][0])
        k = min(known, key=lambda k: percents[k][2 if self.state == END_OF_LIFE else 1])
        text = scales[k].words(values[k][0])
        if self.state == END_OF_LIFE and percents[k][2] >= 0:
            return f"{text}; it was past a limit before, and recovery does not last"
        if self.state == DEGRADED and min(percents[k][0] for k in known) <= 0:
            return f"{text}; a limit may have been crossed"
        return text

    @staticmethod
    def _doubt(span: str, known: list[int], contested: bool, worst_percent: float) -> str:
        if known == [0]:
            return "the ESR is not known yet: that takes a step in the current, sampled fast enough"
        if known == [1]:
            return "the capacitance is not known yet: that takes a longer or heavier load"
        if contested:
            return f"the readings changed suddenly, and more load must confirm it: {span}"
        if worst_percent > 0:
            return f"waiting for the estimate to settle: {span}"
        return f"the estimate is still too uncertain: {span}"
