import time

import numpy as np
import pytest

from hw.errors import CapwatchError
from hw.plant import duty
from hw.registry import open_source
from hw.simulator import Simulator
from hw.source import EndOfSamples
from tests.support.terminal import collect, joined

QUIET = {"noise": 0, "leakage_a_per_f": 0}


@pytest.mark.parametrize("ratings", [(350, 2.4e-3, 2.5), (3000, 0.29e-3, 2.7), (25, 0.025, 3.0)])
def test_a_discharge_reads_the_capacitance_that_was_asked_for(ratings):
    farads, ohms, volts = ratings
    amps = 0.04 * farads * volts
    simulator = Simulator(
        rated_f=farads, rated_ohm=ohms, rated_v=volts, capacitance_ratio=0.85, esr_ratio=1.3,
        duty="steps", steps=[[30, -amps]], start_v=volts, noise=0,
    )  # fmt: skip
    block = simulator.take(18)
    high_s, low_s = np.interp([-0.8, -0.4], -block.voltage_v[:, 0] / volts, block.time_s)
    assert amps * (low_s - high_s) / (0.4 * volts) == pytest.approx(0.85 * farads, rel=2e-4)
    assert simulator.truth()[:2] == pytest.approx((0.85 * farads, 1.3 * ohms), rel=1e-4)


def impedance(hertz, **settings):
    simulator = Simulator(rate_hz=200 * hertz, **QUIET, **settings)
    time_s = np.arange(4001) / (200 * hertz)
    simulator.load(duty.profile(time_s, 0.1 * np.cos(2 * np.pi * hertz * time_s)))
    block = simulator.take(20 / hertz).after(3000)
    wave = np.exp(-2j * np.pi * hertz * block.time_s)
    return (block.voltage_v[:, 0] @ wave) / (block.current_a @ wave), simulator.truth()


def test_sine_waves_read_the_true_esr_and_order():
    (fast, truth), (slow, _) = impedance(0.1, narrow_pores=0.03), impedance(0.01, narrow_pores=0.03)
    assert fast.real == pytest.approx(truth.esr_ohm, rel=2e-3)
    assert np.log10(slow.imag / fast.imag) == pytest.approx(truth.fractional_order, abs=1e-3)
    assert truth.fractional_order == pytest.approx(0.97, abs=0.01)


def test_the_pores_follow_de_levie():
    ohms = impedance(5, narrow_pores=0, capacitance_rise=1)[0]
    pore_ohm, s = 3 * 0.35 * 0.0024, 2j * np.pi * 5
    exact = 0.65 * 0.0024 + np.sqrt(pore_ohm / (s * 350)) / np.tanh(np.sqrt(s * 350 * pore_ohm))
    assert (ohms.real, ohms.imag) == pytest.approx((exact.real, exact.imag), rel=0.02)


def test_cold_raises_the_esr_and_voltage_the_capacitance():
    warm, cold = impedance(0.1)[0], impedance(0.1, temperature_c=-20)[0]
    assert cold.real / warm.real == pytest.approx(1 + 0.2 * np.expm1(0.035 * 45), rel=0.03)
    empty, full = impedance(0.01, start_v=0)[0], impedance(0.01, start_v=2.5)[0]
    assert empty.imag / full.imag == pytest.approx(1.35, rel=0.01)


def test_the_sample_rate_does_not_change_the_cell():
    fine, coarse = (Simulator(rate_hz=rate, noise=0).take(200) for rate in (1000, 1))
    assert coarse.voltage_v == pytest.approx(fine.voltage_v[::1000], abs=2e-4)


def test_samples_do_not_depend_on_how_they_are_read():
    settings = {"rate_hz": 10, "cells": 2, "spread": 0.03, "life_s": 2e4, "self_heating_c": 9}
    whole, parts = Simulator(**settings).take(1500), Simulator(**settings)
    pieces = joined([parts.take(seconds) for seconds in (0.1, 0, 7.9, 992, 500)])
    assert np.array_equal(whole.voltage_v, pieces.voltage_v)
    assert np.array_equal(whole.current_a, pieces.current_a)
    assert not np.array_equal(whole.current_a, Simulator(**settings, seed=2).take(1500).current_a)


def test_a_drive_stays_in_its_window_for_days():
    volts = joined(list(Simulator(rate_hz=0.2, leakage_a_per_f=2e-5).blocks(2 * 86400))).voltage_v
    assert 0.4 < volts.min() / 2.5 < 0.6 and 0.85 < volts[-5000:].max() / 2.5 < 1


def test_a_ups_floats_and_gives_constant_power():
    block = Simulator(duty="ups", cells=2, rate_hz=10, noise=0).take(600)
    volts = block.voltage_v.sum(axis=1)
    watts = (volts * block.current_a)[block.current_a < -1][2:-2]
    assert volts.max() == pytest.approx(4.6) and volts[-1] == pytest.approx(4.6)
    assert len(watts) > 100 and watts == pytest.approx(-2 * 0.4 * 35 * 2.3, rel=0.01)


def test_leakage_and_balancing_resistors_drain_a_resting_cell():
    plain = {"duty": "rest", "rate_hz": 0.1, "noise": 0, "narrow_pores": 0, "capacitance_rise": 1}
    block = Simulator(**plain, cells=2, leakage_a_per_f=[0, 1e-4], balancing_ohm=100).take(3610)
    siemens = np.array([0.01, 0.01 + 1e-4 * 350 / 2.5])
    assert block.voltage_v[-1] == pytest.approx(2.25 * np.exp(-3600 * siemens / 350), rel=1e-3)


def wear_after_a_day(**settings):
    simulator = Simulator(duty="ups", outage_every_s=1e9, ageing=500, rate_hz=0.01, **settings)
    simulator.take(86400)
    return simulator.module.wear


def test_life_halves_for_ten_degrees_and_inner_cells_age_first():
    ratio = wear_after_a_day(temperature_c=45) / wear_after_a_day(temperature_c=35)
    assert ratio == pytest.approx(2, rel=0.02)
    outer, inner, _ = wear_after_a_day(cells=3, middle_warmer_c=10, leakage_a_per_f=0)
    assert inner / outer == pytest.approx(2, rel=0.05)


def test_a_set_life_ends_at_the_limits():
    simulator = Simulator(life_s=600, rate_hz=10)
    new = simulator.truth()
    simulator.take(600)
    assert simulator.truth()[:2] == pytest.approx((0.8 * 350, 1.8 * 0.0024), rel=2e-3)
    assert simulator.truth().fractional_order < new.fractional_order - 0.005


def test_one_cell_can_fail_at_once():
    simulator = Simulator(cells=3)
    simulator.module.change(1, esr_ratio=3)
    assert simulator.truth(1).esr_ohm == pytest.approx(3 * 0.0024, rel=1e-4)
    assert simulator.truth()[:2] == pytest.approx((350 / 3, 5 * 0.0024), rel=1e-4)


def test_seasons_and_self_heating():
    year = Simulator(duty="rest", season_c=20, rate_hz=1e-3, **QUIET).take(365 * 86400)
    assert (year.temperature_c.min(), year.temperature_c.max()) == pytest.approx((5, 45), abs=0.01)
    square = {"duty": "steps", "steps": [[2, 35], [2, -35]], "rate_hz": 1, "cold_share": 0}
    assert Simulator(**square, self_heating_c=12).take(5000).temperature_c[-1, 0] == 37


def test_the_sensor_has_noise_steps_and_an_offset():
    block = Simulator(duty="rest", current_offset_a=0.2, current_noise_a=0.05).take(100)
    assert (block.current_a.mean(), block.current_a.std()) == pytest.approx((0.2, 0.05), rel=0.03)
    assert np.diff(np.unique(block.voltage_v)) == pytest.approx(1.25e-3)


def test_as_a_source_it_keeps_pace_and_ends():
    source = open_source({"kind": "simulator", "speed": 20, "duration_s": 6})
    started = time.monotonic()
    assert len(collect(source, 600)) == 600
    assert time.monotonic() - started >= 0.29
    with pytest.raises(EndOfSamples):
        source.read(0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"duty": "steps"}, "goes with steps"),
        ({"cells": 3, "esr_ratio": [1, 2]}, "2 values for 3 cells"),
        ({"duty": "upps"}, "source.duty.*did you mean 'ups'"),
        ({"rated_ohm": 1e-6, "narrow_pores": 0.1}, "lower that"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(CapwatchError, match=message):
        open_source({"kind": "simulator", **settings})
