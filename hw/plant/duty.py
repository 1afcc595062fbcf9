"""Loads. Each hands out its next stretch when asked, so none has to be held whole."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hw.errors import CapwatchError
from hw.plant.cell import Cell
from kernels.arrays import Floats

# Given the cells' voltage as a share of rated, the next rows of (seconds, amps, watts, ramp, low_v,
# high_v). Watts and volts are for one cell. With ramp set, the current moves there in a line.
Duty = Callable[[float], Floats]

FLOAT_LEVEL = 0.92
_CUTOFF_LEVEL = 0.35
_RISE_S = 0.03
_NO_LIMITS = (-math.inf, math.inf)


def rest() -> Duty:
    """Open circuit."""
    return lambda _: np.array([(math.inf, 0.0, 0.0, 0.0, *_NO_LIMITS)])


def drive(cell: Cell, peak_a: float, rng: np.random.Generator) -> Duty:
    """Acceleration, braking and rest, in pulses of 1 to 12 s, between 50% and 90% of rated."""
    full_c, low, high = cell.rated_f * cell.rated_v, 0.5, 0.9

    def pulses(level: float) -> Floats:
        draws = rng.random((4, 128))
        spans_s = 1 + 11 * draws[0]
        sizes = np.minimum((0.15 + 0.85 * draws[1]) * peak_a * spans_s / full_c, 0.2)
        sizes[draws[2] < 0.3] = 0.0
        changes = []
        for size, toss in zip(sizes.tolist(), draws[3].tolist(), strict=True):
            room = high - level
            if toss * (high - low) < room:
                changes.append(min(size, room))
            else:
                changes.append(-min(size, level - low))
            level += changes[-1]
        rows = np.tile((_RISE_S, 0, 0, 1, _CUTOFF_LEVEL * cell.rated_v, cell.rated_v), (256, 1))
        rows[:, 1] = np.repeat(np.array(changes) * full_c / spans_s, 2)
        rows[1::2, 0], rows[1::2, 3] = spans_s - _RISE_S, 0.0
        return rows

    return pulses


def ups(cell: Cell, peak_a: float, every_s: float, rng: np.random.Generator) -> Duty:
    """Float charge, and about every `every_s` an outage that draws half the energy."""
    top_v = FLOAT_LEVEL * cell.rated_v
    charge_a, watts = 0.25 * peak_a, 0.4 * peak_a * top_v
    outage_s = 0.25 * cell.rated_f * top_v**2 / watts
    limits = (_CUTOFF_LEVEL * cell.rated_v, top_v)

    def cycle(_: float) -> Floats:
        floating_s, share = max(every_s - outage_s, 1.0), rng.uniform(0.2, 0.4)
        return np.array(
            [
                (share * floating_s, charge_a, 0, 0, *limits),
                (_RISE_S, 0, -watts, 1, *limits),
                (outage_s, 0, -watts, 0, *limits),
                (_RISE_S, charge_a, 0, 1, *limits),
                ((1 - share) * floating_s, charge_a, 0, 0, *limits),
            ]
        )

    return cycle


def steps(seconds_and_amps: Sequence[tuple[float, float]]) -> Duty:
    """Currents that are each held for a time, over and over, whatever the voltage."""
    rows = np.array([(seconds, amps, 0, 0, *_NO_LIMITS) for seconds, amps in seconds_and_amps])
    return lambda _: rows


def profile(time_s: ArrayLike, current_a: ArrayLike) -> Duty:
    """A current that is linear between the given points, whatever the voltage; then rest."""
    times, amps = np.asarray(time_s, float), np.asarray(current_a, float)
    if times.ndim != 1 or times.shape != amps.shape or not times.size:
        raise CapwatchError("a profile needs one current for each time")
    spans_s = np.diff(times, prepend=0.0)
    if not (spans_s >= 0).all() or not np.isfinite(times + amps).all():
        raise CapwatchError("a profile needs finite values, and times that rise from 0 or later")
    rows = np.tile((0.0, 0.0, 0.0, 1.0, *_NO_LIMITS), (times.size, 1))
    rows[:, 0], rows[:, 1] = np.maximum(spans_s, 1e-9), amps
    rows[0, 3] = 0.0
    rows = np.concatenate((rows, rest()(0.0)))
    return lambda _: rows
