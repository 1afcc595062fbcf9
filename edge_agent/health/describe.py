"""The estimate and its assessment as the body of a health document."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from edge_agent.estimation.estimator import Estimator, Figures, Readings
from edge_agent.health import document as parts
from edge_agent.health.alarms import FAILURES
from edge_agent.health.assessment import Assessment
from edge_agent.health.capability import KEYS, String, capability, refreshing_pulse
from edge_agent.health.chain import describe_chain
from edge_agent.health.document import number
from edge_agent.health.report import UNKNOWN, significant
from kernels import tuning
from kernels.records import columns

if TYPE_CHECKING:
    from edge_agent.health.schema import CapabilityKeys, CellDetails, CellHealth, Health, Pulse

# A test pulse takes its direction from the voltage, so a false one could overcharge the cell.
_VOLTAGE_IN_DOUBT = {
    "cell_shorted", "cell_open", "cell_reversed", "sensor_open", "sensor_stuck", "wrong_units",
}  # fmt: skip
_DISCORD_TO_NAME = 2 * tuning.USUAL_DISCORD  # it then makes most of an interval


class Description:
    """Works each figure out once. With `live` false, the readings and what follows are null."""

    def __init__(
        self,
        estimator: Estimator,
        assessment: Assessment,
        figures: list[Figures],
        live: bool = True,
    ) -> None:
        self._estimator, self._assessment = estimator, assessment
        self._config, self._figures = assessment.config, figures
        self._spectra_ohm = parts.spectra(estimator)
        blank = Readings(np.full(estimator.cells, math.nan), math.nan, math.nan)
        self._readings = estimator.readings() if live else blank

    def cells(self) -> list[CellDetails]:
        orders, tracks = parts.fractional_orders(self._spectra_ohm), self._estimator.state.tracks
        ages_s = (self._estimator.elapsed_s - columns(tracks)["useful_at_s"]).tolist()
        volts = self._readings.voltage_v.tolist()
        cells: list[CellDetails] = []
        for k, (verdict, figures) in enumerate(
            zip(self._assessment.verdicts, self._figures, strict=True)
        ):
            known = not (math.isnan(figures.capacitance_f) and math.isnan(figures.esr_ohm))
            cells.append(
                {
                    "state": verdict.state,
                    "reason": self._reason(k),
                    "soh_percent": _rounded(verdict.soh_percent(figures), 1),
                    **parts.estimates(figures, orders[k]),
                    "capacitance_ratio": number(
                        figures.capacitance_f / verdict.capacitance.reference
                    ),
                    "esr_ratio": number(figures.esr_ohm / verdict.esr.reference),
                    "voltage_v": number(volts[k]),
                    "estimate_age_s": _rounded(ages_s[k], 1) if known else None,
                    **parts.yardsticks([verdict]),
                }
            )
        return cells

    def module(self, device: Mapping[str, float]) -> Health:
        estimator, assessment, readings = self._estimator, self._assessment, self._readings
        cells, module = self.cells(), parts.in_series(self._figures)
        percents = [v.percent(f) for v, f in zip(assessment.verdicts, self._figures, strict=True)]
        verdict, weakest = parts.module_verdict(cells, percents)
        impedance_ohm = self._spectra_ohm.sum(0)
        reasons = assessment.operating.reasons() | assessment.sensors.reasons()
        ages_s = [cell["estimate_age_s"] for cell in cells if cell["estimate_age_s"] is not None]
        corrected = not np.isnan(columns(estimator.state.temperatures)["celsius"]).any()
        if module.esr_ohm > 0 and not corrected:
            verdict["reason"] += "; not corrected to 25 °C, since no temperature is measured"
        wants_load = verdict["state"] == UNKNOWN or module.contested or "estimate_stale" in reasons
        wants_load &= _VOLTAGE_IN_DOUBT.isdisjoint(reasons)
        known = not math.isnan(module.capacitance_f + module.esr_ohm)
        string = String(estimator.elastance_terms(), self._config.cell.channel_v) if known else None
        intake = estimator.state.intakes[0]
        return {
            "elapsed_s": round(estimator.elapsed_s, 3),
            **verdict,
            **parts.estimates(module, parts.fractional_orders(impedance_ohm)),
            "estimate_age_s": max(ages_s, default=None),
            "voltage_v": number(readings.voltage_v.sum()),
            "current_a": number(readings.current_a),
            "temperature_c": _rounded(readings.temperature_c, 2),
            "alarms": list(reasons),
            "cells": [_short(cell) for cell in cells] if len(cells) > 1 else [],
            "alarm_reasons": reasons,
            "weakest_cell": weakest,
            "temperature_corrected": corrected,
            **self._abilities(string),
            "leakage_a": number(assessment.leakage.highest_a, 3),
            **parts.yardsticks(assessment.verdicts),
            "test_pulse": self._pulse(module, verdict["state"]) if wants_load else None,
            "samples": {"used": int(intake.used), "skipped": int(intake.skipped)},
            "measuring_chain": describe_chain(estimator),
            **parts.curves(impedance_ohm, string),
            "device": {name: number(value) for name, value in device.items()},
        }

    def _reason(self, index: int) -> str:
        assessment, limits, figures = self._assessment, self._config.limits, self._figures[index]
        verdict, load = assessment.verdicts[index], self._estimator.state.loads[0]
        step_s = load.step_s
        if cause := assessment.sensors.cause(index + 1, FAILURES):
            return cause
        if verdict.state == UNKNOWN and (cause := assessment.sensors.cause(index + 1)):
            return cause
        seldom = f"the samples are {step_s:.3g} s apart, too far to show"
        if load.held:
            period_s = self._estimator.state.refreshes[self._estimator.cells].period_s
            seldom = f"the current is refreshed every {period_s:.2g} s, too seldom to show"
        slow = (
            verdict.state == UNKNOWN and step_s > tuning.SLOW_STEP_S and math.isnan(figures.esr_ohm)
        )
        if slow and figures.capacitance_f > 0:
            known = verdict.capacitance.words(figures.capacitance_f)
            return f"the ESR is not known: {seldom} it; {known}"
        rail_a = np.fmax.reduce(self._estimator.state.sensors[0].rails_a)
        if verdict.state == UNKNOWN and rail_a > 0 and math.isnan(figures.esr_ohm):
            return f"the load was left out: it reads exactly {rail_a:.5g} A, so it may be clipped"
        missed = load.missed_a2 > (tuning.FEIGNED_LOAD * load.range_a) ** 2 and assessment.seen_load
        if missed and verdict.state == UNKNOWN and math.isnan(figures.capacitance_f):
            return f"{seldom} this load"
        track = self._estimator.state.tracks[index]
        diluted = tuning.NOISE_DILUTION * track.noise_share
        if verdict.state == UNKNOWN and diluted > 2 * tuning.SAME_FACTOR:
            return "the current is too noisy or chopped, or the voltage too coarse, for this load"
        if verdict.state == UNKNOWN and track.useful_windows and track.discord > _DISCORD_TO_NAME:
            return "the loads contradict one another, so the sensors may be missing a part of them"
        if text := verdict.reason(figures):
            origins = verdict.capacitance.origin, verdict.esr.origin
            missing = origins != (limits.capacitance_reference, limits.esr_reference)
            return text + "; no baseline has been recorded yet" * missing
        if load.aliased:
            return f"{seldom} this load"
        if assessment.seen_load:
            return "the load so far has been too light, short or steady to measure the cell"
        started = self._estimator.state.intakes[0].used or self._estimator.clocks[0].started
        return "no load has been seen yet" if started else "no samples have come yet"

    def _abilities(self, string: String | None) -> CapabilityKeys:
        ohms = np.array([f.esr_ohm for f in self._figures]) * self._estimator.esr_ratios()
        now_ohm, able = ohms.sum(), dict.fromkeys(KEYS, math.nan)
        ohms += self._config.cell.wiring_ohm
        open_v = self._readings.voltage_v - ohms * self._readings.current_a
        if string and not math.isnan(open_v.sum()) and self._estimator.is_sound:
            able = capability(string, np.maximum(open_v, 0), ohms.sum(), self._config.load)
        return {
            "esr_now_ohm": number(now_ohm, 5),
            "usable_energy_j": number(able["usable_energy_j"], 5),
            "soc_percent": number(able["soc_percent"], 5),
            "peak_power_w": number(able["peak_power_w"], 5),
            "holdup_s": number(able["holdup_s"], 5),
        }

    def _pulse(self, module: Figures, state: str) -> Pulse:
        tables, ratings = self._estimator.state, self._config.cell
        level = float(np.fmax.reduce(columns(tables.channels)["last"][:-1])) / ratings.channel_v
        pulse = refreshing_pulse(
            ratings,
            float(columns(tables.screens)["noise_v"].max()),
            float(self._estimator.clocks[0].usual_step_s),
            1.0 if math.isnan(level) else level,
            math.isnan(module.capacitance_f) or state == UNKNOWN,
        )
        return {
            "current_a": significant(pulse["current_a"], 3),
            "duration_s": significant(pulse["duration_s"], 3),
        }


def _short(details: CellDetails) -> CellHealth:
    """Without what would double a long string's document."""
    cell = details.copy()
    del cell["reference"], cell["limits"], cell["estimate_age_s"]
    return cast("CellHealth", cell)  # mypy does not follow the removal of keys


def _rounded(value: float, places: int) -> float | None:
    return round(value, places) if math.isfinite(value) else None
