"""R0 + (Rp ∥ CPEa) + CPEb: the baseline model of Naim 2015."""

from edge_agent.lab.models.circuit import Arc, Model, Series
from edge_agent.lab.models.elements import Cpe, Resistor

MODEL = Model(
    "fractional", lambda _: Series(Resistor("r0_ohm"), Arc("rp_ohm", "ya", "na"), Cpe("yb", "nb"))
)
