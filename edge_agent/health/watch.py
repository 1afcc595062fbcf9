"""One string of cells under watch: its screening, estimate, verdicts and alarms, kept in step."""

from __future__ import annotations

import math

import numpy as np

from edge_agent.config.file import Config
from edge_agent.config.monitor import Limits, Ratings
from edge_agent.estimation.estimator import Estimator
from edge_agent.estimation.model import frame_seconds, make_model
from edge_agent.estimation.screening import Screen
from edge_agent.health.alarms import MISLEADING, OperatingAlarms, SensorAlarms
from edge_agent.health.leakage import Leakage
from edge_agent.health.verdict import Figures, Scale, Verdict
from hw.source import Block
from kernels.usage import USAGE, add_usage

Baseline = tuple[float | None, float | None]  # a channel's capacitance and ESR


class Watch:
    def __init__(self, config: Config, cells: int) -> None:
        self.config, ratings = config, config.cell
        self.screen = Screen(ratings, frame_seconds(config.estimate), cells)
        self.estimator = Estimator(make_model(ratings, config.estimate, config.prior), cells)
        self.operating, self.sensors = OperatingAlarms(ratings, config.alarms), SensorAlarms()
        self.leakage = Leakage(ratings, cells)
        self.usages = np.zeros(cells, USAGE)
        self.baselines: list[Baseline] = [(None, None)] * cells
        self.verdicts = [_verdict(ratings, config.limits, b) for b in self.baselines]
        self.lessons = 0  # windows that changed the estimator
        self.seen_load = False
        self._undecided = False
        self._useful_at_s = 0.0

    def take(self, block: Block, start: int, until_s: float) -> int:
        """Returns the row to go on from if something may have changed, or -1 at the block's end."""
        start = self.screen.take(block, start, until_s, self.operating.table)
        if start >= 0 and self.screen["full"]:
            self.close_window()
        return start

    def close_window(self) -> None:
        screen, now_s = self.screen, self.screen["elapsed_s"]
        screen.check()
        faults, learnt, changed = self.estimator.learn(screen)
        halving_v = self.config.ageing.halving_v * self.config.cell.series
        add_usage(
            screen.states, screen.channels, screen.frames, screen.frame_v, halving_v, self.usages
        )
        self.sensors.update(faults, screen.channels, now_s)
        leakage = self.leakage.update(screen, self.estimator.figures["capacitance_f"])
        self.lessons += learnt
        self.seen_load |= learnt
        if changed or self._undecided:
            self.judge()
        self.judge_slow_alarms(leakage)
        screen.advance()

    def judge_slow_alarms(self, leakage: bool) -> None:
        now_s = self.screen["elapsed_s"]
        self.operating.judge("estimate_stale", now_s - self._useful_at_s, now_s)
        if leakage:
            self.operating.judge("high_leakage", self.leakage.highest_a, now_s)

    def judge(self) -> None:
        now_s = self.screen["elapsed_s"]
        self._undecided = False
        for index, figures in enumerate(self.figures()):
            verdict = self.verdicts[index]
            trusted = self.sensors.cause(index + 1, MISLEADING) is None
            if math.isnan(figures.capacitance_f + figures.esr_ohm):  # one figure checks the other
                trusted &= self.estimator.tracks["windows"][index] >= 3
            verdict.update(figures, now_s, trusted)
            self._undecided |= verdict.wanted != verdict.state or not trusted
        times_s = self.estimator.tracks["useful_at_s"].tolist()
        self._useful_at_s = min(0.0 if math.isnan(time_s) else time_s for time_s in times_s)

    def figures(self) -> list[Figures]:
        return list(map(Figures._make, self.estimator.figures.tolist()))

    def set_baselines(self, baselines: list[Baseline]) -> None:
        """A cell whose limits move is judged afresh."""
        self.baselines = baselines
        for index, baseline in enumerate(baselines):
            old, new = (
                self.verdicts[index],
                _verdict(self.config.cell, self.config.limits, baseline),
            )
            if (old.capacitance, old.esr) != (new.capacitance, new.esr):
                self.verdicts[index] = new
        self.judge()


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
