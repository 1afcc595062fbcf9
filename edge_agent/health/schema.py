"""The one definition of the health document, the events and the smaller MQTT payloads.

They are plain dicts. mypy checks each use against these types, and `json_schema` turns them into
docs/health.schema.json: the text under a key is its description, and its name gives its unit.
A key that is not required may be missing from a document that another release stored.
Building the classes would slow every command's start, so import them under TYPE_CHECKING only.
"""

from typing import Annotated, Literal, NotRequired, TypedDict

from msgspec import Meta

from edge_agent.health.names import Ending, ForecastBasis, MechanismName, Mode, Quantity, StateName

_ALARMS = """over_voltage over_temperature imbalance high_leakage estimate_stale cell_shorted
cell_open cell_reversed wrong_units current_sign sensor_open sensor_stuck sensor_clipped
current_bypass sensor_gain poor_fit sensor_skew sensor_spikes clock_fault sample_gap
temperature_missing replace_soon fast_ageing reserve_low holdup_short no_data store_corrupt
store_reset store_unwritable outbox_overflow"""

Alarm = Annotated[str, Meta(pattern="^[a-z_]+$", examples=_ALARMS.split())]
"""The name of an alarm. The examples are all that this release has; alarms.md explains them."""
Amount = Annotated[float, Meta(ge=0)]
Percent = Annotated[float, Meta(ge=0, le=100)]
Count = Annotated[int, Meta(ge=0)]
Ordinal = Annotated[int, Meta(ge=1)]
Interval = Annotated[list[float], Meta(min_length=2, max_length=2)]
Words = Annotated[str, Meta(min_length=1)]
_DAY = r"^\d{4}-\d\d-\d\d"
Date = Annotated[str, Meta(pattern=_DAY + "$", extra_json_schema={"format": "date"})]
Time = Annotated[
    str, Meta(pattern=_DAY + r"T\d\d:\d\d:\d\dZ$", extra_json_schema={"format": "date-time"})
]


class Reference(TypedDict):
    capacitance_f: float
    """The reference capacitance."""
    esr_ohm: float
    """The reference ESR."""


class EndOfLife(TypedDict):
    capacitance_f: float
    """The lowest capacitance."""
    esr_ohm: float
    """The highest ESR."""


class MeasuringChain(TypedDict):
    summary: str
    """The findings in plain words."""
    voltage_refresh_s: float | None
    """How often a voltage that repeats itself, or is interpolated, is refreshed."""
    current_refresh_s: float | None
    """The same for the current."""
    delay_s: float
    """How late the voltage is; negative if the current is late."""
    smoothing_s: float
    """The time constant of the voltage's filter; negative if it is the current's."""
    batched_stamps: bool
    """Whether the timestamps come in batches, and the samples are spaced evenly instead."""


class Pulse(TypedDict):
    current_a: float
    """Its current, negative for a discharge."""
    duration_s: float
    """Its length."""


class SampleCounts(TypedDict):
    used: Count
    """Those that were accepted."""
    skipped: Count
    """Those that were garbled, absurd or out of order."""


class ModelSpectrum(TypedDict):
    frequency_hz: list[float | None]
    """The frequencies."""
    real_ohm: list[float | None]
    """The real part at each."""
    imag_ohm: list[float | None]
    """The imaginary part at each, negative for a capacitor."""


class CapacitanceCurve(TypedDict):
    voltage_v: list[float | None]
    """From 0.4 of rated voltage to rated."""
    capacitance_f: list[float | None]
    """The capacitance at each."""


class StressTotals(TypedDict):
    hours: float
    """The time with usable samples."""
    rated_hours: float
    """The time at rated voltage and the endurance test's temperature that would age it as much. In
    a module, the most stressed cell's.
    """
    delivered_ah: float
    """The charge delivered."""
    full_cycles: float
    """That charge as discharges from rated voltage to half of it."""


class Head(TypedDict):
    """What a document and its events begin with."""

    schema: Literal[1]
    """The version of this layout."""
    id: Annotated[str, Meta(min_length=1, max_length=128)]
    """The agent's id, as in its MQTT topics."""
    seq: Ordinal
    """Rises by one for each document, across restarts."""
    run_id: NotRequired[str | None]
    """Random, and new at each start of the agent. With seq it tells a repeat from a number that was
    used again. Null for a log.
    """
    time: Time | None
    """When the document was made, in UTC. Null for a log without dates or a clock that is not set.
    """
    elapsed_s: Amount
    """Time on the samples' clock since the first sample."""


class VerdictKeys(TypedDict):
    state: StateName
    """The verdict. A module has its worst cell's."""
    reason: Words
    """Why, in plain words. For people: the wording may change."""
    soh_percent: Percent | None
    """State of health: 100 at the reference, 0 at the first limit. The worse of capacitance and ESR
    counts.
    """


class EstimateKeys(TypedDict):
    capacitance_f: Annotated[float, Meta(gt=0)] | None
    """What an IEC 62391-1 constant-current discharge would read at 25 °C."""
    capacitance_interval_f: Interval | None
    """The 95% interval of capacitance_f, low end first."""
    esr_ohm: float | None
    """The real part of the impedance at 0.1 Hz (a setting), 0.75 of rated voltage and 25 °C, less
    the wiring.
    """
    esr_interval_ohm: Interval | None
    """The 95% interval of esr_ohm, low end first."""
    fractional_order: float | None
    """Minus the slope of log |Im Z| against log f, from 10 to 100 mHz. An ideal capacitor has 1."""


class Condition(VerdictKeys, EstimateKeys):
    """What is said of a module and of each of its cells alike."""


class YardstickKeys(TypedDict, total=False):
    reference: Reference
    """The values that count as 100% health: rated, or a baseline."""
    limits: EndOfLife
    """The values at which life ends."""


class CellFigures(Condition, total=False):
    capacitance_ratio: float | None
    """capacitance_f over this cell's own reference: its rating or its baseline."""
    esr_ratio: float | None
    """esr_ohm over this cell's own reference."""
    voltage_v: float | None


class CellHealth(CellFigures, total=False):
    """One cell of a module. Each key means what it does at the top level, for this cell."""

    remaining_h: Amount | None
    fitted_at_s: Amount
    """The elapsed_s at which it took another cell's place. Absent for an original cell."""


class CellDetails(CellFigures, YardstickKeys):
    """An item of `Monitor.cells()`."""

    estimate_age_s: NotRequired[Amount | None]


class BaselineKeys(TypedDict):
    """An item of what `Monitor.set_baseline()` gives."""

    capacitance_f: float | None
    esr_ohm: float | None


class CapabilityKeys(TypedDict, total=False):
    esr_now_ohm: float | None
    """The ESR at the present temperature, which is what limits power now."""
    usable_energy_j: Amount | None
    """The energy stored above the cut-off voltage, which is half of rated unless it is set. Losses
    in the ESR are not taken off.
    """
    soc_percent: Percent | None
    """State of charge: usable_energy_j as a share of that at rated voltage."""
    peak_power_w: Amount | None
    """The power into a matched load now, V²/4R, or less if that would go below a cut-off voltage
    that is set.
    """
    holdup_s: Amount | None
    """How long the configured load can be carried from now, losses included. Null without a
    [load].
    """


class CurveKeys(TypedDict, total=False):
    spectrum: ModelSpectrum | None
    """The fitted model's impedance from 10 mHz to 1 Hz. Outside what the load has shown, this and
    capacitance_curve follow the prior.
    """
    capacitance_curve: CapacitanceCurve | None
    """The fitted capacitance at 10 mHz against voltage."""


class Health(Condition, CapabilityKeys, YardstickKeys, CurveKeys):
    """What `Monitor.health()` gives."""

    elapsed_s: Amount
    """Time on the samples' clock since the first sample."""
    estimate_age_s: Amount | None
    """Time since a load last renewed the estimate. In a module, the oldest cell's."""
    voltage_v: float | None
    """The latest voltage. This and the other readings are null while no usable samples arrive."""
    current_a: float | None
    """The latest current, positive while charging."""
    temperature_c: float | None
    """The latest temperature."""
    alarms: Annotated[list[Alarm], Meta(extra_json_schema={"uniqueItems": True})]
    """The alarms that are raised."""
    cells: list[CellHealth]
    """One for each measured cell voltage, in order. Empty if only one voltage is measured."""
    alarm_reasons: NotRequired[dict[str, str]]
    """The cause of each raised alarm in plain words, under its name."""
    weakest_cell: NotRequired[Ordinal | None]
    """The cell in the worst health, counted from 1."""
    temperature_corrected: NotRequired[bool]
    """Whether a temperature is measured, so that the figures are referred to 25 °C."""
    leakage_a: NotRequired[float | None]
    """The leakage current, from the fall of voltage in a long rest. In a module, the highest
    cell's.
    """
    test_pulse: NotRequired[Pulse | None]
    """A constant-current pulse that would give or renew an estimate. It moves the voltage by 8% of
    rated, or 25% for a first verdict. Null unless the estimate is stale, contested or unknown, and
    while a failed cell or a faulty sensor makes the voltage doubtful.
    """
    samples: NotRequired[SampleCounts]
    """Counts of samples so far."""
    measuring_chain: NotRequired[MeasuringChain | None]
    """What has been learnt of how voltage and current are read. Null while they are fresh,
    simultaneous and evenly stamped.
    """
    device: NotRequired[dict[str, float | None]]
    """Figures that the sensor works out itself, as an LTC3350 does. Each name ends in its unit."""


class PowerKeys(TypedDict, total=False):
    mode: Mode | None
    """What the module is doing, as on the topic power. Null for a log, unless load.shutdown_s or
    load.required_s is set.
    """
    runtime_s: Amount | None
    """Time to load.cutoff_v at the load being measured. Null unless discharging."""
    holdup_full_s: Amount | None
    """Hold-up time at the configured load, from the usual full charge."""
    holdup_short_h: Amount | None
    """Time until the forecast expects holdup_full_s to fall below load.required_s."""
    holdup_short_by: Date | None
    """The date of that, in UTC."""


class LifeKeys(TypedDict, total=False):
    remaining_h: Amount | None
    """The median forecast of remaining life, on the samples' clock. A module's ends with its first
    cell's.
    """
    remaining_interval_h: Interval | None
    """The 90% interval of remaining_h, low end first."""
    limited_by: Quantity | None
    """The limit that will be reached first."""
    forecast_basis: ForecastBasis | None
    """What remaining_h rests on. Null if there is no forecast."""
    forecast_reason: str
    """What the forecast rests on, or why there is none, in plain words."""


class ForecastKeys(LifeKeys, total=False):
    replace_by: Date | None
    """The date of the low end of remaining_interval_h."""
    mechanism: MechanismName | None
    """How the cell is ageing, as far as estimates in service can tell."""
    mechanism_reason: str
    """The evidence for the mechanism, or why none is named, in plain words."""
    fast_ageing_cells: list[Ordinal]
    """The cells that age faster than their neighbours, counted from 1."""


class AgeingKeys(ForecastKeys, total=False):
    stress: StressTotals
    """What the cell has been through while it was monitored."""


class Document(Head, Health, PowerKeys, AgeingKeys):
    """What capwatch publishes on the topics health and backlog, and prints with --json. A figure
    that is not known is null. With several cells, the top-level figures are those of the cells in
    series. Keys and alarms may be added, so ignore those that you do not know. Events are under
    $defs/event.
    """


class HealthPayload(Document):
    """A document as it may be sent."""

    abridged: NotRequired[bool]
    """True on the topic health if cells and curves were left out to fit a broker's packet limit."""


class StateEvent(Head):
    kind: Literal["state"]
    """state: the verdict changed."""
    reason: Words
    state: StateName
    """For the kind state: the new verdict."""
    previous: StateName
    """For the kind state: the verdict before."""


class AlarmEvent(Head):
    kind: Literal["alarm"]
    """alarm: one was raised or cleared."""
    reason: Words
    alarm: Alarm
    """For the kind alarm: which one."""
    active: bool
    """For the kind alarm: true if it was raised, false if it was cleared."""


class NoticeEvent(Head):
    kind: Literal["notice"]
    """notice: anything else, such as a new baseline."""
    reason: Words


class OutageKeys(TypedDict):
    kind: Literal["outage"]
    """outage: the module has carried the load."""
    reason: Words
    started: str | None
    """For the kind outage: when it began, in UTC."""
    duration_s: float
    """For the kind outage: how long it lasted, as far as is known."""
    energy_j: float
    """For the kind outage: the energy drawn."""
    lowest_v: float
    """For the kind outage: the lowest voltage."""
    margin_s: float | None
    """For the kind outage: the runtime that was left."""
    was_low: bool
    """For the kind outage: whether reserve_low was raised."""
    ended_by: Ending
    """For the kind outage: the supply came back, the agent was stopped, or the host lost power."""
    host_died: bool
    """For the kind outage: whether it ended in a power cut."""


class OutageEvent(Head, OutageKeys):
    pass


Event = StateEvent | AlarmEvent | NoticeEvent | OutageEvent
"""What capwatch publishes on the topic event. The first six keys are those of the document that it
goes with.
"""


class SummaryPayload(TypedDict):
    """What capwatch publishes on the topic summary. Keys mean what they do in the document."""

    seq: Ordinal
    state: StateName
    soh_percent: Percent | None
    capacitance_f: float | None
    esr_ohm: float | None
    weakest_cell: Ordinal | None
    remaining_h: Amount | None
    alarm_count: Count
    """How many alarms are raised."""


class LiveKeys(TypedDict):
    mode: Mode
    """What the module is doing; unknown while there are no usable readings."""
    voltage_v: float | None
    current_a: float | None
    soc_percent: Percent | None
    runtime_s: Amount | None


class PowerPayload(LiveKeys):
    """What capwatch publishes on the topic power."""

    low: bool
    """Whether the cautious end of runtime_s is below load.shutdown_s."""


# For tables of keys. Each is held against `Document` where a table is used.
NumberKey = Literal[
    "soh_percent", "capacitance_f", "esr_ohm", "fractional_order", "estimate_age_s",
    "voltage_v", "current_a", "temperature_c", "leakage_a", "remaining_h",
    "esr_now_ohm", "usable_energy_j", "soc_percent", "peak_power_w",
    "holdup_s", "runtime_s", "holdup_full_s", "holdup_short_h",
]  # fmt: skip
IntervalKey = Literal["capacitance_interval_f", "esr_interval_ohm", "remaining_interval_h"]
