"""Fills in the current of a constant-current test whose log has only the voltage."""

from __future__ import annotations

import numpy as np

from edge_agent.lab.bench.screening import FEWEST_SAMPLES, onward, sound_samples
from edge_agent.lab.bench.steps import HIGH, LOW, swings
from edge_agent.lab.bench.trace import Trace
from kernels.arrays import Floats

_CLEAR = 8.0  # so many times the noise is no accident
_BURST = 0.015  # of the voltage: what interference may add for a few samples


def inferred_current(time_s: Floats, voltage_v: Floats, discharge_a: float) -> Floats:
    """Minus `discharge_a` in each discharge, and zero in holds and rests.

    A charge gets the current that its slope implies.
    """
    amps = np.zeros(len(time_s))
    kept = np.flatnonzero(sound_samples(time_s, voltage_v))
    if len(kept) < FEWEST_SAMPLES:
        return amps
    trace = Trace(onward(time_s[kept]), voltage_v[kept], amps[kept])
    top_v = trace.voltage_v.max()
    passages = swings(trace, LOW * top_v, HIGH * top_v)
    slopes = [_slope(trace, part) for part, _ in passages]
    fall_v_per_s = np.median([slope for slope in slopes if slope < 0] or [-np.inf])
    limits = [0, *(part.start + 1 for part, _ in passages), len(trace)]
    for k, ((part, falls), slope) in enumerate(zip(passages, slopes, strict=True)):
        if slope and falls == (slope < 0):
            first, last = kept[list(_ends(trace, part, slope, slice(limits[k], limits[k + 2])))]
            amps[first + 1 : last + 1] = -discharge_a * (1 if falls else slope / fall_v_per_s)
    return amps


def _steady(part: slice) -> slice:
    """A passage without its first sample, which may precede the load, and of some length."""
    return slice(part.start + 1, max(part.stop, part.start + 6))


def _slope(trace: Trace, part: slice) -> float:
    return float(trace.curve(_steady(part)).deriv()(trace.time_s[part.start]))


def _ends(trace: Trace, part: slice, slope: float, reach: slice) -> tuple[int, int]:
    """The last sample before a ramp, and the last of it.

    Less half the ramp's slope, the voltage turns round at both.
    """
    times, noise_v = trace.time_s[reach], trace.noise_v(_steady(part))
    rising = np.sign(slope) * (trace.voltage_v[reach] - slope / 2 * (times - times[0]))
    inside = part.start + 1 - reach.start
    tolerance_v = max(_CLEAR * noise_v, _BURST * trace.voltage_v[part].max())
    first = inside - _turn(-rising[inside::-1], tolerance_v)
    last = inside + _turn(rising[inside:], tolerance_v)
    # Noise can put the turn a little early; the jump across the ESR is exact where it shows.
    early = trace.between(times[first], times[first] + _CLEAR * noise_v / abs(slope), reach)
    doubtful = slice(first, early.stop - reach.start + 1)
    jumps = np.diff(rising[doubtful]) - abs(slope) / 2 * np.diff(times[doubtful])
    if (jumps > _CLEAR * noise_v).any():
        clear = int(np.argmax(jumps > _CLEAR * noise_v))
        started = clear > 0 and jumps[clear - 1] > _CLEAR / 2 * noise_v  # a load may switch slowly
        first += clear - int(started)
    return reach.start + first, reach.start + last


def _turn(values: Floats, tolerance: float) -> int:
    """Where rising values peak, before they first fall back by more than `tolerance`."""
    fallen = np.flatnonzero(np.maximum.accumulate(values) - values > tolerance)
    return int(np.argmax(values[: fallen[0]] if fallen.size else values))
