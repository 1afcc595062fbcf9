"""What a simulated cell is, and the branches that its pores come to."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.arrays import Complexes, Floats

# A de Levie pore is exactly a sum of parallel branches: the nth has half the pore's resistance
# and 8 / ((2n - 1)π)² of its capacitance. The fast ones are lumped, from each of these n on.
_LUMPS = np.array([1, 2, 3, 5, 9, 17, 33, 65])
_TERMS = 512
# Narrow pores, which fill slowly and make the cell fractional.
_NARROW_S = np.logspace(0, 3.5, 8)


@dataclass(frozen=True)
class Cell:
    """Datasheet values, and how this specimen really is at 25 °C."""

    rated_f: float = 350.0
    rated_ohm: float = 0.0024
    rated_v: float = 2.5
    capacitance_ratio: float = 1.0  # true / rated
    esr_ratio: float = 1.0
    pore_share: float = 0.35  # of the ESR; the rest is foil, contacts and separator
    narrow_pores: float = 0.005  # about 1 - the fractional order
    capacitance_rise: float = 1.35  # at rated voltage, over that at 0 V
    cold_share: float = 0.2  # of the ESR, which grows as exp(-0.035 (T - 25))
    leakage_a_per_f: float = 2e-6  # at rated voltage

    @property
    def peak_a(self) -> float:
        """A hard but ordinary load: the class 4 current, unless that drops over 6% in the ESR."""
        return min(0.04 * self.rated_f * self.rated_v, 0.06 * self.rated_v / self.rated_ohm)

    @property
    def bend(self) -> float:
        """b in v ∝ x (1 + b / √(1 + (x / rated_v)²)), where x is charge over capacitance.

        As in Stern's model, a fixed layer is in series with a diffuse one that thins with charge.
        """
        return (self.capacitance_rise - 1) / (1 - self.capacitance_rise * 0.5**1.5)

    def layer_at(self, volts: float) -> tuple[float, float]:
        """x for a double layer at `volts`, and dx/dv there."""
        x, scale = volts, 1 + self.bend * math.sqrt(0.5)
        for _ in range(8):  # Newton
            root = 1 / math.hypot(1, x / self.rated_v)
            slope = scale / (1 + self.bend * root**3)
            x += (volts - x * (1 + self.bend * root) / scale) * slope
        return x, slope


class Network(NamedTuple):
    series_ohm: float
    ohm: Floats  # of each branch
    farads: Floats


def network_of(cell: Cell, farads: float, ohms: float) -> Network:
    """The cell's shape at a given size: wide pores of `farads`, and about `ohms` of ESR."""
    terms = 8 / ((2 * np.arange(1, _TERMS + 1) - 1) * np.pi) ** 2
    wide_f = farads * np.add.reduceat(terms, _LUMPS - 1)
    wide_ohm = 1.5 * cell.pore_share * ohms / np.diff(_LUMPS, append=_TERMS + 1)
    spacing = math.log(_NARROW_S[1] / _NARROW_S[0])
    narrow_f = np.full(_NARROW_S.size, farads * spacing * max(cell.narrow_pores, 1e-9))
    return Network(
        (1 - cell.pore_share) * ohms,
        np.concatenate((wide_ohm, _NARROW_S / narrow_f)),
        np.concatenate((wide_f, narrow_f)),
    )


def impedance_ohm(cell: Cell, network: Network, hertz: Floats, volts: float) -> Complexes:
    """Small-signal impedance at 25 °C."""
    s = 2j * np.pi * hertz[:, None]
    branches = network.ohm + 1 / (s * network.farads * cell.layer_at(volts)[1])
    return network.series_ohm + 1 / (1 / branches).sum(axis=1)
