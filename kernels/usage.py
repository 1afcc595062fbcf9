"""Running totals of what the cells have been through."""

from __future__ import annotations

import math

from kernels.arrays import Records, record_type
from kernels.jit import kernel

USAGE = record_type(
    seconds=float,
    temperature_seconds=float,
    volt_seconds=float,
    celsius_seconds=float,
    delivered_c=float,
    # The last mean that could be trusted stands in while the channel is faulty.
    mean_v=float,
)


@kernel
def add_usage(screens: Records, channels: Records, frames: Records, usages: Records) -> None:
    screen = screens[0]
    delivered_c = 0.0
    if screen.loaded:  # at rest, the sensor's offset would add up to a great deal
        for k in range(1, screen.frames):
            delivered_c += max(-frames[k].current_a, 0.0) * frames[k].span_s
    any_usable = False
    for index in range(channels.size):
        if channels[index].usable:
            usages[index].mean_v, any_usable = channels[index].mean_v, True
    if not any_usable:
        return
    for index in range(channels.size):
        usage, celsius = usages[index], channels[index].celsius
        usage.seconds += screen.span_s
        usage.volt_seconds += usage.mean_v * screen.span_s
        usage.delivered_c += delivered_c
        if not math.isnan(celsius):
            usage.temperature_seconds += screen.span_s
            usage.celsius_seconds += celsius * screen.span_s
