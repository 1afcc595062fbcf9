import pytest

from tests.support.store_writer import cut_power


@pytest.fixture
def folder(tmp_path):
    yield tmp_path / "state"
    cut_power(tmp_path / "state")
