"""Readings that go wrong often, so that few windows are free of them."""

import numpy as np
import pytest

from tests.support import sites
from tests.support.cells import Run, simulator


def clean_and_spoilt(seed, kind, duty_name):
    logs = (sites.draw(seed, kinds, "high ESR", duty_name, 20) for kinds in ([], [kind]))
    return [sites.score(log) for log in logs]


@pytest.mark.parametrize("seed", [12, 17, 22])
@pytest.mark.parametrize("duty_name", ["ups", "cranking", "cycling"])
@pytest.mark.parametrize("kind", ["frequent_kicks", "failed_reads", "repeated_rows"])
def test_the_figures_are_those_of_the_clean_log(kind, duty_name, seed):
    clean, spoilt = clean_and_spoilt(seed, kind, duty_name)
    assert spoilt.decided and not (spoilt.false_verdict or spoilt.false_alarms)
    assert spoilt.errors == pytest.approx(clean.errors, abs=0.04)


@pytest.mark.parametrize(
    ("seed", "other", "duty_name"),
    [
        (507227, "cheap_parts", "ups"),
        (506416, "hum", "cranking"),
        (183341, "late_voltage", None),
        (183723, "glitches", None),
    ],
)
def test_kicks_that_hide_in_another_flaw_leave_the_esr(seed, other, duty_name):
    found = sites.score(sites.draw(seed, ["frequent_kicks", other], duty_name=duty_name))
    assert found.decided and not (found.false_verdict or found.false_alarms)
    assert found.held == found.stated and np.abs(found.errors).max() < 0.04


def test_a_constant_voltage_at_the_start_does_not_shrink_the_cell():
    found = sites.score(sites.draw(151386, ["dips"]))
    assert found.decided and np.abs(found.errors).max() < 0.03


def test_a_failed_read_of_the_voltage_is_named():
    block = simulator(rate_hz=50).take(200)
    block.voltage_v[5000] = 0.0
    assert Run(block).alarms == {"sensor_spikes"}


@pytest.mark.parametrize("seed", [26, 27, 28])
def test_steps_that_start_from_the_top_of_the_voltages_range_are_left_out(seed):
    log = sites.draw(seed, [], "high ESR", "lifting")
    log.v = np.minimum(log.v, np.quantile(log.v, 0.7))
    later = list(log.documents())[30:]
    assert any("sensor_clipped" in each["alarms"] for each in later)
    for each in later:
        assert each["state"] == "end_of_life"
        assert each["esr_ohm"] == pytest.approx(log.truth[1], rel=0.1)
