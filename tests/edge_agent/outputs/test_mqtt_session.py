import contextlib
import json
import shutil
import socket
import subprocess
import threading
import time

import pytest
import trustme

from edge_agent.outputs import (
    home_assistant_upkeep,
    mqtt_dialler,
    mqtt_gate,
    mqtt_link,
    mqtt_session,
)
from edge_agent.outputs.embedded_broker import EmbeddedBroker
from edge_agent.outputs.home_assistant import discovery_messages
from edge_agent.outputs.home_assistant_devices import Device, devices_part, former_devices
from edge_agent.outputs.mqtt_session import Session
from edge_agent.store.store import Store
from hw.errors import CapwatchError
from tests.support.broker import HOST, MOSQUITTO, Broker, free_port, needs_mosquitto, wait_for
from tests.support.documents import event, module_document, unknown_document
from tests.support.schema import check_document
from tests.support.store_writer import add, cut_power, store_config

TOPIC = "capwatch/ups-1/"


class Sender:
    """A store and a session, joined as the agent joins them."""

    def __init__(self, folder, tables=None, former=None, **mqtt):
        self.config = store_config(
            folder / "state", mqtt={"backlog_per_s": 1e6} | mqtt, **tables or {}
        )
        self.store = Store(self.config)
        self.session = Session(self.config, self.store.outbox, former)

    def make(self, count=1, **how):
        for _ in range(count):
            document, message = add(self.store, **how)
            self.store.commit({})
            self.session.publish(document, message)

    def until(self, condition):
        return wait_for(lambda: self.session.poll() or condition())

    def complaint(self):
        return self.until(
            lambda: "yet" not in (self.session.problem or "") and self.session.problem
        )

    def connects(self):
        return self.until(lambda: self.session.problem is None)

    def close(self):
        self.session.close()
        self.store.close()


@pytest.fixture
def sender(tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt_dialler, "FIRST_WAIT_S", 0.05)
    monkeypatch.setattr(mqtt_dialler, "LONGEST_WAIT_S", 0.2)
    monkeypatch.setattr(mqtt_gate, "RETRY_S", 0.5)
    if not MOSQUITTO:
        monkeypatch.setattr(mqtt_link, "_VERSION_5_S", 0.2)
    monkeypatch.setattr(home_assistant_upkeep, "RETAINED_WITHIN_S", 0.5)
    with contextlib.ExitStack() as stack:
        stack.callback(cut_power, tmp_path / "state")
        yield lambda **mqtt: stack.enter_context(contextlib.closing(Sender(tmp_path, **mqtt)))


def seqs(subscriber, leaf):
    return [document["seq"] for document in subscriber.documents(TOPIC + leaf)]


def test_documents_go_out_at_once_and_the_state_only_when_it_changes(tmp_path, sender):
    with Broker(tmp_path) as broker:
        seen, agent = broker.subscribe(), sender(url=broker.url)
        agent.connects()
        agent.make(3)
        agent.make(events=[event()], state="degraded")
        agent.until(lambda: not agent.store.outbox)
        agent.session.close()
        wait_for(lambda: seen.payloads(TOPIC + "status") == ["online", "offline"])
        assert seqs(seen, "health") == [1, 2, 3, 4]
        assert seen.payloads(TOPIC + "state") == ["good", "degraded"]
        assert (seqs(seen, "event"), seqs(seen, "backlog")) == ([4], [])
        assert {message.qos for message in seen.messages} == {1}
        late = broker.subscribe()
        retained = {TOPIC + leaf for leaf in ("status", "state", "health", "summary")}
        wait_for(lambda: {message.topic for message in late.messages} == retained)


def test_what_was_made_with_the_broker_away_goes_out_on_backlog(tmp_path, sender):
    broker = Broker(tmp_path)
    agent = sender(url=broker.url)
    assert "connection refused" in agent.complaint()
    agent.make(200, events=[event()])
    with broker:
        seen = broker.subscribe()
        agent.connects()
        agent.make(events=[event()])
        agent.until(lambda: not agent.store.outbox and len(seqs(seen, "event")) == 201)
        wait_for(lambda: 199 in seqs(seen, "backlog"))  # the broker has it before the subscriber
        assert seqs(seen, "health") == [200, 201]
        assert seqs(seen, "backlog")[:199] == list(range(1, 200))
        assert seqs(seen, "event") == list(range(1, 202))
        late = broker.subscribe()
        assert wait_for(lambda: seqs(late, "health"))[0] == 201


def test_a_restarted_broker_is_given_the_retained_messages_again(tmp_path, sender):
    with Broker(tmp_path) as broker:
        agent = sender(url=broker.url)
        agent.make()
        agent.until(lambda: not agent.store.outbox)
    assert "broker 127.0.0.1" in agent.complaint()
    with broker:
        seen = broker.subscribe()
        agent.until(lambda: seen.last(TOPIC + "status") == "online")
        assert (seqs(seen, "health"), seen.last(TOPIC + "state")) == ([1], "good")


def test_a_replay_that_outruns_the_broker_loses_nothing(tmp_path, sender):
    with Broker(tmp_path) as broker:
        seen, agent = broker.subscribe(), sender(url=broker.url)
        agent.connects()
        agent.make(500)
        agent.session.drain(60)
        assert not agent.store.outbox
        wait_for(lambda: len({*seqs(seen, "health"), *seqs(seen, "backlog")}) == 500)
        assert seqs(seen, "health") == sorted(seqs(seen, "health"))
        assert seqs(seen, "health")[-1] == 500


def test_a_server_that_is_no_broker_is_named_as_such(sender):
    def serve():
        for _version in range(2):
            with contextlib.suppress(OSError), server.accept()[0] as client:
                client.recv(1000)
                client.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    with socket.create_server((HOST, 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        port = server.getsockname()[1]
        assert sender(url=f"mqtt://{HOST}:{port}").complaint().startswith(f"broker {HOST}:{port}: ")


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_dialling_thread_that_dies_is_replaced(tmp_path, sender, monkeypatch):
    with Broker(tmp_path) as broker:
        with monkeypatch.context() as patch:
            patch.setattr(mqtt_dialler, "Link", None)
            agent = sender(url=broker.url)
            assert "broke down" in agent.complaint()
        agent.connects()


@needs_mosquitto
def test_a_refused_login_is_explained_and_a_mended_password_is_picked_up(tmp_path, sender, caplog):
    users, password = tmp_path / "users", tmp_path / "password"
    tool = shutil.which("mosquitto_passwd") or pytest.skip("mosquitto_passwd is not installed")
    subprocess.run([tool, "-b", "-c", users, "ups", "right horse"], check=True, capture_output=True)
    password.write_text("wrong horse\n")
    with Broker(tmp_path, f"allow_anonymous false\npassword_file {users}") as broker:
        agent = sender(url=broker.url, username="ups", password_file=str(password))
        assert "refused the login" in agent.complaint()
        password.write_text("right horse\r\n")
        agent.connects()
    assert "refused the login" in caplog.text
    assert "horse" not in caplog.text


def test_a_missing_password_file_is_refused_at_the_start(tmp_path):
    mqtt = {"url": f"mqtt://{HOST}:{free_port()}", "username": "a", "password_file": "absent"}
    with pytest.raises(CapwatchError, match="password_file absent: No such file"):
        Session(store_config(tmp_path, mqtt=mqtt), None)


@pytest.fixture
def secure_broker(tmp_path):
    """It demands a client certificate. Yields the settings that it accepts."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other-ca.pem")
    for name, subject in (("server", HOST), ("client", "ups-1.example")):
        issued = authority.issue_cert(subject)
        issued.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.pem")
        issued.private_key_pem.write_to_path(tmp_path / f"{name}.key")
    port = free_port()
    settings = (
        f"listener {port} {HOST}\ncafile {tmp_path}/ca.pem\ncertfile {tmp_path}/server.pem\n"
        f"keyfile {tmp_path}/server.key\nrequire_certificate true"
    )
    files = {"ca_file": "ca.pem", "cert_file": "client.pem", "key_file": "client.key"}
    with Broker(tmp_path, settings) as broker:
        paths = {key: str(tmp_path / name) for key, name in files.items()}
        yield broker, paths | {"url": f"mqtts://{HOST}:{port}"}


def test_tls_with_a_client_certificate(sender, secure_broker):
    broker, settings = secure_broker
    seen, agent = broker.subscribe(), sender(**settings)
    agent.make(100)
    agent.until(lambda: not agent.store.outbox)
    assert wait_for(lambda: seqs(seen, "health")) == [100]


def test_a_broker_with_a_bad_certificate_is_told_nothing(tmp_path, sender, secure_broker):
    broker, settings = secure_broker
    seen, agent = broker.subscribe(), sender(**settings | {"ca_file": f"{tmp_path}/other-ca.pem"})
    agent.make()
    assert "certificate is not trusted" in agent.complaint()
    assert agent.store.outbox.documents == 1
    assert not seen.messages


def test_a_missing_client_certificate_is_explained(sender, secure_broker):
    agent = sender(**secure_broker[1] | {"cert_file": None, "key_file": None})
    assert "certificate" in agent.complaint().lower()


def test_home_assistant_hears_of_each_entity_once_on_each_connection(tmp_path):
    def announced(subscriber):
        return [m.topic for m in subscriber.messages if m.topic.startswith("homeassistant/")]

    broker = Broker(tmp_path)
    with contextlib.closing(Sender(tmp_path, {"home_assistant": {}}, url=broker.url)) as agent:
        for _ in range(2):
            with broker:
                seen = broker.subscribe()
                agent.make(2, make=unknown_document)
                agent.until(lambda seen=seen: seen.last(TOPIC + "status") == "online")
                agent.make(2, make=module_document)
                agent.make(make=module_document, state="degraded")
                agent.until(lambda seen=seen: seen.last(TOPIC + "state") == "degraded")
                wanted = dict(discovery_messages(agent.config, module_document()))
                agent.until(lambda seen=seen, wanted=wanted: set(announced(seen)) == set(wanted))
                assert sorted(announced(seen)) == sorted(wanted)
                late = broker.subscribe()
                wait_for(lambda late=late, wanted=wanted: set(announced(late)) == set(wanted))
            agent.complaint()


def test_websockets(tmp_path, sender):
    port = free_port()
    with Broker(
        tmp_path, f"listener {port} {HOST}\nprotocol websockets\nsocket_domain ipv4"
    ) as broker:
        seen, agent = broker.subscribe(), sender(url=f"ws://{HOST}:{port}")
        agent.make(100)
        agent.until(lambda: not agent.store.outbox)
        wait_for(lambda: len(seqs(seen, "backlog")) == 99)


each_version = pytest.mark.parametrize("version", ["auto", "3.1.1"])


def test_a_broker_that_knows_only_3_1_1_is_spoken_to_in_that(sender, monkeypatch):
    monkeypatch.setattr(mqtt_link, "_VERSION_5_S", 0.2)
    with contextlib.closing(EmbeddedBroker()) as broker:
        agent = sender(url=broker.url)
        agent.make(3)
        agent.until(lambda: not agent.store.outbox)


def test_the_backlog_keeps_its_pace_and_no_event_waits_behind_it(tmp_path, sender):
    broker = Broker(tmp_path)
    agent = sender(url=broker.url, backlog_per_s=5)
    agent.make(600)
    agent.make(events=[event()])
    agent.make(100)
    agent.store.commit({}, to_card=True)
    with broker:
        seen, start_s = broker.subscribe(), time.monotonic()
        agent.until(lambda: len(seqs(seen, "backlog")) > mqtt_session.BURST)
        agent.make(events=[event()])
        agent.until(lambda: seqs(seen, "event") == [601, 702])
        sent = seqs(seen, "backlog")
        assert sent == list(range(1, len(sent) + 1))
        assert len(sent) <= mqtt_session.BURST + 5 * (time.monotonic() - start_s)


@each_version
def test_an_access_list_is_named_and_its_repair_brings_all_back(tmp_path, sender, version, caplog):
    (rules := tmp_path / "acl").write_text("topic read #\n")
    with Broker(tmp_path, f"acl_file {rules}") as broker:
        seen, agent = broker.subscribe(), sender(url=broker.url, protocol=version)
        agent.make(3)
        agent.until(lambda: "access list" in (agent.session.problem or ""))
        rules.write_text("topic readwrite #\n")
        broker.reload()
        agent.connects()
        agent.until(lambda: seen.last(TOPIC + "status") == "online" and seen.last(TOPIC + "state"))
        agent.until(lambda: seqs(seen, "health")[-1:] == [3])
        if version == "auto":  # an older broker acknowledges what it drops
            agent.until(lambda: {1, 2} <= {*seqs(seen, "backlog")})
    assert "access list" in caplog.text


def test_topics_that_are_forbidden_do_not_stop_the_rest(tmp_path, sender):
    leaves = ("status", "state", "health", "backlog", "event")
    rules = "topic read #\n" + "".join(f"topic write {TOPIC}{leaf}\n" for leaf in leaves)
    (tmp_path / "acl").write_text(rules)
    with Broker(tmp_path, f"acl_file {tmp_path}/acl") as broker:
        seen, agent = broker.subscribe(), sender(url=broker.url, tables={"home_assistant": {}})
        agent.make(3, events=[event()], make=module_document)
        agent.until(lambda: not agent.store.outbox and seen.last(TOPIC + "status") == "online")
        assert f"refuses {TOPIC}summary" in agent.session.problem


def test_an_agent_that_may_only_write_has_no_complaint(tmp_path, sender):
    (rules := tmp_path / "acl").write_text("topic write capwatch/ups-1/#\n")
    with Broker(tmp_path, f"acl_file {rules}") as broker:
        agent = sender(url=broker.url)
        agent.make(3)
        end_s = time.monotonic() + 2 * mqtt_gate.RETRY_S
        agent.until(lambda: not agent.store.outbox and time.monotonic() > end_s)
        assert agent.session.problem is None


@each_version
def test_a_packet_limit_is_named_and_the_verdict_still_gets_out(tmp_path, sender, version):
    with Broker(tmp_path, "max_packet_size 8000") as broker:
        seen, agent = broker.subscribe(), sender(url=broker.url, protocol=version)
        agent.make(2, make=lambda **own: module_document(60, **own))
        agent.until(lambda: "too large" in (agent.session.problem or ""))
        agent.until(lambda: seen.last(TOPIC + "status") == "online" and seqs(seen, "health"))
        assert seen.last(TOPIC + "state") == "end_of_life"
        assert len(seen.last(TOPIC + "summary")) <= 300
        health = seen.documents(TOPIC + "health")[-1]
        assert (health["state"], health["cells"], health["abridged"]) == ("end_of_life", [], True)
        check_document(health)
        assert agent.store.outbox.documents == 2
    broker._settings = ""
    with broker:
        agent.until(lambda: not agent.store.outbox)


def test_no_event_waits_for_documents_that_are_too_large(tmp_path, sender, monkeypatch):
    monkeypatch.setattr(mqtt_gate, "RETRY_S", 1e6)
    with Broker(tmp_path, "max_packet_size 8000") as broker:
        seen, agent = broker.subscribe(), sender(url=broker.url)
        agent.make(2, make=lambda **own: module_document(60, **own))
        agent.until(lambda: "too large" in (agent.session.problem or ""))
        agent.make(events=[event()], make=lambda **own: module_document(60, **own))
        assert agent.until(lambda: seqs(seen, "event")) == [3]


def test_a_shorter_keepalive_of_the_brokers_is_kept(tmp_path, sender):
    with Broker(tmp_path, "max_keepalive 10") as broker:
        agent = sender(url=broker.url)
        agent.connects()
        assert agent.session._link._client.keepalive == 10


def holdings(subscriber, part):
    """The topics whose last payload was not empty."""
    last = {message.topic: message.payload for message in list(subscriber.messages)}
    return {topic for topic, payload in last.items() if payload and part in topic}


def announce(tmp_path, broker, cells, agent_id="ups-1"):
    seen = broker.subscribe()
    agent = Sender(tmp_path / "before", {"home_assistant": {}, "id": agent_id}, url=broker.url)
    agent.make(make=lambda **own: module_document(cells, **own))
    agent.until(lambda: holdings(seen, f"cell{cells}_voltage_v"))
    agent.until(lambda: seen.last(f"capwatch/{agent_id}/status") == "online")
    return seen, agent


def test_entities_of_removed_cells_go_once_the_cells_are_counted(tmp_path, sender):
    with Broker(tmp_path) as broker:
        seen, before = announce(tmp_path, broker, 6)
        before.close()
        assert json.loads(seen.last(TOPIC + "cell/3"))["capacitance_f"] == 271
        agent = sender(tables={"home_assistant": {}}, url=broker.url)
        agent.make(make=unknown_document)
        agent.until(lambda: seen.last(TOPIC + "cell/6") == "{}")
        assert holdings(seen, "cell6_")
        agent.make(make=module_document)
        wanted = set(dict(discovery_messages(agent.config, module_document())))
        agent.until(lambda: holdings(seen, "homeassistant/") == wanted)
        assert holdings(seen, "/cell/") == {f"{TOPIC}cell/{n}" for n in "1234"}


@pytest.mark.parametrize("still_runs", [False, True])
def test_entities_of_an_old_id_go_unless_another_agent_has_it(tmp_path, sender, still_runs):
    with Broker(tmp_path) as broker:
        seen, before = announce(tmp_path, broker, 3, "old")
        if not still_runs:
            before.close()
        former = [Device("homeassistant", "old")]
        agent = sender(tables={"home_assistant": {}}, former=former, url=broker.url)
        agent.make()
        agent.until(lambda: not former)
        agent.session.close()
        wait_for(lambda: seen.last(TOPIC + "status") == "offline")
        assert bool(holdings(seen, "capwatch_old") | holdings(seen, "old/cell/")) == still_runs
        assert holdings(seen, "capwatch_ups-1")
        if still_runs:
            before.close()


def test_an_old_id_is_remembered_until_it_has_been_cleared(tmp_path):
    old, new = (store_config(tmp_path, id=name, home_assistant={}) for name in ("old", "new"))
    former = former_devices(new, devices_part(old, []), None)
    assert former == [Device("homeassistant", "old")] == former_devices(new, {}, {"id": "old"})
    assert former_devices(new, devices_part(new, former), {"id": "new"}) == former
    assert former_devices(new, devices_part(new, []), {"id": "new"}) == []


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
@pytest.mark.parametrize(
    ("name", "alternative", "host", "accepted"),
    [
        ("localhost", None, "localhost", True),
        (HOST, None, HOST, True),
        ("broker", f"DNS:{HOST}", HOST, True),
        ("broker", f"IP:{HOST}", HOST, True),
        ("localhost", f"IP:{HOST}", "localhost", True),
        (HOST, "IP:192.0.2.1", HOST, True),
        (HOST, "DNS:other.example", HOST, False),
        ("other.example", None, HOST, False),
        ("192.0.2.1", None, HOST, False),
        ("other.example", None, "localhost", False),
    ],
)
def test_certificates_by_mosquittos_recipe(tmp_path, sender, name, alternative, host, accepted):
    """`accepted` is what mosquitto_pub 2.0.11 does."""
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    (tmp_path / "more").write_text(f"subjectAltName={alternative}")
    for words in (
        f"req -new -x509 -extensions v3_ca {key} -keyout ca.key -out ca.crt -subj /CN=home",
        f"req -new {key} -keyout server.key -out server.csr -subj /CN={name}",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt"
        + " -extfile more" * bool(alternative),
    ):
        subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)
    port, files = free_port(), f"certfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key"
    with Broker(tmp_path, f"listener {port} {HOST}\n{files}"):
        agent = sender(url=f"mqtts://{host}:{port}", ca_file=str(tmp_path / "ca.crt"))
        assert agent.connects() if accepted else "the name that is in" in agent.complaint()
