"""The agent's side of MQTT: the newest document at once, and the outbox behind it."""

from __future__ import annotations

import itertools
import time
from collections.abc import Sequence
from functools import partial

from edge_agent.config.file import Config
from edge_agent.health.report import Document
from edge_agent.outputs.home_assistant import discovery_messages
from edge_agent.outputs.mqtt_client import ONLINE
from edge_agent.outputs.mqtt_dialler import Dialler
from edge_agent.outputs.mqtt_link import Link
from edge_agent.store.outbox import Outbox
from edge_agent.store.spool import Message
from hw.broker import make_client

_BACKLOG_WINDOW = 40  # unacknowledged messages; a new document never queues behind more
_LIVE_WINDOW = 400  # past this, a replay's documents go by way of the outbox
_CLOSING_S = 2.0


class Session:
    """Never waits for the broker, except in `drain` and `close`."""

    def __init__(self, config: Config, outbox: Outbox) -> None:
        make_client(config.mqtt)  # a password or certificate that cannot be read is refused now
        self._config, self._outbox = config, outbox
        self._dialler = Dialler(config.mqtt, config.id)
        self._link: Link | None = None
        self._newest: tuple[Document, Message] | None = None
        # What the present link has been given.
        self._on_their_way: set[Message] = set()
        self._announced: dict[str, str] = {}
        self._sent_seq: int | None = None
        self._sent_state: str | None = None

    @property
    def problem(self) -> str | None:
        return self._dialler.problem

    @property
    def is_busy(self) -> bool:
        """Messages are queueing, so `poll` should be called again soon."""
        if self._link is None:
            return False
        queued = self._link.unacknowledged >= _BACKLOG_WINDOW
        return queued or self._outbox.count > len(self._on_their_way)

    def publish(self, document: Document, message: Message) -> None:
        """`message` is the document's entry in the outbox, where its events are too."""
        self._newest = document, message
        if (link := self._link) and (
            link.unacknowledged < _LIVE_WINDOW or document["state"] != self._sent_state
        ):
            self._send_newest(link)

    def commands(self) -> list[bytes]:
        received = self._link.received if self._link else None
        return [received.popleft() for _ in range(len(received))] if received else []

    def reply(self, payload: str) -> None:
        if self._link:
            self._link.send("reply", payload)

    def poll(self, patience_s: float = 0.0) -> None:
        """Connect, take acknowledgements and send what waits. `patience_s` is for connecting."""
        if self._link is None and (fresh := self._dialler.link(patience_s)):
            self._greet(fresh)
        if (link := self._link) is None:
            return
        link.poll()
        if link.alive and link.unacknowledged < _BACKLOG_WINDOW:
            self._send_newest(link)
            self._send_waiting(link, self._outbox.oldest())
        if not link.alive:
            link.close(0.0)
            self._link, self._outbox.flowing = None, False
            self._dialler.lost()

    def drain(self, patience_s: float) -> None:
        """Empty the outbox, unless the broker is away or stalls for `patience_s`."""
        self.poll(patience_s)
        count, deadline_s = self._outbox.count, time.monotonic() + patience_s
        while self._link and self._outbox and time.monotonic() < deadline_s:
            self._link.poll(0.05)
            self.poll()
            if self._outbox.count < count:
                count, deadline_s = self._outbox.count, time.monotonic() + patience_s

    def close(self) -> None:
        link = self._link or (self._dialler.link(0.5) if self._dialler.is_trying else None)
        if self._link:
            self._send_newest(self._link)
        if link:
            link.close(_CLOSING_S)
        self._link = None

    def _greet(self, link: Link) -> None:
        """`online` comes last, so that nobody takes the last run's retained figures as fresh."""
        self._link, self._outbox.flowing = link, True
        self._on_their_way, self._announced = set(), {}
        self._sent_seq = self._sent_state = None
        if self._config.mqtt.commands:
            link.subscribe("command")
        self._send_newest(link)
        link.send("status", ONLINE, retain=True)

    def _send_newest(self, link: Link) -> None:
        if self._newest is None or self._newest[1].seq == self._sent_seq:
            return
        document, message = self._newest
        self._send(link, "health", message, retain=True)
        if document["state"] != self._sent_state:
            link.send("state", document["state"], retain=True)
        self._sent_seq, self._sent_state = message.seq, document["state"]
        for full_topic, payload in discovery_messages(self._config, document):
            if self._announced.get(full_topic) != payload:
                self._announced[full_topic] = payload
                link.send_to(full_topic, payload, retain=True)

    def _send_waiting(self, link: Link, oldest: Sequence[Message]) -> None:
        """Events always go this way, which keeps them in order."""
        unsent = (message for message in oldest if message not in self._on_their_way)
        for message in list(itertools.islice(unsent, _BACKLOG_WINDOW)):
            self._send(link, "event" if message.is_event else "backlog", message)

    def _send(self, link: Link, leaf: str, message: Message, retain: bool = False) -> None:
        self._on_their_way.add(message)
        link.send(leaf, message.payload, retain, partial(self._delivered, message))

    def _delivered(self, message: Message) -> None:
        self._on_their_way.discard(message)
        self._outbox.delivered(message)
