"""The broker: login, the right to publish, and whether the agent's id is taken."""

from __future__ import annotations

import time
from collections.abc import Iterator

from paho.mqtt.client import Client

from edge_agent.config.file import Config
from edge_agent.doctor.finding import FAIL, NOTE, OK, WARN, Finding
from edge_agent.outputs.mqtt_client import ONLINE, QOS, connect, topic
from hw.broker import make_client
from hw.errors import CapwatchError

ECHO_PATIENCE_S = 5.0


def check_broker(config: Config, agent_runs: bool) -> Iterator[Finding]:
    if config.mqtt.url is None:
        text = "none is set, so health stays on this machine"
        yield Finding(NOTE, "broker", text, "to publish it, set mqtt.url")
        return
    try:
        client = make_client(config.mqtt)  # not the agent's client id, which would evict it
        connect(client, config.mqtt)
    except CapwatchError as error:
        yield Finding(FAIL, "broker", str(error).removeprefix("broker "))
        return
    address, probe, status = (
        config.mqtt.address,
        *(topic(config.id, t) for t in ("doctor", "status")),
    )
    try:
        heard = _echo(client, probe, status)
    finally:
        client.disconnect()
    if probe in heard:
        yield Finding(OK, "broker", f"{address} passed on a test message")
    else:
        text = f"{address} took the login, but a test message did not come back"
        fix = f"in the broker's access list, let this user read and write {topic(config.id, '#')}"
        yield Finding(WARN, "broker", text, fix)
    if heard.get(status) == ONLINE.encode() and not agent_runs:
        text = f"an agent with the id {config.id!r} is online there, and it is not this one"
        yield Finding(WARN, "broker", text, "give each agent its own id")
    if config.mqtt.password_file and not address.secure and not _is_local(address.host):
        text = "the password crosses the network unencrypted"
        yield Finding(NOTE, "broker", text, "use an mqtts:// URL, if the broker has TLS")


def _is_local(host: str) -> bool:
    return host in ("localhost", "::1") or host.startswith("127.")


def _echo(client: Client, probe: str, status: str) -> dict[str, bytes]:
    """A broker acknowledges even what its access list drops, so only an echo shows the right."""
    heard: dict[str, bytes] = {}
    client.on_message = lambda _client, _data, got: heard.update({got.topic: bytes(got.payload)})
    client.on_subscribe = lambda *_: client.publish(probe, "test", QOS)  # type: ignore[assignment]
    client.subscribe([(status, QOS), (probe, QOS)])
    deadline_s = time.monotonic() + ECHO_PATIENCE_S
    while probe not in heard and time.monotonic() < deadline_s and not client.loop(0.2):
        pass
    return heard
