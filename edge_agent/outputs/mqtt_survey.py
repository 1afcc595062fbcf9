"""Gathers what every agent has left on a broker: its retained status and health."""

from __future__ import annotations

import time
from collections.abc import Sequence

from paho.mqtt.client import Client, MQTTMessage

from edge_agent.config.agent import Mqtt
from edge_agent.outputs.mqtt_client import connect, topic
from hw.broker import make_client
from hw.errors import CapwatchError

Retained = dict[str, dict[str, bytes]]  # payloads, by the agent's id and the topic's last part

_LEAVES = ("status", "health")
_PATIENCE_S = 20.0
_BATCH = 200  # well under the 1000 messages that Mosquitto queues for a client


def survey(mqtt: Mqtt, quiet_s: float) -> Retained:
    """MQTT marks no end of the retained messages, so `quiet_s` without one stands for it."""
    client = make_client(mqtt)
    connect(client, mqtt)
    try:
        return _Survey(client, str(mqtt.address)).gather(quiet_s)
    finally:
        client.disconnect()


class _Survey:
    def __init__(self, client: Client, name: str) -> None:
        self._client, self._name = client, name
        self._found: Retained = {}
        self._heard_s = 0.0
        self._answered = self._refused = False
        client.on_message = lambda _client, _data, message: self._take(message)
        client.on_subscribe = lambda _client, _data, _mid, codes, _: self._granted(
            not any(code.is_failure for code in codes)
        )
        client.on_unsubscribe = lambda *_: self._granted(True)

    def gather(self, quiet_s: float) -> Retained:
        self._ask([topic("+", leaf) for leaf in _LEAVES], quiet_s)
        # A broker drops what overflows a slow client's queue. The short statuses come first and
        # fit, so they tell whose health to ask for again.
        missing = [
            topic(agent_id, leaf)
            for agent_id, payloads in self._found.items()
            for leaf in _LEAVES
            if leaf not in payloads
        ]
        for start in range(0, len(missing), _BATCH):
            last = start + _BATCH >= len(missing)
            self._ask(missing[start : start + _BATCH], quiet_s if last else 0.0)
        return self._found

    def _ask(self, topics: Sequence[str], quiet_s: float) -> None:
        self._client.subscribe([(name, 0) for name in topics])
        self._await_answer()
        if self._refused:
            raise CapwatchError(f"broker {self._name}: this login may not read {topics[0]}")
        while (left_s := self._heard_s + quiet_s - time.monotonic()) > 0:
            self._step(left_s)
        self._client.unsubscribe(list(topics))  # its answer queues behind what is still to come
        self._await_answer()

    def _await_answer(self) -> None:
        self._answered, self._heard_s = False, time.monotonic()
        while not self._answered:
            if time.monotonic() - self._heard_s > _PATIENCE_S:
                raise CapwatchError(f"broker {self._name}: no answer in time")
            self._step(1.0)

    def _step(self, timeout_s: float) -> None:
        if self._client.loop(timeout_s):
            raise CapwatchError(f"broker {self._name}: the connection was lost")

    def _granted(self, granted: bool) -> None:
        self._answered, self._refused, self._heard_s = True, not granted, time.monotonic()

    def _take(self, message: MQTTMessage) -> None:
        if message.retain:  # live messages never stop in a large fleet, so they do not count
            self._heard_s = time.monotonic()
        _, agent_id, leaf = message.topic.split("/")
        if message.payload:
            self._found.setdefault(agent_id, {})[leaf] = bytes(message.payload)
