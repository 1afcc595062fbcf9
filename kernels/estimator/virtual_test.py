"""The capacitance test of IEC 62391-1, run on the fitted model."""

from __future__ import annotations

import math

from kernels.arrays import Floats
from kernels.estimator import columns as at
from kernels.estimator.columns import BANK, MEASURED, SIDE
from kernels.jit import part
from kernels.settings import Setup
from kernels.stack import zeros
from kernels.tuning import MODES

_STEPS = 24  # for a fall of 0.6 UR
_LEVELS = (0.8, 0.4)


@part
def discharge(
    setup: Setup, theta: Floats, esr_ohm: float, elastance: float, gradient: Floats
) -> float:
    """Equation 13: the capacitance that the test reads, or NaN. Sets its gradient too."""
    rated_v = setup.rated_v
    # A very worn cell would start below 0.8 UR, where the test has no meaning.
    amps = -min(setup.test_a, 0.19 * rated_v / max(esr_ohm, 1e-12))
    step_s = 0.6 * rated_v / (_STEPS * -amps * elastance)
    keep, now, before = zeros(BANK), zeros(MEASURED), zeros(MEASURED)
    for k in range(1, MODES + 1):
        keep[k] = math.exp(-step_s / setup.times_s[k])
    for k in range(SIDE):
        gradient[k] = 0.0
    u, fall_u = 0.25, 0.6 / _STEPS
    now[at.OHM], now[at.OHM_SLOPE] = amps, amps * u
    volts = rated_v + amps * (theta[at.OHM] + theta[at.OHM_SLOPE] * u)
    seconds, found = 0.0, 0
    for step in range(8 * _STEPS):
        before_v = volts
        for k in range(MEASURED):
            before[k] = now[k]
        for k in range(1, MODES + 1):
            now[k] = amps + keep[k] * (now[k] - amps)
        now[at.ELASTANCE] += amps * step_s
        linear_v = rated_v
        for k in range(BANK):
            linear_v += theta[k] * now[k]
        for _ in range(2):  # u at the end of the step depends on the voltage there
            middle = u - fall_u / 2
            now[at.SLOPE] = before[at.SLOPE] + amps * step_s * middle
            now[at.CURVE] = before[at.CURVE] + amps * step_s * (middle * middle + fall_u**2 / 12)
            now[at.BEND] = before[at.BEND] + amps * step_s * middle * (middle**2 + fall_u**2 / 4)
            now[at.OHM_SLOPE] = amps * (u - fall_u)
            volts = linear_v
            for k in range(at.SLOPE, MEASURED):
                volts += theta[k] * now[k]
            fall_u = u - ((volts - esr_ohm * amps) / rated_v - 0.75)
        u -= fall_u
        if not volts < before_v:
            break
        if volts <= _LEVELS[found] * rated_v:
            share = (before_v - _LEVELS[found] * rated_v) / (before_v - volts)
            sign = 1.0 if found else -1.0
            seconds += sign * (step + share) * step_s
            for k in range(MEASURED):
                there = before[k] + share * (now[k] - before[k])
                gradient[k] += sign * there * step_s / (before_v - volts) * -amps / (0.4 * rated_v)
            found += 1
            if found == 2:
                return -amps * seconds / (0.4 * rated_v)
    return math.nan
