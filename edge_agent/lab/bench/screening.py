"""Makes a bench log fit to evaluate: drops bad samples, and mends its clock and current's sign."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from edge_agent.lab.bench.steps import swings
from edge_agent.lab.bench.trace import Trace
from hw.errors import CapwatchError
from hw.source import Block
from kernels.arrays import Bools, Floats

FEWEST_SAMPLES = 10
_OVERFLOW = 1e9  # instruments write 9.9e37 for a reading out of range


def screened(block: Block) -> tuple[Block, list[str]]:
    """The sound samples, and warnings about the rest."""
    keep = sound_samples(block.time_s, *block.voltage_v.T, block.current_a)
    if (count := int(keep.sum())) < FEWEST_SAMPLES:
        raise CapwatchError(f"it has {count} usable samples, and a test needs {FEWEST_SAMPLES}")
    warnings = []
    if count < len(block):
        warnings.append(f"samples left out as spikes, or for lack of a value: {len(block) - count}")
    time_s = block.time_s[keep]
    if backward := int(np.count_nonzero(np.diff(time_s) < 0)):
        warnings.append(f"places where the time runs back, and the log was joined up: {backward}")
    rows = (block.voltage_v[keep], block.current_a[keep], block.temperature_c[keep])
    return Block.of(onward(time_s), *rows), warnings


def sound_samples(time_s: Floats, *channels: Floats) -> Bools:
    keep = np.abs(time_s) < 1e12
    for values in channels:
        keep &= np.abs(values) < _OVERFLOW
    kept = np.flatnonzero(keep)
    for values in channels:
        keep[kept[_spikes(values[kept])]] = False
    return keep


def onward(time_s: Floats) -> Floats:
    """A clock that restarts, as at each step of a cycler, carries on by its usual tick."""
    ticks = np.diff(time_s)
    if not (ticks < 0).any():
        return time_s
    ticks[ticks < 0] = max(np.median(ticks), 0)
    return time_s[0] + np.append(0.0, np.cumsum(ticks))


def _spikes(values: Floats) -> Bools:
    """Single samples that jump out and back, far more than the samples around them move."""
    found = np.zeros(len(values), bool)
    if len(values) >= FEWEST_SAMPLES:
        moves = np.diff(values)
        out, back = moves[1:-2], moves[2:-1]
        around = np.maximum(np.abs(moves[:-3]), np.abs(moves[3:]))
        least = np.maximum(8 * around, 0.02 * np.ptp(np.percentile(values, [0.5, 99.5])))
        found[2:-2] = (out * back < 0) & (np.minimum(np.abs(out), np.abs(back)) > least)
    return found


def oriented(block: Block) -> tuple[Block, list[str]]:
    """With the current positive while the voltage rises. Electronic loads log the opposite."""
    trace = Trace(block.time_s, block.voltage_v.sum(axis=1), block.current_a)
    low_v, top_v = trace.voltage_v.min(), trace.voltage_v.max()
    levels = (low_v + share * (top_v - low_v) for share in (0.65, 0.85))
    amps: dict[bool, list[float]] = {True: [], False: []}
    for part, falls in swings(trace, *levels):
        amps[falls].append(trace.mean_current_a(slice(part.start + 1, part.stop)))
    outward, inward = (float(np.median(amps[falls] or [0])) for falls in (True, False))
    if outward <= 1e-3 * abs(inward):
        return block, []
    if inward > 0.1 * outward:
        raise CapwatchError(
            "its current is positive both while the voltage rises and while it falls; name the "
            "column that tells them apart with --column direction=NAME, or leave the current out "
            "with --column current= and give --current"
        )
    warning = "the current is positive in discharge, and was inverted"
    return replace(block, current_a=-block.current_a), [warning]
