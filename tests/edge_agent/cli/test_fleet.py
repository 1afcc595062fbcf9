import json
import subprocess
import threading

import pytest

from edge_agent.outputs import mqtt_survey
from tests.support.broker import Broker, free_port, needs_mosquitto
from tests.support.command import capwatch
from tests.support.documents import document, module_document, unknown_document

CELL = "[cell]\nrated_f = 350\nrated_ohm = 0.0024\nrated_v = 2.5\n"
FLEET = {
    "worn": (module_document(remaining_h=0), "online"),
    "tired": (document(state="degraded", soh_percent=12.0), "online"),
    "cut off": (document(), "offline"),
    "new": (unknown_document(), "online"),
    "starting": (None, "online"),
    "hot": (document(alarms=["over_temperature"]), "online"),
    "used": (document(soh_percent=40.0), "online"),
    "fine": (document(), "online"),
}


def fill(broker, agents, login=None):
    publisher = broker.subscribe("nothing", login)
    for name, (health, status) in sorted(agents.items()):
        publisher.publish(f"capwatch/{name}/status", status, retain=True)
        if health:
            publisher.publish(f"capwatch/{name}/health", json.dumps(health), retain=True)
    return publisher


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("broker")) as running:
        fill(running, FLEET)
        yield running


def test_json_has_every_document_worst_first(broker):
    listed = capwatch("fleet", "--mqtt", broker.url, "--json").json
    assert [each["id"] for each in listed] == list(FLEET)
    assert listed[2] == document(id="cut off", status="offline")


def test_the_table_of_problems_counts_all(broker, tmp_path):
    (config := tmp_path / "c.toml").write_text(f'{CELL}[mqtt]\nurl = "{broker.url}"')
    lines = capwatch("fleet", "--config", config, "--problems").out.splitlines()
    assert [line.split("  ")[0] for line in lines[1:-2]] == list(FLEET)[:6]
    assert lines[-1] == "8 agents: 1 end of life, 1 degraded, 2 unknown, 4 good; 1 offline"


def test_documents_that_the_broker_dropped_are_asked_for_again(broker, monkeypatch):
    take, seen = mqtt_survey._Survey._take, set()

    def lossy(self, message):
        if message.topic.endswith("status") or message.topic in seen:
            take(self, message)
        seen.add(message.topic)

    monkeypatch.setattr(mqtt_survey._Survey, "_take", lossy)
    monkeypatch.setattr(mqtt_survey, "_BATCH", 3)
    listed = capwatch("fleet", "--mqtt", broker.url, "--json").json
    assert [each["id"] for each in listed] == list(FLEET)


def test_steady_traffic_does_not_keep_it_waiting(tmp_path):
    with Broker(tmp_path) as busy:
        assert "No agent" in capwatch("fleet", "--mqtt", busy.url, "--wait", 0.05).out
        publisher, stop = fill(busy, {"fine": FLEET["fine"]}), threading.Event()

        def chatter():
            while not stop.wait(0.01):
                publisher.publish("capwatch/fine/health", json.dumps(document()), retain=True)

        (thread := threading.Thread(target=chatter)).start()
        result = capwatch("fleet", "--mqtt", busy.url)
        stop.set()
        thread.join()
    assert result.out.endswith("1 agent: 1 good\n")


@needs_mosquitto
def test_it_logs_in_with_a_password_file(tmp_path):
    users, password = tmp_path / "users", tmp_path / "password"
    subprocess.run(["mosquitto_passwd", "-b", "-c", users, "desk", "sesame"], check=True)
    password.write_text("sesame\n")
    with Broker(tmp_path, f"allow_anonymous false\npassword_file {users}") as closed:
        fill(closed, {"fine": FLEET["fine"]}, ("desk", "sesame"))
        assert "refused the login" in capwatch("fleet", "--mqtt", closed.url).err
        login = ("--username", "desk", "--password-file", password)
        assert len(capwatch("fleet", "--mqtt", closed.url, *login, "--json").json) == 1


def test_without_a_broker_there_is_one_message(tmp_path):
    config = tmp_path / "c.toml"
    assert "does not exist; name a broker" in capwatch("fleet", "--config", config).err
    config.write_text(CELL)
    assert "has no mqtt.url" in capwatch("fleet", "--config", config).err
    result = capwatch("fleet", "--mqtt", f"mqtt://127.0.0.1:{free_port()}")
    assert (result.code, result.out) == (2, "")
    assert "connection refused" in result.err
