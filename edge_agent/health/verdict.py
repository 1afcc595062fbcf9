"""One cell's state and reason, from its figures and its limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from edge_agent.estimation.estimator import Figures
from edge_agent.health.names import StateName
from edge_agent.health.report import DEGRADED, END_OF_LIFE, GOOD, UNKNOWN

Percents = tuple[tuple[float, float, float], ...]
GOOD_PERCENT = 25.0
_BACK_TO_GOOD_PERCENT = 30.0
_ANOTHER_CELL_PERCENT = 50.0  # no rest recovers this much
_CLEARLY_GOOD_PERCENT = 40.0  # an interval that reaches this high does not blame the cell
_HOLD_S = 30.0
_CONFIRMING_WINDOWS = 6  # of useful load past the limit, after which end of life is latched


class Evidence(NamedTuple):
    """What stands behind a cell's figures."""

    windows: int = 0  # that have taught something, ever
    failed: bool = False  # it is shorted, open or reversed
    blind: bool = False  # it has carried five minutes of load that could not be measured
    first: bool = False  # the first useful windows are too vague, or too spoilt, to blame it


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
        return self.percents(value, value, value)[1]

    def percents(self, worst: float, value: float, best: float) -> tuple[float, float, float]:
        """Not clipped, so that cells can be ranked beyond either end."""
        limit = self.reference * self.ratio
        span = (self.reference - limit) / 100
        return (worst - limit) / span, (value - limit) / span, (best - limit) / span

    def words(self, *values: float) -> str:
        shares = [value / self.reference for value in values]
        if self.ratio < 1:
            span = " to ".join(f"{share:.0%}" for share in shares)
            return f"{self.name} is {span} of {self.origin} (limit {100 * self.ratio:g}%)"
        span = " to ".join(f"{share:.2f}" for share in shares)
        return f"{self.name} is {span}× {self.origin} (limit {self.ratio:g}×)"


def _is_blunt(percents: Percents) -> bool:
    """The capacitance is in doubt by a whole life, so only luck could clear its limit."""
    worst, estimated, _ = percents[0]
    return estimated - worst > 100


@dataclass(slots=True)
class Verdict:
    """A worse state is taken at once. A better one, or unknown, must last and clear a margin."""

    capacitance: Scale
    esr: Scale
    state: StateName = UNKNOWN
    wanted: StateName = UNKNOWN
    wanted_since_s: float = -math.inf
    latched: bool = False
    unproven: bool = False  # its figures are from before a failure, or a long blindness
    # Counts of useful windows.
    past_since: int | None = None
    failed_at: int | None = None

    def update(
        self, figures: Figures, now_s: float, trusted: bool = True, evidence: Evidence | None = None
    ) -> None:
        """Figures that are not `trusted` give no new verdict, for the cell or against it."""
        evidence = evidence or Evidence()
        percents = self._percents(figures)
        wanted = self._called_for(percents)
        trusted &= wanted == GOOD or not (figures.contested or evidence.first)
        self._weigh(percents, trusted, evidence)
        if not trusted and wanted != self.state:
            wanted = UNKNOWN if self.state == GOOD else self.state
        if self.unproven and GOOD in (wanted, self.state):
            self.state = wanted = UNKNOWN if wanted == GOOD else wanted
        if wanted == self.state:
            self.wanted = wanted
            return
        first = self.wanted_since_s == -math.inf
        if wanted != self.wanted:
            self.wanted, self.wanted_since_s = wanted, now_s
        worse = wanted == END_OF_LIFE or (wanted, self.state) == (DEGRADED, GOOD)
        if first or worse or now_s - self.wanted_since_s >= _HOLD_S:
            self.state, self.latched = wanted, self.latched and wanted == END_OF_LIFE

    def _weigh(self, percents: Percents, trusted: bool, evidence: Evidence) -> None:
        if evidence.failed:
            self.failed_at = evidence.windows
        elif self.failed_at is not None and evidence.windows > self.failed_at:
            self.failed_at = None
        self.unproven = evidence.blind or self.failed_at is not None
        (_, c, c_best), (_, r, r_best) = percents
        if not (trusted and (c_best < 0 or r_best < 0)):
            self.past_since = None
        elif self.past_since is None:
            self.past_since = evidence.windows
        elif not math.isnan(c + r):
            self.latched |= evidence.windows - self.past_since >= _CONFIRMING_WINDOWS

    def _percents(self, f: Figures) -> Percents:
        """For each figure, its health at the worst, as estimated, and at the best."""
        return (
            self.capacitance.percents(f.capacitance_low_f, f.capacitance_f, f.capacitance_high_f),
            self.esr.percents(f.esr_high_ohm, f.esr_ohm, f.esr_low_ohm),
        )

    def _called_for(self, percents: Percents) -> StateName:
        """Equation 15."""
        (c_worst, c, c_best), (r_worst, r, r_best) = percents
        if c_best < 0 or r_best < 0:
            return END_OF_LIFE
        clear = _ANOTHER_CELL_PERCENT if self.latched else 0.0
        if self.state == END_OF_LIFE and not (
            c_worst > clear and (r_worst > clear or math.isnan(r))
        ):
            return END_OF_LIFE
        if math.isnan(c + r):
            return UNKNOWN
        good = _BACK_TO_GOOD_PERCENT if self.state == DEGRADED else GOOD_PERCENT
        if c_best < GOOD_PERCENT or r_best < GOOD_PERCENT:
            return DEGRADED
        vague = c < good and c_best >= _CLEARLY_GOOD_PERCENT
        vague |= r < good and r_best >= _CLEARLY_GOOD_PERCENT
        if c_worst <= 0 or r_worst <= 0 or vague or _is_blunt(percents):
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
        if self.state == UNKNOWN and self.unproven:
            return (
                "the cell has not been measurable of late: a load with sound readings must show it"
            )
        if self.state == UNKNOWN:
            k = 0 if _is_blunt(percents) else min(known, key=lambda k: percents[k][0])
            return self._doubt(scales[k].words(*values[k][1:]), known, f.contested, percents[k])
        k = min(known, key=lambda k: percents[k][2 if self.state == END_OF_LIFE else 1])
        text = scales[k].words(values[k][0])
        if self.state == END_OF_LIFE and percents[k][2] >= 0:
            return f"{text}; it was past a limit before, and recovery does not last"
        if self.state == DEGRADED and min(percents[k][0] for k in known) <= 0:
            return f"{text}; a limit may have been crossed"
        return text

    @staticmethod
    def _doubt(span: str, known: list[int], contested: bool, percents: tuple[float, ...]) -> str:
        worst_percent, _, best_percent = percents
        if known == [0]:
            return "the ESR is not known yet: that takes a step in the current, sampled fast enough"
        if known == [1]:
            return "the capacitance is not known yet: that takes a longer or heavier load"
        if contested:
            return f"the readings changed suddenly, and more load must confirm it: {span}"
        if worst_percent > GOOD_PERCENT or best_percent < GOOD_PERCENT:
            return f"waiting for the estimate to settle: {span}"
        return f"the estimate is still too uncertain: {span}"
