import contextlib
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

from edge_agent.store import reader
from edge_agent.store.store import Store
from hw.errors import CapwatchError
from tests.support.documents import event
from tests.support.store_writer import abandon, cut_power, fill, store_config

pytestmark = [
    pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]


def look(folder):
    status = reader.read_status(folder)
    counts = len(reader.read_history(folder)), len(reader.read_events(folder))
    return status.running, status.document["seq"], *counts


@pytest.fixture
def stranger():
    """Looks at a folder as nobody. It is forked early, so that it inherits no open store."""
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(1, context, os.setuid, (65534,)) as pool:
        pool.submit(int).result()
        yield lambda folder: pool.submit(look, folder).result()


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory() as top:  # pytest's own is closed to others
        os.chmod(top, 0o755)
        yield Path(top) / "state"
        cut_power(Path(top) / "state")


def test_another_user_reads_a_running_a_killed_and_a_stopped_agent(stranger, folder):
    store = Store(store_config(folder))
    fill(store, 70, events=[event()])
    assert stranger(folder) == (True, 70, 3, 70)
    abandon(store)
    assert stranger(folder) == (False, 70, 3, 70)
    Store(store_config(folder)).close()
    assert stranger(folder) == (False, 70, 3, 70)
    assert os.listdir(folder) == ["capwatch.db"]


def test_a_closed_folder_is_not_taken_for_an_empty_one(stranger, folder):
    with contextlib.closing(Store(store_config(folder))) as store:
        fill(store, 1)
    folder.chmod(0o700)
    with pytest.raises(CapwatchError, match="Permission denied"):
        stranger(folder)
