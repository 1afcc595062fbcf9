"""Every release must open this store, which an agent wrote in format 1.

It followed a simulated string of a 350 F and a 297.5 F cell through half an hour of driving, with
baselines of 360 F and 355 F, and with its broker away.
"""

import contextlib
import json
import shutil
from pathlib import Path

import pytest

from edge_agent.agent.keeper import Keeper
from edge_agent.config.file import load_config
from edge_agent.store import reader
from hw.simulator import Simulator
from tests.support.store_writer import CELL, deliver


@pytest.fixture
def old(folder):
    return shutil.copytree(Path(__file__).with_name("format1"), folder)


def test_it_can_be_read(old):
    reader.check_store(old)
    status = reader.read_status(old)
    assert (status.document["seq"], status.document["state"], status.waiting) == (9, "degraded", 9)
    assert [event["kind"] for event in reader.read_events(old)] == ["notice", "state"]
    rows = reader.read_history(old, cell=2)
    assert (len(rows), rows[-1].capacitance_f) == (7, 297.436)


def test_an_agent_goes_on_from_it(old):
    with contextlib.closing(Keeper(load_config(old / "capwatch.toml"))) as keeper:
        assert keeper.mismatch is None
        waiting = [json.loads(m.payload) for m in deliver(keeper.store.outbox) if not m.is_event]
        assert [document["seq"] for document in waiting] == list(range(1, 10))
        keeper.start()
        keeper.feed(Simulator(**CELL, cells=2, capacitance_ratio=(1, 0.85), rate_hz=20).take(300))
        first, *_, last = (report.document for report, _ in keeper.flush())
    assert (first["seq"], last["elapsed_s"]) == (10, pytest.approx(2100, abs=1))
    for document in (first, last):
        assert (document["state"], document["alarms"]) == ("degraded", [])
        farads = [cell["capacitance_f"] for cell in document["cells"]]
        assert farads == pytest.approx([350, 297.5], rel=0.005)
        assert document["reference"]["capacitance_f"] == pytest.approx(178.741)
