"""Screening of one cell's window: does its voltage answer the current as any capacitor would?

The bounds are far outside what ageing or cold can do, so a worn cell passes them. A window that
fails is left out at once, but a fault of the installation is named only as evidence adds up.
"""

from __future__ import annotations

import math

from kernels import tuning
from kernels.alignment.points import Point
from kernels.arrays import Floats
from kernels.faults import (
    BYPASS,
    CELL_OPEN,
    CELL_REVERSED,
    CELL_SHORTED,
    CLIPPED,
    OPEN,
    SIGN,
    SPIKES,
    STUCK,
    UNITS,
)
from kernels.jit import part
from kernels.records import Record, Table
from kernels.screening.bypass import Bypass, leave_out_bypassed, leave_out_unmeasured
from kernels.screening.current import Excitation
from kernels.screening.frozen import UNDECIDED, Frozen, check_frozen, least_swing_v
from kernels.screening.glitches import Expected, mend_glitches
from kernels.screening.hum import Hum, weigh_hum
from kernels.screening.jumps import is_jump, mark_dropouts
from kernels.screening.noise import (
    aliased_share,
    is_echoed,
    plain_noise_v,
    slow_noise_a,
    smooth_current,
)
from kernels.screening.response import (
    SIDE,
    VOLTS,
    Response,
    is_plain,
    solve_response,
    sum_changes,
    voltage_noise,
)
from kernels.settings import Setup
from kernels.stack import zeros

_AGREES = 0  # a window's verdict, where it is neither a fault nor UNDECIDED


class Screen(Record):
    """What is found in one cell's window, and the evidence that outlasts it."""

    done_s: float = -math.inf  # the last reading that was passed on
    usable: bool
    loaded: bool
    stepped: bool
    moved: bool
    one_way: bool  # it moved while the current read next to 0
    mean_v: float = math.nan
    noise_v: float
    noise_a: float
    slow_noise_a: float  # the most of late
    aliased_share: float  # of the current's square, under load
    rounding_v: float  # one step of a reading that has too little noise to average it away
    ohmic: float  # the last window's response, or 0 unless that was plain
    charging: float
    faults: int
    # Evidence.
    agreed_s: float
    suspect: int
    suspicion: float  # windows that bear it out
    standing: int  # faults that last until a window agrees
    jumped: bool  # in this window
    jump_v: float
    conducted: bool  # since the jump
    directions: int  # 1 and 2 as bits: it has been seen discharging, and charging
    frozen: Frozen
    bypass: Bypass
    hum: Hum


@part
def _follow_jumps(setup: Setup, screen: Screen, points: Table[Point], leapt: bool) -> bool:
    """A jump that no current explains is a wire or the cell giving way, or coming back."""
    row, jumped, last = zeros(SIDE), False, 0
    for k in range(1, points.size if leapt else 0):
        if not points[k].glitch:
            if is_jump(setup, points[last], points[k], row):
                jumped, screen.jump_v = True, screen.jump_v + row[VOLTS]
            last = k
    screen.jumped = jumped
    if jumped and abs(screen.jump_v) > tuning.LASTING_JUMP * setup.rated_v:
        screen.standing, screen.conducted = OPEN, False
    elif jumped:
        screen.standing &= ~OPEN
    if not screen.standing & OPEN:
        screen.jump_v = 0.0
    return jumped


@part
def _classify(screen: Screen, response: Response, empty: bool, numb: bool) -> int:
    """What a window says: that it agrees, nothing, or a fault. `numb`: it moved far too little."""
    ohmic, ohmic_error, charging, charging_error = response
    ohmic_doubt, charging_doubt = tuning.SURE * ohmic_error, tuning.SURE * charging_error
    resists, charges = ohmic > ohmic_doubt, charging > charging_doubt
    too_small = charging - charging_doubt > 1 / tuning.LEAST_CAPACITANCE
    # A reversed sensor shows a cell's mirror image, and a short pulse out of step only half of it.
    mirrored = ohmic - ohmic_error < -tuning.LEAST_ECHO and charging < charging_error
    if (ohmic < -ohmic_doubt or charging < -charging_doubt) and mirrored and not numb:
        return OPEN if screen.jump_v else SIGN
    if ohmic - ohmic_doubt > tuning.MOST_ESR and not too_small and screen.agreed_s:
        return CELL_OPEN
    if too_small or ohmic - ohmic_doubt > tuning.MOST_ESR:
        return UNITS
    if numb:
        # A steady current cannot show whether so small an answer is still in proportion.
        follows = charges or (resists and not empty) or screen.suspect == UNITS
        return UNITS if follows and not screen.jump_v else OPEN
    if charges and charging + charging_doubt < 1 / tuning.MOST_CAPACITANCE and screen.suspicion:
        return UNDECIDED
    return _AGREES if charges or (resists and not (empty or screen.jump_v)) else UNDECIDED


@part
def _weigh(screen: Screen, verdict: int, span_s: float) -> None:
    """The longer an installation has been right, the more it takes to call it wrong.

    Its first minutes count most.
    """
    if verdict == _AGREES:
        screen.agreed_s += span_s
        screen.suspect, screen.suspicion, screen.standing, screen.jump_v = 0, 0.0, 0, 0.0
    elif verdict == UNDECIDED:
        screen.suspicion = max(screen.suspicion - screen.moved / 4, 0.0)
    else:
        screen.suspicion = 1 + screen.suspicion * (verdict == screen.suspect)
        screen.suspect = verdict
        trust = math.sqrt(min(screen.agreed_s / tuning.FULL_TRUST_S, 1.0))
        if screen.suspicion >= tuning.FAULT_WINDOWS * (1 + 3 * trust) - 0.5:
            screen.standing = verdict


@part
def _describe(setup: Setup, screen: Screen, points: Table[Point]) -> float:
    """Set the mean, and return how far the voltage moved."""
    low_v, high_v, moved_v, total_v, count = math.inf, -math.inf, 0.0, 0.0, 0
    for k in range(points.size):
        if points[k].broken:  # anything may have happened meanwhile
            low_v, high_v = math.inf, -math.inf
        if not points[k].glitch:
            low_v, high_v = min(low_v, points[k].volts), max(high_v, points[k].volts)
            moved_v = max(moved_v, high_v - low_v)
            total_v, count = total_v + points[k].volts, count + 1
    screen.mean_v = total_v / count if count else math.nan
    small_v = tuning.SMALL_VOLTAGE * setup.rated_v
    screen.moved = moved_v > max(2 * tuning.SURE * screen.noise_v, small_v)
    return moved_v


@part
def _name_failure(setup: Setup, screen: Screen, load: Excitation, last: Point) -> int:
    """A failed cell and a broken sense wire can look alike, so both are named."""
    last_v, flows = last.volts, abs(last.current_a) > tuning.SMALL_CURRENT * setup.typical_a
    screen.conducted |= flows or (load.heavy and not screen.jumped)
    if max(screen.mean_v, last_v) < -tuning.NEAR_ZERO * setup.rated_v:
        return CELL_REVERSED
    if not (screen.standing & OPEN or screen.faults & STUCK):
        return 0
    if abs(last_v) < tuning.NEAR_ZERO * setup.rated_v:
        return CELL_SHORTED
    return CELL_OPEN if screen.jump_v and not screen.conducted else 0


@part
def _unmeasured_fault(screen: Screen, points: Table[Point]) -> int:
    """A sensor that never reads beyond 0 that way, even by its noise, is at its range's end."""
    beyond = False
    for k in range(points.size):
        beyond |= points[k].current_a * screen.bypass.unmeasured > 0
    return BYPASS if beyond else CLIPPED


@part
def _judge(
    setup: Setup, screen: Screen, load: Excitation, points: Table[Point], quantum_v: float
) -> None:
    hum_v, only_hum = weigh_hum(setup, screen.hum, load, points, screen.noise_v)
    screen.noise_v = max(screen.noise_v, hum_v)
    only_hum |= screen.hum.size_a > load.range_a / tuning.HUM_MARGIN
    screen.stepped &= not only_hum
    moved_v, last_v = _describe(setup, screen, points), points[points.size - 1].volts
    empty = abs(last_v) < tuning.NEAR_ZERO * setup.rated_v
    frozen = check_frozen(setup, screen.frozen, points, quantum_v, load.noise_a)
    spiky = screen.faults & SPIKES  # dips close together hide each other, and explain what is left
    if frozen:
        screen.faults |= max(frozen, 0)
        screen.standing &= ~OPEN if frozen > 0 and not empty else -1
    elif _follow_jumps(setup, screen, points, moved_v > tuning.NEAR_ZERO * setup.rated_v):
        screen.faults |= 0 if load.sharp or spiky else OPEN  # a step not yet aligned jumps too
    elif not load.aliased:
        sums = zeros(SIDE, SIDE)
        variance_v2 = sum_changes(setup, points, sums) + hum_v**2
        response = solve_response(sums, variance_v2)
        if only_hum and screen.hum.size_a > abs(load.mean_a):  # so is the charge
            response = 0.0, math.inf, 0.0, math.inf
        elif only_hum or load.step_s > tuning.SLOW_STEP_S:  # a pulse may lie between two samples
            response = 0.0, math.inf, response[2], response[3]
        elif response[0] > tuning.SURE * response[1]:  # a ripple, if not a step
            screen.stepped = True
            screen.noise_a = min(load.noise_a, screen.noise_v / (response[0] * setup.rated_ohm))
        fastest_v = tuning.RELAXATION_RATE * max(load.span_s, tuning.LONG_GAP_S) * setup.rated_v
        idle = max(load.largest_a, load.range_a) < tuning.RESTING_CURRENT * setup.typical_a
        if screen.moved and moved_v > fastest_v and (idle or not (load.heavy or screen.stepped)):
            # Charge leaves the voltage elsewhere, and a held current can miss a whole pulse.
            lasting = abs(last_v - points[0].volts) > fastest_v and screen.done_s > -math.inf
            explained = screen.standing or spiky or load.held or not lasting
            screen.one_way = idle and not explained
            screen.faults |= 0 if explained else BYPASS if load.largest_a else STUCK
            screen.standing = screen.standing or OPEN * empty
        else:
            numb_v = moved_v + tuning.NUMB_VOLTAGE * setup.rated_v
            numb = not is_plain(response) and least_swing_v(setup, points, load.noise_a) > numb_v
            screen.ohmic, screen.charging = response[0] * is_plain(response), response[2]
            verdict = _classify(screen, response, empty, numb)
            # So far out that one window will do, as a log in minutes may have no more.
            wild = verdict == UNITS and response[2] * tuning.LEAST_CAPACITANCE > 4
            wild &= moved_v > tuning.NEAR_ZERO * setup.rated_v  # more than a pore could feign
            for _ in range(2 if wild and not screen.agreed_s else 1):
                _weigh(screen, verdict, load.span_s)
            screen.usable = not (screen.standing or screen.suspicion or math.isinf(variance_v2))
            if verdict == _AGREES and not load.faults & CLIPPED:
                screen.directions |= leave_out_bypassed(
                    setup, screen.bypass, points, sums, variance_v2
                )
    failure = _name_failure(setup, screen, load, points[points.size - 1])
    screen.faults, screen.usable = screen.faults | failure, screen.usable and not failure


@part
def _doubt_slow_noise(
    screen: Screen, load: Excitation, points: Table[Point], ohm: float, scratch: Floats
) -> None:
    """It lasts as long as a filter may lag, so it leaves each current and charge in doubt."""
    found_a = slow_noise_a(points, ohm, scratch) if load.restless else 0.0
    kept_a = tuning.HUM_KEPT * screen.slow_noise_a
    noise_a = screen.slow_noise_a = max(found_a, kept_a) * (max(found_a, kept_a) > load.noise_a)
    for k in range(points.size if noise_a else 0):
        points[k].rough_a += noise_a
        since_s = points[k].time_s - points[0].time_s
        points[k].unseen_c2 += noise_a**2 * tuning.LONGEST_DELAY_S * since_s


@part
def _smooth(
    setup: Setup, screen: Screen, load: Excitation, points: Table[Point], cell: Expected
) -> None:
    """Take noise and ripple out of the current, where they outweigh the voltage's own noise."""
    ohm, hum_a = cell[0], screen.hum.size_a / tuning.STEADY_NOISES
    noise_a = max(screen.noise_a, screen.slow_noise_a, hum_a)
    ripple_a, least_a = load.ripple * load.largest_a, screen.noise_v / ohm / 3
    echoed = ripple_a > least_a and is_echoed(points, load.ripple, ohm)
    screen.noise_a = noise_a if echoed else max(noise_a, ripple_a)
    if screen.noise_a > least_a:
        smooth_current(points, noise_a, 0.0 if echoed else load.ripple, False)
    if screen.loaded:  # what is left, while an echoed ripple still has its charge
        idle_a = tuning.IDLE_CURRENT * setup.typical_a
        screen.aliased_share = aliased_share(points, ohm, 1 / cell[1], idle_a)
    if echoed:
        smooth_current(points, noise_a, load.ripple, True)


@part
def screen_voltage(
    setup: Setup,
    screen: Screen,
    load: Excitation,
    points: Table[Point],
    sensor: tuple[float, float, bool],
    cell: Expected,
    waiting: int,
    scratch: Floats,
) -> tuple[int, int]:
    """Screen the points, and return the range of them that is new, from the last old one on.

    `sensor` is the voltage's quantum, its refresh period, and whether its readings are impossible.
    The last points wait for the next window if `waiting` is 1.
    """
    quantum_v = min(sensor[0], tuning.NUMB_VOLTAGE * setup.rated_v)
    reach = 1 if sensor[1] else tuning.GLITCH_FRAMES
    screen.usable = screen.moved = screen.one_way = screen.jumped = False
    screen.faults, screen.mean_v = 0, math.nan
    _doubt_slow_noise(screen, load, points, cell[0], scratch)
    screen.stepped = load.stepped and load.range_a > 2 * tuning.SURE * screen.slow_noise_a
    screen.noise_a = load.noise_a
    noise_v = voltage_noise(setup, points, (screen.ohmic * load.sharp, screen.charging), scratch)
    screen.ohmic = 0.0
    samples = 1.0 if sensor[1] else max(setup.frame_s / max(load.step_s, 1e-9), 1.0)
    screen.rounding_v = quantum_v if noise_v * math.sqrt(samples) < quantum_v / 3 else 0.0
    least_v = max(screen.rounding_v / 3, tuning.LEAST_NOISE * setup.rated_v)
    screen.noise_v = max(noise_v, least_v)
    unmeasured_s = leave_out_unmeasured(setup, screen.bypass, points, screen.noise_v)
    if unmeasured_s > screen.done_s > -math.inf:  # at first, a meter's filter may be settling
        screen.faults |= _unmeasured_fault(screen, points)
    # Frequent kicks in the current pass for noise and hide in it, which misleads a young estimate.
    if screen.agreed_s < tuning.SETTLING_WINDOWS * tuning.WINDOW_S:
        noise_v = min(noise_v, plain_noise_v(points, 1, scratch))
    noises = max(noise_v, least_v), load.noise_a
    glitch_s = mend_glitches(points, reach, cell, noises, tuning.SMALL_VOLTAGE * setup.rated_v)
    glitch_s = max(glitch_s, mark_dropouts(setup, points, reach))
    if glitch_s > max(screen.done_s, 0.0) and not load.aliased:
        screen.faults |= SPIKES
    first, last = 0, points.size - waiting * reach
    while first + 1 < last and points[first + 1].read_s <= screen.done_s:
        first += 1
    if first + 1 < last and points[first + 1].broken:
        first += 1
    if sensor[2] or load.impossible:
        opened = sensor[2] and screen.agreed_s > 0 and not (load.heavy or screen.standing & UNITS)
        _weigh(screen, CELL_OPEN if opened else UNITS, load.span_s)
    elif last - first > 1:
        _judge(setup, screen, load, points[first:last], quantum_v)
    if last > first:
        screen.done_s = points[last - 1].read_s
    screen.faults |= screen.standing | BYPASS * (screen.bypass.windows >= tuning.FAULT_WINDOWS)
    resting_a = tuning.RESTING_CURRENT * setup.typical_a
    screen.loaded = screen.moved and (screen.stepped or load.largest_a > resting_a)
    _smooth(setup, screen, load, points, cell)
    return first, max(last, first)
