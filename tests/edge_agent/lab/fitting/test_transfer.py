import math

import numpy as np
import pytest

from edge_agent.lab.fitting.derived import branches
from edge_agent.lab.fitting.transfer import TransferFunction, transfer_function
from edge_agent.lab.models.published import PUBLISHED
from edge_agent.lab.models.table import MODELS, impedance
from tests.support.spectra import HERTZ, TYPICAL

MAXWELL = PUBLISHED["maxwell-25f"]


def test_the_published_coefficients():
    function = transfer_function(MAXWELL.circuit, MAXWELL.parameters)
    assert list(function.numerator) == pytest.approx([1.69, 0.981, 0.709, 0], abs=1e-3)
    assert list(function.denominator) == pytest.approx([1.69, 0.981], abs=1e-3)
    top, bottom = function.numerator.values(), function.denominator.values()
    assert list(top) == pytest.approx([0.13975, 1.6121, 0.095494, 1], rel=0.002)
    assert list(bottom) == pytest.approx([1.9767, 20.7], rel=0.002)
    assert str(function).endswith("s^0.7094 + 1) / (1.9744 s^1.691 + 20.659 s^0.9811)")


@pytest.mark.parametrize("model", ["fractional", "aged-pore", "rc-ladder"])
def test_it_equals_the_impedance_and_is_stable(model):
    values = TYPICAL[model] | {"l_h": 1e-7}
    function = transfer_function(MODELS[model].circuit_for(values), values)
    top, bottom = (
        sum(size * (2j * np.pi * HERTZ) ** order for order, size in terms.items())
        for terms in (function.numerator, function.denominator)
    )
    assert top / bottom == pytest.approx(impedance(model, values, HERTZ))
    assert function.stability().stable and function.stability().pole_at_origin


def test_the_published_cell_has_its_poles_where_theory_puts_them():
    stability = transfer_function(MAXWELL.circuit, MAXWELL.parameters).stability()
    assert stability.commensurate_order == 0.01
    assert stability.least_angle_rad == pytest.approx(math.pi / 71)  # 1 + a·w^71 = 0


@pytest.mark.parametrize(
    ("denominator", "stable"),
    [
        ({1.0: 1.0, 0.0: -1.0}, False),
        ({1.9: 1.0, 0.0: 1.0}, True),
        ({2.1: 1.0, 0.0: 1.0}, False),
        ({1.0: 1.0, 0.5: -1.0, 0.0: 1.0}, True),  # poles at ±60°, outside the 45° sector
        ({1.0: 1.0, 0.5: -1.8, 0.0: 1.0}, False),
    ],
)
def test_matignon_tells_stable_from_unstable(denominator, stable):
    assert TransferFunction({0.0: 1.0}, denominator).stability().stable is stable


def test_a_pore_has_none():
    assert transfer_function(MODELS["single-pore"].circuit(), TYPICAL["single-pore"]) is None


def test_effective_capacitances():
    arc, cpe = branches(MAXWELL.circuit, MAXWELL.parameters)
    assert arc.capacitance_f == pytest.approx((13.315 * 0.0071778**0.29058) ** (1 / 0.70942))
    assert (cpe.kind, cpe.resistance_ohm) == ("cpe", pytest.approx(0.070729 + 0.0071778))
    aged = PUBLISHED["maxwell-25f-aged-contact"]
    contact, pore = branches(aged.circuit, aged.parameters)
    assert (contact.kind, contact.resistance_ohm) == ("arc", 0.086212)
    assert pore.capacitance_f == pytest.approx(53.961 * 0.32732)
