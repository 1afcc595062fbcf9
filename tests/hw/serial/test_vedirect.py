import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw.serial.vedirect_blocks import MAX_FIELD_BYTES, MAX_FIELDS, BlockParser
from hw.source import SourceUnavailable
from tests.support.sensors.peers import vedirect_block
from tests.support.terminal import Terminal, collect

BLOCK, FIELDS = b"\r\nV\t12065\r\nI\t-7625\r\nChecksum\t\xcf", {b"V": b"12065", b"I": b"-7625"}
HEX = b":A0102000543\n"


@pytest.fixture
def shunt(tmp_path, opened):
    with Terminal(tmp_path / "tty") as terminal:
        source = opened({"kind": "vedirect", "port": str(terminal.path)})
        source.read(0)
        yield terminal, source


def test_every_checksum_byte():
    blocks = [
        vedirect_block(V=1, X=chr(128 + k % 128) + chr(128 + k // 128 * 127) + chr(128 + k // 128))
        for k in range(256)
    ]
    assert len({block[-1] for block in blocks}) == 256
    assert len(BlockParser().feed(b"".join(blocks))) == 256


@pytest.mark.parametrize("intruder", [HEX, b"\0"])
def test_a_hex_message_or_a_nul_anywhere_in_a_block(intruder):
    for place in range(len(BLOCK) - 1):
        data = BLOCK[:place] + intruder + BLOCK[place:] + intruder + BLOCK
        assert BlockParser().feed(data) == [FIELDS, FIELDS]


def test_no_changed_or_lost_byte_gives_a_wrong_reading():
    for place in range(len(BLOCK)):
        for other in [b"", *(bytes([byte]) for byte in range(256) if byte != BLOCK[place])]:
            parser = BlockParser()
            blocks = parser.feed(BLOCK + BLOCK[:place] + other + BLOCK[place + 1 :] + BLOCK * 3)
            assert blocks[:3] == [FIELDS] * 3 and len(blocks) < 5 and parser.damaged


@given(st.lists(st.binary(max_size=40) | st.sampled_from([b":", b"\r\n", b"Checksum\t", BLOCK])))
def test_after_any_noise_it_falls_into_step_however_the_bytes_arrive(pieces):
    whole, parts = BlockParser(), BlockParser()
    blocks = whole.feed(b"".join([*pieces, BLOCK * 4]))
    assert blocks == [block for piece in [*pieces, BLOCK * 4] for block in parts.feed(piece)]
    assert blocks[-2:] == [FIELDS, FIELDS]


@pytest.mark.parametrize(
    "fields",
    [{"V": "1" * MAX_FIELD_BYTES}, {f"H{k}": 0 for k in range(MAX_FIELDS + 1)}],
    ids=["long field", "many fields"],
)
def test_a_block_past_the_limits_is_dropped(fields):
    parser = BlockParser()
    assert parser.feed(BLOCK + vedirect_block(**fields) + BLOCK) == [FIELDS, FIELDS]
    assert parser.damaged == 1


@pytest.mark.parametrize(("name", "count"), [("bvm702.dump", 906), ("smartsolar_1.39.dump", 493)])
def test_every_block_of_the_real_captures_is_valid(name, count, measured_data):
    parser = BlockParser()
    blocks = parser.feed((measured_data / "vedirect" / name).read_bytes())
    assert (len(blocks), parser.damaged) == (count, 0)


def test_a_real_capture_through_a_terminal(shunt, measured_data):
    data = (measured_data / "vedirect/bvm702.dump").read_bytes()
    count = sum(b"V" in fields for fields in BlockParser().feed(data))
    threading.Thread(target=shunt[0].send, args=[data], daemon=True).start()
    block = collect(shunt[1], count)
    assert (len(block), block.skipped) == (count, 0) and (np.diff(block.time_s) > 0).all()
    assert (block.voltage_v[0, 0], block.current_a[0]) == pytest.approx((12.065, -7.625))


def test_dashes_are_no_reading(shunt):
    terminal, source = shunt
    terminal.send(vedirect_block(V="---", I=5) + vedirect_block(V=2500, I=-1, T="---"))
    block = collect(source, 1)
    assert (block.current_a.tolist(), block.skipped, block.temperature_c.size) == ([-1e-3], 1, 0)


def test_another_device_is_named(shunt):
    terminal, source = shunt
    with pytest.raises(SourceUnavailable, match=r"sends no VE\.Direct block"):
        for _ in range(100):
            terminal.send(b"$GPGGA,123519,4807.038,N\r\n" * 40)
            source.read(0.02)
