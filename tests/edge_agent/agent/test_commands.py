import json

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_agent.agent.commands import Command, answer, parse_command
from edge_agent.health.report import to_json
from edge_agent.outputs.mqtt_link import MAX_RECEIVED_BYTES
from hw.errors import CapwatchError


@pytest.mark.parametrize(
    "payload",
    [b"publish", b" Publish\r\n", b'"publish"', b'\xef\xbb\xbf{"command": "publish"}'],
)
def test_the_usual_spellings(payload):
    assert parse_command(payload) == Command("publish")


@pytest.mark.parametrize(
    ("payload", "complaint"),
    [
        (b"baselin", "did you mean 'baseline'"),
        (b"{}", "missing the setting 'command'"),
        (b'{"command": "baseline", "esr": 1}', "did you mean 'esr_ohm'"),
        (b'{"command": "baseline", "esr_ohm": -1}', "esr_ohm"),
        (b'{"command": "baseline", "esr_ohm": NaN}', "finite"),
        (b'{"command": "baseline", "esr_ohm": []}', "esr_ohm"),
        (b'{"command": "replace", "esr_ohm": 1}', "takes no figures"),
        (b'{"command": ' + b"[" * 10_000, "one word or a JSON object"),
        (b"\xff\xfe", "UTF-8"),
        (b"publish".ljust(MAX_RECEIVED_BYTES + 1), "at most 16384 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_wrong_is_said(payload, complaint):
    with pytest.raises(CapwatchError, match=complaint):
        parse_command(payload)


def test_a_baseline_for_the_longest_string_fits():
    figures = (0.0012345678901234567,) * 256
    command = Command("baseline", "x" * 128, figures, figures)
    assert parse_command(msgspec.json.encode(command)) == command


TEXT = st.text(st.characters(), max_size=8) | st.just("\ud800")
NAMES = st.sampled_from(["publish", "baseline", "replace"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.just(10**400) | st.floats() | TEXT | NAMES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=2),
    max_leaves=4,
)
OBJECTS = st.fixed_dictionaries(
    {"command": NAMES | VALUES},
    optional=dict.fromkeys(("request_id", "capacitance_f", "esr_ohm", "\ud800"), VALUES),
).map(lambda table: json.dumps(table).encode())


@settings(max_examples=400)
@given(st.binary(max_size=40) | OBJECTS, st.none() | st.integers(0, 60))
def test_any_payload_gets_a_strict_answer(payload, cut):
    try:
        command = parse_command(payload[:cut])
    except CapwatchError as error:
        assert json.loads(to_json(answer(None, error)))["error"]
    else:
        assert parse_command(msgspec.json.encode(command)) == command
        assert json.loads(to_json(answer(command, {})))["ok"]
