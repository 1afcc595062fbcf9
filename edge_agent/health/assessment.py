"""Each cell's verdict and the alarms, kept in step with what the estimator finds."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from typing import Self

import numpy as np

from edge_agent.config.file import Config
from edge_agent.config.monitor import Limits, Ratings
from edge_agent.estimation.estimator import Estimator, Figures
from edge_agent.health.alarms import FAILURES, MISLEADING, OperatingAlarms, SensorAlarms
from edge_agent.health.leakage import Leakage
from edge_agent.health.verdict import GOOD_PERCENT, Evidence, Scale, Verdict
from kernels import tuning
from kernels.estimator.learning import ACTIVE, RETRACTED, SOLVED
from kernels.faults import CLIPPED, SPIKES
from kernels.records import columns

Baseline = tuple[float | None, float | None]  # a channel's capacitance and ESR
_ROUGH_ESR = math.exp(1.96 * tuning.WIDEST_ESR / 2)  # half as vague as any that is published
_BLIND_S = 300.0  # of load that could not be measured, after which a cell is not called good
_BOTH_DIRECTIONS = 3
_OF_TRACKS = "useful_at_s", "useful_windows", "blind_s", "retimed_until"


class Assessment:
    def __init__(self, config: Config, cells: int) -> None:
        self.config, ratings = config, config.cell
        self.operating, self.sensors = OperatingAlarms(ratings, config.alarms), SensorAlarms()
        self.leakage = Leakage(ratings, cells)
        self.baselines: list[Baseline] = [(None, None)] * cells
        self.verdicts = [_verdict(ratings, config.limits, b) for b in self.baselines]
        self.fitted_s = [0.0] * cells  # when each cell was put in
        self.seen_load = False
        self._undecided: set[int] = set()
        self._useful_at_s = 0.0

    def fork(self) -> Self:
        """A copy that can go on by itself."""
        other = copy.copy(self)
        other.operating, other.sensors = self.operating.fork(), copy.deepcopy(self.sensors)
        other.leakage, other.verdicts = copy.copy(self.leakage), list(map(copy.copy, self.verdicts))
        return other

    def take_window(self, estimator: Estimator, faults: int, found: int) -> None:
        now_s = estimator.elapsed_s
        self.sensors.update(faults, estimator.state.faults, now_s)
        leakage = self.leakage.update(estimator)
        self.seen_load |= bool(found & ACTIVE)
        if found & RETRACTED:  # so is any verdict that rested on those windows
            for index in np.flatnonzero(columns(estimator.state.tracks)["useful_windows"] <= 1):
                old = self.verdicts[index]
                self.verdicts[index] = Verdict(old.capacitance, old.esr, failed_at=old.failed_at)
        findings, news = estimator.state.findings.tolist(), set[int]()
        if found & SOLVED or 0 in findings:
            news = {index for index, bits in enumerate(findings) if bits & SOLVED or not bits}
        if cells := news | self._undecided:
            self.judge(estimator, cells)
        self.judge_slow_alarms(now_s, leakage)

    def judge_slow_alarms(self, now_s: float, leakage: bool) -> None:
        self.operating.judge("estimate_stale", now_s - self._useful_at_s, now_s)
        if leakage:
            self.operating.judge("high_leakage", self.leakage.certain_a, now_s)

    def judge(self, estimator: Estimator, cells: Iterable[int] | None = None) -> None:
        """These cells, or else all."""
        now_s, state = estimator.elapsed_s, estimator.state
        tracks, all_figures = columns(state.tracks), estimator.figures()
        useful_s, counts, blind_s, retimed = (tracks[key].tolist() for key in _OF_TRACKS)
        self._undecided, sound = set(), not self.sensors.names()
        for index in range(estimator.cells) if cells is None else cells:
            verdict, figures, windows = self.verdicts[index], all_figures[index], counts[index]
            trusted = sound or self.sensors.cause(index + 1, MISLEADING) is None
            trusted &= windows >= retimed[index]
            if math.isnan(figures.capacitance_f + figures.esr_ohm):  # one figure checks the other
                trusted &= windows >= tuning.CONFIRMING_WINDOWS
            if windows < tuning.SETTLING_WINDOWS / 2:
                directions = columns(state.screens)["directions"][index]
                trusted &= not self._is_odd(figures, directions != _BOTH_DIRECTIONS)
            failed = not sound and self.sensors.cause(index + 1, FAILURES) is not None
            vague = figures.capacitance_low_f < (1 - tuning.SAME_FACTOR) * figures.capacitance_f
            seen_s = useful_s[index] if windows else float(tracks["loaded_at_s"][index])
            first = vague and windows <= 1 and now_s - seen_s < tuning.WINDOW_S / 2
            if windows < tuning.CONFIRMING_WINDOWS and not sound:  # what slipped through may be all
                first |= self.sensors.cause(index + 1, SPIKES | CLIPPED) is not None
            rough = figures.esr_high_ohm > _ROUGH_ESR * figures.esr_ohm
            if windows < tuning.CONFIRMING_WINDOWS and rough:  # it cannot blame the cell yet
                first |= verdict.esr.percent(figures.esr_low_ohm) < GOOD_PERCENT
            evidence = Evidence(windows, failed, blind_s[index] >= _BLIND_S, first)
            verdict.update(figures, now_s, trusted, evidence)
            if verdict.wanted != verdict.state or first or not trusted:
                self._undecided.add(index)
        self._useful_at_s = min(map(max, self.fitted_s, useful_s))  # max passes over a second NaN

    def _is_odd(self, figures: Figures, one_way: bool) -> bool:
        """More farads than a new cell has, or ESR and 1/C above their ratings by one factor.

        The latter is how missed current looks, until the other direction has been seen.
        """
        factor = self.config.cell.channel_f / figures.capacitance_f
        ohmic = figures.esr_ohm / self.config.cell.channel_ohm
        alike = one_way and abs(ohmic / factor - 1) < tuning.SAME_FACTOR
        return factor < 1 / tuning.NEW_CAPACITANCE or (
            alike and factor > 1 + 1.5 * tuning.SAME_FACTOR
        )

    def set_baselines(self, estimator: Estimator, baselines: list[Baseline]) -> None:
        """A cell whose limits move is judged afresh."""
        self.baselines = baselines
        for index, baseline in enumerate(baselines):
            old = self.verdicts[index]
            new = _verdict(self.config.cell, self.config.limits, baseline)
            if (old.capacitance, old.esr) != (new.capacitance, new.esr):
                self.verdicts[index] = new
        self.judge(estimator)

    def forget(self, estimator: Estimator, index: int) -> None:
        """One cell has been replaced."""
        self.baselines = [*self.baselines[:index], (None, None), *self.baselines[index + 1 :]]
        self.verdicts[index] = _verdict(self.config.cell, self.config.limits, (None, None))
        self.fitted_s[index] = estimator.elapsed_s
        self.leakage, self.sensors = Leakage(self.config.cell, estimator.cells), SensorAlarms()
        self.operating.clear("high_leakage")
        self.judge(estimator)


def _verdict(ratings: Ratings, limits: Limits, baseline: Baseline) -> Verdict:
    """The rated value stands in for a baseline that has not been recorded."""
    rated = ratings.channel_f, ratings.channel_ohm
    origins = limits.capacitance_reference, limits.esr_reference
    scales = []
    for k, name in enumerate(("capacitance", "ESR")):
        measured = baseline[k] if origins[k] == "baseline" else None
        origin = "baseline" if measured else "rated"
        scales.append(Scale(name, measured or rated[k], limits.ratios[k], origin))
    return Verdict(scales[0], scales[1])
