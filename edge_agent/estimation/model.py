"""Turns the user's settings into the model that the kernels fit."""

from __future__ import annotations

import math

import numpy as np

from edge_agent.config.file import Config
from edge_agent.config.monitor import Estimation
from kernels.records import Table, table
from kernels.settings import Setup
from kernels.tuning import MODES

_EIGHTH_MODE_S = 300.0  # stored estimates rely on these time constants
_PULSE_S = 2.0  # a slower mode acts as a capacitor in a usual pulse
# (mean, spread) for a cell of which nothing is known but that it is a double-layer capacitor.
_USUAL_SLOPE, _USUAL_CURVE, _USUAL_COLD_SHARE = (-0.3, 0.2), (0.3, 0.4), (0.2, 0.08)


def frame_seconds(estimate: Estimation) -> float:
    """Short enough for the ESR's frequency, within what a small board can afford."""
    return min(max(0.1 / estimate.esr_frequency_hz, 0.01), 0.2)


def make_setup(config: Config) -> Table[Setup]:
    ratings, estimate, prior = config.cell, config.estimate, config.prior
    setups = table(Setup, 1)
    setup = setups[0]
    setup.rated_v, setup.rated_ohm = ratings.channel_v, ratings.channel_ohm
    setup.rated_f, setup.typical_a = ratings.channel_f, ratings.typical_a
    setup.test_a = ratings.class_current_a(estimate.iec_class or ratings.usual_class)
    setup.wiring_ohm, setup.taps = ratings.wiring_ohm, ratings.taps
    setup.halving_v = config.ageing.halving_v * ratings.series
    if ratings.balancing_ohm:
        setup.balancing_s = ratings.parallel / (ratings.balancing_ohm * ratings.series)
    setup.esr_rad_per_s = 2 * math.pi * estimate.esr_frequency_hz
    setup.gain_error, setup.memory_s = estimate.current_gain_error, estimate.memory_s
    setup.frame_s, setup.ambient_c[:] = frame_seconds(estimate), estimate.ambient_c

    shortest_s = setup.frame_s / 2
    modes_s = shortest_s * (_EIGHTH_MODE_S / shortest_s) ** (np.arange(MODES) / 7)
    setup.times_s[:] = (0.0, *modes_s, math.inf)
    setup.esr_shares[:] = 1 / (1 + (setup.esr_rad_per_s * setup.times_s[:-1]) ** 2)
    setup.resistive_shares[:] = 1 / (1 + (setup.times_s[:-1] / _PULSE_S) ** 2)
    nearest = (1 + int(np.abs(np.log(modes_s / time_s)).argmin()) for time_s in (0.3, 3))
    setup.fast_mode, setup.slow_mode = nearest

    # The kernels describe 1/C, so a law for C is inverted to second order.
    setup.slope[:], setup.curve[:], setup.cold_share[:] = (
        _USUAL_SLOPE,
        _USUAL_CURVE,
        _USUAL_COLD_SHARE,
    )
    if (slope := prior.capacitance_slope) is not None:
        setup.slope[:] = -slope, 0.07
        known_curve = prior.capacitance_curve is not None
        setup.curve[:] = slope**2 - (prior.capacitance_curve or 0.0), 0.15 if known_curve else 0.4
    if prior.cold_share is not None:
        setup.cold_share[:] = prior.cold_share, 0.02 + 0.1 * prior.cold_share
    setup.cold_rate_per_k = prior.cold_rate_per_k
    return setups
