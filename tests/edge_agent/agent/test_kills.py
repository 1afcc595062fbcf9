import subprocess
import sys
from pathlib import Path

BENCHMARK = Path(__file__).parents[3] / "benchmarks" / "kills.py"


def test_a_few_kills_at_random_instants():
    words = [sys.executable, BENCHMARK, "--kills", "10", "--power-cuts", "3"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "0 were skipped or lost, and 0 used twice" in done.stdout.splitlines()[0]
