"""Screening of the thermometers, and each channel's temperature."""

from __future__ import annotations

import math

from kernels.arrays import Floats, Record, Records
from kernels.jit import part
from kernels.window import NO_TEMPERATURE

_POSSIBLE_C = (-70.0, 160.0)
_PATIENCE_S = 30.0


@part
def read_thermometers(thermometers: Records, temperature_c: Floats, row: int) -> float:
    """Take the median of each one's last three readings. Returns the highest, or NaN."""
    highest_c = math.nan
    for index in range(thermometers.size):
        sensor, new_c = thermometers[index], temperature_c[row, index]
        if not _POSSIBLE_C[0] <= new_c <= _POSSIBLE_C[1]:
            sensor.celsius = math.nan
            continue
        if math.isnan(sensor.old_c):
            sensor.older_c = sensor.old_c = new_c
        low_c, high_c = min(sensor.older_c, sensor.old_c), max(sensor.older_c, sensor.old_c)
        sensor.celsius = min(max(new_c, low_c), high_c)
        sensor.older_c, sensor.old_c = sensor.old_c, new_c
        sensor.sum_c += sensor.celsius
        sensor.readings += 1
        if not sensor.celsius <= highest_c:
            highest_c = sensor.celsius
    return highest_c


@part
def _mean_c(thermometers: Records, start: int, stop: int) -> float:
    total_c = readings = 0.0
    for index in range(start, stop):
        total_c += thermometers[index].sum_c
        readings += thermometers[index].readings
    return total_c / readings if readings else math.nan


@part
def assign_temperatures(screen: Record, channels: Records, thermometers: Records) -> None:
    """Spread the thermometers evenly along the string. The others stand in for a dead one."""
    count = thermometers.size
    for index in range(channels.size):
        channel = channels[index]
        if count == 0:
            channel.celsius, channel.celsius_age_s = math.nan, 0.0
            continue
        start = index * count // channels.size
        celsius = _mean_c(thermometers, start, max(start + 1, (index + 1) * count // channels.size))
        if math.isnan(celsius):
            celsius = _mean_c(thermometers, 0, count)
        if math.isnan(celsius):
            channel.celsius_age_s += screen.span_s
            if channel.celsius_age_s > _PATIENCE_S:
                screen.faults |= NO_TEMPERATURE
        else:
            channel.celsius, channel.celsius_age_s = celsius, 0.0
    for index in range(count):
        thermometers[index].sum_c = thermometers[index].readings = 0.0
