"""Random sites: a cell, a duty, and a measuring chain with ordinary imperfections."""

from dataclasses import dataclass, field

import numpy as np

from edge_agent import Monitor, Ratings
from hw.plant import duty
from hw.plant.cell import Cell
from hw.simulator import Simulator
from tests.support.duties import DUTIES, daylight
from tests.support.imperfections import ANALOGUE, DIGITAL, TRUE_HZ

KINDS = [each.__name__ for each in ANALOGUE | DIGITAL] + ["just_charged", "slow_log"]
WEARS = {  # ranges of capacitance and ESR, as shares of rated
    "healthy": ((0.93, 1.2), (0.6, 1.4)),
    "low capacitance": ((0.6, 0.74), (1.0, 1.6)),
    "high ESR": ((0.9, 1.05), (2.4, 3.5)),
}


@dataclass
class Log:
    """A site's readings."""

    t: np.ndarray
    v: np.ndarray
    i: np.ndarray
    celsius: np.ndarray | None
    ratings: Ratings
    truth: tuple[float, float]
    peak_a: float
    wear: str
    duty: str
    fair_alarms: set = field(default_factory=set)
    restart_every: int = 0  # documents

    def keep(self, rows):
        self.t, self.v, self.i = self.t[rows], self.v[rows], self.i[rows]
        self.celsius = None if self.celsius is None else self.celsius[rows]

    def documents(self, **tables):
        """One for each 10 s, as a subscriber gets them."""
        monitor, start_s = Monitor(self.ratings, **tables), 0.0
        count = min(int(np.ptp(self.t) / 10), self.t.size // 10)
        for number, rows in enumerate(np.array_split(np.arange(self.t.size), count), 1):
            if self.restart_every and number % self.restart_every == 0:
                parts, monitor = monitor.snapshot(), Monitor(self.ratings, **tables)
                monitor.restore(parts)
                start_s = self.t[rows[0]]
            celsius = None if self.celsius is None else self.celsius[rows]
            monitor.feed(self.t[rows] - start_s, self.v[rows], self.i[rows], celsius)
            yield monitor.health()


def draw(seed, kinds, wear=None, duty_name=None, rate_hz=None):
    """The log of a random site with these imperfections, by name."""
    rng = np.random.default_rng(seed)
    wear, duty_name = wear or rng.choice(list(WEARS)), duty_name or rng.choice(list(DUTIES))
    farads, volts = 10 ** rng.uniform(0.7, 3.5), float(rng.choice([2.5, 2.7, 3.0]))
    ratings = Ratings(farads, 10 ** rng.uniform(-0.5, 0.25) / farads, volts)
    slow, cold = "slow_log" in kinds, any("thermometer" in kind for kind in kinds)
    peak_a = rng.uniform(0.3, 1) * min(0.04 * farads * volts, 0.04 * volts / ratings.rated_ohm)
    charging = "just_charged" in kinds
    cell = Simulator(
        rated_f=farads, rated_ohm=ratings.rated_ohm, rated_v=volts, peak_a=peak_a,
        capacitance_ratio=rng.uniform(*WEARS[wear][0]), esr_ratio=rng.uniform(*WEARS[wear][1]),
        pore_share=rng.uniform(0.15, 0.5), narrow_pores=10 ** rng.uniform(-2.7, -1.5),
        capacitance_rise=rng.uniform(1.1, 1.6), cold_share=abs(rng.normal(0.2, 0.05)),
        temperature_c=rng.uniform(-18, 10) if cold else rng.uniform(15, 35),
        start_v=(0.15 if charging else 0.8) * volts, rate_hz=1 if slow else TRUE_HZ, noise=0,
        seed=int(rng.integers(1 << 30)),
    )  # fmt: skip
    truth = cell.truth()[:2]
    if charging:
        cell.load(duty.steps([(30, 0.65 * truth[0] * volts / 30), (1e3, 0)]))
        cell.take(rng.uniform(30.5, 35))
    load = daylight if slow else DUTIES[duty_name]
    cell.load(load(Cell(truth[0], truth[1], volts), peak_a, rng))
    block = cell.take(14400 if slow else 900)
    log = Log(
        block.time_s - block.time_s[0], block.voltage_v[:, 0], block.current_a,
        block.temperature_c[:, 0], ratings, truth, np.abs(block.current_a).max(), str(wear),
        "daylight" if slow else str(duty_name),
    )  # fmt: skip
    _spoil(log, ANALOGUE, kinds, rng)
    drawn_hz = 1 / rng.uniform(10, 60) if slow else rng.choice([5, 10, 10, 20, 50])
    _sample(log, rate_hz or drawn_hz, rng)
    _spoil(log, DIGITAL, kinds, rng)
    return log


def _spoil(log, imperfections, kinds, rng):
    for imperfection, alarms in imperfections.items():
        if imperfection.__name__ in kinds:
            imperfection(log, rng)
            log.fair_alarms |= alarms


def _sample(log, rate_hz, rng):
    """By a 16-bit monitor whose range suits the load, from some way into the duty."""
    t = np.arange(rng.uniform(0, 5), log.t[-1], 1 / rate_hz)
    v, i, log.celsius = (np.interp(t, log.t, x) for x in (log.v, log.i, log.celsius))
    log.t, log.v = t, np.round((v + rng.normal(0, 2e-4, t.size)) / 2e-4) * 2e-4
    log.i = i + 1.5 * log.peak_a * rng.normal(1e-3, 5e-4, t.size)


@dataclass
class Score:
    false_verdict: bool  # at any time: a healthy cell called worn, or a worn one good
    false_alarms: set
    decided: bool  # the last state is the true one
    stated: int  # intervals
    held: int
    forgot: bool  # a figure went back to null
    errors: np.ndarray  # of the last figures, as shares


def score(log):
    documents = list(log.documents())
    states, last = {each["state"] for each in documents}, documents[-1]
    healthy, stated, held, forgot = log.wear == "healthy", 0, 0, False
    for true, key in zip(log.truth, ("capacitance_interval_f", "esr_interval_ohm"), strict=True):
        known = [each[key] is not None for each in documents]
        stated, forgot = stated + sum(known), forgot or known != sorted(known)
        held += sum(each[key][0] <= true <= each[key][1] for each in documents if each[key])
    return Score(
        bool(states & ({"degraded", "end_of_life"} if healthy else {"good"})),
        {alarm for each in documents for alarm in each["alarms"]} - log.fair_alarms,
        last["state"] == ("good" if healthy else "end_of_life"),
        stated,
        held,
        forgot,
        np.array([last["capacitance_f"], last["esr_ohm"]], float) / log.truth - 1,
    )
