import contextlib
import random

import pytest

from edge_agent.store import reader
from edge_agent.store.store import Store
from hw.errors import CapwatchError
from tests.support.documents import event
from tests.support.store_writer import abandon, deliver, fill, store_config


def opened(folder):
    return contextlib.closing(Store(store_config(folder)))


@pytest.fixture
def database(folder):
    with opened(folder) as store:
        fill(store, 300, step_s=300.0, events=[event()])
    return folder / "capwatch.db"


@pytest.mark.parametrize("content", [b"", b"not a database\n" * 500, bytes(4096)], ids=len)
def test_a_ruined_file_is_set_aside_whole(folder, database, content):
    database.write_bytes(content)
    with pytest.raises(CapwatchError, match="is damaged"):
        reader.check_store(folder)
    with opened(folder) as store:
        fill(store, 2)
        assert store.write_problem is None
    [aside] = folder.glob("*.corrupt-*")
    assert aside.read_bytes() == content
    with opened(folder) as store:
        assert store.seq == 2
        assert str(aside) in store.damage
        aside.unlink()
        assert store.damage is None


def test_a_second_damage_does_not_overwrite_the_first(folder, database):
    for content in (b"first", b"second"):
        database.write_bytes(content)
        Store(store_config(folder)).close()
    assert {path.read_bytes() for path in folder.glob("*.corrupt-*")} == {b"first", b"second"}


def test_what_can_be_read_of_a_file_cut_short_is_kept(folder, database):
    database.write_bytes(database.read_bytes()[:-20_000])
    with opened(folder) as store:
        assert store.damage
        assert (store.seq, store.parts) == (300, {"estimate": b"after 300"})
    reader.check_store(folder)


def test_damage_after_a_kill_costs_neither_the_estimate_nor_the_seq(folder, database):
    store = Store(store_config(folder))
    fill(store, 5)
    abandon(store)
    for path in folder.iterdir():
        path.write_bytes(b"rubbish" * 1000)
    with opened(folder) as store:
        assert store.damage
        assert (store.seq, store.parts) == (305, {"estimate": b"after 305"})


def test_random_damage_never_stops_the_store(folder, database):
    whole, rng = database.read_bytes(), random.Random(1)
    for _ in range(40):
        damaged = bytearray(whole)
        start = rng.randrange(rng.choice((8000, len(whole) - 1024)))
        size = rng.choice((1, 16, 1024))
        damaged[start : start + size] = rng.randbytes(size)
        for path in folder.iterdir():
            path.unlink()
        database.write_bytes(damaged)
        with opened(folder) as store:
            fill(store, 2, step_s=300.0, events=[event()])
            deliver(store.outbox)
            assert store.write_problem is None
        reader.check_store(folder)
        for read in (reader.read_history, reader.read_events):
            with contextlib.suppress(CapwatchError):  # SQLite cannot see every changed byte
                read(folder)
