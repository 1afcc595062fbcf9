import contextlib

import pytest

from hw.registry import open_source
from tests.support.sensors.cell import Steady
from tests.support.sensors.rigs import RIGS


@pytest.fixture
def closing():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def opened(closing):
    """Opens a source from a table and further settings, and closes it after the test."""

    def make(table, **settings):
        source = open_source({**table, **settings})
        closing.callback(source.close)
        return source

    return make


@pytest.fixture
def rig_of(tmp_path, monkeypatch, closing):
    """Builds a kind's rig, by default on steady cells and plugged in."""

    def make(kind, cell=None, plugged=True):
        rig = RIGS[kind](tmp_path, cell or Steady([2.2, 2.1, 2.3][: RIGS[kind].CELLS]), monkeypatch)
        closing.callback(rig.unplug)
        if plugged:
            rig.plug_in()
        return rig

    return make
