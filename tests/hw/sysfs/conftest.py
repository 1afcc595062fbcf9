import pytest

from hw.sysfs import files
from tests.support.sensors.cell import Clock


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.fixture
def sys_root(tmp_path, monkeypatch, clock):
    monkeypatch.setattr(files, "SYS", tmp_path)
    return tmp_path
