"""The public API: give it ratings, feed it arrays, ask it for health."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from edge_agent.config.ageing import Ageing
from edge_agent.config.file import Config
from edge_agent.config.monitor import Alarms, Estimation, Limits, Load, Prior, Ratings
from edge_agent.estimation import snapshot
from edge_agent.health import memory
from edge_agent.health.describe import describe, describe_cells
from edge_agent.health.document import number, worst_state
from edge_agent.health.report import Document
from edge_agent.health.watch import Watch
from hw.errors import CapwatchError
from hw.source import MAX_CELLS, Block
from kernels.arrays import Floats

Given = float | Sequence[float] | None


@dataclass(frozen=True, slots=True)
class Totals:
    """Since the cell was first seen. Arrays have one value for each measured voltage."""

    seconds: float  # with usable samples
    volt_seconds: Floats
    temperature_seconds: float  # with a temperature as well
    celsius_seconds: Floats
    delivered_ah: float
    learnt_s: float  # of load that taught the estimator something
    rated_voltage_seconds: Floats  # at rated voltage, that would age the cell as much


class Monitor:
    """Follows one cell or one string of cells. It does no I/O, and is for one thread at a time."""

    def __init__(
        self,
        ratings: Ratings,
        *,
        limits: Limits | None = None,
        estimate: Estimation | None = None,
        prior: Prior | None = None,
        load: Load | None = None,
        alarms: Alarms | None = None,
        ageing: Ageing | None = None,
    ) -> None:
        self._config = Config(
            ratings,
            limits=limits or Limits(),
            estimate=estimate or Estimation(),
            prior=prior or Prior(),
            load=load or Load(),
            alarms=alarms or Alarms(),
            ageing=ageing or Ageing(),
        )
        self._watch = Watch(self._config, 1)
        self._cells = 0  # not settled until the first sample
        self._device: Mapping[str, float] = {}
        self._dumped: tuple[Watch, int, bytes] | None = None

    @classmethod
    def from_config(cls, config: Config) -> Self:
        tables = ("limits", "estimate", "prior", "load", "alarms", "ageing")
        return cls(config.cell, **{name: getattr(config, name) for name in tables})

    def feed(
        self,
        time_s: ArrayLike,
        voltage_v: ArrayLike,
        current_a: ArrayLike,
        temperature_c: ArrayLike | None = None,
    ) -> None:
        """Take any number of samples. A module's voltages have one column for each cell."""
        self.feed_block(Block.of(time_s, voltage_v, current_a, temperature_c))

    def feed_block(self, block: Block) -> None:
        row = self.feed_until(block, 0, math.inf)
        while row >= 0:
            row = self.feed_until(block, row, math.inf)

    def feed_until(self, block: Block, row: int, until_s: float) -> int:
        """Take rows from `row` on, until `elapsed_s` reaches `until_s` or the health may change.

        Returns the row to go on from, or -1 once the block is used up.
        """
        if row == 0:
            if block.voltage_v.shape[1] != self._cells and len(block):
                self._settle(block.voltage_v.shape[1])
            if block.skipped:
                self._watch.screen.states["skipped"] += block.skipped
            self._device = block.device or self._device
        return self._watch.take(block, row, until_s)

    def _settle(self, cells: int) -> None:
        if self._cells:
            raise CapwatchError(
                f"the samples have {cells} voltages, but {self._cells} have been followed so far; "
                "for another module, start afresh (capwatch replace)"
            )
        if not 1 <= cells <= MAX_CELLS:
            raise CapwatchError(f"a sample must have 1 to {MAX_CELLS} voltages, not {cells}")
        old, self._cells = self._watch, cells
        if cells > 1:
            self._watch = Watch(self._config, cells)
            self._watch.screen.states["skipped"] = old.screen["skipped"]
            self._watch.set_baselines(old.baselines * cells)

    def flush(self) -> None:
        """Learn from the last few seconds now, instead of when their window is full."""
        if self._watch.screen.has_enough:
            self._watch.close_window()

    def health(self, *, latest: bool = True, live: bool = True) -> Document:
        """The health document, without `schema`, `id`, `seq` and `time`. Asking changes nothing.

        `latest=False` leaves out the unfinished window, up to 10 s of samples, and is quicker.
        `live=False` gives null for the readings and for what follows from them.
        """
        watch = self._watch
        if latest and watch.screen.has_enough:
            watch = copy.deepcopy(watch, {id(self._config): self._config})
            watch.close_window()
        device = {name: number(value) for name, value in self._device.items()}
        return describe(watch, live) | {"device": device}

    def cells(self) -> list[Document]:
        """The verdict, figures, reference and limits behind each measured voltage."""
        return describe_cells(self._watch)

    @property
    def state(self) -> str:
        return worst_state(self._watch.verdicts)

    @property
    def alarms(self) -> list[str]:
        return self._watch.operating.names() + self._watch.sensors.names()

    @property
    def elapsed_s(self) -> float:
        return self._watch.screen["elapsed_s"]

    @property
    def samples_used(self) -> int:
        return self._watch.screen["used"]

    @property
    def sample_time_s(self) -> float:
        """The newest accepted sample's own timestamp; NaN before the first."""
        screen = self._watch.screen
        return screen["last_s"] if screen["started"] else math.nan

    def totals(self) -> Totals:
        usages = self._watch.usages
        return Totals(
            float(usages["seconds"][0]),
            usages["volt_seconds"].copy(),
            float(usages["temperature_seconds"][0]),
            usages["celsius_seconds"].copy(),
            float(usages["delivered_c"][0]) / 3600,
            float(self._watch.estimator.works["learnt_s"][0]),
            usages["rated_voltage_seconds"].copy(),
        )

    def set_baseline(self, capacitance_f: Given = None, esr_ohm: Given = None) -> list[Document]:
        """Record the commissioning reference, which `Limits` can choose in place of the ratings.

        Give a number, or one for each measured voltage; a figure left out keeps its baseline. With
        no arguments it is the present estimate. Returns each measured voltage's baseline.
        """
        watch, ratings = self._watch, self._config.cell
        if capacitance_f is None and esr_ohm is None:
            figures = watch.estimator.figures
            capacitance_f, esr_ohm = figures["capacitance_f"].tolist(), figures["esr_ohm"].tolist()
            if np.isnan([capacitance_f, esr_ohm]).any() or figures["contested"].any():
                reason = self.health(latest=False)["reason"]
                raise CapwatchError(f"there is no estimate to take as the baseline: {reason}")
        lengths = [np.size(np.asarray(given, object)) for given in (capacitance_f, esr_ohm)]
        if not self._cells and max(lengths) > 1:
            self._settle(max(lengths))
            watch = self._watch
        old_f, old_ohm = zip(*watch.baselines, strict=True)
        farads = _baselines("capacitance_f", capacitance_f, old_f, ratings.channel_f, 4)
        ohms = _baselines("esr_ohm", esr_ohm, old_ohm, ratings.channel_ohm, 50)
        watch.set_baselines(list(zip(farads, ohms, strict=True)))
        return [{"capacitance_f": f, "esr_ohm": ohm} for f, ohm in watch.baselines]

    def snapshot(self) -> dict[str, bytes]:
        """All that has been learnt, as named and versioned parts for `restore`."""
        watch = self._watch
        if self._dumped is None or self._dumped[:2] != (watch, watch.lessons):
            self._dumped = watch, watch.lessons, snapshot.dump(watch.estimator)
        return {"monitor": memory.dump(watch), "estimate": self._dumped[2]}

    def restore(self, parts: Mapping[str, bytes]) -> None:
        """Go on from a snapshot. If it is damaged, or of another cell, nothing is changed."""
        if missing := {"monitor", "estimate"} - set(parts):
            raise CapwatchError(f"the saved state is damaged (it lacks the part {min(missing)!r})")
        self._watch = watch = memory.load(self._config, parts["monitor"], parts["estimate"])
        cells = len(watch.verdicts)
        self._cells = cells if cells > 1 or watch.screen["used"] else 0


def _baselines(
    name: str, given: Given, old: Sequence[float | None], rated: float, factor: float
) -> Sequence[float | None]:
    if given is None:
        return old
    try:
        values = np.broadcast_to(np.asarray(given, float), len(old)).tolist()
    except (TypeError, ValueError):
        raise CapwatchError(
            f"the baseline's {name} must be one number, or one for each of {len(old)} voltages"
        ) from None
    for value in values:
        if not rated / factor <= value <= rated * factor:
            raise CapwatchError(
                f"the baseline's {name} of {value:g} is too far from the rated {rated:g}: "
                "check its unit, and that it is for one measured voltage"
            )
    return values
