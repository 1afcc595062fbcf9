"""R1 + 1/(s C1) + Σ (Rk ∥ Ck): the integer-order model that Naim 2015 compares with."""

from edge_agent.lab.models.circuit import Arc, Model, Series
from edge_agent.lab.models.elements import Capacitor, Resistor


def _circuit(pairs: int) -> Series:
    arcs = (Arc(f"r{k}_ohm", f"c{k}_f") for k in range(2, pairs + 2))
    return Series(Resistor("r1_ohm"), Capacitor("c1_f"), *arcs)


MODEL = Model("rc-ladder", _circuit, branches=(1, 2, 3), most_branches=3)
