import json
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.health.report import to_json
from edge_agent.views.fleet import fleet_table, tally, worst_first
from tests.support.documents import document, module_document

NOW_S = datetime.fromisoformat(document()["time"]).timestamp() + 7


def agents(**payloads):
    encoded = {
        k: v if isinstance(v, bytes) else json.dumps(v).encode() for k, v in payloads.items()
    }
    return worst_first({name: {"status": b"online", "health": p} for name, p in encoded.items()})


def test_the_table():
    listed = agents(a=document(), b=module_document(remaining_h=0, alarms=["imbalance"]))
    assert fleet_table(listed, NOW_S, 80) == [
        "Agent  State        Health  Life left  Updated  Notes",
        "b      end of life      0%       none  7 s ago  imbalance, cell 3",
        "a      good            70%  2.3 years  7 s ago",
    ]


def test_notes_are_cut_to_fit_and_a_wrong_clock_shows():
    listed = agents(a=document(state="degraded", reason="why " * 50))
    line = fleet_table(listed, NOW_S - 3600, 80)[1]
    assert (len(line), line[-3:]) == (80, "...")
    assert "in future" in line


def test_a_life_that_rests_on_the_datasheet_is_marked():
    assert "~2.3 years" in fleet_table(agents(a=document(forecast_basis="datasheet")), NOW_S, 80)[1]


def test_of_equal_health_the_shorter_life_comes_first():
    listed = agents(a=document(remaining_h=None), b=document(), c=document(remaining_h=50.0))
    assert [agent.id for agent in listed] == ["c", "b", "a"]


@pytest.mark.parametrize(
    "payload",
    [
        pytest.param(b"\xff", id="no text"),
        pytest.param(b"[" * 100_000, id="deep"),
        pytest.param(b'{"state":"good","soh_percent":NaN}', id="NaN"),
        pytest.param(document(soh_percent="high"), id="wrong type"),
        pytest.param(document(state="splendid"), id="new state"),
        pytest.param(document(reason="x" * 1_000_000), id="huge"),
    ],
)
def test_an_unreadable_document_is_unknown_and_spoils_no_other(payload):
    assert tally(agents(bad=payload, fine=document())) == "2 agents: 1 unknown, 1 good"


VALUES = st.recursive(st.none() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=3)
KEYS = st.sampled_from(["state", "reason", "time", "soh_percent", "remaining_h", "alarms", "id"])


@given(st.text(min_size=1), st.dictionaries(KEYS, VALUES, max_size=2))
def test_whatever_is_published_gives_one_clean_line(name, changes):
    (agent,) = agents(**{name: document(state="degraded") | changes})
    (_, line) = fleet_table([agent], NOW_S, 80)
    assert len(line.splitlines()) == 1
    assert "\x1b" not in line
    assert json.loads(to_json(agent.as_json()))["id"] == name
