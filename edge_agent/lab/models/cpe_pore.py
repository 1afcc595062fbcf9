"""One pore with s^(1-γ) for s, where γ measures the spread of pore sizes (German et al. 2016)."""

from edge_agent.lab.models.circuit import Model, Series
from edge_agent.lab.models.elements import Pore, Resistor

MODEL = Model("cpe-pore", lambda _: Series(Resistor("r0_ohm"), Pore("rel_ohm", "c_f", "gamma")))
