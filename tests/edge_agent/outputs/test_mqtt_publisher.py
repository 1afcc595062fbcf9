import pytest

from edge_agent.config.file import Config
from edge_agent.health.report import Report
from edge_agent.outputs.mqtt_publisher import Publisher
from hw.errors import CapwatchError
from hw.settings import convert
from tests.support.broker import Broker, free_port, wait_for
from tests.support.documents import document, event


def config(url):
    cell = {"rated_f": 350, "rated_ohm": 0.0024, "rated_v": 2.5}
    return convert({"id": "log", "cell": cell, "mqtt": {"url": url}}, Config)


def test_every_document_arrives_and_the_last_is_retained(tmp_path):
    with Broker(tmp_path) as broker:
        live = broker.subscribe()
        with Publisher(config(broker.url)) as publisher:
            for seq in range(1, 150):
                publisher.publish(Report(document(seq=seq)))
            publisher.publish(Report(document(seq=150, state="degraded"), (event(),)))
        wait_for(lambda: live.last("capwatch/log/status") == "offline")
        assert [d["seq"] for d in live.documents("capwatch/log/health")] == list(range(1, 151))
        assert live.payloads("capwatch/log/state") == ["good", "degraded"]
        assert live.documents("capwatch/log/event") == [event()]
        late = broker.subscribe()
        assert wait_for(lambda: late.documents("capwatch/log/health"))[0]["seq"] == 150


def test_an_absent_broker_is_an_error():
    with pytest.raises(CapwatchError, match=r"broker 127.0.0.1:\d+: connection refused"):
        Publisher(config(f"mqtt://127.0.0.1:{free_port()}"))


def test_a_broker_that_goes_away_is_an_error(tmp_path):
    with Broker(tmp_path) as broker:
        publisher = Publisher(config(broker.url))
    with pytest.raises(CapwatchError, match=r"broker 127\.0\.0\.1"), publisher:
        publisher.publish(Report(document()))
