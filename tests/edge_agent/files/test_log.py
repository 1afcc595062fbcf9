import contextlib
import os

import numpy as np
import pytest

from edge_agent.agent.sources import EXTRA_KINDS
from edge_agent.files import pacing, stream, table
from edge_agent.files.log import LOG, LogSource
from hw.errors import CapwatchError
from hw.registry import open_source
from hw.source import EndOfSamples
from tests.support.tables import ROWS, assert_rows, lines, text


def blocks_of(source, timeout_s=0.0):
    blocks = []
    with contextlib.closing(source), contextlib.suppress(EndOfSamples):
        while True:
            blocks.append(source.read(timeout_s))
    return [block for block in blocks if block is not None]


@pytest.fixture
def path(tmp_path, monkeypatch):
    """For a log that comes in several pieces."""
    monkeypatch.setattr(stream, "_CHUNK_BYTES", 100)
    monkeypatch.setattr(table, "_HEAD_BYTES", 250)
    return tmp_path / "log.csv"


def test_it_streams_and_owns_up_to_each_lost_row_once(path):
    path.write_text("\n".join([*lines()[:15], "7,x,1,1", *lines()[15:], "12.0000,2.2"]))
    blocks = blocks_of(source := LogSource(path))
    assert len(blocks) > 4 and source.reader.share_read == 1
    assert np.concatenate([block.time_s for block in blocks]).tolist() == [row[0] for row in ROWS]
    assert sum(block.skipped for block in blocks) == 2


def test_a_log_with_its_newest_row_first(path):
    path.write_text(text(rows=ROWS[::-1]))
    (block,) = blocks_of(LogSource(path))
    assert_rows(block)


def test_coarse_times_are_pointed_out(read):
    read(text(rows=[(t // 2, *rest) for t, *rest in ROWS]))
    assert "give --sample-rate" in read.report


def test_a_named_pipe_gives_rows_as_they_come(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_LIVE_WAIT_S", 0)
    os.mkfifo(path := tmp_path / "pipe")
    source = LogSource(path)
    assert source.read(0.01) is None  # it waits for no writer
    with path.open("w") as pipe:
        print(text()[:-10], end="", file=pipe, flush=True)
        assert_rows(next(filter(None, (source.read(0.01) for _ in range(9)))), ROWS[:-1])
        assert source.read(0.01) is None
        pipe.write(text()[-10:])
    assert_rows(blocks_of(source)[0], ROWS[-1:])


def test_the_csv_kind_takes_the_readers_settings(path):
    path.write_text(text(("t", "x", "current_a", "temperature_c")))
    settings = {"kind": "csv", "path": str(path), "column": {"voltage": "x"}}
    assert blocks_of(open_source(settings, EXTRA_KINDS))[0].voltage_v[0] == 2.5
    with pytest.raises(CapwatchError, match=r"source\.delimeter.*did you mean 'delimiter'"):
        open_source(settings | {"delimeter": "tab"}, EXTRA_KINDS)


class FakeTime:
    now_s = 0.0

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds


def test_a_replay_keeps_the_logs_pace_but_not_its_long_gaps(path, monkeypatch):
    monkeypatch.setattr(pacing, "time", clock := FakeTime())
    path.write_text(text(rows=[(t + 1e5 * (t > 6), *rest) for t, *rest in ROWS]))
    source = open_source({"kind": "csv", "path": str(path), "speed": 2}, EXTRA_KINDS)
    assert sum(map(len, blocks_of(source, 0.1))) == len(ROWS)
    assert clock.now_s == pytest.approx(ROWS[-1][0] / 2, abs=0.4)


def test_a_table_that_is_held_whole_has_a_limit(path):
    path.write_text(text())
    with pytest.raises(CapwatchError, match=r"log\.csv: it has more rows than the limit of 20"):
        table.read_table(path, LOG, max_rows=20)
