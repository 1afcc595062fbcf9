import os
import subprocess
import sys

import pytest

# A kernel of its own, since the real ones take a minute to compile.
PROGRAM = """
import logging, os, sys
from edge_agent.agent.lean_start import restart_if_compiled, without_scipy
from kernels.jit import kernel

@kernel
def double(x):
    return 2 * x

logging.basicConfig(level="INFO")
print(os.getpid(), flush=True)
with restart_if_compiled(), without_scipy():
    answer = double(21)
print(answer, "scipy.linalg" in sys.modules)
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)

    def start():
        """How often the program began, and what it logged."""
        words = [sys.executable, tmp_path / "program.py", "run"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(words, env=environment, capture_output=True, text=True, check=True)
        *ids, result = done.stdout.splitlines()
        assert (result, len(set(ids))) == ("42 False", 1)
        return len(ids), done.stderr

    return start


def test_a_truncated_cache_is_compiled_again_and_mended(tmp_path, start):
    assert start()[0] == 2
    for path in tmp_path.glob("cache/*/*"):
        path.write_bytes(b"")
    starts, logged = start()
    assert (starts, logged.count("compiling the kernels")) == (2, 1)
    assert "cannot be cached" not in logged


def test_an_unwritable_cache_costs_only_time(tmp_path, start, monkeypatch):
    for name in ("cache", "__pycache__", "home"):  # a file is in the way even of root
        (tmp_path / name).write_text("")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    starts, logged = start()
    assert starts == 1
    assert "cannot be cached" in logged
