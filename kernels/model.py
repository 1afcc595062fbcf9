"""The cell model: its settings, its temperature law, its prior and its impedance."""

from __future__ import annotations

import math

from kernels import columns as at
from kernels.arrays import Floats, Record, record_type
from kernels.columns import BANK, MODES, SIDE, SIZE
from kernels.jit import part
from kernels.stack import zeros

MODEL = record_type(
    # A channel's ratings.
    rated_v=float,
    rated_ohm=float,
    rated_f=float,
    typical_a=float,
    test_a=float,  # of the capacitance test
    wiring_ohm=float,
    balancing_s=float,  # siemens
    esr_rad_per_s=float,
    gain_error=float,
    memory_s=float,
    times_s=(float, BANK),
    fast_mode=int,
    slow_mode=int,
    # Means and spreads of the laws, as shares of 1/C and of the ESR.
    slope=(float, 2),
    curve=(float, 2),
    cold_share=(float, 2),
    cold_rate_per_k=float,
)
# Each mode's share of 1/C. That is 2% for each decade of time, or a fractional order of 0.99.
_MODE_SHARE = 0.01
BULK_RAD_PER_S = 2 * math.pi * 0.01  # where 1/C is read to follow changes


@part
def temperature_map(model: Record, celsius: float, origin: Floats, factor: Floats) -> None:
    """At one temperature, regressor k is factor[k] times the measured regressor origin[k]."""
    rise_k = 0.0 if math.isnan(celsius) else celsius - 25
    cold = math.expm1(-model.cold_rate_per_k * rise_k)
    usual = 1 + model.cold_share[0] * cold
    for k in range(at.MEASURED):
        origin[k], factor[k] = k, 1.0
    # Cold slows the slow modes as much as it raises their resistance, so they keep their weight.
    for k in range(MODES + 1):
        factor[k] = 1 + (usual - 1) / (1 + (0.5 * model.times_s[k]) ** 2)
    factor[at.LAG] = factor[at.OHM_SLOPE] = usual
    origin[at.COLD_OHM], factor[at.COLD_OHM] = at.OHM, cold
    origin[at.COLD_RATE], factor[at.COLD_RATE] = at.OHM, cold * (1 + rise_k / 45)
    origin[at.COLD_FAST], factor[at.COLD_FAST] = model.fast_mode, cold
    origin[at.COLD_SLOW], factor[at.COLD_SLOW] = model.slow_mode, cold
    origin[at.COLD_ELASTANCE], factor[at.COLD_ELASTANCE] = at.ELASTANCE, cold
    origin[SIZE], factor[SIZE] = at.MEASURED, 1.0


@part
def set_prior(model: Record, belief: Record, mean: Floats, spread: Floats) -> None:
    """Shape only: every size is a share of the present estimate, and those two are left free."""
    ohm, elastance = belief.scale_ohm, belief.scale_per_f
    for k in range(SIZE):
        mean[k] = 0.0
    mean[at.OHM], spread[at.OHM] = ohm, 3 * max(ohm, model.rated_ohm)
    for k in range(1, MODES + 1):
        mean[k] = _MODE_SHARE * elastance * model.times_s[k]
        # Growing with the estimate gives the prior long tails, for cells with strong slow pores.
        spread[k] = mean[k] + 0.1 * ohm + 0.3 * belief.theta[k]
    mean[at.ELASTANCE], spread[at.ELASTANCE] = elastance, 3 * max(elastance, 1 / model.rated_f)
    spread[at.OFFSET] = 0.005 * max(belief.peak_a, model.typical_a) * elastance
    spread[at.LAG] = 0.03 * ohm
    mean[at.SLOPE], spread[at.SLOPE] = model.slope[0] * elastance, model.slope[1] * elastance
    mean[at.CURVE], spread[at.CURVE] = model.curve[0] * elastance, model.curve[1] * elastance
    spread[at.BEND] = 1.75 * model.curve[1] * elastance
    spread[at.OHM_SLOPE] = 0.15 * ohm
    cold_ohm = model.cold_share[1] * ohm
    spread[at.COLD_OHM], spread[at.COLD_RATE] = 0.9 * cold_ohm, 0.6 * cold_ohm
    spread[at.COLD_FAST] = 0.4 * cold_ohm
    spread[at.COLD_SLOW] = 0.4 * cold_ohm + mean[model.slow_mode]
    spread[at.COLD_ELASTANCE] = 0.004 * elastance


@part
def esr_gradient(model: Record, gradient: Floats) -> None:
    """The real part of the impedance is this, times the coefficients."""
    for k in range(SIDE):
        gradient[k] = 0.0
    for k in range(MODES + 1):
        gradient[k] = 1 / (1 + (model.esr_rad_per_s * model.times_s[k]) ** 2)


@part
def elastance_gradient(model: Record, gradient: Floats) -> None:
    """-ω·Im Z at 10 mHz is this, times the coefficients."""
    for k in range(SIDE):
        gradient[k] = 0.0
    for k in range(1, MODES + 1):
        angle = BULK_RAD_PER_S * model.times_s[k]
        gradient[k] = BULK_RAD_PER_S * angle / (1 + angle * angle)
    gradient[at.ELASTANCE] = 1.0


@part
def dot(gradient: Floats, theta: Floats) -> float:
    total = 0.0
    for k in range(SIZE):
        total += gradient[k] * theta[k]
    return total


@part
def esr_at(model: Record, belief: Record, celsius: float) -> float:
    """The ESR at a temperature; NaN stands for 25 °C. Until it is measured, from the rated one."""
    origin, factor, gradient = zeros(SIDE), zeros(SIDE), zeros(SIDE)
    temperature_map(model, celsius, origin, factor)
    esr_gradient(model, gradient)
    here = 0.0
    for k in range(SIZE):
        here += belief.theta[k] * factor[k] * gradient[int(origin[k])]
    usual = factor[at.OHM]
    return here if here > 0 and belief.esr_ohm[0] == belief.scale_ohm else belief.scale_ohm * usual
