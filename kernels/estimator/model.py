"""The cell model's temperature law, its prior and its impedance."""

from __future__ import annotations

import math

from kernels import tuning
from kernels.arrays import Floats
from kernels.estimator import columns as at
from kernels.estimator.columns import SIDE, SIZE
from kernels.jit import inlined, part
from kernels.settings import Setup
from kernels.tuning import MODES

Scales = tuple[float, float, float, float]  # ESR, 1/C, peak current and the lag's variance
_BULK_RAD_PER_S = 2 * math.pi * 0.01  # where 1/C is read to follow changes


@inlined
def coldness(setup: Setup, celsius: float) -> float:
    """h of equation 5. NaN stands for 25 °C."""
    return 0.0 if math.isnan(celsius) else math.expm1(-setup.cold_rate_per_k * (celsius - 25))


@inlined
def decades_below_test(setup: Setup, amps: float) -> float:
    """The lighter a load, the less a real cell follows any linear model of its standard test."""
    return math.log10(min(max(setup.test_a / (amps + 1e-30), 1.0), 1e3))


@part
def temperature_map(setup: Setup, celsius: float, origin: Floats, factor: Floats) -> None:
    """Equation 5: at one temperature, regressor k is factor[k] times the measured origin[k]."""
    cold = coldness(setup, celsius)
    usual = 1 + setup.cold_share[0] * cold
    for k in range(at.MEASURED):
        origin[k], factor[k] = k, 1.0
    # Cold slows the slow modes as much as it raises their resistance, so they keep their weight.
    for k in range(MODES + 1):
        factor[k] = 1 + (usual - 1) * setup.resistive_shares[k]
    factor[at.LAG] = factor[at.OHM_SLOPE] = usual
    origin[at.COLD_OHM], factor[at.COLD_OHM] = at.OHM, cold
    origin[at.COLD_RATE], factor[at.COLD_RATE] = at.OHM, cold * (celsius + 20) / 45 if cold else 0.0
    origin[at.COLD_FAST], factor[at.COLD_FAST] = setup.fast_mode, cold
    origin[at.COLD_SLOW], factor[at.COLD_SLOW] = setup.slow_mode, cold
    origin[at.COLD_ELASTANCE], factor[at.COLD_ELASTANCE] = at.ELASTANCE, cold
    origin[SIZE], factor[SIZE] = at.MEASURED, 1.0


@part
def set_prior(setup: Setup, theta: Floats, scales: Scales, mean: Floats, spread: Floats) -> None:
    """Equation 9. It gives shape only: each size is a share of the ESR, 1/C or peak current in
    `scales`, which follow the estimate, and ESR and 1/C themselves are left free.
    """
    ohm, elastance, peak_a, timing_s2 = scales
    for k in range(SIZE):
        mean[k], spread[k] = 0.0, setup.rated_v  # the relaxations' prior is in the information
    mean[at.OHM], spread[at.OHM] = ohm, 3 * max(ohm, setup.rated_ohm)
    for k in range(1, MODES + 1):
        whole_ohm = elastance * setup.times_s[k]
        mean[k] = tuning.MODE_SHARE * whole_ohm
        # Growing with the estimate gives the prior long tails, for cells with strong slow pores.
        spread[k] = tuning.MODE_SPREAD * whole_ohm + tuning.FAST_MODE_SPREAD * ohm + theta[k] / 3
    mean[at.ELASTANCE], spread[at.ELASTANCE] = elastance, 3 * max(elastance, 1 / setup.rated_f)
    spread[at.OFFSET] = tuning.OFFSET_SPREAD * max(peak_a, setup.typical_a) * elastance
    spread[at.OFFSET] += min(abs(theta[at.OFFSET]) / 2, tuning.UNZEROED * spread[at.OFFSET])
    spread[at.LAG] = math.sqrt(tuning.OWN_LAG_S**2 + timing_s2) * ohm
    mean[at.SLOPE], spread[at.SLOPE] = setup.slope[0] * elastance, setup.slope[1] * elastance
    mean[at.CURVE], spread[at.CURVE] = setup.curve[0] * elastance, setup.curve[1] * elastance
    spread[at.BEND] = tuning.BEND_SPREAD * setup.curve[1] * elastance
    spread[at.OHM_SLOPE] = tuning.OHM_SLOPE_SPREAD * ohm
    for k in range(len(tuning.COLD_SPREADS)):
        spread[at.COLD_OHM + k] = tuning.COLD_SPREADS[k] * setup.cold_share[1] * ohm
    spread[at.COLD_SLOW] += mean[setup.slow_mode]
    # Cold moves resistance between the modes, but the usual law is that of the whole ESR.
    mean[at.COLD_OHM] -= theta[at.COLD_FAST] * setup.esr_shares[setup.fast_mode]
    mean[at.COLD_OHM] -= theta[at.COLD_SLOW] * setup.esr_shares[setup.slow_mode]
    spread[at.COLD_ELASTANCE] = tuning.COLD_ELASTANCE_SPREAD * elastance


@part
def esr_gradient(setup: Setup, gradient: Floats) -> None:
    """Equation 12: the real part of the impedance is this, times the coefficients."""
    for k in range(SIDE):
        gradient[k] = 0.0
    for k in range(MODES + 1):
        gradient[k] = setup.esr_shares[k]


@part
def elastance_gradient(setup: Setup, gradient: Floats) -> None:
    """-ω·Im Z at 10 mHz is this, times the coefficients."""
    for k in range(SIDE):
        gradient[k] = 0.0
    for k in range(1, MODES + 1):
        angle = _BULK_RAD_PER_S * setup.times_s[k]
        gradient[k] = _BULK_RAD_PER_S * angle / (1 + angle * angle)
    gradient[at.ELASTANCE] = 1.0


@part
def dot(gradient: Floats, theta: Floats) -> float:
    total = 0.0
    for k in range(SIZE):
        total += gradient[k] * theta[k]
    return total
