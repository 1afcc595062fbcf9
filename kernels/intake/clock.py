"""Turns timestamps, which may repeat, jump, wrap or come in batches, into a steady clock."""

from __future__ import annotations

import numpy as np

from kernels import tuning
from kernels.arrays import Floats
from kernels.faults import CLOCK, GAP
from kernels.jit import inlined, part
from kernels.records import Record

DROP, FOLLOWS, AFTER_GAP, RETIMED = 0, 1, 2, 3  # RETIMED: the times so far were not the samples'
_LATEST_S = 1e13  # beyond it, a float no longer resolves milliseconds


class Clock(Record):
    started: bool
    elapsed_s: float
    stamp_s: float  # of the last sample accepted
    shift_s: float  # elapsed_s less the stamps
    usual_step_s: float
    # A batch is a run of samples with all but the same stamp.
    batch_stamp_s: float
    batch_end_s: float
    batch_interval_s: float
    batch_samples: int
    batch_evidence: int
    batched: bool
    # Recent batches' totals, whose ratio is the true step.
    total_s: float
    total_samples: float
    total_batches: float
    behind_s: float  # how far the steady clock trails the stamps
    steady_step_s: float
    # A slip is a second that whole stamps skip or repeat, since samples are not quite 1 s apart.
    whole_s: float  # the last stamp, as it came
    since_slip: int  # samples
    slip_share: float  # slips for each sample; negative if they are repeats
    slip_evidence: int
    fraction_s: float  # that the last stamp is taken to have lost


@inlined
def is_time(time_s: float) -> bool:
    return abs(time_s) < _LATEST_S


@inlined
def _is_usual(usual_s: float, step_s: float) -> bool:
    return (step_s > 0) & (step_s <= tuning.GAP_STEPS * usual_s + tuning.GAP_MARGIN_S)


@part
def _weigh_batch(clock: Clock, interval_s: float, bunched: bool) -> None:
    """Track a line through the stamps, and follow it once several batches have come in a row."""
    enough = tuning.BATCH_EVIDENCE
    clock.batch_evidence = min(clock.batch_evidence + (2 if bunched else -1), 2 * enough)
    if clock.batch_evidence == 0:
        clock.batched, clock.total_s, clock.total_samples, clock.total_batches = False, 0, 0, 0
    elif 0 < interval_s <= tuning.LONGEST_REFRESH_S:
        keep = 1 - interval_s / tuning.BATCH_MEMORY_S
        clock.total_s = keep * clock.total_s + interval_s
        clock.total_samples = keep * clock.total_samples + clock.batch_samples
        clock.total_batches = keep * clock.total_batches + 1
        clock.batched |= clock.batch_evidence >= enough
        pace = 1 + clock.behind_s / tuning.BATCH_MEMORY_S
        clock.steady_step_s = pace * clock.total_s / clock.total_samples


@inlined
def _count_batches(clock: Clock, stamp_s: float) -> bool:
    """True if this sample begins a batch."""
    interval_s = stamp_s - clock.batch_stamp_s
    if abs(interval_s) <= tuning.BATCH_WIDTH * clock.batch_interval_s:
        clock.batch_samples, clock.batch_end_s = clock.batch_samples + 1, stamp_s
        return False
    narrow = clock.batch_end_s - clock.batch_stamp_s <= tuning.BATCH_WIDTH * interval_s
    bunched = clock.batch_samples > 1 and narrow and interval_s <= tuning.LONGEST_REFRESH_S
    if bunched or clock.batch_evidence:
        _weigh_batch(clock, interval_s, bunched)
    clock.batch_interval_s = min(abs(interval_s), tuning.LONGEST_REFRESH_S)
    clock.batch_stamp_s, clock.batch_end_s, clock.batch_samples = stamp_s, stamp_s, 1
    return True


@part
def _restore_fraction(clock: Clock, stamp_s: float) -> float:
    """Slips that come evenly show the true step. Returns the stamp, on a line with that step."""
    slip_s, clock.whole_s = stamp_s - clock.whole_s - 1, stamp_s
    clock.since_slip += 1
    due = 1 / abs(clock.slip_share) if clock.slip_share else 0.0
    margin = tuning.SLIP_SCATTER * due + 1
    if abs(slip_s) > 1 or clock.batched or clock.since_slip > due + 2 * margin:
        clock.slip_evidence = 0
    if slip_s == -1 and clock.since_slip == 1:  # three in one second are a batch
        clock.slip_evidence = clock.since_slip = 0
    elif abs(slip_s) == 1:
        even = abs(clock.since_slip - due) <= margin and slip_s * clock.slip_share > 0
        clock.slip_evidence = max(
            min(clock.slip_evidence + (1 if even else -2), tuning.BATCH_EVIDENCE), 0
        )
        due += (clock.since_slip - due) / (1 + clock.slip_evidence)
        clock.slip_share, clock.since_slip = slip_s / due, 0
    if clock.slip_evidence < tuning.CONFIRMING_WINDOWS:
        clock.fraction_s = 0.5
    else:
        clock.fraction_s = min(max(clock.fraction_s + clock.slip_share - slip_s, 0.0), 1.0)
    return stamp_s + clock.fraction_s - 0.5


@part
def _space_evenly(clock: Clock, stamp_s: float, begins: bool) -> tuple[int, int]:
    step_s, place, faults = clock.steady_step_s, FOLLOWS, 0
    clock.behind_s += stamp_s - clock.stamp_s - step_s
    if begins and clock.behind_s > 2 * clock.total_s / clock.total_batches + tuning.GAP_MARGIN_S:
        step_s, clock.behind_s, place, faults = step_s + clock.behind_s, 0.0, AFTER_GAP, GAP
    clock.shift_s = clock.elapsed_s + step_s - stamp_s
    clock.usual_step_s = clock.steady_step_s
    return place, faults


@part
def _mend(clock: Clock, stamp_s: float, next_s: float, stepped: bool) -> tuple[int, int, float]:
    """Place a sample that does not follow the last. The next shows whether it is a stray."""
    step_s = stamp_s - clock.stamp_s
    if not clock.started:
        clock.started, clock.shift_s = True, clock.elapsed_s - stamp_s
        clock.usual_step_s = next_s - stamp_s if next_s > stamp_s else 1.0
        return AFTER_GAP, 0, stamp_s
    if step_s == 0 and stepped and next_s > stamp_s:
        # Cyclers write the rows before and after a step with one time.
        return FOLLOWS, 0, stamp_s + 1e-3 * min(next_s - stamp_s, clock.usual_step_s)
    comes_back = next_s < stamp_s or step_s < 0
    if step_s == 0 or (comes_back and _is_usual(clock.usual_step_s, next_s - clock.stamp_s)):
        return DROP, CLOCK, stamp_s
    if not (0 < step_s <= tuning.LONGEST_GAP_S and next_s >= stamp_s):
        # A wrap, a restart or a clock that was set: how much time passed is not known.
        clock.shift_s = clock.elapsed_s + clock.usual_step_s - stamp_s
        return AFTER_GAP, CLOCK, stamp_s
    if next_s - stamp_s < step_s / 2:
        return AFTER_GAP, GAP, stamp_s
    # The rate has dropped, as it does in logs that save space at rest.
    longest_s = 2 * tuning.GAP_STEPS * clock.usual_step_s + tuning.GAP_MARGIN_S
    clock.usual_step_s = min(step_s, longest_s)
    return AFTER_GAP, 0, stamp_s


@inlined
def tick(clock: Clock, stamp_s: float, next_s: float, stepped: bool, same: bool) -> tuple[int, int]:
    """Move `elapsed_s` on to a sample. Returns how it follows the last one, and any fault.

    Since the last one, its current may have `stepped`, or its readings may be the `same`.
    """
    if stamp_s == np.floor(stamp_s) and next_s == np.floor(next_s):
        stamp_s = _restore_fraction(clock, stamp_s)
    else:
        clock.slip_evidence = 0
        twice = same and clock.stamp_s == stamp_s != next_s and clock.batch_samples == 1
        if twice and not clock.batched:  # rows that are sent twice would pass for batches
            return DROP, CLOCK
    was_batched, step_s = clock.batched, stamp_s - clock.stamp_s
    begins = _count_batches(clock, stamp_s)
    if clock.batched and not was_batched:
        place, faults, clock.behind_s = RETIMED, 0, 0.0
    elif clock.batched and abs(step_s) <= tuning.LONGEST_REFRESH_S:
        place, faults = _space_evenly(clock, stamp_s, begins)
    elif clock.started and _is_usual(clock.usual_step_s, step_s):
        place, faults = FOLLOWS, 0
        clock.usual_step_s += tuning.RECENT_WEIGHT * (step_s - clock.usual_step_s)
    else:
        place, faults, stamp_s = _mend(clock, stamp_s, next_s, stepped)
    if place != DROP:
        clock.stamp_s, clock.elapsed_s = stamp_s, stamp_s + clock.shift_s
    return place, faults


@inlined
def tick_steadily(
    clock: Clock, stamps_s: Floats, start_s: float, span_s: float, until_s: float, times_s: Floats
) -> int:
    """What `tick` does with the leading stamps that need no care. Returns how many those are.

    It writes their times, which end before `span_s` has passed since `start_s`, and before
    `until_s`. The last stamp is only looked at.
    """
    batches = (
        clock.batch_evidence or clock.batch_samples > 1 or clock.batch_stamp_s != clock.stamp_s
    )
    if batches or clock.slip_evidence:
        return 0
    last_s, usual_s, interval_s = clock.stamp_s, clock.usual_step_s, clock.batch_interval_s
    count, most = 0, min(stamps_s.size - 1, times_s.size)
    for k in range(most):
        step_s, now_s = stamps_s[k] - last_s, stamps_s[k] + clock.shift_s
        if not (_is_usual(usual_s, step_s) and step_s > tuning.BATCH_WIDTH * interval_s):
            break
        if now_s - start_s >= span_s or now_s >= until_s or not is_time(stamps_s[k + 1]):
            break
        usual_s += tuning.RECENT_WEIGHT * (step_s - usual_s)
        last_s, interval_s = stamps_s[k], min(step_s, tuning.LONGEST_REFRESH_S)
        times_s[k], count = now_s, k + 1
    clock.stamp_s = clock.batch_stamp_s = clock.batch_end_s = last_s
    clock.usual_step_s, clock.batch_interval_s = usual_s, interval_s
    clock.elapsed_s = last_s + clock.shift_s
    return count
