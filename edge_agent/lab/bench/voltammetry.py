"""Cyclic voltammetry: the voltage ramps up and down, and the current follows the capacitance."""

from __future__ import annotations

import itertools

import numpy as np

from edge_agent.config.monitor import Ratings
from edge_agent.lab.bench.cycle import Cycle, Mark, linear_law
from edge_agent.lab.bench.procedure import Setup, Step
from edge_agent.lab.bench.steps import swings
from edge_agent.lab.bench.trace import Trace
from hw.errors import CapwatchError

SLOWEST_V_PER_S, USUAL_V_PER_S, FASTEST_V_PER_S = 0.005, 0.02, 0.1  # for each cell in series
_FULL = 0.9  # a sweep shorter than this share of the longest is a lead-in, or cut off
_STRAIGHT = 0.02  # of the swing
_LAG = 0.05  # of the sweep's time
_IMBALANCE = 0.1


def plan(setup: Setup, ratings: Ratings) -> list[Step]:
    rate = setup.scan_rate_v_per_s or USUAL_V_PER_S * ratings.series
    seconds, amps = ratings.channel_v / rate, ratings.channel_f * rate
    remark = f"{1e3 * rate:g} mV/s"
    up = Step("ramp up", seconds, amps, ratings.channel_v, remark)
    return [up, Step("ramp down", seconds, -amps, 0.0, remark)] * 2


def evaluate(trace: Trace, setup: Setup) -> list[Cycle]:
    sweeps = _sweeps(trace)
    groups = [sweeps[k : k + 2] for k in range(0, len(sweeps) - 1, 2)] or [sweeps]
    return [_cycle(trace, group, setup) for group in groups]


def choose(cycles: list[Cycle], setup: Setup) -> tuple[int, int]:
    return len(cycles) - 1, len(cycles) - 1


def _sweeps(trace: Trace) -> list[slice]:
    """From each turning point to the next."""
    volts = trace.voltage_v
    levels = (volts.min() + share * np.ptp(volts) for share in (0.3, 0.7))
    passages = swings(trace, *levels) if np.ptp(volts) else []
    edges = [0, *(part.start + 1 for part, _ in passages), len(trace)]
    tops = [*(falls for _, falls in passages), bool(passages) and not passages[-1][1]]
    turns = [
        start + int(np.argmax(volts[start:stop] * (1 if top else -1)))
        for (start, stop), top in zip(itertools.pairwise(edges), tops, strict=True)
    ]
    sweeps = [
        slice(first, last + 1)
        for first, last in itertools.pairwise(turns)
        if abs(volts[last] - volts[first]) >= _FULL * np.ptp(volts)
        and last - first >= 8
        and trace.time_s[last] > trace.time_s[first]
    ]
    if not sweeps:
        raise CapwatchError("it holds no sweep of the voltage over several samples")
    return sweeps


def _cycle(trace: Trace, sweeps: list[slice], setup: Setup) -> Cycle:
    """Both ways count alike, which cancels leakage and the current sensor's offset."""
    times, volts = trace.time_s, trace.voltage_v
    rises_v = np.array([volts[part.stop - 1] - volts[part.start] for part in sweeps])
    charges_c = np.array([trace.charge_c(part)[-1] for part in sweeps]) * np.sign(rises_v)
    turns = [sweeps[0].start, *(part.stop - 1 for part in sweeps)]
    start_s, end_s = float(times[turns[0]]), float(times[turns[-1]])
    cycle = Cycle(start_s, end_s, float(abs(charges_c.sum()) / (end_s - start_s)))
    middles = [_middle(trace, part) for part in sweeps]
    rate = float(np.mean([abs(trace.curve(part).deriv()(0.0)) for part in middles]))
    low_v, high_v = float(volts[turns].min()), float(volts[turns].max())
    cycle.details = {"scan_rate_v_per_s": rate, "low_v": low_v, "high_v": high_v}
    cycle.marks.append(Mark("turning points", tuple(times[turns]), tuple(volts[turns])))
    if charges_c.sum() <= 0:
        cycle.warnings.append("no capacitance: no charge follows the voltage")
        return cycle
    cycle.capacitance_f = float(charges_c.sum() / np.abs(rises_v).sum())
    if laws := [law for part in middles if (law := linear_law(trace, part, 0.0))]:
        cycle.c0_f, cycle.k_f_per_v = np.mean(laws, axis=0).tolist()
    cycle.check_level("the sweep turns at", high_v, 1.0, setup.channel_v)
    cycle.check_level("the sweep turns at", low_v, 0.0, setup.channel_v)
    if not 0.95 * SLOWEST_V_PER_S <= rate / setup.series <= 1.05 * FASTEST_V_PER_S:
        cycle.warnings.append(f"{1e3 * rate / setup.series:.3g} mV/s is outside 5 to 100 mV/s")
    if len(sweeps) == 1:
        cycle.warnings.append("there is only one sweep, so leakage and offset do not cancel")
    elif np.ptp(farads := charges_c / np.abs(rises_v)) > _IMBALANCE * cycle.capacitance_f:
        cycle.warnings.append(f"the two sweeps disagree: {farads[0]:.4g} and {farads[1]:.4g} F")
    _check_shape(cycle, trace, sweeps[-1], middles[-1], float(rises_v[-1]))
    return cycle


def _middle(trace: Trace, sweep: slice) -> slice:
    """Without the ends, where the current is still turning round."""
    volts = trace.voltage_v[sweep]
    done = (volts - volts[0]) / (volts[-1] - volts[0])
    first, last = int(np.argmax(done >= 0.25)), int(np.argmax(done >= 0.95))
    return slice(sweep.start + first, sweep.start + last + 1)


def _check_shape(cycle: Cycle, trace: Trace, sweep: slice, middle: slice, rise_v: float) -> None:
    off_v = trace.voltage_v[middle] - trace.curve(middle)(trace.time_s[middle])
    if 2 * np.std(off_v) > _STRAIGHT / 2 * abs(rise_v):
        cycle.warnings.append("the voltage is no straight ramp; is this a constant-current test?")
    amps = trace.current_a[sweep] * np.sign(rise_v)
    turned = int(np.argmax(amps >= 0.5 * np.median(amps)))
    lag_v = abs(trace.voltage_v[sweep][turned] - trace.voltage_v[sweep.start])
    if turned > 1 and lag_v > _LAG * abs(rise_v):
        cycle.warnings.append(
            f"the current takes {lag_v / abs(rise_v):.0%} of the sweep to turn round, so the "
            "capacitance reads low; sweep more slowly"
        )
