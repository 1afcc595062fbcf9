"""What the manual promises a newcomer: a new model is its circuit, and one line in the table."""

import numpy as np
import pytest

from edge_agent.lab.fitting.report import study_document
from edge_agent.lab.fitting.study import study_spectra
from edge_agent.lab.models.circuit import Model, Series
from edge_agent.lab.models.elements import Capacitor, Element, Parameter, Resistor
from edge_agent.lab.models.table import MODELS
from edge_agent.lab.simulation.network import small_signal_impedance
from tests.support.spectra import HERTZ, spectrum_of


class Gerischer(Element):
    """An element that the package knows nothing of, and that gives no derivatives."""

    parameters = (Parameter("rg_ohm", 1), Parameter("tg_s"))

    def impedance(self, values, omega):
        return values["rg_ohm"] / np.sqrt(1 + 1j * omega * values["tg_s"])

    def sized(self, ohm, time_s, order):
        return {"rg_ohm": ohm, "tg_s": time_s}


def test_it_is_fitted_reported_and_simulated(monkeypatch):
    model = Model("gerischer", lambda _: Series(Resistor("r0_ohm"), Gerischer(), Capacitor("c_f")))
    monkeypatch.setitem(MODELS, model.name, model)
    true = {"r0_ohm": 0.02, "rg_ohm": 0.03, "tg_s": 0.4, "c_f": 25.0}
    spectrum = spectrum_of("gerischer", true, noise=1e-4)
    study = study_spectra([spectrum])
    document = study_document(study)
    assert document["model"] == "gerischer"
    assert document["parameters"] == pytest.approx(true, rel=0.005)
    simulated = small_signal_impedance(study.cell(), HERTZ)
    assert simulated == pytest.approx(spectrum.impedance_ohm, rel=0.005)
