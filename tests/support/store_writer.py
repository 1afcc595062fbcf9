"""A store filled by hand, and the mishaps that can befall one."""

import contextlib
import resource
import shutil
import signal
from types import SimpleNamespace

from edge_agent.config.file import Config
from edge_agent.health.report import Report
from edge_agent.store.folders import find_runtime_folder
from hw.settings import convert
from tests.support.documents import document

CELL = {"rated_f": 350, "rated_ohm": 0.0024, "rated_v": 2.5}
NO_BROKER = "mqtt://127.0.0.1:1"  # for a store alone, which never connects


def store_config(folder, url=NO_BROKER, **tables):
    table = {"id": "ups-1", "state_dir": str(folder), "cell": CELL, "mqtt": {"url": url}}
    return convert(table | tables, Config)


def totals(elapsed_s, cells=1):
    """Of cells at 2 V and 30 °C, that deliver 1 Ah an hour."""
    return SimpleNamespace(
        seconds=elapsed_s,
        volt_seconds=[2.0 * elapsed_s] * cells,
        temperature_seconds=elapsed_s,
        celsius_seconds=[30.0 * elapsed_s] * cells,
        delivered_ah=elapsed_s / 3600,
        learnt_s=elapsed_s,
    )


def add(store, events=(), step_s=10.0, make=document, **changes):
    """The store's next document, not yet committed. Returns it, and its message."""
    seq = store.seq + 1
    made = make(seq=seq, elapsed_s=seq * step_s, **changes)
    sums = totals(seq * step_s, len(made["cells"]) or 1)
    return made, store.add(Report(made, tuple(e | {"seq": seq} for e in events)), lambda: sums)


def fill(store, count, **how):
    for _ in range(count):
        add(store, **how)
        store.commit({"estimate": b"after %d" % store.seq})


def deliver(outbox, count=10**9):
    messages = []
    while outbox and len(messages) < count:
        messages.append(outbox.oldest()[0])
        outbox.delivered(messages[-1])
    return messages


def abandon(store):
    """Leaves the files as `kill -9` would."""
    folder = store.folder
    places = {
        place: folder.with_name(f"copy-{k}") for k, place in enumerate((folder, store.runtime))
    }
    for place, copy in places.items():
        shutil.copytree(place, copy)
    store.close()
    for place, copy in places.items():
        shutil.rmtree(place, ignore_errors=True)
        shutil.move(copy, place)


def cut_power(folder):
    """What was in RAM is gone."""
    if runtime := find_runtime_folder(folder):
        with contextlib.suppress(FileNotFoundError):
            shutil.rmtree(runtime)


@contextlib.contextmanager
def full_disk(room_bytes):
    """The kernel refuses to write past this size, even for root."""
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
