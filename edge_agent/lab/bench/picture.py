"""Draws how a bench result was constructed."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from edge_agent.lab.bench.cycle import Cycle
from edge_agent.lab.bench.measurement import Measurement
from edge_agent.lab.bench.trace import Trace
from edge_agent.lab.plotting import new_figure, plain, save_figure

_MOST_POINTS = 20_000


def draw(result: Measurement, path: str | Path, title: str = "") -> None:
    """The cycle that gives the result, a close-up, and the trend if there are several cycles."""
    trace, (whole, close) = result.trace, (result.cycles[k] for k in result.chosen)
    panels = 2 + (len(result.cycles) > 2)
    figure, axes = new_figure(1, panels, (5.0 * panels, 4.0))
    margin_s = 0.05 * (whole.end_s - whole.start_s)
    end_s = max(whole.end_s, *(mark.time_s[-1] for mark in whole.marks))
    _construction(axes[0], trace, whole, (whole.start_s - margin_s, end_s + margin_s))
    axes[0].set_title(f"Cycle {result.chosen[0] + 1}: {_figure(whole.capacitance_f, 1, 'F')}")
    axes[0].legend()
    if close.close_up_s:
        _construction(axes[1], trace, close, close.close_up_s)
        axes[1].set_title(f"Close-up: {_figure(close.esr_ohm, 1e3, 'mΩ')}")
    else:
        part = _thinned(trace.between(whole.start_s, whole.end_s))
        axes[1].plot(trace.voltage_v[part], trace.current_a[part])
        axes[1].set(xlabel="Voltage (V)", ylabel="Current (A)", title="Current against voltage")
    if panels > 2:
        _trend(axes[2], result.cycles)
    figure.suptitle(plain(f"{title} ({result.method})" if title else result.method))
    save_figure(figure, path)


def _construction(axis: Any, trace: Trace, cycle: Cycle, span_s: tuple[float, float]) -> None:
    part = _thinned(trace.between(*span_s))
    volts = trace.voltage_v[part]
    axis.plot(trace.time_s[part] - cycle.start_s, volts, color="0.55", label="measured")
    for mark in cycle.marks:
        times = [time_s - cycle.start_s for time_s in mark.time_s]
        axis.plot(times, mark.voltage_v, "o--", markersize=4, label=mark.label)
    axis.set(xlabel="Time from the cycle's start (s)", ylabel="Voltage (V)")
    axis.set_xlim(*(time_s - cycle.start_s for time_s in span_s))
    if volts.size and (margin_v := 0.1 * (volts.max() - volts.min())):
        axis.set_ylim(volts.min() - margin_v, volts.max() + margin_v)


def _trend(axis: Any, cycles: list[Cycle]) -> None:
    numbers = range(1, len(cycles) + 1)
    axis.plot(numbers, [cycle.capacitance_f for cycle in cycles], ".-")
    axis.set(xlabel="Cycle", title="Each cycle")
    axis.set_ylabel("Capacitance (F)", color="C0")
    axis.locator_params(axis="x", integer=True)
    if any(cycle.esr_ohm for cycle in cycles):
        right = axis.twinx()
        right.plot(numbers, [cycle.esr_ohm and 1e3 * cycle.esr_ohm for cycle in cycles], "C1.-")
        right.set_ylabel("ESR (mΩ)", color="C1")


def _thinned(part: slice) -> slice:
    return slice(part.start, part.stop, 1 + (part.stop - part.start) // _MOST_POINTS)


def _figure(value: float | None, scale: float, unit: str) -> str:
    return "no figure" if value is None else f"{scale * value:.4g} {unit}"
