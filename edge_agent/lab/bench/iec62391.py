"""IEC 62391-1: hold at rated voltage, then discharge at constant current."""

from __future__ import annotations

import numpy as np

from edge_agent.config.monitor import CLASS_CURRENTS, Ratings
from edge_agent.lab.bench.cycle import Cycle, Mark, linear_law
from edge_agent.lab.bench.procedure import CAPACITANCE_WINDOW, Setup, Step, ramp
from edge_agent.lab.bench.steps import Discharge, find_discharges
from edge_agent.lab.bench.trace import Trace

HOLD_S = 1800.0
RESISTANCE_FACTOR = 10  # each class measures resistance at ten times its current
_DOUBT = 0.2  # an ESR that could be off by this share is flagged
_SETTLING = 0.02  # of rated voltage: the fall after the first drop that is left out
_LOWEST = 0.2  # of rated voltage; below it, few loads hold their current


def plan(setup: Setup, ratings: Ratings) -> list[Step]:
    iec_class = setup.iec_class or ratings.usual_class
    amps, top_v = ratings.class_current_a(iec_class), ratings.channel_v
    # The standard charges at 95% efficiency.
    charge_a = top_v / (38 * ratings.channel_ohm) if setup.rated_ohm else amps
    hold = Step("hold", HOLD_S, until_v=top_v)
    steps = [
        ramp(ratings, charge_a, 0.0, top_v),
        hold,
        ramp(ratings, amps, top_v, 0.3 * top_v, f"class {iec_class}: capacitance"),
    ]
    if RESISTANCE_FACTOR * amps * ratings.channel_ohm > 0.1 * top_v or iec_class == 4:
        return [*steps[:2], steps[2]._replace(remark=f"class {iec_class}: capacitance and ESR")]
    return [
        *steps,
        ramp(ratings, charge_a, 0.3 * top_v, top_v),
        hold,
        ramp(ratings, RESISTANCE_FACTOR * amps, top_v, 0.3 * top_v, f"class {iec_class}: ESR"),
    ]


def evaluate(trace: Trace, setup: Setup) -> list[Cycle]:
    return [_cycle(trace, step, setup) for step in find_discharges(trace, setup.channel_v)]


def choose(cycles: list[Cycle], setup: Setup) -> tuple[int, int]:
    """The last discharge for each figure; at the class's own current, if there is one."""

    def last(key: str, figures: list[float | None]) -> int:
        fits = [cycle.details[key] == setup.iec_class is not None for cycle in cycles]
        return max(range(len(cycles)), key=lambda k: (figures[k] is not None, fits[k], k))

    for_capacitance = last("iec_class", [cycle.capacitance_f for cycle in cycles])
    for_esr = last("iec_resistance_class", [cycle.esr_ohm for cycle in cycles])
    own_current = cycles[for_esr].details["iec_resistance_class"] == setup.iec_class is not None
    if own_current or cycles[for_capacitance].esr_ohm is None:
        return for_capacitance, for_esr
    return for_capacitance, for_capacitance


def _cycle(trace: Trace, step: Discharge, setup: Setup) -> Cycle:
    load, top_v = step.load, setup.channel_v
    start = step.before.stop - 1 if step.before.stop > step.before.start else load.start
    cycle = Cycle(float(trace.time_s[start]), float(trace.time_s[load.stop - 1]), step.current_a)
    cycle.details = dict.fromkeys(("held_v", "hold_s", "drop_v", "curved_esr_ohm"))
    settled = trace.first_below(trace.voltage_v[load.start + 1] - _SETTLING * top_v, load)
    body = slice(settled or load.start, trace.first_below(_LOWEST * top_v, load) or load.stop)
    _capacitance(cycle, trace, step, setup)
    if start < load.start:
        _hold(cycle, trace, step, top_v)
        _resistance(cycle, trace, step, setup, body.start)
    else:
        cycle.warnings.append(
            "the log starts under load, so the drop that gives the ESR is not in it"
        )
    inner_ohm = max(cycle.details["curved_esr_ohm"] or 0.0, 0.0) + setup.wiring_ohm
    if law := linear_law(trace, body, inner_ohm):
        cycle.c0_f, cycle.k_f_per_v = law
        cycle.check_steady(trace, body)
    _name_class(cycle, setup)
    return cycle


def _capacitance(cycle: Cycle, trace: Trace, step: Discharge, setup: Setup) -> None:
    high_v, low_v = (share * setup.channel_v for share in setup.capacitance_window)
    high_s, low_s = (trace.time_falling_to(volts, step.load) for volts in (high_v, low_v))
    if high_s is None or low_s is None or low_s <= high_s:
        volts = trace.voltage_v[step.load]
        cycle.warnings.append(
            f"no capacitance: under load the voltage goes from {volts[0]:.3f} to {volts[-1]:.3f} "
            f"V, not through {high_v:.3f} and {low_v:.3f} V; --capacitance-window sets other levels"
        )
        return
    timed = trace.between(high_s, low_s, step.load)
    if timed.stop - timed.start > 1:
        cycle.current_a = -trace.mean_current_a(timed)
    cycle.capacitance_f = cycle.current_a * (low_s - high_s) / (high_v - low_v)
    cycle.marks.append(Mark(f"timed: {low_s - high_s:.4g} s", (high_s, low_s), (high_v, low_v)))
    if setup.capacitance_window != CAPACITANCE_WINDOW:
        cycle.warnings.append("the capacitance is not taken between the standard's levels")


def _hold(cycle: Cycle, trace: Trace, step: Discharge, top_v: float) -> None:
    held_v = cycle.details["held_v"] = trace.volts_at(cycle.start_s, step.before)
    cycle.check_level("the discharge starts from", held_v, 1.0, top_v)
    away = np.flatnonzero(np.abs(trace.voltage_v[step.before] - held_v) > 0.01 * top_v)
    if away.size:  # else the log was cut, and does not show how long the hold was
        hold_s = cycle.start_s - float(trace.time_s[step.before.start + away[-1]])
        cycle.details["hold_s"] = hold_s
        if hold_s < 0.95 * HOLD_S:
            cycle.warnings.append(
                f"the voltage is held for {hold_s:.0f} s, not {HOLD_S:.0f} s, so the cell has not "
                "settled and its capacitance may read low"
            )


def _resistance(cycle: Cycle, trace: Trace, step: Discharge, setup: Setup, settled: int) -> None:
    part = _line_part(cycle, trace, step.load, setup, settled)
    if part.stop - part.start < 3:
        cycle.warnings.append("no ESR: too few samples lie in the straight line's window")
        return
    start_s, end_s = cycle.start_s, float(trace.time_s[part.stop - 1])
    held_v, line = trace.volts_at(start_s, step.before), trace.curve(part)
    before_a = np.median(trace.current_a[trace.between(start_s - 0.25, start_s, step.before)])
    step_a = float(max(before_a, 0.0)) - trace.mean_current_a(part)
    drop_v = cycle.details["drop_v"] = held_v - float(line(start_s))
    cycle.marks += [
        Mark("straight line", (start_s, end_s), (held_v - drop_v, float(line(end_s)))),
        Mark(f"drop: {1e3 * drop_v:.3g} mV", (start_s, start_s), (held_v, held_v - drop_v)),
    ]
    cycle.close_up_s = (start_s - 0.05 * (end_s - start_s), start_s + 0.3 * (end_s - start_s))
    curve = trace.curve(slice(min(settled, part.start), part.stop), 2)
    curved_ohm = (held_v - float(curve(start_s))) / step_a - setup.wiring_ohm
    cycle.details["curved_esr_ohm"] = curved_ohm if curved_ohm > 0 else None
    if (esr_ohm := drop_v / step_a - setup.wiring_ohm) <= 0:
        cycle.warnings.append("no ESR: the line shows no drop; use more current, or sample faster")
        return
    cycle.esr_ohm = esr_ohm
    if abs(curved_ohm - esr_ohm) > _DOUBT * esr_ohm:
        cycle.doubt_esr(
            curved_ohm,
            f"the curve bends too much for the straight-line ESR ({1e3 * esr_ohm:.3g} mΩ, against "
            f"{1e3 * curved_ohm:.3g} mΩ from a parabola); use a higher current",
        )
    gap_s = float(trace.time_s[step.before.stop] - start_s)
    cycle.check_timing(gap_s, float(line.deriv()(start_s)), step_a)


def _line_part(cycle: Cycle, trace: Trace, load: slice, setup: Setup, settled: int) -> slice:
    """The samples in the line's window, which moves down if the first drop takes half of it."""
    high_v, low_v = (share * setup.channel_v for share in setup.line_window)
    if (loaded_v := trace.voltage_v[settled]) < (high_v + low_v) / 2:
        high_v, low_v = loaded_v, loaded_v - (high_v - low_v)
        cycle.warnings.append(
            f"the drop reaches into the straight line's window, so the line is fitted from "
            f"{high_v:.3f} to {low_v:.3f} V"
        )
    first = trace.first_below(high_v, load) or load.stop
    if first - load.start < 3:  # the drop itself is no part of the line
        first = max(first, settled)
    return slice(first, trace.first_below(low_v, load) or load.stop)


def _name_class(cycle: Cycle, setup: Setup) -> None:
    """Which class's current this is, for capacitance and for resistance."""
    ratings = setup.ratings(cycle.capacitance_f or cycle.c0_f or 1.0)
    classes = [setup.iec_class] if setup.iec_class else list(CLASS_CURRENTS)
    for key, factor in (("iec_class", 1), ("iec_resistance_class", RESISTANCE_FACTOR)):
        wanted = {k: factor * ratings.class_current_a(k) for k in classes}
        nearest = min(wanted, key=lambda k: abs(np.log(wanted[k] / cycle.current_a)))
        known = (setup.rated_f or setup.iec_class) and setup.is_near(
            cycle.current_a, wanted[nearest]
        )
        cycle.details[key] = nearest if known else None
    named = cycle.details["iec_class"] or cycle.details["iec_resistance_class"]
    if not named and (setup.rated_f or setup.iec_class):
        usual = setup.iec_class or ratings.usual_class
        cycle.warnings.append(
            f"{cycle.current_a:.3g} A is not {'that' if setup.iec_class else 'any'} class's "
            f"current; class {usual} takes {ratings.class_current_a(usual):.3g} A"
        )
