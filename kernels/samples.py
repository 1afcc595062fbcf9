"""Screening of single samples: absurd values, the clock and spikes.

Each sample is held until the next arrives, since only its two neighbours show whether it is an
outlier or the start of something real. Only rated values are used, never the estimate.
"""

from __future__ import annotations

import math

from kernels.arrays import Floats, Record, Records
from kernels.jit import inlined, part
from kernels.window import CLOCK, GAP, OPEN, SPIKES, UNITS

_LATEST_S = 1e13  # beyond it, a float no longer resolves milliseconds
_LONGEST_GAP_S = 400 * 86400.0  # a longer one is a clock being set
_PATIENCE = 10  # rejected samples in a row that are a fault, and not just a garbled line
DROP, FOLLOWS, AFTER_GAP = 0, 1, 2


@inlined
def is_time(time_s: float) -> bool:
    return abs(time_s) < _LATEST_S


@inlined
def cell_volts(screen: Record, voltage_v: Floats, row: int, index: int) -> float:
    return voltage_v[row, index] - (voltage_v[row, index - 1] if screen.taps and index else 0.0)


@inlined
def is_usable(screen: Record, volts: float) -> bool:
    return (volts >= -0.3 * screen.rated_v) & (volts <= 2 * screen.rated_v)


@inlined
def read_voltages(screen: Record, channels: Records, voltage_v: Floats, row: int) -> bool:
    """Take a row in as each channel's next voltage. False if none of it can be true."""
    any_usable = False
    for index in range(channels.size):
        volts = cell_volts(screen, voltage_v, row, index)
        usable = is_usable(screen, volts)
        channels[index].next_v = volts if usable else math.nan
        any_usable |= usable
    return any_usable


@inlined
def is_possible(screen: Record, current_a: float) -> bool:
    """No more than a short circuit gives."""
    amps = abs(current_a)
    return (amps * screen.rated_ohm <= screen.rated_v) | (amps <= 10 * screen.typical_a)


@part
def reject(screen: Record, channels: Records, has_numbers: bool) -> bool:
    """Count a bad sample. True if it should pass as a blank, to keep the clock going."""
    screen.skipped += 1
    screen.rejected_run += 1
    if screen.rejected_run <= _PATIENCE:
        return False
    screen.faults |= UNITS if has_numbers else OPEN
    for index in range(channels.size):
        channels[index].next_v = math.nan
    return True


@inlined
def is_usual(screen: Record, step_s: float) -> bool:
    return (step_s > 0) & (step_s <= 4 * screen.usual_step_s + 0.25)


@part
def mend_clock(screen: Record, next_s: float) -> int:
    """Place a held sample whose time does not follow the last one's, and say what it is."""
    step_s = screen.held_s - screen.last_s
    if not screen.started:
        screen.started = True
        screen.shift_s = screen.elapsed_s - screen.held_s
        screen.usual_step_s = next_s - screen.held_s if next_s > screen.held_s else 1.0
        return AFTER_GAP
    stepped = abs(screen.held_a - screen.last_a) > 0.02 * screen.typical_a
    if step_s == 0 and stepped and next_s > screen.held_s:
        # Cyclers write the rows before and after a step with one time.
        screen.held_s += 1e-3 * min(next_s - screen.held_s, screen.usual_step_s)
        return FOLLOWS
    comes_back = next_s < screen.held_s or step_s < 0
    if step_s == 0 or (comes_back and is_usual(screen, next_s - screen.last_s)):
        screen.faults |= CLOCK
        return DROP
    if 0 < step_s <= _LONGEST_GAP_S and next_s >= screen.held_s:
        if next_s - screen.held_s < 0.5 * step_s:
            screen.faults |= GAP
        else:  # the rate has dropped, as it does in logs that save space at rest
            screen.usual_step_s = min(step_s, 8 * screen.usual_step_s + 0.25)
    else:  # a wrap, a restart or a clock that was set: how much time passed is not known
        screen.faults |= CLOCK
        screen.shift_s = screen.elapsed_s + screen.usual_step_s - screen.held_s
    return AFTER_GAP


@inlined
def excursion(before: float, value: float, after: float) -> float:
    """How far a value lies outside the range of its neighbours, with its sign."""
    return value - min(max(value, min(before, after)), max(before, after))


@inlined
def looks_clean(screen: Record, channels: Records, next_a: float) -> bool:
    """The quick test that nearly every sample passes."""
    clean = abs(excursion(screen.last_a, screen.held_a, next_a)) <= screen.spike_a
    for index in range(channels.size):
        channel = channels[index]
        clean &= abs(excursion(channel.last_v, channel.held_v, channel.next_v)) <= channel.spike_v
    return clean


@part
def mend_spikes(screen: Record, channels: Records, next_s: float, next_a: float) -> None:
    """Replace a one-sample excursion that the other channel does not share. A real pulse stays."""
    if not is_usual(screen, next_s - screen.held_s):
        return
    drop_v = excursion(screen.last_a, screen.held_a, next_a) * screen.rated_ohm
    volts_per_a = (screen.held_s - screen.last_s) / screen.rated_f
    echo_v, watching = 0.0, 0
    for index in range(channels.size):
        channel = channels[index]
        volts = excursion(channel.last_v, channel.held_v, channel.next_v)
        if volts_per_a > 0.2 * screen.rated_ohm:  # so slow that a pulse's charge hides its drop
            volts = channel.held_v - channel.last_v - screen.last_a * volts_per_a
        if not math.isnan(channel.last_v + channel.held_v + channel.next_v):
            echo_v += abs(volts)
            watching += 1
    if abs(drop_v) > screen.spike_a * screen.rated_ohm and echo_v < 0.1 * abs(drop_v) * watching:
        screen.held_a, drop_v = (screen.last_a + next_a) / 2, 0.0
        screen.faults |= SPIKES
    largest_a = max(abs(screen.last_a), abs(screen.held_a), abs(next_a))
    charging_v = largest_a * abs(next_s - screen.last_s) / screen.rated_f
    allowed_v = 10 * abs(drop_v) + 2 * charging_v
    share = 0.5
    if abs(next_a - screen.last_a) > screen.spike_a:
        share = min(max((screen.held_a - screen.last_a) / (next_a - screen.last_a), 0.0), 1.0)
    for index in range(channels.size):
        channel = channels[index]
        volts = abs(excursion(channel.last_v, channel.held_v, channel.next_v))
        between_v = channel.last_v + share * (channel.next_v - channel.last_v)
        if not math.isnan(between_v) and not volts <= channel.spike_v + allowed_v:
            channel.held_v = between_v
            channel.faults |= SPIKES
