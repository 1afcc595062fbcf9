import os
import socket
import threading
import uuid

import pytest

from edge_agent.agent.systemd import Notifier
from tests.support.broker import wait_for


class Manager:
    """Stands where systemd would."""

    def __init__(self, monkeypatch, watchdog_us=4):
        name = f"capwatch-test-{uuid.uuid4().hex}"
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(f"\0{name}")
        self.socket.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
        monkeypatch.setenv("WATCHDOG_USEC", str(watchdog_us))
        monkeypatch.setenv("WATCHDOG_PID", str(os.getpid()))
        self.lines = []

    def heard(self):
        try:
            while True:
                self.lines.append(self.socket.recv(4096).decode())
        except BlockingIOError:
            return self.lines

    def pings(self):
        return self.heard().count("WATCHDOG=1")


@pytest.fixture
def manager(monkeypatch):
    manager = Manager(monkeypatch)
    with manager.socket:
        yield manager


def test_the_watchdog_is_fed_only_while_the_source_is_being_read(manager, site):
    site.configure(mqtt={"interval_s": 0.01, "no_data_after_s": 0.1})
    hung, released = threading.Event(), threading.Event()

    def hang():
        hung.set()
        released.wait(120)

    def some_passes():
        seq = site.health()["seq"]
        site.until(lambda health: manager.heard() and health["seq"] > seq + 3)

    with site.running() as source:
        wait_for(lambda: manager.pings() > 2)
        assert manager.lines.index("READY=1") < manager.lines.index("WATCHDOG=1")
        source.feed(hang)
        wait_for(lambda: manager.heard() and hung.is_set())
        some_passes()
        before = manager.pings()
        some_passes()
        assert manager.pings() == before
        released.set()
        wait_for(lambda: manager.pings() > before)
    assert "STATUS=unknown" in manager.lines or "STATUS=unknown, no_data" in manager.lines


def test_a_watchdog_that_is_another_processs_is_left_alone(manager, monkeypatch):
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    notifier = Notifier()
    notifier.feed_watchdog()
    notifier.status("two\nlines")
    notifier.stopping()
    assert manager.heard() == ["STATUS=two lines", "STOPPING=1"]
