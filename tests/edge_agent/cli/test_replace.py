import contextlib
from pathlib import Path

import pytest

from edge_agent.store import reader
from hw.simulator import Simulator
from tests.support.command import capwatch
from tests.support.rig import Site
from tests.support.store_writer import CELL


@pytest.mark.parametrize("running", [True, False])
def test_the_new_cell_owes_nothing_to_the_old(tmp_path, running):
    with Site(tmp_path, limits={"capacitance_reference": "baseline"}) as site:
        capwatch("baseline", "--config", site.path, "--capacitance-f", 500)
        with contextlib.ExitStack() as stack:
            stack.enter_context(site.running()).feed(Simulator(**CELL, rate_hz=20).take(305))
            old = site.until(lambda health: health["elapsed_s"] > 299)
            assert old["state"] == "end_of_life"
            if not running:
                stack.close()
            reply = capwatch("replace", "--config", site.path, "--json").json
            assert (site.health()["state"], reader.read_history(site.state)) == ("unknown", [])
        assert reply["seq"] > old["seq"]
        assert reader.read_history(Path(reply["archive"]))[-1].state == "end_of_life"
        site.configure()
        with site.running() as source:
            source.feed(Simulator(**CELL, rate_hz=20, esr_ratio=0.7).take(305))
            new = site.until(lambda health: health["elapsed_s"] > 299)
        assert new["state"] == "good"
        assert new["esr_ohm"] == pytest.approx(0.7 * CELL["rated_ohm"], rel=0.03)
        assert str(site.state / "archive") in capwatch("replace", "--config", site.path).out
        assert len(list((site.state / "archive").iterdir())) == 2
