"""How well a plain cell fits a window's steps, behind one supposed measuring chain."""

from __future__ import annotations

from kernels import tuning
from kernels.alignment.points import Knot, Point, interpolate, locate, low_pass
from kernels.arrays import Floats, Matrix
from kernels.intake.frames import Frame
from kernels.jit import inlined, part
from kernels.records import Record, Table
from kernels.stack import zeros
from kernels.sweep import add_upper_products, mirror, sweep
from kernels.tuning import PORE_TIMES_S

_PORES = len(PORE_TIMES_S)
_FIT = _PORES + 1  # the first three columns, and the voltage
_FILTERED_V = _PORES  # `filtered` has each pore's current for each knot, then each point's voltage
# Columns: the current alone, that with each fast pore, a slow pore, charge, its square for a
# capacitance that depends on voltage, time and voltage.
SLOWER, _SLOW, CHARGE, _SQUARE, TIME, VOLTS, _SIDE = range(_PORES - 1, _PORES + 6)

Window = tuple[Table[Frame], Table[Knot], Table[Point], Matrix]  # the last is `filtered`


class Trial(Record):
    """Sums of squares are of the changes from point to point."""

    tried: bool
    steps_a2: float
    corners_a2: float
    moves_v2: float
    shown_v2: float  # explained by the cell's resistance
    left_v2: float
    ohm: float
    fast_share: float  # of the ESR, in the first pore
    slower_share: float  # and in the second, where it may be negative
    shares_per_v2: float  # their variance, for each of the noise's
    overshoot: float
    trend: float  # how oddly that pore changes with the voltage: a negative log-likelihood


@part
def filter_pores(knots: Table[Knot], filtered: Matrix) -> None:
    for pore in range(_PORES):
        filtered[0, pore] = knots[0].current_a
        for k in range(1, knots.size):
            before_a, time_s = filtered[k - 1, pore], PORE_TIMES_S[pore]
            filtered[k, pore] = low_pass(before_a, knots[k - 1], knots[k], time_s)


@part
def average_voltage(points: Table[Point], span_s: float, filtered: Matrix) -> None:
    """Give it a running mean, unless the span is 0."""
    for k in range(points.size):
        left_s, total_v_s, back = span_s, 0.0, k
        while back and left_s > 0:
            point, before = points[back], points[back - 1]
            step_s = point.read_s - before.read_s + 1e-30
            part_s, rise_v = min(step_s, left_s), point.volts - before.volts
            total_v_s += part_s * (point.volts - rise_v * part_s / step_s / 2)
            left_s, back = left_s - part_s, back - 1
        rest_v = points[back].volts
        filtered[k, _FILTERED_V] = (total_v_s + left_s * rest_v) / span_s if span_s else rest_v


@part
def mark_unusable(knots: Table[Knot], points: Table[Point], begins: bool) -> int:
    """Every delay must be tried on the same points. Returns how many pairs of them are left.

    Where the record `begins`, the current is taken to have been steady before.
    """
    early = late = pairs = 0
    reach_s = tuning.LONGEST_DELAY_S
    for k in range(points.size):
        before_s = points[max(k - 1, 0)].read_s
        early, behind = locate(knots, before_s - reach_s, early)
        late, ahead = locate(knots, points[k].read_s + reach_s, late)
        whole = knots[early].breaks == knots[late + 1].breaks and knots[early].trusted
        whole &= not (points[k].clipped or points[max(k - 1, 0)].clipped)
        points[k].broken = not (k and whole and (begins or behind >= 0) and ahead <= 1)
        pairs += not points[k].broken
    return pairs


@inlined
def set_columns(
    knots: Table[Knot],
    filtered: Matrix,
    points: Table[Point],
    index: int,
    delay_s: float,
    start: int,
    now: Floats,
) -> int:
    """Those of one point. Returns the knot that it follows, which is sought from `start` on."""
    time_s = points[index].read_s - delay_s
    k, share = locate(knots, max(time_s, knots[0].time_s), start)
    now[0], now[CHARGE] = interpolate(knots[k], knots[k + 1], share)
    now[CHARGE] += now[0] * min(time_s - knots[0].time_s, 0.0)
    now[_SQUARE] = (now[CHARGE] - knots[0].charge_c) ** 2
    for pore in range(_PORES):
        now[1 + pore] = filtered[k, pore] + share * (filtered[k + 1, pore] - filtered[k, pore])
    for pore in range(1, _SLOW):
        now[pore] += now[0]  # more than half the ESR in the fast pores is likelier a filter
    now[TIME], now[VOLTS] = points[index].read_s, filtered[index, _FILTERED_V]
    return k


@part
def _sum_changes(
    knots: Table[Knot], filtered: Matrix, points: Table[Point], delay_s: float, sums: Floats
) -> float:
    """Returns the squares of the current's corners: for a sharp step, that of its size."""
    now, change, k = zeros(_SIDE), zeros(_SIDE), 0
    before_a = corners_a2 = 0.0
    total = zeros(_SIDE, _SIDE)  # local, so that it lives in registers
    for index in range(points.size):
        if points[index].broken and points[min(index + 1, points.size - 1)].broken:
            continue
        for column in range(_SIDE):
            change[column] = -now[column]
        k = set_columns(knots, filtered, points, index, delay_s, k, now)
        if not points[index].broken:
            for column in range(_SIDE):
                change[column] += now[column]
            add_upper_products(total, change)
            corners_a2, before_a = corners_a2 + (change[0] - before_a) ** 2 / 2, change[0]
    mirror(total, sums)
    return corners_a2


@part
def _fit_cell(sums: Floats) -> tuple[float, float, float, float, float]:
    """The squares that a cell's resistance explains, its ESR, each fast pore's share of that, and
    how well the shares are known.

    A cell is a sum of the first three columns with no negative weight, so each subset is tried.
    """
    for column in range(_SLOW, VOLTS):
        sweep(sums, column, 1e-30)
    fit, best = zeros(_FIT, _FIT), (0.0, 0.0, 0.0, 0.0)
    for subset in range(1, 1 << _SLOW):
        for a in range(_FIT):
            for b in range(_FIT):
                fit[a, b] = sums[a if a < _SLOW else VOLTS, b if b < _SLOW else VOLTS]
        for column in range(_SLOW):
            if subset >> column & 1:
                sweep(fit, column, 1e-9 * sums[column, column] + 1e-30)
        plain = fit[0, _SLOW] * (subset & 1)
        fast, slower = fit[1, _SLOW] * (subset >> 1 & 1), fit[2, _SLOW] * (subset >> 2)
        shown_v2, ohm = sums[VOLTS, VOLTS] - fit[_SLOW, _SLOW], plain + 2 * (fast + slower)
        if min(plain, fast, slower) >= 0 and shown_v2 > best[0]:
            best = shown_v2, ohm, fast / ohm, slower / ohm
    # The last subset is all three. It shows how far below 0 the slower pore would rather be.
    per_ohm = 1 / (best[1] + 1e-15)
    share = best[3] or min(max(slower * per_ohm, -1.0), 0.0)
    return (*best[:3], share, abs(fit[SLOWER, SLOWER]) * per_ohm**2)


@part
def fit_delayed(
    knots: Table[Knot], filtered: Matrix, points: Table[Point], delay_s: float, trial: Trial
) -> None:
    sums = zeros(_SIDE, _SIDE)
    trial.corners_a2 = _sum_changes(knots, filtered, points, delay_s, sums)
    trial.steps_a2, trial.moves_v2 = sums[0, 0], sums[VOLTS, VOLTS]
    found = _fit_cell(sums)
    trial.shown_v2, trial.ohm, trial.fast_share, trial.slower_share, trial.shares_per_v2 = found
    trial.left_v2 = max(sums[VOLTS, VOLTS] - trial.shown_v2, 0.0)


@part
def overshoot(frames: Table[Frame], knots: Table[Knot], noise_a: float, gain: float) -> float:
    """Undoing a filter that the current has not been through makes its steps overshoot.

    It then goes back where the reading does not. `gain` is what the undoing does to its noise.
    """
    least_a = tuning.SURE * noise_a
    travel_a, back_a = gain * least_a + 1e-30, 0.0
    # Of the stretch in which the reading has gone one way: how far each got, and the deepest fall.
    way, read_a, undone_a, fall_a = 1.0, frames[0].current_a, knots[0].current_a, 0.0
    for k in range(1, knots.size):
        amps, next_a = frames[k].current_a, frames[min(k + 1, knots.size - 1)].current_a
        travel_a += max(abs(amps - frames[k - 1].current_a) - noise_a, 0.0)
        if min(way * amps, way * next_a) < read_a - least_a:
            way, back_a = -way, back_a + fall_a
            read_a, undone_a, fall_a = way * amps, way * knots[k].current_a, 0.0
        read_a, undone_a = max(read_a, way * amps), max(undone_a, way * knots[k].current_a)
        fall_a = max(fall_a, undone_a - way * knots[k].current_a - gain * least_a)
    return max(2 * (back_a + fall_a) / travel_a - tuning.MOST_OVERSHOOT, 0.0)
