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
def _learn_character(screen: Record, frames: Records) -> None:
    """How often the sensor repeats itself and turns, leaving out runs that are being judged."""
    for k in range(1, screen.frames):
        frame = frames[k]
        screen.low_a = min(screen.low_a, frame.low_a)
        screen.high_a = max(screen.high_a, frame.high_a)
        at_rail = frame.low_a == screen.low_rail_a or frame.high_a == screen.high_rail_a
        # Only the first frame of a run counts, and at a high sample rate not even that.
        in_run = _is_flat(frames, k) and (frame.samples > 3 or _is_flat(frames, k - 1))
        if not (in_run or at_rail or frame.bad):
            screen.seen = min(screen.seen + frame.samples, max(_MEMORY_SAMPLES, frame.samples))
            screen.repeat_share += (
                frame.repeats - frame.samples * screen.repeat_share
            ) / screen.seen
            screen.turn_share += (frame.turns - frame.samples * screen.turn_share) / screen.seen


@part
def _mark_runs(screen: Record, frames: Records) -> None:
    noisy = screen.seen >= 15 and screen.turn_share > 0.35 and screen.repeat_share < 0.25
    longest = _UNLIKELY / -math.log(min(screen.repeat_share + 1 / max(screen.seen, 2.0), 0.5))
    first = 0
    screen.at_extreme = False
    for k in range(1, screen.frames):
        amps = frames[k].high_a
        # Many sensors report a small current as exactly 0.
        if not _is_flat(frames, k) or amps == 0 or frames[k].bad:
            screen.flat_run, first = 0.0, k
            continue
        screen.flat_run += frames[k].samples
        extreme = amps == (screen.high_a if amps > 0 else screen.low_a)
        screen.at_extreme |= extreme
        if noisy and screen.flat_run >= longest:
            for earlier in range(first, k + 1):
                frames[earlier].bad = True
            first = k
            screen.faults |= CLIPPED if extreme else STUCK
            if extreme and amps > 0:
                screen.high_rail_a = amps
            elif extreme:
                screen.low_rail_a = amps


@part
def check_current(screen: Record, frames: Records, scratch: Floats) -> None:
    """Mark the frames whose current cannot be trusted, and describe the rest."""
    _learn_character(screen, frames)
    _mark_runs(screen, frames)
    low_a, high_a, charge_c, span_s, count = math.inf, -math.inf, 0.0, 0.0, 0
    for k in range(screen.frames):
        frame = frames[k]
        if frame.low_a == screen.low_rail_a == screen.low_a or (
            frame.high_a == screen.high_rail_a == screen.high_a
        ):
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
                count += 1
    screen.span_s, screen.mean_a = span_s, charge_c / span_s if span_s else 0.0
    screen.noise_a = robust_spread(scratch, count) / math.sqrt(6)
    screen.stepped = high_a - low_a > 8 * screen.noise_a + 1e-6 * screen.typical_a
