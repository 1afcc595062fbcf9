"""Maxwell's six-step test: two cycles at 75 mA a farad, with short rests."""

from __future__ import annotations

import numpy as np

from edge_agent.config.monitor import Ratings
from edge_agent.lab.bench.cycle import Cycle, Mark, linear_law
from edge_agent.lab.bench.procedure import Setup, Step, ramp
from edge_agent.lab.bench.steps import Discharge, find_discharges
from edge_agent.lab.bench.trace import Trace

AMPS_PER_FARAD = 0.075
FIRST_REST_S, TOP_REST_S, REBOUND_S = 10.0, 15.0, 5.0
_TIMING = 0.2  # how far a rest may miss its length
_OFFSET = 0.02  # of the test current; more than this at rest is no sensor's offset


def plan(setup: Setup, ratings: Ratings) -> list[Step]:
    amps, top_v = _current_a(ratings), ratings.channel_v
    steps = [Step("rest", FIRST_REST_S)]
    for start_v, remark in ((0.0, ""), (top_v / 2, "capacitance")):
        steps += [
            ramp(ratings, amps, start_v, top_v),
            Step("rest", TOP_REST_S),
            ramp(ratings, amps, top_v, top_v / 2, remark),
            Step("rest", REBOUND_S, remark=remark and "ESR"),
        ]
    return steps


def evaluate(trace: Trace, setup: Setup) -> list[Cycle]:
    cycles = [_cycle(trace, step, setup) for step in find_discharges(trace, setup.channel_v)]
    if len(cycles) == 1:
        cycles[0].warnings.append("there is only one cycle; the procedure uses the second")
    return cycles


def choose(cycles: list[Cycle], setup: Setup) -> tuple[int, int]:
    second = min(1, len(cycles) - 1)
    return second, second


def _current_a(ratings: Ratings) -> float:
    return AMPS_PER_FARAD * ratings.rated_f * ratings.parallel


def _cycle(trace: Trace, step: Discharge, setup: Setup) -> Cycle:
    load, top_v = step.load, setup.channel_v
    has_start = step.before.stop > step.before.start
    start_s = float(trace.time_s[step.before.stop - 1 if has_start else load.start])
    end_s = float(trace.time_s[load.stop - 1])
    cycle = Cycle(start_s, end_s, _offset_a(trace, step) - trace.mean_current_a(load))
    cycle.details = dict.fromkeys(("start_v", "end_v", "rebound_v"))
    end_v = cycle.details["end_v"] = trace.volts_at(end_s, load)
    cycle.check_level("the discharge ends at", end_v, 0.5, top_v)
    cycle.check_steady(trace, load)
    if has_start and (start_v := trace.volts_at(start_s, step.before)) > end_v:
        cycle.details["start_v"] = start_v
        cycle.capacitance_f = cycle.current_a * (end_s - start_s) / (start_v - end_v)
        cycle.marks.append(
            Mark(f"timed: {end_s - start_s:.4g} s", (start_s, end_s), (start_v, end_v))
        )
        _check_charge(cycle, trace, step, top_v)
        wanted_a = _current_a(setup.ratings(cycle.capacitance_f))
        if not setup.is_near(cycle.current_a, wanted_a):
            cycle.warnings.append(
                f"the current is {cycle.current_a:.3g} A, not 75 mA a farad ({wanted_a:.3g} A)"
            )
    else:
        cycle.warnings.append("no capacitance: the log starts under load")
    _resistance(cycle, trace, step, setup.wiring_ohm, end_v)
    settled = trace.between(start_s + 0.15 * (end_s - start_s), end_s, load)
    if law := linear_law(trace, settled, (cycle.esr_ohm or 0.0) + setup.wiring_ohm):
        cycle.c0_f, cycle.k_f_per_v = law
    return cycle


def _offset_a(trace: Trace, step: Discharge) -> float:
    """No current flows in a rest, so what the sensor reads there is its offset."""
    at_rest = trace.current_a[step.rest]
    offset_a = float(np.median(at_rest)) if len(at_rest) >= 20 else 0.0
    return offset_a if abs(offset_a) < _OFFSET * step.current_a else 0.0


def _check_charge(cycle: Cycle, trace: Trace, step: Discharge, top_v: float) -> None:
    charging = np.flatnonzero(trace.current_a[step.before] > 0.2 * step.current_a)
    if not charging.size:
        return
    last = step.before.start + charging[-1]
    cycle.check_level("the charge ends at", trace.voltage_v[last], 1.0, top_v)
    rest_s = cycle.start_s - trace.time_s[last]
    if abs(rest_s - TOP_REST_S) > _TIMING * TOP_REST_S:
        cycle.warnings.append(f"the rest before the discharge is {rest_s:.3g} s, not 15 s")


def _resistance(
    cycle: Cycle, trace: Trace, step: Discharge, wiring_ohm: float, end_v: float
) -> None:
    if step.rest.stop == step.rest.start:
        cycle.warnings.append("no ESR: no rest follows the discharge")
        return
    end_s = cycle.end_s
    read_s = min(end_s + REBOUND_S, float(trace.time_s[step.rest.stop - 1]))
    rested_v = trace.volts_at(read_s, step.rest)
    rebound_v = cycle.details["rebound_v"] = rested_v - end_v
    label = f"rebound: {1e3 * rebound_v:.3g} mV"
    cycle.marks.append(Mark(label, (end_s, read_s, read_s), (end_v, end_v, rested_v)))
    cycle.close_up_s = (end_s - 1.0, read_s + 0.5)
    if (esr_ohm := rebound_v / cycle.current_a - wiring_ohm) <= 0:
        cycle.warnings.append("no ESR: the voltage does not rebound")
        return
    cycle.esr_ohm = esr_ohm
    if read_s - end_s < (1 - _TIMING) * REBOUND_S:
        cycle.warnings.append(
            f"the rest after the discharge is {read_s - end_s:.3g} s, not 5 s, so the ESR reads low"
        )
    gap_s = float(trace.time_s[step.load.stop] - end_s)
    cycle.check_timing(gap_s, cycle.current_a / (cycle.capacitance_f or np.inf), cycle.current_a)
