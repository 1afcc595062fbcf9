"""From a cell's beliefs to the figures that are published, with their 95% intervals."""

from __future__ import annotations

import math

from kernels.arrays import Record, Records, record_type
from kernels.belief import CAPACITIVE, RESISTIVE
from kernels.columns import OHM
from kernels.jit import part
from kernels.tracking import HELD, RIVAL

# NaN where a figure is not known.
FIGURES = record_type(
    capacitance_f=float,
    capacitance_low_f=float,
    capacitance_high_f=float,
    esr_ohm=float,
    esr_low_ohm=float,
    esr_high_ohm=float,
    contested=bool,  # a change awaits confirmation, and the intervals cover both beliefs
)
# Standard deviations as shares: the model's own error, and the most that is worth publishing. A
# real cell's capacitance moves by 1 to 2% with what it did in the hour before.
_CAPACITANCE_FLOOR, _ESR_FLOOR = 0.007, 0.005
_CAPACITANCE_LAW_ERROR, _ESR_LAW_ERROR = 0.02, 0.05  # for each share of the ESR that cold adds
_CAPACITANCE_WIDEST, _ESR_WIDEST = 0.25, 0.5
_OWN_LAG_S = 0.03


@part
def skew_s(model: Record, track: Record, belief: Record) -> float:
    """How long after the current the voltage is certainly sampled."""
    if track.skew_stated:
        return 0.0
    late_s, error_s = belief.lag_s[0], belief.lag_s[1]
    if late_s > 0:
        return max(late_s - error_s, 0.0)
    # A voltage that is read early looks like the fastest mode, which the cell may also have.
    early_s = belief.theta[1] * model.times_s[1] / belief.scale_ohm - late_s
    return -max(early_s - 2 * error_s - _OWN_LAG_S, 0.0)


@part
def _interval(value: float, share: float, widest: float) -> tuple[float, float, float]:
    """Noise adds, and the step to 25 °C multiplies, so each end takes the wider of the two."""
    if not (value > 0 and share < widest):
        return math.nan, math.nan, math.nan
    return value, value * (1 - 1.96 * share), value * math.exp(1.96 * share)


@part
def _doubt(model: Record, track: Record, way: int, floor: float) -> float:
    """The variance that the posterior does not know of."""
    seen = track.lag[way] ** 2 + 0.5 * max(track.scatter[way], 0.0) + (0.5 * track.misfit) ** 2
    law = (_ESR_LAW_ERROR if way == RESISTIVE else _CAPACITANCE_LAW_ERROR) * track.cold
    return floor**2 + seen + law**2 + (model.gain_error / 1.96) ** 2


@part
def _capacitance(model: Record, track: Record, belief: Record) -> tuple[float, float, float]:
    farads = belief.capacitance_f[0]
    variance = (belief.capacitance_f[1] / farads) ** 2
    variance += _doubt(model, track, CAPACITIVE, _CAPACITANCE_FLOOR)
    return _interval(farads, math.sqrt(variance), _CAPACITANCE_WIDEST)


@part
def _esr(model: Record, track: Record, belief: Record) -> tuple[float, float, float]:
    # A voltage that is read late has gained charge, which looks like resistance.
    skew_ohm = skew_s(model, track, belief) * belief.scale_per_f
    ohm = belief.esr_ohm[0] - skew_ohm
    # So has one read after a step that always comes at the same point between two samples.
    locked_ohm2 = (0.3 * track.step_s * belief.scale_per_f) ** 2 / (1 + 3 * math.exp(-track.locked))
    locked_ohm2 += (0.015 * track.step_s * belief.scale_per_f) ** 2  # no step is quite sudden
    variance = (belief.esr_ohm[1] ** 2 + (0.7 * skew_ohm) ** 2 + locked_ohm2) / ohm**2
    if skew_ohm < 0 and belief.theta[OHM] == 0:  # it is read earlier than the model can follow
        variance += 0.2**2
    # A load that only ever changes slowly cannot tell resistance from the slower modes.
    variance += (0.4 * track.smooth) ** 2
    # Above the band that the samples show, the ESR goes on falling by an unknown amount.
    seen_s = max(model.times_s[1], track.step_s / 2)
    variance += (0.15 * min(max(math.log10(model.esr_rad_per_s * seen_s), 0.0), 2.0)) ** 2
    variance += _doubt(model, track, RESISTIVE, _ESR_FLOOR) + (3 * track.blur) ** 2
    return _interval(ohm, math.sqrt(variance), _ESR_WIDEST)


@part
def _cover(
    held: tuple[float, float, float], rival: tuple[float, float, float]
) -> tuple[float, float, float]:
    if math.isnan(held[0] + rival[0]):
        return held
    return held[0], min(held[1], rival[0]), max(held[2], rival[0])


@part
def set_figures(model: Record, track: Record, beliefs: Records, figures: Record) -> None:
    farads, ohms = _capacitance(model, track, beliefs[HELD]), _esr(model, track, beliefs[HELD])
    figures.contested = track.support > 0
    if figures.contested:
        farads = _cover(farads, _capacitance(model, track, beliefs[RIVAL]))
        ohms = _cover(ohms, _esr(model, track, beliefs[RIVAL]))
    figures.capacitance_f, figures.capacitance_low_f, figures.capacitance_high_f = farads
    figures.esr_ohm, figures.esr_low_ohm, figures.esr_high_ohm = ohms
