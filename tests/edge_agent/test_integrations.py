"""A real agent's documents, through every integration and every command that shows them."""

import json

import pytest

from hw.simulator import Simulator
from tests.support.broker import Broker, wait_for
from tests.support.command import capwatch
from tests.support.rig import Site


def test_a_worn_cell_of_a_module_is_told_everywhere(tmp_path):
    prom, dev, events = (tmp_path / name for name in ("a.prom", "a.dev", "events"))
    module = Simulator(cells=3, capacitance_ratio=(1, 0.7, 1), rate_hz=20)
    with Broker(tmp_path) as broker:
        site = Site(
            tmp_path,
            mqtt={"url": broker.url, "interval_s": 60},
            home_assistant={},
            prometheus={"path": str(prom)},
            nut={"path": str(dev)},
            hook={"command": ["sh", "-c", 'cat >>"$0"', str(events)]},
        )
        events.touch()
        heard = broker.subscribe()

        def ask(*words):
            return capwatch(*words, "--config", site.path)

        with site, site.running() as source:
            source.feed(module.take(901))
            site.until(lambda health: health["elapsed_s"] >= 900)
            wait_for(lambda: 'cell="2",state="end_of_life"} 1' in prom.read_text())
            wait_for(lambda: 'ups.status: "OL RB"' in dev.read_text())
            wait_for(lambda: '"state":"end_of_life"' in events.read_text())
            wait_for(lambda: heard.last("homeassistant/sensor/capwatch_ups-1/cell3_state/config"))
            wait_for(lambda: "1 end of life" in ask("fleet").out)

            assert ask("status").code == 2
            assert "END OF LIFE" in ask("watch").out
            assert "its verdict is end of life" in ask("doctor").out
            assert "cell 2: capacitance" in ask("report", "-o", "-").out
            last_row = json.loads(ask("history", "--json", "--cell", 2).out.splitlines()[-1])
            assert last_row["capacitance_f"] == pytest.approx(module.truth(1)[0], rel=0.02)
        assert 'capwatch_up{id="ups-1"} 0' in prom.read_text()
