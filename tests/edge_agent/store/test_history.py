import contextlib
import itertools

import pytest

from edge_agent.store import reader
from edge_agent.store.store import Store
from tests.support.documents import module_document, unknown_document
from tests.support.store_writer import add, fill, store_config

DAY_S = 86400


@pytest.fixture
def store(folder):
    with contextlib.closing(Store(store_config(folder, url=None))) as store:
        yield store


def test_a_row_is_kept_each_five_minutes_and_at_each_change_of_state(folder, store):
    fill(store, 3, make=unknown_document)
    fill(store, 40)
    fill(store, 20, state="degraded")
    rows = [(row.elapsed_s, row.state) for row in reader.read_history(folder)]
    assert rows == [(40, "good"), (300, "good"), (440, "degraded"), (600, "degraded")]


def test_old_rows_are_thinned_and_their_means_stay_exact(folder, store):
    for count in range(400 * 48):
        add(store, step_s=1800.0)
        if count % 480 == 479:
            store.commit({}, to_card=True)
    rows = reader.read_history(folder)
    steps_h = {
        (rows[-1].elapsed_s - later.elapsed_s) // DAY_S: (later.elapsed_s - row.elapsed_s) / 3600
        for row, later in itertools.pairwise(rows)
    }
    assert [steps_h[age] for age in (1, 10, 100, 380)] == [0.5, 1, 6, 24]
    assert rows[0].seq == 1
    assert {(row.voltage_v, row.temperature_c, row.measured) for row in rows} == {(2, 30, True)}
    assert rows[-1].throughput_ah == 400 * 24


def test_each_cell_has_its_own_history(folder, store):
    fill(store, 31, make=module_document)
    worn, sound = reader.read_history(folder, 3)[-1], reader.read_history(folder, 1)[-1]
    assert (worn.state, worn.capacitance_f, worn.voltage_v) == ("end_of_life", 271.0, 2.0)
    assert (sound.state, sound.capacitance_f, sound.esr_ohm) == ("good", 329.2, 0.002404)
    assert reader.read_history(folder)[-1].voltage_v == 8.0
    assert reader.read_history(folder, 5) == []


def test_a_folder_with_no_store_reads_as_empty(folder):
    assert reader.read_history(folder) == reader.read_events(folder) == []
    assert reader.read_status(folder) == reader.Status(False, None, None, None, 0)
    assert not folder.exists()
