import subprocess
import sys

import pytest

from hw.errors import CapwatchError
from hw.registry import open_source, source_kinds

PLUGIN = """
from hw.source import Block

class Bench:
    def __init__(self, table):
        self.volts = table["volts"]

    def read(self, timeout_s):
        return Block.of([0.0], [self.volts], [1.0])
"""


@pytest.fixture
def installed_plugin(tmp_path, monkeypatch):
    (tmp_path / "bench_plugin.py").write_text(PLUGIN)
    info = tmp_path / "bench_plugin-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: bench-plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[capwatch.sources]\nbench = bench_plugin:Bench\nbroken = absent:X\nserial = absent:X\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


def test_another_package_adds_a_kind_but_replaces_none(installed_plugin):
    source = open_source({"kind": "bench", "volts": 2, "calibration": {"voltage_v": {"gain": 1.5}}})
    assert source.read(0).voltage_v[0, 0] == 3
    assert source_kinds()["serial"].startswith("hw.")
    with pytest.raises(CapwatchError, match="kind 'broken' cannot be loaded"):
        open_source({"kind": "broken"})


def test_a_kind_is_loaded_only_when_used():
    script = (
        "import sys, hw.registry; hw.registry.open_source({'kind': 'serial', 'port': 'x'});"
        "print({'smbus2', 'pymodbus', 'can', 'paho', 'numba', 'hw.i2c'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "needs a kind, one of serial, ina226"),
        ({"kind": "INA226"}, "did you mean 'ina226'"),
        ({"kind": "simulator", "calibration": {"current_ma": {}}}, "use current_a"),
        ({"kind": "simulator", "calibration": {"current_a": {"sign": 2}}}, "sign"),
        ({"kind": "simulator", "calibration": {"cell2_v": {}}}, "no cell2_v: it gives 1"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(CapwatchError, match=message):
        open_source(table).read(0.1)
