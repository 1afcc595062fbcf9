"""What the current's steps show of a filter, as plain Python."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from kernels import tuning
from kernels.alignment.edges import sharpest_edge
from kernels.intake.frames import Frame
from kernels.records import table

TIME_S = np.arange(0, 16, 1e-3)


def frames_of(start_s, length_s, shape="none", lag_s=0.0, rate_hz=50):
    amps = 10.0 * ((start_s < TIME_S) & (start_s + length_s > TIME_S))
    if shape == "rc":
        amps = lfilter([1e-3 / lag_s], [1, 1e-3 / lag_s - 1], amps)
    elif shape == "mean":
        amps = lfilter(np.ones(round(2e3 * lag_s)), round(2e3 * lag_s), amps)
    amps = amps[:: 1000 // rate_hz] + np.random.default_rng(1).normal(0, 0.005, 16 * rate_hz)
    changes, amps = np.diff(amps, prepend=amps[0]).reshape(80, -1), amps.reshape(80, -1)
    frames = table(Frame, 80)
    frames["time_s"], frames["span_s"], frames["samples"] = 0.2 * np.arange(80), 0.2, rate_hz / 5
    frames["current_a"], frames["low_a"], frames["high_a"] = amps.mean(1), amps.min(1), amps.max(1)
    frames["jitter_a"] = np.sqrt((changes**2).mean(1))
    return frames


@pytest.mark.parametrize("rate_hz", [10, 50])
@pytest.mark.parametrize("start_s", [3.0, 3.07, 3.13])
@pytest.mark.parametrize("lag_s", [0.3, 0.5, 0.7])
@pytest.mark.parametrize("shape", ["rc", "mean"])
def test_a_filters_lag_and_shape(shape, lag_s, start_s, rate_hz):
    found_s, skewness, width_s = sharpest_edge(frames_of(start_s, 99, shape, lag_s, rate_hz))
    assert found_s == pytest.approx(lag_s, rel=0.12) and width_s == math.inf
    assert (skewness < tuning.RAMP_SKEWNESS) == (shape == "mean")


def test_kicks_on_a_slow_edge_do_not_make_it_sharp():
    frames = frames_of(3.05, 99, "mean", 0.5)
    frames["jitter_a"][16:20] += 1.0
    assert sharpest_edge(frames)[0] == pytest.approx(0.5, rel=0.2)


def test_no_edge_lags_by_more_than_it_lasts():
    frames = frames_of(3.05, 99)
    frames["jitter_a"] = 0.0
    assert sharpest_edge(frames)[0] < 1


@pytest.mark.parametrize("length_s", [0.3, 0.7])
def test_a_short_pulse_shows_a_first_order_filter_as_it_ends(length_s):
    assert sharpest_edge(frames_of(3.05, length_s, "rc", 0.6))[0] == pytest.approx(0.6, rel=0.15)


def test_a_running_mean_that_outlasts_a_pulse_gives_it_its_width():
    lag_s, _, width_s = sharpest_edge(frames_of(3.05, 0.3, "mean", 0.45))
    assert (lag_s, width_s) == pytest.approx((0.15, 0.9), rel=0.2)


@pytest.mark.parametrize("rate_hz", [5, 10, 50])
def test_a_sharp_step_has_no_lag(rate_hz):
    assert sharpest_edge(frames_of(3.05, 4, rate_hz=rate_hz))[0] == 0


@pytest.mark.parametrize("start_s", [0.0, 15.5])
def test_a_step_that_the_window_cuts_off_is_not_measured(start_s):
    assert math.isnan(sharpest_edge(frames_of(start_s, 99, "mean", 0.4))[0])
