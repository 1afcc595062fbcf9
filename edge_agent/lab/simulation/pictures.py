"""Draws a simulation beside its measurement, and cover curves."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from edge_agent.lab.plotting import new_figure, plain, save_figure
from edge_agent.lab.simulation.cover import Cover
from edge_agent.lab.simulation.run import Run
from kernels.arrays import Floats

_MOST_POINTS = 4000


def draw_run(run: Run, name: str, path: str | Path) -> None:
    """The voltage, its distance from the measurement or else from the main model, and the load."""
    measured_v, response = run.profile.voltage_v, run.response
    compared = measured_v is not None or bool(run.rivals)
    heights = [3, 2, 1] if compared else [3, 1]
    size_in = (8.0, sum(heights) + 0.5)
    figure, axes = new_figure(len(heights), 1, size_in, sharex=True, height_ratios=heights)
    if measured_v is not None:
        _line(axes[0], run.profile.time_s, measured_v, color="0.75", linewidth=5, label="measured")
    standard_v = response.voltage_v if measured_v is None else measured_v
    for k, (label, one) in enumerate([(name, response), *run.rivals.items()]):
        style = {"color": f"C{k % 10}", "linewidth": 1, "zorder": 3 if k else 4}
        _line(axes[0], one.time_s, one.voltage_v, label=f" {plain(label)}", **style)
        if compared:
            rows = min(one.time_s.size, standard_v.size)
            _line(
                axes[1],
                one.time_s[:rows],
                1e3 * (one.voltage_v[:rows] - standard_v[:rows]),
                **style,
            )
    if compared:
        axes[1].set_ylabel("difference (mV)" if measured_v is None else "error (mV)")
    _line(axes[-1], response.time_s, response.current_a, color="0.2", linewidth=1)
    axes[0].set_ylabel("voltage (V)")
    axes[0].legend(loc="best", fontsize="small")
    axes[-1].set(xlabel="time (s)", ylabel="current (A)")
    save_figure(figure, path)


def draw_cover(cover: Cover, name: str, path: str | Path) -> None:
    figure, (axis,) = new_figure(size_in=(7.0, 4.0))
    axis.semilogx(cover.frequency_hz, cover.highest_v, label="highest")
    axis.semilogx(cover.frequency_hz, cover.lowest_v, label="lowest")
    axis.fill_between(cover.frequency_hz, cover.lowest_v, cover.highest_v, alpha=0.1)
    title = f"{plain(name)}: {cover.amplitude_a:g} A peak, around {cover.around_v:g} V"
    axis.set(title=title, xlabel="frequency (Hz)", ylabel="voltage (V)")
    axis.legend()
    save_figure(figure, path)


def _line(axis: Any, time_s: Floats, values: Floats, **style: Any) -> None:
    """A long trace is drawn by the extremes of each stretch, so that no peak is lost."""
    known = ~np.isnan(values)
    time_s, values = time_s[known], values[known]
    if values.size > 2 * _MOST_POINTS:
        starts = np.arange(0, values.size, 2 * values.size // _MOST_POINTS)
        extremes = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        time_s, values = np.repeat(time_s[starts], 2), np.column_stack(extremes).ravel()
    axis.plot(time_s, values, **style)
