"""R0 + P(Rel1, C1) ∥ P(Rel2, C2) ∥ …: groups of pores, the fastest first (German et al. 2016)."""

from edge_agent.lab.models.circuit import Model, Parallel, Series
from edge_agent.lab.models.elements import Pore, Resistor


def _circuit(branches: int) -> Series:
    pores = (Pore(f"rel{k}_ohm", f"c{k}_f") for k in range(1, branches + 1))
    return Series(Resistor("r0_ohm"), Parallel(*pores))


MODEL = Model("multipore", _circuit, branches=(2, 3, 4), most_branches=6)
