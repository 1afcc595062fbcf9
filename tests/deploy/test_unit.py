import shutil
import subprocess
from pathlib import Path

import pytest

UNIT = Path(__file__).parents[2] / "deploy" / "capwatch.service"

pytestmark = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is absent")


def analyze(*words):
    return subprocess.run(["systemd-analyze", *words], capture_output=True, text=True)


@pytest.mark.parametrize(("key", "code"), [("WatchdogSec", 0), ("WatchdgoSec", 1)])
def test_it_passes_a_verification_that_a_slip_would_fail(tmp_path, key, code):
    text = UNIT.read_text().replace("/opt/capwatch/current/bin/capwatch", "/bin/true")
    (copy := tmp_path / UNIT.name).write_text(text.replace("WatchdogSec", key))
    done = analyze("verify", "--recursive-errors=no", copy)
    assert done.returncode == code, done.stderr


def test_its_exposure_is_3_or_less():
    done = analyze("security", "--offline=true", "--threshold=30", UNIT)
    assert done.returncode == 0, done.stdout
