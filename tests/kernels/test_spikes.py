"""Lone spikes in the current, as plain Python."""

import math

import numpy as np
import pytest

from edge_agent import Config
from edge_agent.estimation.model import make_setup
from kernels.intake.frames import Frame, Mean
from kernels.records import table
from kernels.screening.spikes import mend_spikes
from tests.support.cells import RATINGS

SETUP = make_setup(Config(RATINGS))[0]
FRAMES, SAMPLES, STEP_S = 50, 4, 0.05
STEADY_A = np.full(FRAMES * SAMPLES, -5.0)


def with_spike(amps, sample=101):
    return STEADY_A + amps * (np.arange(STEADY_A.size) == sample)


def frames_of(amps):
    frames, around = table(Frame, FRAMES), np.pad(amps, 1, "edge")
    lone_a = amps - np.median([around[:-2], amps, around[2:]], 0)
    frames["span_s"], frames["samples"] = SAMPLES * STEP_S, SAMPLES
    frames["time_s"] = SAMPLES * STEP_S * np.arange(FRAMES)
    frames["current_a"] = means_a = amps.reshape(FRAMES, -1).mean(1)
    frames["charge_c"] = SAMPLES * STEP_S * (np.cumsum(means_a) - means_a / 2)
    frames["jitter_a"] = np.sqrt(((amps - around[:-2]) ** 2).reshape(FRAMES, -1).mean(1))
    frames["lone_a"] = lone_a.reshape(FRAMES, -1).sum(1)
    return frames


def mended(shown_a, *cells_a):
    """The frames, and the time of an alarm, when each cell's voltage answers its own current."""
    readings = table(Mean, FRAMES * (len(cells_a) + 1))
    for cell, amps in enumerate(cells_a):
        true, rng = frames_of(amps), np.random.default_rng(cell)
        volts = 2 + RATINGS.rated_ohm * true["current_a"] + true["charge_c"] / RATINGS.rated_f
        readings["value"][cell :: len(cells_a) + 1] = volts + rng.normal(0, 5e-5, FRAMES)
    frames = table(Frame, FRAMES)
    return frames, mend_spikes(SETUP, frames_of(shown_a), readings, np.zeros(FRAMES), frames)


@pytest.mark.parametrize("sample", range(100, 104))
@pytest.mark.parametrize(("amps", "named"), [(-40, True), (2, False), (40, True)])
def test_a_spike_goes_with_its_charge_and_a_large_one_is_named(amps, named, sample):
    frames, found_s = mended(with_spike(amps, sample), STEADY_A)
    for name in ("current_a", "charge_c", "jitter_a"):
        assert frames[name] == pytest.approx(frames_of(STEADY_A)[name], abs=1e-9)
    assert frames["unseen_c2"].sum() == pytest.approx((amps * STEP_S) ** 2)
    assert found_s == (5.0 if named else -math.inf)


@pytest.mark.parametrize("late_samples", [-16, 0, 16])
def test_a_pulse_stays_if_any_cell_shows_it_within_a_second(late_samples):
    frames, found_s = mended(with_spike(40), STEADY_A, with_spike(40, 101 + late_samples))
    assert (frames == frames_of(with_spike(40))).all() and found_s == -math.inf


def test_a_spike_is_not_named_while_its_echo_may_still_come():
    assert mended(with_spike(40, 186), STEADY_A)[1] == -math.inf


def test_a_step_is_no_spike():
    step_a = STEADY_A + 40 * (np.arange(STEADY_A.size) > 101)
    assert (mended(step_a, STEADY_A)[0] == frames_of(step_a)).all()
