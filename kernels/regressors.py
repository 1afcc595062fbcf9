"""From a window of frames to its information matrix.

The voltage is the model plus a level that wanders: the unknown starting charge, drift, and charge
that the samples missed. A scalar Kalman filter for that level, run over the voltage and every
regressor alike, leaves independent residuals of known variance. It is a band-pass that adapts to
the sample rate and the noise. Cells in series share its gains and most of their regressors.
"""

from __future__ import annotations

import math

from kernels import columns as at
from kernels.arrays import Floats, Record, Records, record_type
from kernels.columns import BANK, MEASURED, MODES, SHARED, SIDE
from kernels.fractional import advance, set_step
from kernels.jit import inlined, part
from kernels.model import temperature_map
from kernels.stack import zeros

WIDTH = MEASURED + 1  # a row of regressors, then the voltage
_GAIN, _SCALE = WIDTH, WIDTH + 1  # the level filter's, kept beside each row
ROW = WIDTH + 2
# What is carried from one window to the next.
FILTER = record_type(
    modes=(float, BANK),
    step=(float, (3, BANK)),
    step_s=float,
    recent_a=float,  # the largest current of late
    doubt_a=float,  # how wrong the modes may be since the last break
    doubt_s=float,
)
_STEP_ERROR = 0.002  # of the voltage that a step causes
# Real capacitance ripples about its law by this share, over this share of rated voltage.
_RIPPLE, _RIPPLE_LENGTH = 0.005, 0.05
_DRIFT_PER_ROOT_S = 2e-6  # of rated voltage


@part
def _move_modes(bank: Record, times_s: Floats, before: Record, frame: Record) -> None:
    step_s = frame.time_s - before.time_s
    if frame.after_gap:  # a guess: rest, then a second of the present current
        for k in range(1, MODES + 1):
            bank.modes[k] *= math.exp(-max(step_s, 0.0) / times_s[k])
            bank.modes[k] -= math.expm1(-1 / times_s[k]) * (frame.current_a - bank.modes[k])
    else:
        if abs(step_s - bank.step_s) > 1e-3 * step_s:
            set_step(step_s, times_s, bank.step)
            bank.step_s = step_s
        # The charge between two frames is known better than a straight line gives it.
        mean_a = (frame.charge_c - before.charge_c) / step_s
        half_a = (frame.current_a - before.current_a) / 2
        advance(bank.modes, bank.step, mean_a - half_a, mean_a + half_a)
    bank.modes[at.OHM], bank.modes[at.ELASTANCE] = frame.current_a, frame.charge_c


@part
def restart(model: Record, bank: Record) -> None:
    for k in range(1, MODES + 1):
        bank.modes[k] = 0.0
    bank.recent_a = min(bank.recent_a, model.typical_a)
    bank.doubt_a, bank.doubt_s = model.typical_a, 0.0


@inlined
def _wander_v2(
    model: Record, bank: Record, before: Record, frame: Record, ohm: float, elastance: float
) -> float:
    """The variance that the level gains from one frame to the next."""
    step_s = frame.time_s - before.time_s
    unseen_c2 = frame.unseen_c2 + 0.5 * before.unseen_c2 * (1 - 1 / before.samples)
    if bank.doubt_s < 60:
        doubt = 0.3 * math.exp(-bank.doubt_s) + 0.06 * math.exp(-bank.doubt_s / 12)
        unseen_c2 += (doubt * bank.doubt_a) ** 2 * step_s * max(step_s, 2.0)
        bank.doubt_s += step_s
    travel_v = elastance * abs(frame.charge_c - before.charge_c)
    return (
        elastance**2 * unseen_c2
        + (_STEP_ERROR * ohm * (frame.current_a - before.current_a)) ** 2
        + _RIPPLE**2 * travel_v * _RIPPLE_LENGTH * model.rated_v
        + (_DRIFT_PER_ROOT_S * model.rated_v) ** 2 * step_s
    )


@part
def whiten_shared(
    model: Record,
    bank: Record,
    frames: Records,
    sizes: tuple[float, float, float],
    rows: Floats,
) -> int:
    """Fill the shared part of `rows`, one for each frame. Returns how many carry weight.

    `sizes` are the string's noise in volts, ESR and 1/C, which only set the weights.
    """
    noise_v, ohm, elastance = sizes
    level, raw = zeros(SHARED), zeros(SHARED)
    level_v2, useful = math.inf, 0
    for k in range(rows.shape[0]):
        frame, before = frames[k], frames[max(k - 1, 0)]
        if k:
            _move_modes(bank, model.times_s, before, frame)
            bank.recent_a = max(
                abs(frame.current_a), bank.recent_a * (1 - min(frame.span_s / 60, 1))
            )
        for column in range(BANK):
            raw[column] = bank.modes[column]
        raw[at.OFFSET], raw[at.LAG] = frame.time_s, frame.slope_a_per_s
        # Fast modes are known only roughly in a frame that holds a step.
        rough = min(0.02 + 0.05 * frame.span_s, 0.1) * ohm * (frame.current_a - before.current_a)
        noise_v2 = noise_v**2 + rough**2
        if k == 0 or frame.after_gap or frame.bad or before.bad:
            gain, scale, level_v2 = 1.0, 0.0, noise_v2
            if k:
                bank.doubt_a, bank.doubt_s = bank.recent_a, 0.0
        else:
            level_v2 += _wander_v2(model, bank, before, frame, ohm, elastance)
            gain, scale = level_v2 / (level_v2 + noise_v2), 1 / math.sqrt(level_v2 + noise_v2)
            level_v2 *= 1 - gain
            useful += 1
        rows[k, _GAIN], rows[k, _SCALE] = gain, scale
        for column in range(SHARED):
            surprise = raw[column] - level[column]
            level[column] += gain * surprise
            rows[k, column] = scale * surprise
    return useful


@part
def whiten_cell(
    model: Record,
    frames: Records,
    frame_v: Floats,
    skew_s: float,
    sizes: tuple[float, float],
    rows: Floats,
) -> None:
    """Fill the rest of `rows` for one cell, whose present ESR and 1/C are `sizes`."""
    ohm, elastance = sizes
    slope = curve = bend = unseen_c = before_u = 0.0
    slope_level = curve_level = bend_level = ohmic_level = volts_level = 0.0
    for k in range(rows.shape[0]):
        frame, before = frames[k], frames[max(k - 1, 0)]
        amps = frame.current_a
        volts = frame_v[k] - model.wiring_ohm * amps
        if frame.bad:
            volts = 0.0  # it may be NaN, and its scale is 0
        u = (volts - ohm * amps) / model.rated_v - 0.75
        charge_c = frame.charge_c - before.charge_c
        slope += charge_c * (u + before_u) / 2
        curve += charge_c * (u * u + u * before_u + before_u * before_u) / 3
        bend += charge_c * (u + before_u) * (u * u + before_u * before_u) / 4
        before_u = u
        unseen_c += model.balancing_s * volts * frame.span_s
        volts += elastance * unseen_c - skew_s * (ohm * frame.slope_a_per_s + elastance * amps)
        gain, scale = rows[k, _GAIN], rows[k, _SCALE]
        rows[k, at.SLOPE] = scale * (slope - slope_level)
        rows[k, at.CURVE] = scale * (curve - curve_level)
        rows[k, at.BEND] = scale * (bend - bend_level)
        rows[k, at.OHM_SLOPE] = scale * (amps * u - ohmic_level)
        rows[k, MEASURED] = scale * (volts - volts_level)
        slope_level += gain * (slope - slope_level)
        curve_level += gain * (curve - curve_level)
        bend_level += gain * (bend - bend_level)
        ohmic_level += gain * (amps * u - ohmic_level)
        volts_level += gain * (volts - volts_level)


@part
def sum_products(rows: Floats, first: int, last: int, sums: Floats) -> None:
    """Rows `first` to `last` of rowsᵀ·rows."""
    for row in range(first, last):
        total = zeros(WIDTH)  # local, so that it lives in vector registers
        for k in range(rows.shape[0]):
            factor = rows[k, row]
            for column in range(WIDTH):
                total[column] += factor * rows[k, column]
        for column in range(WIDTH):
            sums[row, column] = total[column]


@part
def window_information(
    model: Record, sums: Floats, celsius: float, weight: float, info: Floats
) -> None:
    """Add the temperature terms. Only the lower triangle of `sums` is read."""
    origin, factor = zeros(SIDE), zeros(SIDE)
    temperature_map(model, celsius, origin, factor)
    for row in range(SIDE):
        for column in range(row + 1):
            a, b = int(origin[row]), int(origin[column])
            value = weight * factor[row] * factor[column] * sums[max(a, b), min(a, b)]
            info[row, column] = info[column, row] = value
