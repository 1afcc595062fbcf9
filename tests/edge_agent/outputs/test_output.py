from edge_agent.health.report import Report
from edge_agent.outputs import output
from tests.support.documents import document
from tests.support.store_writer import store_config


def test_an_output_that_fails_is_logged_once_and_stops_no_other(tmp_path, monkeypatch, caplog):
    calls = []

    class Broken:
        def __init__(self, config):
            pass

        def publish(self, report):
            raise KeyError("voltage")

        def close(self):
            calls.append("closed")

    class Sound(Broken):
        def publish(self, report):
            calls.append(report.document["seq"])

    factories = {output.OUTPUTS["prometheus"]: Broken, output.OUTPUTS["nut"]: Sound}
    monkeypatch.setattr(output.pkgutil, "resolve_name", factories.get)
    outputs = output.Outputs(store_config(tmp_path, prometheus={}, nut={}))
    for seq in (1, 2):
        outputs.publish(Report(document(seq=seq)))
    outputs.close()
    assert calls == [1, 2, "closed", "closed"]
    assert [record.message for record in caplog.records] == [
        "the prometheus output failed, and will be tried again"
    ]
