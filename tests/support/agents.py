"""A configuration with a store behind it, filled as an agent would, for the commands that read."""

import contextlib
import math
from functools import partial

from edge_agent.config.file import load_config
from edge_agent.health.report import Report, iso_time
from edge_agent.store.store import Store
from tests.support.documents import document, event
from tests.support.store_writer import totals

START_S = 1_780_000_000
DAY_S = 86400


def write_config(folder, more="", agent_id="ups-1"):
    path = folder / "capwatch.toml"
    path.write_text(
        f"id = '{agent_id}'\nstate_dir = '{folder / 'state'}'\n"
        f"[cell]\nrated_f = 350\nrated_ohm = 0.0024\nrated_v = 2.5\n{more}\n",
        encoding="utf-8",
    )
    return path


def ageing_reports(days=100, newest=None):
    """One a day, from 350 F and 2 mΩ to the figures of `newest`, with a first verdict on day 1."""
    newest = newest or document()
    for day in range(1, days + 1):
        share = math.sqrt((day - 1) / max(days - 1, 1))
        farads, ohms = 350 - 20.8 * share, 0.002 + 0.000404 * share
        place = {"seq": day, "elapsed_s": day * DAY_S, "time": iso_time(START_S + day * DAY_S)}
        figures = {
            "capacitance_f": farads,
            "capacitance_interval_f": [farads - 1.3, farads + 1.3],
            "esr_ohm": ohms,
            "esr_interval_ohm": [0.99 * ohms, 1.01 * ohms],
        }
        first = event(previous="unknown", state="good", reason="a first verdict", **place)
        yield Report(newest | place | figures, (first,) if day == 1 else ())


@contextlib.contextmanager
def running_agent(config_path, reports):
    """Holds the store, so that it counts as a running agent's until the block ends."""
    with contextlib.closing(Store(load_config(config_path))) as store:
        for report in reports:
            health = report.document
            store.add(report, partial(totals, health["elapsed_s"], len(health["cells"]) or 1))
        store.commit({})
        yield store


def stopped_agent(config_path, reports):
    with running_agent(config_path, reports):
        return config_path
