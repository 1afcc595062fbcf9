import contextlib
import sqlite3

import pytest

from edge_agent.store import reader
from edge_agent.store.store import Store
from hw.errors import CapwatchError
from tests.support.documents import event
from tests.support.store_writer import abandon, add, cut_power, fill, full_disk, store_config


def opened(folder):
    return contextlib.closing(Store(store_config(folder)))


def test_a_clean_stop_keeps_everything_in_one_file(folder):
    with opened(folder) as store:
        fill(store, 70, events=[event()])
    assert [path.name for path in folder.iterdir()] == ["capwatch.db"]
    assert not store.runtime.exists()
    with opened(folder) as store:
        assert (store.seq, store.parts) == (70, {"estimate": b"after 70"})
        assert store.document["seq"] == 70
        assert store.outbox.documents == 70
        assert not store.skipped_seqs
    assert [e["seq"] for e in reader.read_events(folder)] == list(range(1, 71))


def test_a_kill_loses_nothing(folder):
    store = Store(store_config(folder))
    fill(store, 75, events=[event()])
    abandon(store)
    assert reader.read_status(folder).document["seq"] == 75
    with opened(folder) as store:
        assert (store.seq, store.parts) == (75, {"estimate": b"after 75"})
        assert store.outbox.documents == 75
    assert len(reader.read_events(folder)) == 75


def test_a_power_cut_never_repeats_a_seq(folder):
    store = Store(store_config(folder))
    fill(store, 75)
    abandon(store)
    cut_power(folder)
    with opened(folder) as store:
        saved = store.document["seq"]
        assert 1 < saved < 75 <= store.seq
        assert store.parts == {"estimate": b"after %d" % saved}
        assert store.skipped_seqs == range(saved + 1, store.seq + 1)


def test_deleting_the_database_forgets_what_a_killed_agent_left_in_ram(folder):
    store = Store(store_config(folder))
    fill(store, 5)
    abandon(store)
    for path in folder.iterdir():
        path.unlink()
    with opened(folder) as store:
        assert (store.seq, store.parts) == (0, {})


def test_a_database_deleted_under_the_agent_is_made_again(folder):
    with opened(folder) as store:
        fill(store, 5)
        (folder / "capwatch.db").unlink()
    assert reader.read_parts(folder) == {"estimate": b"after 5"}


def test_a_second_agent_is_refused(folder):
    with opened(folder):
        assert reader.read_status(folder).running
        with pytest.raises(CapwatchError, match="another capwatch agent"):
            Store(store_config(folder))
    assert not reader.read_status(folder).running


def test_a_state_dir_that_is_a_file_is_refused(folder):
    folder.write_text("notes")
    with pytest.raises(CapwatchError, match="a file, not a folder"):
        Store(store_config(folder))


def test_a_newer_format_is_refused_and_left_alone(folder):
    with opened(folder) as store:
        fill(store, 1)
    with contextlib.closing(sqlite3.connect(folder / "capwatch.db")) as connection:
        connection.execute("PRAGMA user_version = 2")
    before = (folder / "capwatch.db").read_bytes()
    with pytest.raises(CapwatchError, match="format 2, from a newer capwatch"):
        Store(store_config(folder))
    assert (folder / "capwatch.db").read_bytes() == before


def test_a_full_disk_is_an_alarm_and_is_made_up_for_later(folder):
    with opened(folder) as store:
        fill(store, 1)
        with full_disk(100):
            fill(store, 120, events=[event()])
            assert "cannot be written" in store.write_problem
        store.commit(store.parts, to_card=True)
        assert store.write_problem is None
        assert store.outbox.documents == 121
    assert len(reader.read_events(folder, 1000)) == 120
    reader.check_store(folder)


def test_a_folder_that_cannot_be_made_leaves_the_store_in_ram(tmp_path):
    (tmp_path / "card").write_text("")
    folder = tmp_path / "card" / "state"
    with opened(folder) as store:
        fill(store, 3)
        assert "cannot be written" in store.write_problem
        assert reader.read_status(folder).running
    (tmp_path / "card").unlink()
    with opened(folder) as store:
        assert store.seq == 3
    assert reader.read_parts(folder) == {"estimate": b"after 3"}


def test_starting_afresh_archives_the_old_cell(folder):
    with opened(folder) as store:
        fill(store, 100, events=[event()])
        store.start_afresh()
        add(store, [event(kind="notice")], capacitance_f=360.0)
        store.commit({"estimate": b"new"}, to_card=True)
        archive = store.archived
        assert store.outbox.documents == 101
    assert [row.capacitance_f for row in reader.read_history(folder)] == [360.0]
    assert [e["kind"] for e in reader.read_events(folder)] == ["notice"]
    assert archive.parent == folder / "archive"
    assert reader.read_parts(archive) == {"estimate": b"after 100"}
    assert len(reader.read_history(archive)) == 4
    assert len(reader.read_events(archive)) == 100


def test_the_old_cell_stays_until_it_can_be_archived(folder):
    with opened(folder) as store:
        fill(store, 100)
        (folder / "archive").write_text("in the way")
        store.start_afresh()
        fill(store, 1)
        store.commit(store.parts, to_card=True)
        assert store.archived is None
        assert store.write_problem
        (folder / "archive").unlink()
        store.commit(store.parts, to_card=True)
        assert len(reader.read_history(store.archived)) == 4
    assert len(reader.read_history(folder)) == 1
