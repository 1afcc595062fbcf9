"""One connection to the broker, driven by its caller's loop.

paho's own thread is not used. So there are no locks, and a loop that hangs stops the keep-alive,
which makes the broker announce `offline`. A client is never reconnected, since it would send its
old queue after the fresh retained messages.
"""

from __future__ import annotations

import contextlib
import select
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from edge_agent.config.agent import Mqtt
from edge_agent.outputs.mqtt_client import OFFLINE, QOS, connect, drop, topic
from hw.broker import make_client

_MAX_IN_FLIGHT = 100  # the lowest limit among common brokers
_MAX_READS = 1000  # in one poll, so that a flood cannot hold up sampling
_MAX_RECEIVED = 100
MAX_RECEIVED_BYTES = 16_384  # room for a baseline of 256 cells


class Link:
    def __init__(self, mqtt: Mqtt, agent_id: str, client_id: str) -> None:
        """Blocks until the broker accepts, or raises CapwatchError."""
        self._agent_id = agent_id
        self._waiting: dict[int, Callable[[], None] | None] = {}
        self.alive = True
        self.received: deque[bytes] = deque(maxlen=_MAX_RECEIVED)
        self._client = make_client(mqtt, client_id)
        self._client.max_inflight_messages = _MAX_IN_FLIGHT
        self._client.will_set(topic(agent_id, "status"), OFFLINE, QOS, retain=True)
        self._client.on_publish = self._acknowledged
        self._client.on_message = self._heard
        connect(self._client, mqtt)

    @property
    def unacknowledged(self) -> int:
        return len(self._waiting)

    def subscribe(self, leaf: str) -> None:
        self._client.subscribe(topic(self._agent_id, leaf), QOS)

    def send(
        self,
        leaf: str,
        payload: str,
        retain: bool = False,
        delivered: Callable[[], None] | None = None,
    ) -> None:
        """`delivered` is called by a later `poll`, once the broker has the message."""
        self.send_to(topic(self._agent_id, leaf), payload, retain, delivered)

    def send_to(
        self,
        full_topic: str,
        payload: str,
        retain: bool = False,
        delivered: Callable[[], None] | None = None,
    ) -> None:
        sent = self._client.publish(full_topic, payload, QOS, retain)
        self._waiting[sent.mid] = delivered
        if sent.rc:
            self.alive = False

    def poll(self, timeout_s: float = 0.0) -> None:
        """Take in what the broker has sent, and keep the connection alive."""
        client = self._client
        try:
            for _ in range(_MAX_READS):
                if not _readable(client, timeout_s) or client.loop_read():
                    break
                timeout_s = 0.0
            if client.want_write():
                client.loop_write()
            if client.loop_misc() or not client.is_connected():
                self.alive = False
        except Exception:  # paho raises many kinds on a malformed packet
            self.alive = False

    def settle(self, patience_s: float, leave: int = 0) -> bool:
        """Wait until at most `leave` messages are unacknowledged. False if the broker stalls."""
        count, deadline_s = self.unacknowledged, time.monotonic() + patience_s
        while self.alive and self.unacknowledged > leave and time.monotonic() < deadline_s:
            self.poll(0.05)
            if self.unacknowledged < count:
                count, deadline_s = self.unacknowledged, time.monotonic() + patience_s
        return self.alive and self.unacknowledged <= leave

    def close(self, patience_s: float) -> bool:
        """Announce `offline`, which a clean goodbye would not. True if everything arrived."""
        if self.alive:
            self.send("status", OFFLINE, retain=True)
        if settled := self.settle(patience_s):
            with contextlib.suppress(OSError):
                self._client.disconnect()
        drop(self._client)
        self.alive = False
        return settled

    def _heard(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        """A retained command would run again at each connection. An empty one only clears it."""
        if message.payload and not message.retain:
            self.received.append(bytes(message.payload[: MAX_RECEIVED_BYTES + 1]))

    def _acknowledged(self, _client: Client, _data: Any, mid: int, *_: Any) -> None:
        if delivered := self._waiting.pop(mid, None):
            delivered()


def _readable(client: Client, timeout_s: float) -> bool:
    connection: Any = client.socket()
    if connection is None:
        return False
    if hasattr(connection, "pending") and connection.pending():  # decrypted, and not yet read
        return True
    return bool(select.select([connection], [], [], timeout_s)[0])
