import contextlib
import json

from edge_agent.store.store import Store
from tests.support.documents import event
from tests.support.store_writer import abandon, deliver, fill, store_config


def test_messages_leave_in_order_across_a_restart(folder):
    with contextlib.closing(Store(store_config(folder))) as store:
        fill(store, 130, events=[event()])
    with contextlib.closing(Store(store_config(folder))) as store:
        fill(store, 5, events=[event()])
        messages = deliver(store.outbox)
    wanted = [(seq, is_event) for seq in range(1, 136) for is_event in (False, True)]
    assert [(json.loads(m.payload)["seq"], m.is_event) for m in messages] == wanted
    with contextlib.closing(Store(store_config(folder))) as store:
        assert not store.outbox


def test_a_kill_while_sending_repeats_a_little_and_loses_nothing(folder):
    store = Store(store_config(folder))
    fill(store, 300)
    deliver(store.outbox, 170)
    store.note_delivery(None)
    abandon(store)
    with contextlib.closing(Store(store_config(folder))) as store:
        rest = [message.seq for message in deliver(store.outbox)]
    assert 171 - 64 < rest[0] <= 171
    assert rest == list(range(rest[0], 301))


def test_a_full_outbox_drops_the_oldest_and_counts_them(folder):
    config = store_config(folder, store={"outbox_mb": 0.005})
    with contextlib.closing(Store(config)) as store:
        fill(store, 600)
    with contextlib.closing(Store(config)) as store:
        dropped = store.dropped
        assert 0 < dropped < 600
        assert [message.seq for message in deliver(store.outbox)] == list(range(dropped + 1, 601))
        assert store.dropped == 0


def test_nothing_waits_where_no_broker_is_set(folder):
    with contextlib.closing(Store(store_config(folder, url=None))) as store:
        fill(store, 10)
        assert not store.outbox
