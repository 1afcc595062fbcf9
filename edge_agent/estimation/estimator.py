"""Owns the records of the signal path, and calls its two kernels: samples in, figures out."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from edge_agent.config.file import Config
from edge_agent.estimation.model import make_setup
from hw.source import Block
from kernels import signal_path, tuning
from kernels.alignment.chain import CHAINS, Chain
from kernels.alignment.points import Knot, Point
from kernels.alignment.refresh import Refresh
from kernels.alignment.trial import Trial
from kernels.arrays import Complexes, Floats
from kernels.estimator import columns as at
from kernels.estimator.figures import Estimate, vague_interval
from kernels.estimator.learning import Work
from kernels.estimator.posterior import Posterior
from kernels.estimator.regressors import ROW, ModeBank
from kernels.estimator.tracking import Track
from kernels.intake.clock import Clock
from kernels.intake.frames import Frame, Intake, Mean, Meter
from kernels.intake.limits import Limit
from kernels.intake.samples import take_samples
from kernels.intake.thermometers import Temperature, Thermometer
from kernels.records import Table, columns, table
from kernels.screening.current import Excitation
from kernels.screening.rails import CurrentSensor
from kernels.screening.voltage import Screen
from kernels.settings import Setup
from kernels.signal_path import Scratch, State
from kernels.usage import Usage

_NOT_CLIPPED, _NOT_BYPASSED = np.zeros(0, bool), np.zeros((0, 0), bool)


class Figures(NamedTuple):
    """One cell's `Estimate`, or a module's. NaN where a figure is not known."""

    capacitance_f: float
    capacitance_low_f: float
    capacitance_high_f: float
    esr_ohm: float
    esr_low_ohm: float
    esr_high_ohm: float
    contested: bool

    def filled_from(self, earlier: Figures, rated_f: float, rated_ohm: float) -> Figures:
        """With each figure that is not known taken from `earlier`, but not its confidence."""
        farads, ohms = self[:3], self[3:6]
        if math.isnan(self.capacitance_f):
            farads = vague_interval(0.0, tuning.WIDEST_CAPACITANCE, earlier.capacitance_f, rated_f)
        if math.isnan(self.esr_ohm):
            ohms = vague_interval(0.0, tuning.WIDEST_ESR, earlier.esr_ohm, rated_ohm)
        return Figures(*farads, *ohms, self.contested)


@dataclass(frozen=True, slots=True)
class Readings:
    """The newest usable sample. NaN where it is not known."""

    voltage_v: Floats  # for each cell
    current_a: float
    temperature_c: float  # the mean of the thermometers


def _new_state(setups: Table[Setup], cells: int) -> State:
    setup = setups[0]
    window = max(round(tuning.WINDOW_S / setup.frame_s), tuning.WINDOW_FRAMES)
    frames = window + round(tuning.CARRIED_S / setup.frame_s) + 4
    sensors, posteriors = table(CurrentSensor, 1), table(Posterior, 2 * cells)
    sensors[0].rails_a[:] = sensors[0].plateaus_a[:] = math.nan
    columns(posteriors)["capacitance_f"] = math.nan
    columns(posteriors)["scale_ohm"] = setup.rated_ohm
    columns(posteriors)["scale_per_f"] = 1 / setup.rated_f
    return State(
        setups=setups,
        intakes=table(Intake, 1),
        channels=table(Meter, cells + 1),
        temperatures=table(Temperature, cells),
        frames=table(Frame, frames),
        readings=table(Mean, frames * (cells + 1)),
        refreshes=table(Refresh, cells + 1),
        chains=table(Chain, cells),
        sensors=sensors,
        loads=table(Excitation, 1),
        screens=table(Screen, cells),
        banks=table(ModeBank, cells),
        tracks=table(Track, cells),
        posteriors=posteriors,
        estimates=table(Estimate, cells),
        usages=table(Usage, cells),
        faults=np.zeros(cells, np.int64),
        findings=np.zeros(cells, np.int64),
    )


class Estimator:
    def __init__(self, config: Config, cells: int) -> None:
        self.cells = cells
        self.state = _new_state(make_setup(config), cells)
        self.clocks, self.thermometers = table(Clock, 1), table(Thermometer, 0)
        frames = self.state.frames.size
        self._scratch = Scratch(
            table(Frame, frames),
            np.zeros(frames, bool),
            np.zeros(frames),
            table(Knot, frames),
            table(Point, frames),
            np.zeros((frames, ROW)),
            table(Trial, CHAINS),
            table(Work, 1),
            table(Posterior, 2),
        )
        self._bind()

    def fork(self) -> Self:
        """A copy that can go on by itself."""
        other = copy.copy(self)
        other.state = State._make(columns(rows).copy() for rows in self.state)
        other.clocks, other.thermometers = copy.copy(self.clocks), copy.copy(self.thermometers)
        other._bind()
        return other

    def _bind(self) -> None:
        state = self.state
        self._intake = (
            state.setups, self.clocks, state.intakes, state.channels, self.thermometers,
            state.frames, state.readings,
        )  # fmt: skip

    def use_thermometers(self, count: int) -> None:
        if count != self.thermometers.size:
            self.thermometers = table(Thermometer, count)
            self._bind()

    def take(self, block: Block, start: int, until_s: float, limits: Table[Limit]) -> int:
        """Returns the row to go on from if it stopped early, else USED_UP or MISFIT."""
        if block.skew_s is not None:
            block.check()
            if block.voltage_v.shape[1] == self.cells:
                columns(self.state.channels)["skew_s"][:-1] = block.skew_s
        return take_samples.call(
            *self._intake, limits, block.time_s, block.voltage_v, block.current_a,
            block.temperature_c, _NOT_CLIPPED if block.clipped is None else block.clipped,
            _NOT_BYPASSED if block.bypassed is None else block.bypassed, start, until_s,
        )  # fmt: skip

    @property
    def is_full(self) -> bool:
        return bool(columns(self.state.intakes)["full"][0])

    @property
    def has_enough(self) -> bool:
        """Whether the window could be judged now, though it is not full."""
        intake = self.state.intakes[0]
        return bool(intake.count - intake.first >= 2 * tuning.LEAST_POINTS)

    def close_window(self) -> tuple[int, int]:
        """Returns the bits of `kernels.faults`, and those of `kernels.estimator.learning`."""
        return signal_path.take_window.call(self.state, self._scratch, self.thermometers)

    def forget(self, cell: int) -> None:
        """Start one cell afresh. Its wiring, and so its measuring chain, stays."""
        state, new = self.state, _new_state(self.state.setups, 1)
        state.screens[cell], state.banks[cell] = new.screens[0], new.banks[0]
        state.tracks[cell], state.estimates[cell] = new.tracks[0], new.estimates[0]
        state.posteriors[2 * cell] = state.posteriors[2 * cell + 1] = new.posteriors[0]
        state.screens[cell].done_s = self.elapsed_s

    @property
    def elapsed_s(self) -> float:
        return float(columns(self.clocks)["elapsed_s"][0])

    def figures(self) -> list[Figures]:
        return list(map(Figures._make, columns(self.state.estimates).tolist()))

    @property
    def is_sound(self) -> bool:
        """Whether the readings can be acted on, as far as the last window showed."""
        screens = columns(self.state.screens)
        return not (screens["standing"].any() or (screens["frozen"]["stuck_v"] > -np.inf).any())

    def readings(self) -> Readings:
        clock, channels = self.clocks[0], columns(self.state.channels)
        oldest_s = clock.elapsed_s - tuning.LONGEST_REFRESH_S - clock.usual_step_s
        values = np.where(channels["last_s"] >= oldest_s, channels["last"], math.nan)
        oldest_s -= tuning.THERMOMETER_PATIENCE_S
        sensors = columns(self.thermometers)[["median_c", "median_s"]].tolist()
        known = [
            celsius for celsius, at_s in sensors if at_s >= oldest_s and not math.isnan(celsius)
        ]
        return Readings(
            values[:-1], float(values[-1]), sum(known) / len(known) if known else math.nan
        )

    def impedance_ohm(self, frequency_hz: Floats) -> Complexes:
        """(cells, frequencies), at 0.75 UR and 25 °C."""
        s = 2j * math.pi * frequency_hz
        times_s = self.state.setups[0].times_s[: at.ELASTANCE, None]
        responses = np.vstack((1 / (1 + s * times_s), 1 / s))
        return columns(self.state.posteriors)["theta"][::2, : at.BANK] @ responses

    def elastance_terms(self) -> Floats:
        """(cells, 4): 1/C at 10 mHz is a cubic in u = V/UR - 0.75."""
        accepted = columns(self.state.posteriors)[::2]
        return np.column_stack(
            (accepted["scale_per_f"], accepted["theta"][:, at.SLOPE : at.BEND + 1])
        )

    def esr_ratios(self) -> Floats:
        """Each cell's ESR at its temperature, as a multiple of that at 25 °C."""
        ratios = np.empty(self.cells)
        signal_path.esr_ratios(self.state, ratios)
        return ratios
