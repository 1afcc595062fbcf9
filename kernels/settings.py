"""The user's settings, as every stage reads them. No kernel writes them."""

from __future__ import annotations

from typing import Annotated

from kernels.arrays import Floats
from kernels.records import Record
from kernels.tuning import MODES


class Setup(Record):
    # The ratings of what lies behind one measured voltage.
    rated_v: float
    rated_ohm: float
    rated_f: float
    typical_a: float  # a heavy load
    test_a: float  # of the capacitance test
    wiring_ohm: float
    balancing_s: float  # siemens
    halving_v: float  # this much more voltage halves the life
    taps: bool
    frame_s: float
    esr_rad_per_s: float
    gain_error: float
    memory_s: float
    ambient_c: Annotated[Floats, 2]  # the range that a cell without a thermometer may be in
    times_s: Annotated[Floats, MODES + 2]  # of the fractional-order filter
    # How far each mode counts in the ESR, and acts as a resistor in a pulse of a few seconds.
    esr_shares: Annotated[Floats, MODES + 1]
    resistive_shares: Annotated[Floats, MODES + 1]
    fast_mode: int
    slow_mode: int
    # Means and spreads of the cell's laws, as shares of 1/C and of the ESR.
    slope: Annotated[Floats, 2]
    curve: Annotated[Floats, 2]
    cold_share: Annotated[Floats, 2]
    cold_rate_per_k: float
