from dataclasses import replace

import pytest

from edge_agent import Config
from edge_agent.pipeline import Pipeline
from tests.support.cells import RATINGS, later, simulator

CONFIG = Config(RATINGS, id="ups-1")


def test_reports_come_at_each_interval_and_at_once_on_a_change():
    reports = list(Pipeline(CONFIG, 60).feed(simulator().take(200)))
    assert [r.document["seq"] for r in reports] == [1, 2, 3, 4]
    assert [r.document["elapsed_s"] for r in reports if r.due] == [60, 120, 180]
    ((event,),) = (r.events for r in reports if r.events)
    assert (event["kind"], event["previous"], event["state"]) == ("state", "unknown", "good")
    assert event["elapsed_s"] < 60


def test_a_gap_gives_one_report_and_not_one_for_each_interval():
    cell, pipeline = simulator(duty="rest"), Pipeline(CONFIG, 10)
    list(pipeline.feed(cell.take(5)))
    assert sum(r.due for r in pipeline.feed(later(cell.take(4), 1000))) == 1


def test_the_time_comes_from_the_clock_or_the_log_or_is_null():
    block = replace(simulator().take(61), epoch_s=1_800_000_000.0)

    def time(block, clock=None):
        return list(Pipeline(CONFIG, 60, clock).feed(block))[-1].document["time"]

    assert time(block) == "2027-01-15T08:01:00Z"
    assert time(block, lambda: 1e9) == "2001-09-09T01:46:40Z"
    assert time(block, lambda: None) is time(replace(block, epoch_s=None)) is None


def test_no_data_hides_the_readings_and_keeps_the_verdict():
    pipeline = Pipeline(CONFIG)
    list(pipeline.feed(simulator().take(100)))
    assert pipeline.set_alarm("no_data", "silent")
    assert not pipeline.set_alarm("no_data", "still silent")
    report = pipeline.report()
    live = ("voltage_v", "current_a", "temperature_c", "soc_percent", "peak_power_w")
    assert {report.document[key] for key in live} == {None}
    assert (report.document["state"], report.events[0]["reason"]) == ("good", "still silent")


@pytest.mark.parametrize("restart", [True, False])
def test_events_follow_on_from_what_was_last_reported(restart):
    old, new = Pipeline(CONFIG), Pipeline(CONFIG)
    old.set_alarm("no_data", "silent")
    list(old.feed(simulator().take(100)))
    document = old.report().document
    new.restore(old.snapshot()) if restart else new.succeed(document)
    new.notice("hello")
    events = [(e["kind"], e.get("state"), e.get("active")) for e in new.report().events]
    change = [] if restart else [("state", "unknown", None)]
    assert events == [("notice", None, None), *change, ("alarm", None, False)]
