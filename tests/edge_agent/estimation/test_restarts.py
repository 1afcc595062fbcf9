"""Sites whose agent is restarted every two minutes, as on a delivery round."""

import pytest

from tests.support import sites


@pytest.mark.parametrize(
    ("seed", "kinds"),
    [
        pytest.param(181009, ["clipping", "dead_zone"], id="a known rail, and a current of 0"),
        pytest.param(180935, ["bypass", "smoothed_voltage"], id="a rival chain is not forgotten"),
        pytest.param(181681, ["hum", "smoothed_voltage"], id="nor is a guess made sure"),
        pytest.param(180156, ["held_current"], id="nor a held current's lag"),
        pytest.param(181565, ["auto_ranged", "glitches"], id="a coarse range is no rail"),
        pytest.param(180646, ["ripple"], id="a ripple is remembered"),
        pytest.param(181828, ["hum"], id="and so is hum"),
    ],
)
def test_restarts_cost_no_honesty(seed, kinds):
    log = sites.draw(seed, kinds)
    unbroken, log.restart_every = sites.score(log), 13
    found = sites.score(log)
    assert not (found.false_verdict or found.false_alarms or found.forgot)
    assert found.held / found.stated > unbroken.held / unbroken.stated - 0.05
