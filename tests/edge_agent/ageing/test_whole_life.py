"""The real agent and a real broker, over the life of a simulated cell."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from hw.simulator import Simulator
from tests.support.broker import Broker, wait_for
from tests.support.command import capwatch
from tests.support.rig import TOPIC, Site

CELL = {"rated_f": 350, "rated_ohm": 0.0024, "rated_v": 2.5}
# Stress wears it out in about three days.
PLANT = {"rate_hz": 2, "temperature_c": 45, "ageing": 250, "speed": 0}


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    """The agent is stopped and started again on the way, and the commands are asked then."""
    folder, cell = tmp_path_factory.mktemp("life"), Simulator(**PLANT)
    found = SimpleNamespace(truth=[])

    def run_until(site, farads):
        with site.running() as source:
            while cell.truth().capacitance_f > farads:
                source.feed(cell.take(1800))
                found.truth.append((cell.truth().capacitance_f, cell.time_s / 3600))
            site.until(lambda health: health["elapsed_s"] > cell.time_s - 1900)

    with Broker(folder) as broker:
        heard = broker.subscribe()
        mqtt = {"url": broker.url, "interval_s": 1800, "no_data_after_s": 3600}
        with Site(folder, cell=CELL, mqtt=mqtt, ageing={"lead_time_h": 10}) as site:
            run_until(site, 300)
            found.midway = site.health()
            found.forecast = capwatch("forecast", "--config", site.path, "--json").json
            found.text = capwatch("forecast", "--config", site.path, "--at-temperature", 35).out
            found.diagnosis = capwatch("diagnose", "--config", site.path, "--json").json
            run_until(site, 275)
            wait_for(lambda: '"end_of_life"' in "".join(heard.payloads(TOPIC + "health")))
            found.last = capwatch(
                "forecast", "--config", site.path, "--at-voltage", 2, "--json"
            ).json
            found.events = site.events()
        sent = heard.documents(TOPIC + "health") + heard.documents(TOPIC + "backlog")
    found.documents = sorted(sent, key=lambda document: document["seq"])
    found.end_h = np.interp(280, *np.array(found.truth[::-1]).T)
    return found


def forecasts(life, start, stop):
    """The foreseen end and its interval, as shares of the true life, between two such shares."""
    rows = [
        d["elapsed_s"] / 3600 + np.array([0, d["remaining_h"], *d["remaining_interval_h"]])
        for d in life.documents
        if start <= d["elapsed_s"] / 3600 / life.end_h < stop
    ]
    return np.array(rows)[:, 1:] / life.end_h


def test_the_forecasts_close_in_on_the_true_end(life):
    stages = [forecasts(life, *stage) for stage in pairwise((0.4, 0.6, 0.8, 0.97))]
    errors = [np.abs(stage[:, 0] - 1).max() for stage in stages]
    widths = [np.mean(stage[:, 2] - stage[:, 1]) for stage in stages]
    assert errors[0] < 0.2
    assert errors[2] < 0.03
    assert widths == sorted(widths, reverse=True)
    assert np.mean([low <= 1 <= high for _, low, high in np.vstack(stages)]) >= 0.8


def test_there_is_no_forecast_during_burn_in(life):
    early = [d for d in life.documents if d["elapsed_s"] / 3600 < 0.15 * life.end_h]
    assert len(early) > 5
    assert all(d["remaining_h"] is None and d["forecast_reason"] for d in early)


def test_the_alarm_comes_once_and_in_time(life):
    (event,) = [event for event in life.events if event.get("alarm") == "replace_soon"]
    assert event["active"]
    assert 10 <= life.end_h - event["elapsed_s"] / 3600 < 25


def test_at_the_end_nothing_is_left(life):
    last = life.documents[-1]
    assert (last["state"], last["remaining_h"]) == ("end_of_life", 0)
    assert (last["limited_by"], last["mechanism"]) == ("capacitance", "mixed")
    assert life.last["remaining_h"] == life.last["what_if"]["remaining_h"] == 0


def test_the_commands_read_the_agents_store(life):
    assert life.forecast["remaining_h"] == pytest.approx(life.midway["remaining_h"], rel=0.1)
    bands = life.forecast["stress"]["bands"]
    hours = sum(band["hours"] for band in bands)
    assert hours == pytest.approx(life.midway["elapsed_s"] / 3600, rel=0.02)
    assert {tuple(band["temperature_c"]) for band in bands} == {(40, 50)}
    assert "full cycles" in life.text
    assert "40 to 50 °C" in life.text
    assert life.diagnosis["mechanism"] == life.midway["mechanism"] == "mixed"
