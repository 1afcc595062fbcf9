"""The loop over a window's cells: build each one's evidence, weigh it, and renew its figures."""

from __future__ import annotations

import math

import numpy as np

from kernels import columns as at
from kernels.arrays import Floats, Record, Records, record_type
from kernels.belief import RESISTIVE, is_measured, refresh, set_directions
from kernels.columns import SHARED, SIZE
from kernels.figures import set_figures, skew_s
from kernels.jit import kernel, part
from kernels.least_squares import blend, relax
from kernels.model import esr_at
from kernels.regressors import (
    FILTER,
    WIDTH,
    sum_products,
    whiten_cell,
    whiten_shared,
    window_information,
)
from kernels.tracking import HELD, RIVAL, age, agrees, follow
from kernels.window import MIN_FRAMES, SKEW

STRING = record_type(
    bank=FILTER,
    loaded_at_s=float,
    learnt_s=float,
)
_TAIL_S = 60.0  # the recovery after a load shows the slow modes
_OLDEST_TEMPERATURE_S = 300.0
_LARGE_SKEW_S = 0.02


@part
def _string_sizes(channels: Records, beliefs: Records) -> tuple[float, float, float]:
    """Typical noise, ESR and 1/C. Geometric means, so that one odd cell does not set them."""
    noise = ohm = elastance = count = 0.0
    for index in range(channels.size):
        if channels[index].usable:
            belief = beliefs[index, HELD]
            noise += math.log(channels[index].noise_v)
            ohm += math.log(belief.scale_ohm)
            elastance += math.log(belief.scale_per_f)
            count += 1
    count = max(count, 1.0)
    return math.exp(noise / count), math.exp(ohm / count), math.exp(elastance / count)


@part
def _ignore_resistance(model: Record, belief: Record, window: Floats, wholly: bool) -> None:
    directions = np.zeros((3, SIZE + 1))
    directions[0, at.OHM] = 1.0
    relax(window, directions[0], math.inf)
    if wholly:
        set_directions(model, belief, directions)
        relax(window, directions[RESISTIVE], math.inf)


@kernel
def learn_window(
    screens: Records,
    channels: Records,
    frames: Records,
    frame_v: Floats,
    models: Records,
    strings: Records,
    tracks: Records,
    beliefs: Records,
    rests: Floats,
    figures: Records,
    trial: Records,
    fits: Records,
) -> tuple[int, bool]:
    """Returns all faults, and whether any figure may have changed.

    `rests` keeps each cell's last idle window, which shows the offset when load begins.
    """
    screen, model, string, fit = screens[0], models[0], strings[0], fits[0]
    rows, gains = np.zeros((screen.frames, WIDTH)), np.empty((screen.frames, 2))
    sums, window = np.empty((WIDTH, WIDTH)), np.empty((SIZE + 1, SIZE + 1))
    sizes = _string_sizes(channels, beliefs)
    count = whiten_shared(model, string.bank, frames, screen.frames, sizes, rows, gains)
    sum_products(rows, 0, SHARED, sums)
    now_s = screen.elapsed_s
    if screen.loaded:
        string.loaded_at_s = now_s
    active = now_s - string.loaded_at_s <= _TAIL_S
    faults, changed, taught = screen.faults, False, False
    for index in range(channels.size):
        channel, track, pair = channels[index], tracks[index], beliefs[index]
        held = pair[HELD]
        if channel.usable and count >= MIN_FRAMES - 1:
            if active:
                age(model, track, held, now_s, screen.span_s)
                if rests[index, at.OFFSET, at.OFFSET]:
                    blend(held.info, held.info, rests[index], 1.0)
                    rests[index] = 0.0
                held.peak_a = max(held.peak_a, string.bank.recent_a)
            ohm = esr_at(model, pair[RIVAL if track.support else HELD], channel.celsius)
            weight = min(sizes[0] / channel.noise_v, 1.0) ** 2
            agreed = False
            for _ in range(3):
                own = (ohm, held.scale_per_f)
                whiten_cell(model, frames, frame_v, index, channel.skew_s, own, rows, gains)
                sum_products(rows, SHARED, WIDTH, sums)
                window_information(model, sums, channel.celsius, weight, window)
                # Without a step, noise in the current would pull the ESR towards zero.
                too_old = channel.celsius_age_s > _OLDEST_TEMPERATURE_S
                too_old &= not math.isnan(channel.celsius)
                if too_old or not (screen.stepped and active):
                    _ignore_resistance(model, held, window, too_old)
                if not active:
                    break
                agreed = agrees(model, held, window, count, trial, fit)
                # The regressors depend on the ESR, so they are made again if it was far off.
                before_ohm, ohm = ohm, esr_at(model, trial[0], channel.celsius)
                if not agreed and fit.variance[RESISTIVE] < 0.01:
                    ohm *= max(1 + fit.shift[RESISTIVE], 0.1)
                if abs(ohm / before_ohm - 1) < 0.03 or not is_measured(trial[0].esr_ohm, 0.5):
                    break
            if active:
                found = follow(model, screen, track, pair, window, count, agreed, trial, fit)
                channel.faults |= found
                set_figures(model, track, pair, figures[index])
                changed = True
                taught |= track.useful_at_s == now_s
            else:
                blend(rests[index], window, window, 0.0)
        channel.faults |= track.standing | (SKEW if abs(skew_s(held)) > _LARGE_SKEW_S else 0)
        faults |= channel.faults
    string.learnt_s += taught * screen.span_s
    return faults, changed


@kernel
def renew_figures(models: Records, tracks: Records, beliefs: Records, figures: Records) -> None:
    for index in range(tracks.size):
        for which in (HELD, RIVAL):
            refresh(models[0], beliefs[index, which])
        set_figures(models[0], tracks[index], beliefs[index], figures[index])
