import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# As the command does. Its threads spin, and would starve the other workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def measured_data():
    """Other people's measured files, which are not part of this repository."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("CAPWATCH_DATA", beside))
    if not folder.is_dir():
        pytest.skip("the measured files are absent; set CAPWATCH_DATA to their folder")
    return folder
