"""R0 + (CPEa ∥ (Rp + W)) + T: an electrode that loses contact (Naim 2015, ageing model 1)."""

from edge_agent.lab.models.circuit import Model, Parallel, Series
from edge_agent.lab.models.elements import BoundedDiffusion, Cpe, Resistor, Warburg


def _circuit(_: int) -> Series:
    contact = Parallel(Series(Resistor("rp_ohm"), Warburg("yw")), Cpe("ya", "na"))
    return Series(Resistor("r0_ohm"), contact, BoundedDiffusion("yt", "b"))


MODEL = Model("aged-contact", _circuit)
