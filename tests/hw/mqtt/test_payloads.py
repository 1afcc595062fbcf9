import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw.mqtt.payloads import MAX_PAYLOAD_BYTES, PayloadParser

SAMPLE = b'{"time_s": 1.5, "voltage_v": 2.25, "current_a": -3, "uptime": "1d"}'
JUNK = [
    b"", b"\xff\xfe\x00", b"online", b"[]", b"{}", b"null", b"[" * 100_000, b"9" * 5000,
    SAMPLE[:-1], SAMPLE + b" " * MAX_PAYLOAD_BYTES,
    *(SAMPLE.replace(b"-3", bad) for bad in (b"NaN", b"true", b"null", b"[1]", b"1" * 400)),
]  # fmt: skip


def parse(payloads, fields=None):
    parser = PayloadParser(fields)
    for index, payload in enumerate(payloads):
        parser.add(payload, 100.0 + index)
    return parser.take()


@pytest.mark.parametrize(
    ("payload", "fields"),
    [
        (SAMPLE, None),
        (b"\xef\xbb\xbf[" + SAMPLE + b"]", None),
        (b'{"current_ma": "-3000", "time_ms": 1500, "voltage_mv": 2250}', None),
        (b"[[1.5, 2.25, -3]]", {"time_s": "0", "voltage_v": "1", "current_a": "2"}),
        (
            b'{"t.s": 1.5, "INA": {"I": -3000}, "cells": [2.25]}',
            {"time_s": "t.s", "cell1_v": "cells.0", "current_ma": "INA.I"},
        ),
    ],
)
def test_forms_of_one_sample(payload, fields):
    block = parse([payload], fields)
    assert [*block.time_s, *block.voltage_v[0], *block.current_a] == pytest.approx([1.5, 2.25, -3])


def test_a_bare_number_takes_the_time_of_its_arrival():
    block = parse([b"21.5", b"22"], {"temperature_c": "."})
    assert block.temperature_c.tolist() == [[21.5], [22]] and block.time_s.tolist() == [100, 101]


@pytest.mark.parametrize("junk", JUNK, ids=range(len(JUNK)))
def test_junk_is_counted_and_costs_no_sample(junk):
    block = parse([junk, SAMPLE, junk, SAMPLE])
    assert (len(block), block.skipped) == (2, 2)


def test_a_temperature_may_come_and_go():
    warm = SAMPLE.replace(b'"uptime": "1d"', b'"temperature_c": 30')
    block = parse([SAMPLE, warm, SAMPLE, warm])
    assert np.isnan(block.temperature_c[-3:, 0]).tolist() == [False, True, False]


def test_new_firmware_with_other_keys_is_followed():
    block = parse([SAMPLE, *[b'{"cell1_v": 2, "cell2_v": 2, "current_a": 1}'] * 30])
    assert block.voltage_v.shape == (10, 2) and block.skipped == 21


KEYS = st.sampled_from(["time_s", "voltage_v", "cell1_v", "cell2_mv", "current_a", "0", "a.b"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["", "2", "x"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=10,
)
PAYLOADS = st.binary(max_size=20) | VALUES.map(lambda value: json.dumps(value).encode())


@given(st.lists(PAYLOADS, max_size=4))
def test_whatever_came_before_good_samples_are_read(noise):
    block = parse([*noise, *[SAMPLE] * 25])
    assert (block.voltage_v[-1, 0], block.current_a[-1]) == (2.25, -3)
    assert np.isfinite(block.voltage_v).all() and np.isfinite(block.current_a).all()
