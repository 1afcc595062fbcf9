"""How stress wears a simulated cell, and what wear does to it. Wear is 0 new and 1 worn out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from hw.plant.cell import Cell
from kernels.arrays import Floats

# Typical datasheet endurance: hours at 65 °C and rated voltage, and cycles down to half voltage.
_ENDURANCE_S = 1500 * 3600.0
_CYCLES = 1e6
MOST_WEAR = 3.0


@dataclass(frozen=True)
class Ageing:
    pace: float = 1.0  # multiplies the wear from stress
    life_s: float | None = None  # if set, wear follows the clock instead
    start: float = 0.0
    worn_capacitance: float = 0.8  # shares of the new cell's figures, at wear 1
    worn_esr: float = 1.8

    def wear(self, cell: Cell, time_s: float, stress_s: Floats, delivered_c: float) -> Floats:
        """Of each cell, from its seconds at the endurance test's stress and the charge it gave."""
        if self.life_s is not None:
            return self.start + 0 * stress_s + time_s / self.life_s
        cycles = delivered_c / (0.5 * cell.rated_f * cell.rated_v)
        return self.start + self.pace * (stress_s / _ENDURANCE_S + cycles / _CYCLES)

    def worn(self, cell: Cell, wear: float) -> Cell:
        """A quick first loss of capacitance, then a steady one, while the pores clog."""
        fade = 0.2 * -math.expm1(-wear / 0.05) + 0.8 * wear
        return replace(
            cell,
            capacitance_ratio=cell.capacitance_ratio * self.worn_capacitance**fade,
            esr_ratio=cell.esr_ratio * self.worn_esr**wear,
            narrow_pores=cell.narrow_pores * (1 + 2 * min(wear, 1.5)),
        )
