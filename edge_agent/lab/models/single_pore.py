"""R0 + P(Rel, C): one cylindrical pore (de Levie; Hammar et al. 2006)."""

from edge_agent.lab.models.circuit import Model, Series
from edge_agent.lab.models.elements import Pore, Resistor

MODEL = Model("single-pore", lambda _: Series(Resistor("r0_ohm"), Pore("rel_ohm", "c_f")))
