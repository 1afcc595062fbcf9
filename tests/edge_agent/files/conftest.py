import pytest

from tests.support.tables import Reader, use_kernel


@pytest.fixture(params=["by line", "by kernel"])
def read(request, tmp_path, monkeypatch):
    """Each form is read in both ways, since a file's size decides between them."""
    use_kernel(monkeypatch, request.param == "by kernel")
    return Reader(tmp_path)
