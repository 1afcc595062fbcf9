"""Screening of a window's current: is it clipped, frozen, or only steady?

A sensor with noise never gives one value many times over, so such a run is a fault. A set-point or
a quiet, coarse sensor does, and is left alone.
"""

from __future__ import annotations

import math

from kernels.arrays import Floats, Record, Records
from kernels.jit import part
from kernels.window import CLIPPED, STUCK

_MEMORY_SAMPLES = 500.0
_UNLIKELY = 25.0  # minus the logarithm of the chance that noise makes such a run


@part
def robust_spread(values: Floats, count: int) -> float:
    """The standard deviation of the quiet majority of `values`, whose mean is 0."""
    limit = math.inf
    mean = 0.0
    for _ in range(5):
        total = 0.0
        for k in range(count):
            total += min(abs(values[k]), limit)
        mean = total / max(count, 1)
        limit = 2 * mean
    return 1.5 * mean


@part
def _is_flat(frames: Records, k: int) -> bool:
    return frames[k].repeats == frames[k].samples


@part
def _is_at_rail(screen: Record, frame: Record) -> bool:
    return frame.low_a == screen.rails_a[0] or frame.high_a == screen.rails_a[1]


@part
def _learn_character(screen: Record, frames: Records) -> None:
    """How often the sensor repeats itself and turns, leaving out runs that are being judged."""
    for k in range(1, screen.frames):
        frame = frames[k]
        # Only the first frame of a run counts, and at a high sample rate not even that.
        in_run = _is_flat(frames, k) and (frame.samples > 3 or _is_flat(frames, k - 1))
        if not (in_run or _is_at_rail(screen, frame) or frame.bad):
            screen.seen = min(screen.seen + frame.samples, max(_MEMORY_SAMPLES, frame.samples))
            screen.repeat_share += (
                frame.repeats - frame.samples * screen.repeat_share
            ) / screen.seen
            screen.turn_share += (frame.turns - frame.samples * screen.turn_share) / screen.seen


@part
def _mark_runs(screen: Record, frames: Records) -> None:
    noisy = screen.seen >= 15 and screen.turn_share > 0.35 and screen.repeat_share < 0.25
    longest = _UNLIKELY / -math.log(min(screen.repeat_share + 1 / max(screen.seen, 2.0), 0.5))
    low_a, high_a, first = math.inf, -math.inf, 0
    for k in range(screen.frames):
        low_a, high_a = min(low_a, frames[k].low_a), max(high_a, frames[k].high_a)
    if low_a < screen.rails_a[0]:
        screen.rails_a[0] = math.nan
    if high_a > screen.rails_a[1]:
        screen.rails_a[1] = math.nan
    earlier_a = screen.plateaus_a[0], screen.plateaus_a[1]
    screen.revisits = 0
    for k in range(1, screen.frames):
        amps = frames[k].high_a
        # Many sensors report a small current as exactly 0.
        if not _is_flat(frames, k) or amps == 0 or frames[k].bad:
            screen.flat_run, first = 0.0, k
            continue
        screen.flat_run += frames[k].samples
        side = int(amps > 0)
        extreme = amps == (high_a if side else low_a) and abs(amps) > 0.03 * screen.typical_a
        if extreme:
            screen.revisits |= (first > 0 and amps == earlier_a[side]) << side
            screen.plateaus_a[side] = amps
        if noisy and screen.flat_run >= longest:
            for earlier in range(first, k + 1):
                frames[earlier].bad = True
            first = k
            if extreme and low_a < high_a:
                screen.rails_a[side] = amps
            screen.faults |= CLIPPED if amps == screen.rails_a[side] else STUCK


@part
def check_current(screen: Record, frames: Records, scratch: Floats) -> None:
    """Mark the frames whose current cannot be trusted, and describe the rest."""
    _learn_character(screen, frames)
    _mark_runs(screen, frames)
    screen.bend_a = 0.0
    low_a, high_a, charge_c, span_s, count = math.inf, -math.inf, 0.0, 0.0, 0
    for k in range(screen.frames):
        frame = frames[k]
        if _is_at_rail(screen, frame):
            frame.bad = True
            screen.faults |= CLIPPED
        if k:
            charge_c += frame.current_a * frame.span_s
            span_s += frame.span_s
        if not frame.bad:
            low_a, high_a = min(low_a, frame.current_a), max(high_a, frame.current_a)
            if k >= 2 and not (frames[k - 1].bad or frames[k - 2].bad):
                before_a = 2 * frames[k - 1].current_a - frames[k - 2].current_a
                scratch[count] = frame.current_a - before_a
                screen.bend_a = max(screen.bend_a, abs(scratch[count]))
                count += 1
            if k >= 8 and not (frames[k - 4].bad or frames[k - 8].bad):
                before_a = 2 * frames[k - 4].current_a - frames[k - 8].current_a
                screen.bend_a = max(screen.bend_a, abs(frame.current_a - before_a))
    screen.span_s, screen.mean_a = span_s, charge_c / span_s if span_s else 0.0
    screen.noise_a = robust_spread(scratch, count) / math.sqrt(6)
    screen.stepped = high_a - low_a > 10 * screen.noise_a + 1e-6 * screen.typical_a
    sample_a = screen.noise_a * math.sqrt(frames[screen.frames - 1].samples)
    screen.spike_a = 4e-3 * screen.rated_v / screen.rated_ohm + 8 * sample_a


@part
def smooth_current(screen: Record, frames: Records, noise_a: float) -> None:
    """Give each stretch that is steady within the noise its mean.

    Noise in the current does not show in the voltage, so least squares would find too low an ESR.
    """
    first, total_a = 1, 0.0
    for k in range(1, screen.frames + 1):
        mean_a = total_a / max(k - first, 1)
        ends = k == screen.frames or frames[k].bad or frames[k].after_gap
        if k > first and (ends or abs(frames[k].current_a - mean_a) > 3.5 * noise_a):
            for steady in range(first, k):
                frames[steady].current_a = mean_a
                if first < steady < k - 1:
                    frames[steady].slope_a_per_s = 0.0
            first, total_a = k, 0.0
        if k < screen.frames:
            total_a += frames[k].current_a
