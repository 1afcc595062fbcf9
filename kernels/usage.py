"""Running totals of what the cells have been through."""

from __future__ import annotations

import math

from kernels.alignment.points import Point
from kernels.jit import part
from kernels.records import Record, Table
from kernels.screening.current import Excitation
from kernels.settings import Setup

_MOST_HALVINGS = 6.0  # so that one wild frame cannot outweigh hours
_STRIDE = 7  # points: the exponential is costly, and its mean is taken over hours


class Usage(Record):
    seconds: float
    temperature_seconds: float
    volt_seconds: float
    rated_voltage_seconds: float
    celsius_seconds: float
    delivered_c: float
    learnt_s: float
    # The last means that could be trusted stand in while the channel is faulty.
    mean_v: float
    mean_pace: float


@part
def note_voltage(setup: Setup, usage: Usage, points: Table[Point], mean_v: float) -> None:
    """The pace of ageing is 1 at rated voltage. It is exponential, so the mean would not do."""
    total, count = 0.0, 0
    for k in range(0, points.size, _STRIDE):
        halvings = (points[k].volts - setup.rated_v) / setup.halving_v
        total, count = total + math.exp(math.log(2) * min(halvings, _MOST_HALVINGS)), count + 1
    usage.mean_v, usage.mean_pace = mean_v, total / max(count, 1)


@part
def add_usage(usage: Usage, load: Excitation, celsius: float, loaded: bool, taught: bool) -> None:
    usage.seconds += load.span_s
    usage.volt_seconds += usage.mean_v * load.span_s
    usage.rated_voltage_seconds += usage.mean_pace * load.span_s
    usage.delivered_c += loaded * load.delivered_c  # at rest, the sensor's offset would add up
    usage.learnt_s += taught * load.span_s
    if not math.isnan(celsius):
        usage.temperature_seconds += load.span_s
        usage.celsius_seconds += celsius * load.span_s
