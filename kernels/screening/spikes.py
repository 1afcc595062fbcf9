"""Takes lone spikes out of the current, before anything is timed by them or fitted to them.

The chain is not known yet, so a spike stays if any cell's voltage bends within a delay of it.
Many small spikes would otherwise pull the ESR towards 0, though none stands out of the noise.
"""

from __future__ import annotations

import math

from kernels import tuning
from kernels.arrays import Floats
from kernels.intake.frames import Frame, Mean
from kernels.jit import part
from kernels.records import Table
from kernels.screening.noise import noise_from_bends
from kernels.settings import Setup


@part
def _bend_v(
    frames: Table[Frame], readings: Table[Mean], k: int, bends_v: Floats
) -> tuple[float, float]:
    """One cell's largest second difference near frame k, and the most that its noise gives."""
    largest_v, count, reach_s = 0.0, 0, tuning.LONGEST_DELAY_S + frames[k].span_s
    for near in range(1, frames.size - 1):
        bend_v = readings[near - 1].value - 2 * readings[near].value + readings[near + 1].value
        if not math.isnan(bend_v):
            bends_v[count], count = bend_v, count + 1
        if abs(frames[near].time_s - frames[k].time_s) <= reach_s:
            largest_v = math.inf if math.isnan(bend_v) else max(largest_v, abs(bend_v))
    return largest_v, tuning.STEADY_NOISES * math.sqrt(6) * noise_from_bends(bends_v[:count])


@part
def _remove_spike(frames: Table[Frame], k: int) -> None:
    """Its charge goes too, but stays in doubt."""
    frame = frames[k]
    amps = frame.lone_a / frame.samples
    frame.current_a -= amps
    frame.unseen_c2 += (amps * frame.span_s) ** 2
    for later in range(k, frames.size):
        frames[later].charge_c -= amps * frame.span_s / (1 + (later == k))
    # It may be the frame's first or last sample, which its neighbours' changes share.
    jitter_a = max(frames[k - 2].jitter_a, frames[k + 2].jitter_a)
    for near in range(k - 1, k + 2):
        before, after = frames[near - 1], frames[near + 1]
        rise_a = after.current_a - before.current_a
        frames[near].slope_a_per_s = rise_a / (after.time_s - before.time_s)
        frames[near].jitter_a = min(frames[near].jitter_a, jitter_a)


@part
def _unechoed_v(
    frames: Table[Frame], readings: Table[Mean], k: int, due_v: float, bends_v: Floats
) -> float:
    """The most of an echo that the voltage may hide near frame k; NaN if any cell shows one."""
    width, bend_v, noise_v = readings.size // frames.size, 0.0, 0.0
    for cell in range(width - 1):
        bend_v, noise_v = _bend_v(frames, readings[cell::width], k, bends_v)
        if bend_v > max(due_v, noise_v):
            return math.nan
    return max(noise_v, 2 * bend_v)


@part
def mend_spikes(
    setup: Setup, raw: Table[Frame], readings: Table[Mean], scratch: Floats, frames: Table[Frame]
) -> float:
    """Fill `frames` from `raw`. Returns the time of the last spike to speak of, or -infinity.

    `readings` are those of all channels.
    """
    found_s = -math.inf
    for k in range(raw.size):
        frames[k], scratch[k] = raw[k], raw[k].lone_a
    least_a = tuning.SURE * math.sqrt(6) * noise_from_bends(scratch[: raw.size])
    for k in range(raw.size):
        scratch[k] = raw[k].jitter_a
    restless_a = tuning.PLAIN_SIGHT * math.sqrt(6) * noise_from_bends(scratch[: raw.size])
    least_a += tuning.RESTING_CURRENT * setup.typical_a
    small_a = 2 * tuning.SMALL_VOLTAGE * setup.rated_v / setup.rated_ohm
    for k in range(2, raw.size - 2):
        frame, jitters_a = frames[k], (raw[k - 2].jitter_a, raw[k + 2].jitter_a)
        lone = abs(frame.lone_a) > max(least_a, tuning.PLAIN_SIGHT * min(jitters_a))
        if not lone or frame.span_s > 2 * setup.frame_s:  # a slow sample may hold a whole pulse
            continue
        amps = abs(frame.lone_a) / frame.samples
        drop_v = setup.rated_ohm * amps
        hidden_v = _unechoed_v(raw, readings, k, tuning.LEAST_ECHO * drop_v, scratch)
        if math.isnan(hidden_v):
            continue
        _remove_spike(frames, k)
        # An alarm asks for more: that no echo can be hidden or still to come, and a large spike.
        sure = hidden_v < tuning.SURE_ECHO * drop_v
        sure &= raw[raw.size - 2].time_s - frame.time_s > tuning.LONGEST_DELAY_S
        usual_a = 2 * max(least_a, tuning.PLAIN_SIGHT * max(jitters_a))
        if sure and amps > max(usual_a, restless_a, abs(frame.current_a) / 2, small_a):
            found_s = frame.time_s
    return found_s
