"""What one cycle of a test gives, and the parts of its evaluation that the methods share."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from edge_agent.lab.bench.trace import Trace, fitted

_STEADY = 0.02  # how far a constant current may wander
_LATE = 0.1  # of the ESR
_LEVEL = 0.02  # of rated voltage: how far a voltage may miss the procedure's


class Mark(NamedTuple):
    """Points of the construction, for the picture."""

    label: str
    time_s: tuple[float, ...]
    voltage_v: tuple[float, ...]


@dataclass
class Cycle:
    start_s: float
    end_s: float
    current_a: float  # its size
    capacitance_f: float | None = None
    esr_ohm: float | None = None
    esr_range_ohm: tuple[float, float] | None = None  # where the ESR may lie, if it is in doubt
    c0_f: float | None = None  # Q = (C0 + K·U)·U (Harzfeld et al.)
    k_f_per_v: float | None = None
    details: dict[str, float | None] = field(default_factory=dict)  # the method's own figures
    warnings: list[str] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    close_up_s: tuple[float, float] | None = None  # where the ESR is read

    def doubt_esr(self, other_ohm: float, warning: str) -> None:
        """The ESR may just as well be `other_ohm`."""
        known = (*(self.esr_range_ohm or ()), self.esr_ohm or other_ohm, other_ohm)
        self.esr_range_ohm = (max(min(known), 0.0), max(known))
        self.warnings.append(warning)

    def check_timing(self, gap_s: float, v_per_s: float, step_a: float) -> None:
        """The load is taken to switch at a sample, but may have done so up to `gap_s` later."""
        late_ohm = gap_s * abs(v_per_s) / step_a
        if self.esr_ohm and late_ohm > _LATE * self.esr_ohm:
            self.doubt_esr(
                self.esr_ohm + late_ohm,
                f"the load switched somewhere in the {gap_s:.3g} s between two samples, so the ESR "
                f"could be up to {late_ohm / self.esr_ohm:.0%} higher; sample faster",
            )

    def check_level(self, what: str, volts: float, share: float, rated_v: float) -> None:
        if abs(volts - share * rated_v) > _LEVEL * rated_v:
            self.warnings.append(f"{what} {volts:.3f} V, not {share * rated_v:.3f} V")

    def check_steady(self, trace: Trace, part: slice) -> None:
        amps = trace.current_a[part]
        means = [np.mean(piece) for piece in np.array_split(amps, min(len(amps), 5))]
        if (spread := np.ptp(means) / self.current_a) > _STEADY:
            self.warnings.append(f"the current is not constant: it varies by {spread:.0%}")


def linear_law(trace: Trace, part: slice, esr_ohm: float) -> tuple[float, float] | None:
    """C0 and K, from the charge against the voltage behind the ESR."""
    if part.stop - part.start < 5:
        return None
    inner_v = trace.voltage_v[part] - esr_ohm * trace.current_a[part]
    farads = fitted(inner_v, trace.charge_c(part), 2).deriv()
    return float(farads(0.0)), float(farads.deriv()(0.0)) / 2
