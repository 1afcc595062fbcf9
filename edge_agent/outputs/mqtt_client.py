"""Topic names, and a first connection to the broker that says in plain words why it fails."""

from __future__ import annotations

import socket
import ssl
import time

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from edge_agent.config.agent import Mqtt
from hw.errors import CapwatchError

QOS = 1
ONLINE, OFFLINE = "online", "offline"
_LOGIN_REFUSED = (134, 135)  # bad user name or password; not authorised


def topic(agent_id: str, leaf: str) -> str:
    return f"capwatch/{agent_id}/{leaf}"


def connect(client: Client, mqtt: Mqtt, timeout_s: float = 10.0) -> None:
    """Return once the broker accepts a client from `hw.broker.make_client`. Then run its loop."""
    client.disable_logger()  # it would repeat, in its own words, what is raised here
    try:
        problem = _handshake(client, mqtt, timeout_s)
    except Exception as error:  # paho raises many kinds when the peer is no broker
        problem = _explain(error)
    if problem:
        drop(client)
        raise CapwatchError(f"broker {mqtt.address}: {problem}")


def drop(client: Client) -> None:
    """Close the socket without a goodbye, so that the broker sends the last will."""
    if (connection := client.socket()) is not None:
        connection.close()


def _handshake(client: Client, mqtt: Mqtt, timeout_s: float) -> str | None:
    address = mqtt.address
    deadline_s = time.monotonic() + min(timeout_s, mqtt.keepalive_s - 1)  # before paho hangs up
    answers: list[ReasonCode] = []
    callers_own = client.on_connect
    client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.append(reason)
    client.connect_timeout = timeout_s
    failed = client.connect(address.host, address.port, mqtt.keepalive_s)
    while not (answers or failed):
        if time.monotonic() > deadline_s:
            raise TimeoutError
        failed = client.loop(0.2)
    client.on_connect = callers_own
    if not answers:
        wanted = "a client certificate" if address.secure else "TLS (mqtts://)"
        return f"it closed the connection; does it want {wanted}?"
    if answers[0].value in _LOGIN_REFUSED:
        return "it refused the login; check mqtt.username and mqtt.password_file"
    return f"it refused the connection ({answers[0]})" if answers[0].is_failure else None


def _explain(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return (
                f"its certificate is not trusted ({error.verify_message.rstrip('.')}); "
                "check mqtt.ca_file, the host's name and this machine's clock"
            )
        case ssl.SSLError():
            return f"TLS failed ({error.reason or error}); is this the broker's TLS port?"
        case socket.gaierror():
            return f"its name cannot be resolved ({error.strerror})"
        case ConnectionRefusedError():
            return "connection refused; is it running, and listening on that port?"
        case TimeoutError():
            return "no answer in time"
        case OSError():
            return error.strerror or str(error)
    return f"its answer is not MQTT ({type(error).__name__})"
