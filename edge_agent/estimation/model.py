"""Turns the user's settings into the model that the kernels fit."""

from __future__ import annotations

import math

import numpy as np

from edge_agent.config.monitor import Estimation, Prior, Ratings
from kernels.arrays import Records
from kernels.columns import MODES
from kernels.model import MODEL

_LONGEST_MODE_S = 300.0
# (mean, spread) for a cell of which nothing is known but that it is a double-layer capacitor.
_USUAL_SLOPE, _USUAL_CURVE, _USUAL_COLD_SHARE = (-0.3, 0.2), (0.3, 0.4), (0.2, 0.08)


def frame_seconds(estimate: Estimation) -> float:
    """Short enough for the ESR's frequency, within what a small board can afford."""
    return min(max(0.1 / estimate.esr_frequency_hz, 0.01), 0.2)


def make_model(ratings: Ratings, estimate: Estimation, prior: Prior) -> Records:
    models = np.zeros(1, MODEL)
    model = models[0]
    model.rated_v, model.rated_ohm = ratings.channel_v, ratings.channel_ohm
    model.rated_f, model.typical_a = ratings.channel_f, ratings.typical_a
    model.test_a = ratings.class_current_a(estimate.iec_class or ratings.usual_class)
    model.wiring_ohm = ratings.wiring_ohm
    if ratings.balancing_ohm:
        model.balancing_s = ratings.parallel / (ratings.balancing_ohm * ratings.series)
    model.esr_rad_per_s = 2 * math.pi * estimate.esr_frequency_hz
    model.gain_error, model.memory_s = estimate.current_gain_error, estimate.memory_s

    shortest_s = frame_seconds(estimate) / 2
    modes_s = np.geomspace(shortest_s, _LONGEST_MODE_S, MODES)
    model.times_s = (0.0, *modes_s, math.inf)
    model.fast_mode, model.slow_mode = (1 + np.abs(np.log(modes_s / s)).argmin() for s in (0.3, 3))

    # The kernels describe 1/C, so a law for C is inverted to second order.
    model.slope, model.curve, model.cold_share = _USUAL_SLOPE, _USUAL_CURVE, _USUAL_COLD_SHARE
    if (slope := prior.capacitance_slope) is not None:
        model.slope = -slope, 0.07
        known_curve = prior.capacitance_curve is not None
        model.curve = slope**2 - (prior.capacitance_curve or 0.0), 0.15 if known_curve else 0.4
    if prior.cold_share is not None:
        model.cold_share = prior.cold_share, 0.02 + 0.1 * prior.cold_share
    model.cold_rate_per_k = prior.cold_rate_per_k
    return models
