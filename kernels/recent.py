"""Running means that follow a change, and are plain means while they are young."""

from __future__ import annotations

from kernels import tuning
from kernels.jit import inlined


@inlined
def recent_gain(count: int) -> float:
    """The weight of the next item, after `count` others."""
    return max(tuning.RECENT_WEIGHT, 1 / (1 + count))
