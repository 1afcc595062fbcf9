"""Finds the discharges in an uncut log.

The voltage says roughly where each is, and the current then gives its ends. So a discharge is
found however small its current is beside the charger's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from edge_agent.lab.bench.trace import Trace
from hw.errors import CapwatchError
from kernels.arrays import Floats

HIGH, LOW = 0.82, 0.62  # of rated voltage; every procedure's discharge passes both
_FEWEST_SAMPLES = 4
_SWITCHING = 0.1  # a current this far between two levels belongs to neither
_SLOWEST_SWITCH = 20  # samples


@dataclass(frozen=True)
class Discharge:
    """Parts of a trace. Samples taken while the load was switching are in none of them."""

    before: slice  # since the discharge before; empty if the log starts under load
    load: slice
    rest: slice  # until current flows again; may be empty
    current_a: float  # its size


def swings(trace: Trace, low_v: float, high_v: float) -> list[tuple[slice, bool]]:
    """Each passage from beyond one level to beyond the other, and whether it is a fall."""
    volts = trace.voltage_v
    beyond = np.flatnonzero((volts > high_v) | (volts < low_v))
    above = volts[beyond] > high_v
    turns = np.flatnonzero(above[:-1] != above[1:])
    return [(slice(int(beyond[k]), int(beyond[k + 1]) + 1), bool(above[k])) for k in turns]


def find_discharges(trace: Trace, rated_v: float) -> list[Discharge]:
    falls = [part for part, down in swings(trace, LOW * rated_v, HIGH * rated_v) if down]
    found: list[Discharge] = []
    for fall, limit in zip(falls, [*(part.start for part in falls[1:]), len(trace)], strict=False):
        reach = slice(found[-1].load.stop if found else 0, max(limit, fall.stop))
        if fall.start >= reach.start and (discharge := _discharge(trace, fall, reach)):
            found.append(discharge)
    if not found and falls:
        raise CapwatchError("its voltage falls, but not under a steady current of several samples")
    if not found:
        raise CapwatchError(
            f"it holds no discharge from above {HIGH * rated_v:.3g} V to below "
            f"{LOW * rated_v:.3g} V: its voltage lies between {trace.voltage_v.min():.3g} and "
            f"{trace.voltage_v.max():.3g} V; check --rated-v"
        )
    return found


def _discharge(trace: Trace, fall: slice, reach: slice) -> Discharge | None:
    amps = -float(np.median(trace.current_a[fall.start + 1 : fall.stop]))
    if amps <= 0:
        return None
    share = -trace.current_a[reach] / amps
    offset = fall.start + 1 - reach.start
    inside = offset + np.flatnonzero(share[offset : fall.stop - reach.start] >= 1)
    middle, off = inside[len(inside) // 2], np.flatnonzero(share < 0.5)
    place = np.searchsorted(off, middle)
    first = int(off[place - 1]) + 1 if place else 0
    stop = int(off[place]) if place < len(off) else len(share)
    held, first = first - _switching(share[:first][::-1]), first + _switching(-share[first:stop])
    stop, free = stop - _switching(-share[first:stop][::-1]), stop + _switching(share[stop:])
    if stop - first < _FEWEST_SAMPLES:
        return None
    flowing = np.flatnonzero(np.abs(share[free:]) > 2 * _SWITCHING)
    end = free + int(flowing[0]) if flowing.size else len(share)
    ends = ((0, held), (first, stop), (free, end))
    before, load, rest = (slice(reach.start + a, reach.start + b) for a, b in ends)
    if trace.time_s[load.stop - 1] <= trace.time_s[load.start]:
        return None
    return Discharge(before, load, rest, amps)


def _switching(share: Floats) -> int:
    """How many of the first values are still on their way down to the level that follows."""
    start = share[:_SLOWEST_SWITCH]
    if len(start) < 3:
        return 0
    return int(np.argmax(start <= np.median(start[len(start) // 2 :]) + _SWITCHING))
