"""The short cut for a run of samples that need no mending, as nearly all do.

A run is taken one column at a time, in loops so small that their state stays in registers. The
tests and the sums are those of a single sample, in the same order, so the result is the same.
"""

from __future__ import annotations

from kernels.arrays import Bools, Floats, Record, Records
from kernels.frames import add_current, add_voltage, is_over
from kernels.jit import inlined
from kernels.samples import cell_volts, excursion, is_possible, is_time, is_usable, is_usual


@inlined
def _count_plain_currents(
    screen: Record, time_s: Floats, current_a: Floats, clipped: Bools, until_s: float
) -> int:
    last_s, held_s, last_a, held_a = screen.last_s, screen.held_s, screen.last_a, screen.held_a
    for row in range(time_s.size):
        next_s, next_a, elapsed_s = time_s[row], current_a[row], held_s + screen.shift_s
        if is_over(screen, elapsed_s) or elapsed_s >= until_s or (clipped.size and clipped[row]):
            return row
        if not (is_time(next_s) & is_usual(screen, held_s - last_s) & is_possible(screen, next_a)):
            return row
        if not abs(excursion(last_a, held_a, next_a)) <= screen.spike_a:
            return row
        last_s, held_s, last_a, held_a = held_s, next_s, held_a, next_a
    return time_s.size


@inlined
def _count_plain_voltages(
    screen: Record, channel: Record, voltage_v: Floats, index: int, count: int
) -> int:
    last_v, held_v = channel.last_v, channel.held_v
    for row in range(count):
        next_v = cell_volts(screen, voltage_v, row, index)
        clean = abs(excursion(last_v, held_v, next_v)) <= channel.spike_v
        if not (clean & is_usable(screen, next_v)):
            return row
        last_v, held_v = held_v, next_v
    return count


@inlined
def take_run(
    screen: Record,
    channels: Records,
    frame: Record,
    time_s: Floats,
    voltage_v: Floats,
    current_a: Floats,
    clipped: Bools,
    until_s: float,
) -> int:
    """Take the leading rows that only add to this frame, and return how many they are.

    The held sample must be a good one, and the frame not the first after a gap.
    """
    count = _count_plain_currents(screen, time_s, current_a, clipped, until_s)
    if count == 0:
        return 0
    for index in range(channels.size):
        count = _count_plain_voltages(screen, channels[index], voltage_v, index, count)
    for row in range(count):
        next_s, next_a, elapsed_s = time_s[row], current_a[row], screen.held_s + screen.shift_s
        step_s, screen.elapsed_s = elapsed_s - screen.elapsed_s, elapsed_s
        add_current(screen, frame, step_s, next_a)
        screen.held_s, screen.held_a = next_s, next_a
    for index in range(channels.size):
        channel = channels[index]
        for row in range(count):
            next_v = cell_volts(screen, voltage_v, row, index)
            add_voltage(channel)
            channel.held_v = next_v
    screen.used += count
    return count
