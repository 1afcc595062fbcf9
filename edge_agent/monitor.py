"""The public API: give it ratings, feed it arrays, ask it for health."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from edge_agent.config.ageing import Ageing
from edge_agent.config.file import Config
from edge_agent.config.monitor import Alarms, Estimation, Limits, Load, Prior, Ratings
from edge_agent.estimation import snapshot
from edge_agent.estimation.estimator import Estimator, Figures
from edge_agent.health import memory
from edge_agent.health.assessment import Assessment
from edge_agent.health.describe import Description
from edge_agent.health.document import worst_state
from hw.errors import CapwatchError
from hw.source import MAX_CELLS, Block
from kernels.arrays import Floats
from kernels.intake.samples import MISFIT, USED_UP
from kernels.records import columns

if TYPE_CHECKING:
    from edge_agent.health.schema import BaselineKeys, CellDetails, Health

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
        self._estimator, self._assessment = Estimator(self._config, 1), Assessment(self._config, 1)
        self._cells = 0  # not settled until the first sample
        self._shown: dict[int, Figures] = {}
        self._device: Mapping[str, float] = {}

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
        """As `feed`, for the samples of a source."""
        row = self.feed_until(block, 0, math.inf)
        while row >= 0:
            row = self.feed_until(block, row, math.inf)

    def feed_until(self, block: Block, row: int, until_s: float) -> int:
        """Take rows from `row` on, until `elapsed_s` reaches `until_s` or the health may change.

        Returns the row to go on from, or -1 once the block is used up.
        """
        limits = self._assessment.operating.table
        try:
            onward = self._estimator.take(block, row, until_s, limits) if self._cells else MISFIT
        except TypeError:
            block.check()
            raise
        if onward == MISFIT:
            block.check()
            if not 0 <= row <= len(block):
                raise CapwatchError(f"row must lie between 0 and {len(block)}, not {row}")
            if len(block):
                if block.voltage_v.shape[1] != self._cells:
                    self._settle(block.voltage_v.shape[1])
                self._estimator.use_thermometers(block.temperature_c.shape[1])
                return self.feed_until(block, row, until_s)
            onward = USED_UP
        if (block.skipped or block.device) and not row:
            self._estimator.state.intakes[0].skipped += block.skipped
            self._device = block.device or self._device
        if onward >= 0 and self._estimator.is_full:
            _close_window(self._estimator, self._assessment)
        return onward

    def _settle(self, cells: int) -> None:
        if self._cells:
            raise CapwatchError(
                f"the samples have {cells} voltages, but {self._cells} have been followed so far; "
                "for another module, start afresh (capwatch replace)"
            )
        if not 1 <= cells <= MAX_CELLS:
            raise CapwatchError(f"a sample must have 1 to {MAX_CELLS} voltages, not {cells}")
        self._cells = cells
        if cells > 1:
            skipped, baselines = (
                self._estimator.state.intakes[0].skipped,
                self._assessment.baselines,
            )
            self._estimator = Estimator(self._config, cells)
            self._assessment = Assessment(self._config, cells)
            self._estimator.state.intakes[0].skipped = skipped
            self._assessment.set_baselines(self._estimator, baselines * cells)

    def flush(self) -> None:
        """Learn from the last few seconds now, instead of when their window is full."""
        if self._estimator.has_enough:
            _close_window(self._estimator, self._assessment)

    def _latest(self) -> tuple[Estimator, Assessment]:
        """As `flush` would leave them, without changing these."""
        if not self._estimator.has_enough:
            return self._estimator, self._assessment
        estimator, assessment = self._estimator.fork(), self._assessment.fork()
        _close_window(estimator, assessment)
        return estimator, assessment

    def health(self, *, latest: bool = True, live: bool = True) -> Health:
        """The health document, without the keys that the agent adds. Asking changes nothing.

        `latest=False` leaves out the unfinished window, up to 10 s of samples, and is quicker.
        `live=False` gives null for the readings and for what follows from them.
        """
        estimator, assessment = self._latest() if latest else (self._estimator, self._assessment)
        figures = self._never_null(estimator.figures())
        return Description(estimator, assessment, figures, live).module(self._device)

    def cells(self) -> list[CellDetails]:
        """The verdict, figures, reference and limits behind each measured voltage."""
        figures = self._never_null(self._estimator.figures())
        return Description(self._estimator, self._assessment, figures).cells()

    def _never_null(self, figures: list[Figures]) -> list[Figures]:
        """An unfinished window may show a figure that the finished one does not."""
        rated = self._config.cell.channel_f, self._config.cell.channel_ohm
        self._shown = {
            k: new.filled_from(self._shown.get(k, new), *rated) for k, new in enumerate(figures)
        }
        return list(self._shown.values())

    @property
    def state(self) -> str:
        return worst_state(self._assessment.verdicts)

    @property
    def alarms(self) -> list[str]:
        return self._assessment.operating.names() + self._assessment.sensors.names()

    @property
    def elapsed_s(self) -> float:
        """Time on the samples' clock since the first sample."""
        return self._estimator.elapsed_s

    @property
    def samples_used(self) -> int:
        """How many samples have been accepted."""
        return int(self._estimator.state.intakes[0].used)

    @property
    def sample_time_s(self) -> float:
        """The newest accepted sample's own timestamp; NaN before the first."""
        clock = self._estimator.clocks[0]
        return float(clock.stamp_s) if clock.started else math.nan

    def totals(self) -> Totals:
        """The time and stress so far."""
        usages = columns(self._estimator.state.usages)
        return Totals(
            float(usages["seconds"][0]),
            usages["volt_seconds"].copy(),
            float(usages["temperature_seconds"][0]),
            usages["celsius_seconds"].copy(),
            float(usages["delivered_c"][0]) / 3600,
            float(usages["learnt_s"][0]),
            usages["rated_voltage_seconds"].copy(),
        )

    def set_baseline(
        self, capacitance_f: Given = None, esr_ohm: Given = None
    ) -> list[BaselineKeys]:
        """Record the commissioning reference, which `Limits` can choose in place of the ratings.

        Give a number, or one for each measured voltage; a figure left out keeps its baseline. With
        no arguments it is the present estimate. Returns each measured voltage's baseline.
        """
        ratings, old = self._config.cell, self._assessment.baselines
        if capacitance_f is None and esr_ohm is None:
            figures = self._estimator.figures()
            capacitance_f, esr_ohm = (
                [f.capacitance_f for f in figures],
                [f.esr_ohm for f in figures],
            )
            if np.isnan([capacitance_f, esr_ohm]).any() or any(f.contested for f in figures):
                reason = self.health(latest=False)["reason"]
                raise CapwatchError(f"there is no estimate to take as the baseline: {reason}")
        lengths = [np.size(np.asarray(given, object)) for given in (capacitance_f, esr_ohm)]
        cells = self._cells or max(1, *lengths)
        old_f, old_ohm = zip(*old * (cells // len(old)), strict=True)
        farads = _baselines("capacitance_f", capacitance_f, old_f, ratings.channel_f, 4)
        ohms = _baselines("esr_ohm", esr_ohm, old_ohm, ratings.channel_ohm, 50)
        if cells != len(old):
            self._settle(cells)
        self._assessment.set_baselines(self._estimator, list(zip(farads, ohms, strict=True)))
        return [{"capacitance_f": f, "esr_ohm": ohm} for f, ohm in self._assessment.baselines]

    def replace_cell(self, number: int) -> None:
        """Forget one measured voltage's estimate, verdict and baseline. They count from 1."""
        if not 1 <= number <= self._estimator.cells:
            raise CapwatchError(
                f"there is no cell {number}: they count from 1 to {self._estimator.cells}"
            )
        self._shown.pop(number - 1, None)
        self._estimator.forget(number - 1)
        self._assessment.forget(self._estimator, number - 1)

    def snapshot(self) -> dict[str, bytes]:
        """All that has been learnt, as named and versioned parts for `restore`.

        The unfinished window counts, since a power cut may follow.
        """
        estimator, assessment = self._latest()
        return {"monitor": memory.dump(estimator, assessment), "estimate": snapshot.dump(estimator)}

    def restore(self, parts: Mapping[str, bytes]) -> None:
        """Go on from a snapshot. If it is damaged, or of another cell, nothing is changed."""
        if missing := {"monitor", "estimate"} - set(parts):
            raise CapwatchError(f"the saved state is damaged (it lacks the part {min(missing)!r})")
        loaded = memory.load(self._config, parts["monitor"], parts["estimate"])
        (self._estimator, self._assessment), self._shown = loaded, {}
        cells = self._estimator.cells
        self._cells = cells if cells > 1 or self.samples_used else 0


def _close_window(estimator: Estimator, assessment: Assessment) -> None:
    assessment.take_window(estimator, *estimator.close_window())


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
