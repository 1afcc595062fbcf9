"""Finds rests, in which a cell recovers for a while without being any younger."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_agent.ageing.history import WORSE, History
from edge_agent.ageing.series import filled, noise
from kernels.arrays import Bools, Floats

_LONGEST_SHARE = 0.25  # of the history; a longer calm at working voltage is a new way of life
_HABIT_COUNT = 5
_BEFORE = 6  # readings that give the level before a recovery


class Rests(NamedTuple):
    stressless: Bools  # rows whose stress shows a rest
    recovering: Bools  # rows whose readings alone show one

    @property
    def rows(self) -> Bools:
        return self.stressless | self.recovering


def find_rests(history: History, pace: Floats, cycling: Floats) -> Rests:
    """`pace` and `cycling` are each row's rates of ageing and of throughput, on any scale."""
    volts = filled(history.voltage_v, history.time_h, 1.0)
    discharged = volts < 0.5 * np.quantile(volts, 0.95)
    calm = pace < 0.1 * np.median(pace[~discharged] if not discharged.all() else pace)
    calm |= cycling < 0.02 * np.quantile(cycling, 0.3)
    for start, stop in runs(calm):
        if history.step_h[start:stop].sum() > _LONGEST_SHARE * history.span_h:
            calm[start:stop] = False
    stressless = discharged | calm
    return Rests(stressless, _recoveries(history, stressless))


def runs(rows: Bools) -> list[tuple[int, int]]:
    """The start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(rows, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def is_habit(history: History, rows: Bools) -> bool:
    """Whether rests keep coming, as nights and weekends do, so that the future has them too."""
    found = runs(rows)
    if len(found) < _HABIT_COUNT:
        return False
    apart_h = np.diff(history.time_h[[start for start, _ in found]])
    return bool(history.time_h[-1] - history.time_h[found[-1][1] - 1] < 2 * apart_h.max())


def _recoveries(history: History, stressless: Bools) -> Bools:
    """Rows in which the readings improve by more than their noise, up to the best of them."""
    found = np.zeros(len(history), bool)
    known = np.isfinite(history.capacitance_f) | np.isfinite(history.esr_ohm)
    rows = np.flatnonzero(known)
    if len(rows) < 3 * _BEFORE:
        return found
    wear = _joint_wear(history[rows])
    before = np.median(sliding_window_view(wear[:-2], _BEFORE), axis=1)
    gain = before - np.maximum(wear[_BEFORE:-1], wear[_BEFORE + 1 :])  # two readings in a row
    done = 0
    for start in (np.flatnonzero(gain > 3.5) + _BEFORE).tolist():
        if start < done:
            continue
        level = before[start - _BEFORE]
        worn_again = np.flatnonzero(wear[start:] > level - 1)
        done = start + (worn_again[0] if len(worn_again) else len(wear))
        better = wear[start:done]
        best = start + int(np.flatnonzero(better <= better.min() + 3)[-1])  # a level stretch's end
        while start > _BEFORE and wear[start - 1] < level - 1.5:
            start -= 1
        episode = slice(rows[start], rows[best] + 1)
        explained = stressless[rows[max(0, start - 2)] : episode.stop].any()
        brief = history.step_h[episode][1:].sum() < _LONGEST_SHARE * history.span_h
        found[episode] = brief and not explained
    return found


def _joint_wear(history: History) -> Floats:
    """Both readings as one series, in units of its noise."""
    total = np.zeros(len(history))
    for quantity, worse in WORSE.items():
        wear = worse * np.log(filled(history.readings(quantity), history.time_h, 1.0))
        # Weighted for a recovery that moves ESR twice as far as capacitance.
        total += wear * (2 if worse > 0 else 1) / noise(wear) ** 2 * (np.ptp(wear) > 0)
    scale = max(float(np.abs(total - total[0]).max()), 1e-300)
    return total / scale / noise(total / scale)
