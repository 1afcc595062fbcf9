"""Each ordinary imperfection of a site, with the right figures, verdict and alarms."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from edge_agent import Estimation, Monitor, Ratings
from hw.plant import duty
from hw.plant.cell import Cell
from hw.source import Block
from tests.support import sites
from tests.support.cells import RATINGS, Run, assert_near, later, rows, simulator

WITHOUT_ESR = {"slow_log", "no_thermometer", "chopped"}  # each has tests of its own
# The errors allowed in capacitance and ESR, where they are above 3% and 5%.
WIDER = dict.fromkeys(("smoothed_voltage", "smoothed_current", "smoothed_both"), (0.03, 0.3))
WIDER |= dict.fromkeys(("late_voltage", "late_current"), (0.03, 0.08))  # half a step of delay / RC
WIDER |= {
    "held_current": (0.03, 0.1),
    "held_voltage": (0.03, 0.1),
    "sparse_thermometer": (0.03, 0.2),
    "pulsating": (0.03, 0.1),
    "interpolated_current": (0.03, 0.3),
}


@pytest.mark.parametrize("wear", sites.WEARS)
@pytest.mark.parametrize("kind", sorted(set(sites.KINDS) - WITHOUT_ESR))
def test_one_imperfection(kind, wear):
    found = sites.score(sites.draw([*kind.encode(), len(wear)], [kind], wear, "drive", 20))
    assert not (found.false_verdict or found.false_alarms or found.forgot)
    # With a high ESR the test passes 0.8 UR at once, where the fast pores decide.
    allowed = np.add(WIDER.get(kind, (0.03, 0.05)), (0.01 * (wear == "high ESR"), 0))
    assert (np.abs(found.errors) < allowed).all()
    assert found.decided or (kind in WIDER and not kind.startswith("late"))


@pytest.mark.parametrize("wear", sites.WEARS)
@pytest.mark.parametrize(
    ("duty_name", "kinds"),
    [
        ("radio", []),
        ("radio", ["dips"]),
        ("radio", ["glitches"]),
        ("cycling", []),
        ("cranking", ["wandering_zero"]),
        ("cranking", ["hum"]),
        ("ups", ["hum"]),
        ("lifting", ["hum"]),
    ],
)
def test_other_duties(duty_name, kinds, wear):
    found = sites.score(sites.draw([*duty_name.encode(), len(wear)], kinds, wear, duty_name))
    assert found.decided and not (found.false_verdict or found.false_alarms or found.forgot)
    assert (np.abs(found.errors) < 0.1).all()


@pytest.mark.parametrize("wear", sites.WEARS)
def test_a_load_that_never_steps_gives_both_figures_but_cannot_tell_a_high_esr_from_a_lag(wear):
    logs = (sites.draw([*b"gusts", len(wear), k], [], wear, "gusts") for k in range(20))
    found = sites.score(next(log for log in logs if np.prod(log.truth) > 1))
    assert not (found.false_verdict or found.false_alarms or found.forgot)
    assert found.held == found.stated and np.abs(found.errors).max() < 0.05
    assert found.decided or wear == "high ESR"


def test_nor_can_it_show_an_esr_that_half_a_seconds_lag_would_feign():
    log = sites.draw([*b"gusts", 7], [], "healthy", "gusts")
    *_, last = log.documents()
    assert np.prod(log.truth) < 0.5
    assert last["capacitance_f"] == pytest.approx(log.truth[0], rel=0.02)
    assert (last["state"], last["esr_ohm"]) == ("unknown", None)


@pytest.mark.parametrize(
    ("seed", "kinds"),
    [
        pytest.param(1016, ["dips"], id="dips that hide each other are no bypass"),
        pytest.param(1042, ["dips"], id="nor an open wire"),
        pytest.param(4524, ["glitches"], id="a trickle beside bursts is no bypass"),
        pytest.param(4345, ["ripple", "rounded"], id="a rounded ripple is not clipped"),
        pytest.param(1466, ["smoothed_voltage"], id="a load's first second earns no verdict"),
        pytest.param(23888, ["rounded"], id="one odd burst is not clipped"),
        pytest.param(21384, ["clipping"], id="a window at the limit is not frozen"),
        pytest.param(20122, ["bypass"], id="an ESR that is too high screens out no burst"),
        pytest.param(21616, ["whole_seconds"], id="what leaves charge behind is no spike"),
        pytest.param(25658, ["blanks"], id="a blank at a step is no skew"),
        pytest.param(23803, ["hum", "rounded"], id="nor is hum between loads"),
        pytest.param(24831, ["hum", "late_current"], id="hum in the current is no charge"),
        pytest.param(60097, ["hum", "no_thermometer"], id="hum on a steady load is no ESR"),
        pytest.param(60982, ["hum"], id="windows that fit nothing bear out no change"),
        pytest.param(71512, ["bypass"], id="a sensor stays blamed while it misses the bursts"),
        pytest.param(101005, ["bypass", "gaps"], id="missed bursts hardly show in 1/C"),
        pytest.param(102573, ["bypass", "glitches"], id="nor does current missed one way in full"),
        pytest.param(26013, ["dead_zone", "gaps"], id="a first guess cannot change gain"),
        pytest.param(20415, ["held_current", "no_thermometer"], id="a missed pulse is no bypass"),
        pytest.param(22256, ["batched_stamps"], id="one aliased start earns no verdict"),
        pytest.param(260627, ["frequent_kicks", "smoothed_current"], id="a kick is no edge"),
        pytest.param(111492, ["smoothed_current"], id="a filter that outlasts bursts is no wear"),
        pytest.param(113842, ["bypass"], id="nor are missed gusts"),
        pytest.param(111424, ["held_voltage"], id="a burst that one channel misses is no spike"),
        pytest.param(133407, ["glitches", "smoothed_both"], id="a glitch undoes no filter"),
        pytest.param(151064, ["smoothed_current"], id="what undoing a mean leaves is no kick"),
        pytest.param(154507, ["late_current", "sparse_thermometer"], id="a new chain waits"),
        pytest.param(152070, ["clipping"], id="the one burst that is not clipped blames nothing"),
        pytest.param(162851, ["dips", "frequent_kicks"], id="kicks are not the voltage's noise"),
        pytest.param(173031, ["frequent_kicks", "smoothed_voltage"], id="kicks drag no ESR down"),
        pytest.param(170119, ["drifting_voltage", "failed_reads"], id="a ripple hides once"),
        pytest.param(171765, ["bypass", "late_voltage"], id="nor does that start set the ESR"),
        pytest.param(192003, ["blanks", "clipping"], id="a blank at the limit is not frozen"),
        pytest.param(193371, ["blanks", "clipping"], id="nor in a drive"),
        pytest.param(1285, ["no_thermometer", "slow_log"], id="a slow log gives no ESR"),
    ],
)
def test_what_looks_like_a_fault(seed, kinds):
    found = sites.score(sites.draw(seed, kinds))
    assert not (found.false_verdict or found.false_alarms)
    assert np.isnan(found.errors[1]) == ("slow_log" in kinds)


@pytest.mark.parametrize(
    ("seed", "kinds", "duty_name"),
    [
        pytest.param(24500, ["ripple"], None, id="a fast pore is no skew"),
        pytest.param(183815, ["bypass", "smoothed_current"], None, id="a bypass retimes no past"),
        pytest.param(505184, ["bypass", "late_current"], "cycling", id="nor with a late current"),
        pytest.param(503286, ["ripple", "smoothed_current"], "radio", id="the first short pulse"),
        pytest.param(
            263449, ["failed_reads", "smoothed_both"], None, id="a failed read is no edge"
        ),
        pytest.param(505481, ["frequent_kicks", "smoothed_both"], "cycling", id="a kicked edge"),
    ],
)
def test_a_doubtful_chain_widens_the_intervals_and_misleads_no_verdict(seed, kinds, duty_name):
    found = sites.score(sites.draw(seed, kinds, duty_name=duty_name))
    assert not (found.false_verdict or found.false_alarms)
    assert found.held > 0.95 * found.stated


@pytest.mark.parametrize(
    ("seed", "kind", "errors"),
    [
        pytest.param(20173, "noisy_current", (0.15, 0.15), id="noise adds no farads"),
        pytest.param(20031, "wrong_zero", (0.02, 0.02), id="a large offset is learnt"),
        pytest.param(20136, "wrong_zero", (0.02, 0.02), id="and is no change of gain"),
        pytest.param(20028, "chopped", (0.03, 0.2), id="a chopped current passes no worn cell"),
        pytest.param(20051, "chopped", (0.15, 0.15), id="nor does it blame the sensor's gain"),
        pytest.param(24, "averaged_noise", (0.15, 0.15), id="the peaks of noise are no spikes"),
        pytest.param(20135, "deadband", (0.02, 0.15), id="a deadband hides a part of each step"),
    ],
)
def test_what_makes_a_cell_look_better_is_taken_out_or_stated(seed, kind, errors):
    found = sites.score(sites.draw(seed, [kind]))
    assert not (found.false_verdict or found.false_alarms)
    assert found.held > 0.95 * found.stated and (np.abs(found.errors) < errors).all()


@pytest.mark.parametrize("restart_every", [0, 7])
@pytest.mark.parametrize(
    ("seed", "kinds"),
    [
        (230901, ["auto_ranged", "pulsating"]),
        (231977, ["pulsating", "wrong_zero"]),
        (233215, ["batched_stamps", "chopped"]),
    ],
)
def test_bursts_whose_charge_is_miscounted_pass_no_worn_cell(seed, kinds, restart_every):
    log = sites.draw(seed, kinds)
    log.restart_every = restart_every
    *_, last = documents = list(log.documents())
    assert (log.duty, log.wear) == ("radio", "low capacitance")
    assert "good" not in {each["state"] for each in documents}
    assert last["capacitance_interval_f"][0] < log.truth[0] < last["capacitance_f"]


@pytest.mark.parametrize("seed", [92, 145])
def test_loads_that_contradict_one_another_earn_no_verdict_even_after_a_restart(seed):
    """The current misses most of each burst, and now and then a few bursts agree by chance."""
    log = sites.draw(seed, ["interpolated_current"])
    log.i = log.i.round(3 - int(np.floor(np.log10(log.peak_a))))  # which hides the interpolation
    log.restart_every = 20
    documents = list(log.documents())
    assert {each["state"] for each in documents} == {"unknown"}
    assert not any("sensor_gain" in each["alarms"] for each in documents)
    assert any(each["reason"].startswith("the loads contradict") for each in documents)


def test_two_odd_windows_do_not_outweigh_minutes_of_sound_units():
    assert not sites.score(sites.draw(257, ["interpolated_current"])).false_alarms


def test_noise_behind_a_filter_passes_no_worn_cell():
    found = sites.score(sites.draw(43, ["averaged_noise"]))
    assert found.decided and not (found.false_verdict or found.false_alarms)
    assert (np.abs(found.errors) < 0.1).all()


def test_a_glimpse_of_the_first_load_blames_no_cell():
    found = sites.score(sites.draw(2386, ["held_voltage"]))
    assert found.decided and not found.false_verdict


def test_a_current_that_is_too_chopped_for_a_verdict_is_named():
    *_, last = sites.draw(20059, ["chopped"]).documents()
    assert (last["state"], last["esr_ohm"]) == ("unknown", None)
    assert last["reason"].startswith("the current is too noisy or chopped")


def test_a_lag_that_a_smooth_load_hides_does_not_pass_for_capacitance():
    found = sites.score(sites.draw(180508, ["late_current"]))
    assert found.held > 0.95 * found.stated and np.abs(found.errors).max() < 0.03


@pytest.mark.parametrize(
    ("seed", "kinds"),
    [(601632, ["wandering_zero"]), (601049, ["failed_reads", "no_thermometer"]), (600224, [])],
)
def test_bursts_that_fall_between_the_samples_give_no_wrong_figure(seed, kinds):
    log = sites.draw(seed, kinds, rate_hz=1)
    found, (*_, last) = sites.score(log), log.documents()
    assert log.duty == "radio" and not (found.false_verdict or found.false_alarms)
    assert found.held >= 0.95 * found.stated
    assert last["reason"] == "the samples are 1 s apart, too far to show this load"


@pytest.mark.parametrize("rest_s", [2, 62])
def test_one_clean_pulse_at_the_end_of_a_log_is_enough(rest_s):
    time_s = np.arange(0, rest_s + 7, 0.01)
    amps = -3.0 * (time_s > rest_s)
    volts = 2.6 + np.cumsum(amps) * 0.01 / 16 + 0.03 * amps
    monitor = Monitor(Ratings(25, 0.025, 2.7))
    monitor.feed(time_s, volts + np.random.default_rng(0).normal(0, 1e-4, time_s.size), amps)
    assert monitor.health()["state"] == "end_of_life"


@pytest.mark.parametrize("rate_hz", [0.9, 0.97, 1.03, 1.2])
def test_whole_seconds_at_about_one_sample_each(rate_hz):
    found = sites.score(sites.draw(1, ["whole_seconds"], "healthy", "drive", rate_hz))
    assert not (found.false_verdict or found.false_alarms)
    assert (np.abs(found.errors) < (0.02, 0.12)).all()


def fine_log(seconds=600, **settings):
    """At 200 Hz, to be spoilt and then sampled at 20 Hz."""
    cell = simulator(rate_hz=200, **settings)
    return cell, cell.take(seconds)


def sampled(block, volts=None, amps=None):
    volts = block.voltage_v if volts is None else volts
    amps = block.current_a if amps is None else amps
    return rows(Block.of(block.time_s, volts, amps, block.temperature_c), slice(300, None, 10))


def test_the_chain_is_named_and_kept_across_a_restart():
    cell, block = fine_log()
    block = sampled(block, np.roll(block.voltage_v, 60, 0))
    block.voltage_v[:] = block.voltage_v[np.arange(len(block)) // 10 * 10]
    run = Run(rows(block, slice(9000)))
    chain = run.last["measuring_chain"]
    assert chain["summary"].startswith("the voltage is refreshed every 0.5 s, and is 0.")
    assert chain["delay_s"] + chain["smoothing_s"] == pytest.approx(0.3, abs=0.06)
    assert_near(run.last, cell.truth(), (1, 8))
    restarted = Monitor(RATINGS)
    restarted.restore(run.monitor.snapshot())
    assert restarted.health()["measuring_chain"] == chain
    restarted.feed_block(rows(block, slice(9000, None)))
    assert_near(restarted.health(), cell.truth(), (1, 8))


@pytest.mark.parametrize("mean_s", [0.4, 0.7, 1.0])
def test_a_running_mean_of_the_current_is_found(mean_s):
    cell, block = fine_log()
    count = round(200 * mean_s)
    run = Run(
        sampled(block, amps=np.convolve(block.current_a, np.ones(count) / count)[: len(block)])
    )
    chain = run.last["measuring_chain"]
    assert chain["delay_s"] + chain["smoothing_s"] == pytest.approx(-mean_s / 2, abs=0.06)
    assert (run.states, run.alarms) == (["good"], {"sensor_skew"})
    assert_near(run.last, cell.truth(), (1, 8))


@pytest.mark.parametrize("mean_s", [0.5, 0.75, 1.0])
def test_a_running_mean_of_the_voltage_is_found(mean_s):
    cell, block = fine_log()
    count, x = round(200 * mean_s), block.voltage_v
    run = Run(sampled(block, x[0] + lfilter(np.ones(count), count, x - x[0], 0)))
    chain = run.last["measuring_chain"]
    assert chain["summary"].startswith("the voltage is averaged over")
    assert chain["delay_s"] + chain["smoothing_s"] == pytest.approx(mean_s / 2, abs=0.04)
    assert (run.states, run.alarms) == (["good"], {"sensor_skew"})
    assert_near(run.last, cell.truth(), (1, 5))


def test_rows_that_hold_the_voltage_and_the_current_in_turn():
    cell = simulator(rate_hz=20)
    block = cell.take(600)
    block.voltage_v[::2], block.current_a[1::2] = np.nan, np.nan
    run = Run(block)
    assert (run.states, run.alarms, run.last["measuring_chain"]) == (["good"], set(), None)
    assert_near(run.last, cell.truth(), (1, 2))


@pytest.mark.parametrize("channel", ["volts", "amps"])
@pytest.mark.parametrize("time_s", [0.15, 0.4, 0.65])
@pytest.mark.parametrize(("esr_ratio", "state"), [(1, "good"), (2.7, "end_of_life")])
def test_a_filter_is_told_from_a_pore(channel, time_s, esr_ratio, state):
    cell, block = fine_log(esr_ratio=esr_ratio)
    x, gain = block.voltage_v if channel == "volts" else block.current_a, 1 / (200 * time_s)
    run = Run(sampled(block, **{channel: x[0] + lfilter([gain], [1, gain - 1], x - x[0], 0)}))
    assert_near(run.last, cell.truth(), (2, 10))
    assert run.last["state"] == state and ("good" in run.states) == (state == "good")


def test_a_slower_filter_would_need_a_pore_of_negative_resistance():
    cell, block = fine_log(esr_ratio=0.5)
    x, gain = block.voltage_v, 1 / (200 * 0.7 * np.prod(cell.truth()[:2]))
    last = Run(sampled(block, x[0] + lfilter([gain], [1, gain - 1], x - x[0], 0))).last
    low_ohm, high_ohm = last["esr_interval_ohm"]
    assert low_ohm < cell.truth()[1] < high_ohm < 1.8 * cell.truth()[1]


def test_a_filter_that_hides_the_ohmic_drop_leaves_the_esr_vague():
    """Its time constant is ESR times capacitance, so a slower one would hide a higher ESR."""
    cell, block = fine_log(esr_ratio=0.6)
    x, gain = block.voltage_v, 1 / (200 * np.prod(cell.truth()[:2]))
    last = Run(sampled(block, x[0] + lfilter([gain], [1, gain - 1], x - x[0], 0))).last
    low_ohm, high_ohm = last["esr_interval_ohm"]
    assert low_ohm < cell.truth()[1] and 1.5 * cell.truth()[1] < high_ohm


def test_a_released_snapshot_keeps_its_estimate():
    parts = np.load(Path(__file__).with_name("snapshot_format_1.npz"))
    monitor = Monitor(RATINGS)
    monitor.restore({name: part.tobytes() for name, part in parts.items()})
    cell = simulator(capacitance_ratio=0.9, rate_hz=10, seed=5)
    assert_near(monitor.health(), cell.truth(), (0.5, 1))
    monitor.feed_block(cell.take(300))
    assert_near(monitor.health(), cell.truth(), (0.5, 1))
    assert (monitor.state, monitor.alarms) == ("good", [])


@pytest.mark.parametrize("number", [2, 3, 4, 5, 6])
def test_a_snapshot_of_an_earlier_format_keeps_its_chain(number):
    parts = np.load(Path(__file__).with_name(f"snapshot_format_{number}.npz"))
    monitor, (cell, block) = Monitor(RATINGS), fine_log(100)
    monitor.restore({name: part.tobytes() for name, part in parts.items()})
    for _ in range(2):
        assert monitor.health()["measuring_chain"]["delay_s"] == pytest.approx(0.3, abs=0.03)
        assert_near(monitor.health(), cell.truth(), (1, 4))
        monitor.feed_block(sampled(block, np.roll(block.voltage_v, 60, 0)))


def test_a_plain_site_has_nothing_to_say_of_its_chain():
    assert Run(simulator().take(300)).last["measuring_chain"] is None


def test_a_chain_that_changes_is_no_change_of_the_cell():
    cell, block = fine_log(1500)
    volts = np.where(block.time_s[:, None] > 700, np.roll(block.voltage_v, 80, 0), block.voltage_v)
    run = Run(sampled(block, volts))
    assert not {"degraded", "end_of_life"} & set(run.states)
    assert run.last["measuring_chain"]["delay_s"] == pytest.approx(0.4, abs=0.06)
    assert_near(run.last, cell.truth(), (1, 8))


def test_many_alike_cells_tell_a_filter_from_a_pore_no_better_than_one():
    _, block = fine_log(25, cells=12, esr_ratio=0.6)
    x, gain = block.voltage_v, 1 / (200 * 0.5)
    cells = Run(sampled(block, x[0] + lfilter([gain], [1, gain - 1], x - x[0], 0))).last["cells"]
    first, last = (np.divide(*cells[k]["esr_interval_ohm"]) for k in (0, -1))
    assert last == pytest.approx(first, rel=0.1)


def test_a_module_whose_cells_are_scanned_in_turn():
    module, block = fine_log(cells=6, esr_ratio=(1, 1, 1, 1, 2.6, 1))
    scanned = np.arange(len(block))[:, None] - 20 * np.arange(6)  # one cell each 0.1 s
    read_at = np.maximum(scanned // 120 * 120 + 20 * np.arange(6), 0)
    run = Run(sampled(block, np.take_along_axis(block.voltage_v, read_at, 0)))
    for index, cell in enumerate(run.last["cells"]):
        assert_near(cell, module.truth(index), (1, 8))
    assert (run.states, run.last["weakest_cell"]) == (["end_of_life"], 5)
    assert not run.alarms - {"imbalance", "sensor_skew"}


def test_a_module_whose_cells_are_each_read_later():
    module, block = fine_log(cells=5)
    volts = np.column_stack([np.roll(v, 30 * k) for k, v in enumerate(block.voltage_v.T)])
    last = Run(sampled(block, volts)).last
    for index, cell in enumerate(last["cells"]):
        assert_near(cell, module.truth(index), (1, 8))
    assert "the cells are read up to 0.6" in last["measuring_chain"]["summary"]


@pytest.mark.parametrize("after_gap", [False, True])
def test_a_cell_that_has_just_been_charged_is_not_blamed(after_gap):
    cell = simulator(narrow_pores=0.04, start_v=0.3, rate_hz=10, current_offset_a=0.0)
    cell.load(duty.steps([(10, 0), (20, 33), (5, 0), (600, -0.1)]))
    before, _ = cell.take(10), cell.take(21)
    run = Run(*[before] * after_gap, cell.take(600))
    assert not {"degraded", "end_of_life"} & set(run.states)
    cell.load(duty.drive(Cell(), 30, np.random.default_rng(1)))
    assert_near(run.feed(cell.take(400)).last, cell.truth(), (1.5, 3))
    assert (run.states, run.alarms - {"sample_gap"}) == (["good"], set())


@pytest.mark.parametrize("length", [1, 2, 3])
@pytest.mark.parametrize(("volts", "amps"), [(0, 25), (-0.002, 2), (-2, 0), (0.05, 0)])
def test_a_glitch_anywhere_moves_nothing(volts, amps, length):
    cell = simulator(rate_hz=10, duty="steps", steps=((4.03, -20), (4.03, 20)) * 20 + ((1e3, 0),))
    block = cell.take(500)
    clean = Run(block).last
    for row in range(3300, 5000, 99):  # so that they fall at every place in a window
        block.voltage_v[row : row + length] += volts
        block.current_a[row : row + length] += amps
    run = Run(block)
    assert run.states == ["good"] and run.alarms <= {"sensor_spikes"}
    for key in ("capacitance_interval_f", "esr_interval_ohm"):
        assert run.last[key] == pytest.approx(clean[key], rel=0.002)


@pytest.mark.parametrize("seed", range(3))
def test_an_engines_ripple_is_no_spike(seed):
    found = sites.score(sites.draw(seed, [], "healthy", "cranking"))
    assert found.decided and not (found.false_alarms or found.false_verdict)


@pytest.mark.parametrize("period_s", [12, 35])
def test_a_load_that_is_one_sine_does_not_wear_the_estimate_away(period_s):
    cell, time_s = simulator(esr_ratio=3.2, rate_hz=20, noise=0.4), np.arange(0, 1500, 0.05)
    cell.load(duty.profile(time_s, -20 * np.sin(2 * np.pi * time_s / period_s)))
    run = Run(cell.take(1500))
    assert "good" not in run.states
    assert_near(run.last, cell.truth(), (6, 20))


@pytest.mark.parametrize("seed", [1003, 1070, 1238, 1275])
def test_hum_between_short_bursts_passes_for_neither_pores_nor_resistance(seed):
    found = sites.score(sites.draw(seed, ["hum"], duty_name="radio"))
    assert not (found.false_verdict or found.false_alarms)
    assert (np.abs(found.errors) < 0.15).all()


def test_hum_on_float_charge_starts_no_change():
    cell = simulator(duty="ups", outage_every_s=400)
    block = cell.take(1200)
    beat = 2 * np.pi * 0.03 * block.time_s  # the mains, aliased
    block.voltage_v[:, 0] += 0.004 * np.sin(beat)
    block.current_a[:] += 0.2 * np.sin(beat + 1)
    run = Run(block)
    assert not {"degraded", "end_of_life"} & set(run.states)
    assert run.last["esr_ohm"] == pytest.approx(cell.truth()[1], rel=0.1)


def test_current_that_goes_round_the_sensor_is_named():
    cell = simulator(rate_hz=20)
    block = cell.take(1200)
    block.current_a[(np.abs(block.time_s - 600) < 200) & (block.current_a > 0)] *= 0.5
    run = Run(block)
    assert "current_bypass" in run.alarms and not run.last["alarms"]
    assert not {"degraded", "end_of_life"} & set(run.states)
    assert_near(run.last, cell.truth(), (1, 3))


@pytest.mark.parametrize("seed", range(4))
def test_a_sensor_in_the_loads_lead_is_named(seed):
    cell = simulator(rate_hz=20, seed=seed)
    block = cell.take(1200)
    noise_a = np.random.default_rng(seed).normal(0, 0.02, len(block))
    block.current_a[:] = np.minimum(block.current_a, 0) + noise_a
    run = Run(block)
    assert "current_bypass" in run.alarms and "sensor_clipped" not in run.alarms
    assert not {"degraded", "end_of_life"} & set(run.states)
    assert_near(run.last, cell.truth(), (2, 5))


def test_without_a_thermometer_cold_is_no_wear_unless_the_site_is_known_to_be_warm():
    block = simulator(temperature_c=-20, esr_ratio=1.3, thermometers="none").take(400)
    assert not {"degraded", "end_of_life"} & set(Run(block).states)
    assert Run(block, estimate=Estimation(ambient_c=(15, 30))).states == ["end_of_life"]


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_log_gives_capacitance_and_says_why_it_gives_no_esr(seed):
    log = sites.draw(seed, ["slow_log"], "healthy")
    *_, last = documents = list(log.documents())
    assert last["capacitance_f"] == pytest.approx(log.truth[0], rel=0.1)
    assert (last["state"], last["esr_ohm"]) == ("unknown", None)
    assert last["reason"].startswith("the ESR is not known: the samples are")
    assert not any(each["alarms"] for each in documents)


def test_five_minutes_of_load_that_cannot_be_measured_are_not_good():
    cell = simulator()
    run = Run(cell.take(300))
    block = cell.take(500)
    block.voltage_v[:] = np.nan
    assert run.feed(block).states == ["good", "unknown"]
    assert run.last["capacitance_f"] == pytest.approx(350, rel=0.02)
    assert run.feed(cell.take(200)).last["state"] == "good"


def test_an_end_of_life_that_was_not_confirmed_gives_way():
    cell = simulator(esr_ratio=2.6, capacitance_ratio=0.88)
    run = Run(cell.take(30))
    assert run.states == ["end_of_life"]
    cell.module.change(0, esr_ratio=1.0)
    assert run.feed(cell.take(400)).last["state"] == "good"


@pytest.mark.parametrize(("esr_ratio", "state"), [(1.8, "end_of_life"), (1 / 0.7, "unknown")])
def test_a_change_adds_up_over_short_outages_with_restarts_between(esr_ratio, state):
    """With ESR and 1/C changed alike, it may be the sensor."""
    cell, monitor = simulator(rate_hz=20), Monitor(RATINGS)
    monitor.feed_block(cell.take(600))
    cell.module.change(0, capacitance_ratio=0.7, esr_ratio=esr_ratio)
    for _ in range(5):
        cell.load(duty.steps([(12, 12), (3000, 0)]))
        cell.take(1500)
        cell.load(duty.steps([(3, 0), (12, -12)]))
        parts, monitor = monitor.snapshot(), Monitor(RATINGS)
        monitor.restore(parts)
        block = cell.take(12)
        monitor.feed_block(later(block, -block.time_s[0]))
    assert monitor.health()["state"] == state


@pytest.mark.parametrize("seed", range(3))
def test_a_chargers_taper_is_not_taken_for_a_filter(seed):
    cell = simulator(duty="ups", outage_every_s=450, seed=seed, rate_hz=10)
    low_ohm, high_ohm = Run(cell.take(900)).last["esr_interval_ohm"]
    assert low_ohm < cell.truth()[1] < high_ohm < 1.2 * low_ohm
