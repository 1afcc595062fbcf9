"""R0 + (RpA ∥ CPEa) + (RpB ∥ CPEb) + CPEc: changed pores (Naim 2015, ageing model 2)."""

from edge_agent.lab.models.circuit import Arc, Model, Series
from edge_agent.lab.models.elements import Cpe, Resistor


def _circuit(_: int) -> Series:
    arcs = Arc("rpa_ohm", "ya", "na"), Arc("rpb_ohm", "yb", "nb")
    return Series(Resistor("r0_ohm"), *arcs, Cpe("yc", "nc"))


MODEL = Model("aged-pore", _circuit)
