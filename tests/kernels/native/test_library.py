"""Where machine code comes from, on a copy of the package that has one small kernel."""

import os
import shutil
import subprocess
import sys
from fractions import Fraction

import pytest

from kernels.native.stamps import PACKAGE, kernel_modules
from kernels.native.targets import has_wide_vectors

pytestmark = pytest.mark.subprocess

KERNEL = """
from kernels.jit import kernel
from .deeper import (
    other,
    factors,
)

@kernel
def scaled(x: float) -> float:
    return factors.FACTOR * x
"""
PROGRAM = """
import sys
from kernels.small import scaled
print(scaled(21), type(scaled.call).__name__ != "method", "llvmlite" in sys.modules)
"""
# What MemoryDenyWriteExecute asks of Linux 6.3 or later: PR_SET_MDWE.
DENY = "import ctypes, sys\nif ctypes.CDLL(None).prctl(65, 1, 0, 0, 0): sys.exit(77)\n"
LIBRARY = "kernels/native/libkernels.so"


def python(folder, *words, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | environment
    environment |= {"NUMBA_DISABLE_JIT": "0", "PYTHONDONTWRITEBYTECODE": "1"}
    words = [sys.executable, *words]
    return subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)


def outcome(folder, prelude="", **environment):
    """The answer, whether it is machine code's, and whether LLVM is loaded; and the warnings."""
    done = python(folder, "-c", prelude + PROGRAM, **environment)
    if done.returncode == 77:
        pytest.skip("this Linux cannot deny writable code")
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    shutil.copytree(PACKAGE, folder / "kernels", ignore=shutil.ignore_patterns("*.pyc", "*.so"))
    for module in kernel_modules():
        (folder / f"{module.replace('.', '/')}.py").unlink()
    (folder / "kernels/small.py").write_text(KERNEL)
    (folder / "kernels/deeper").mkdir()
    for name, text in {"__init__": "", "other": "", "factors": "FACTOR = 2"}.items():
        (folder / f"kernels/deeper/{name}.py").write_text(text)
    assert python(folder, "-m", "kernels.native.build").stderr == "Compiling kernels.small\n"
    return folder


@pytest.fixture
def folder(built, tmp_path):
    return shutil.copytree(built, tmp_path / "copy")


@pytest.mark.parametrize("prelude", ["", DENY])
def test_the_library_needs_no_compiler_and_no_writable_code(folder, prelude):
    shutil.rmtree(folder / "cache")
    assert outcome(folder, prelude) == ("42.0 True False", "")
    assert not (folder / "cache").exists()


@pytest.mark.skipif(not has_wide_vectors(), reason="this processor has one copy of each kernel")
@pytest.mark.parametrize(
    ("flags", "fused"), [("sse2 fma avx2", True), ("sse2 avx fma4 avx2", False), (None, False)]
)
def test_the_wide_copy_runs_only_where_the_processor_lists_its_features(folder, flags, fused):
    (folder / "kernels/small.py").write_text(KERNEL.replace("factors.FACTOR * x", "x * 0.1 - 2.1"))
    if flags:
        (folder / "cpuinfo").write_text(f"processor\t: 0\nflags\t\t: {flags}\n")
    prelude = "from kernels.native import targets as t; t.CPUINFO = t.Path('cpuinfo')\n"
    answer = float(outcome(folder, prelude)[0].split()[0])
    assert answer == (float(21 * Fraction(0.1) - Fraction(2.1)) if fused else 0.0)


def test_an_edit_to_an_imported_constant_is_compiled_once(folder):
    (folder / "kernels/deeper/factors.py").write_text("FACTOR = 3")
    answer, said = outcome(folder)
    assert (answer, "is older than their source" in said) == ("63.0 True False", True)
    assert outcome(folder) == ("63.0 True False", "")


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda data: data[: len(data) // 2], "is damaged"),
        (lambda data: data[:18] + b"\x16\x00" + data[20:], "is for another machine"),
    ],
)
def test_a_bad_library_and_a_truncated_cache_are_replaced(folder, spoil, fault):
    (folder / LIBRARY).write_bytes(spoil((folder / LIBRARY).read_bytes()))
    for path in folder.glob("cache/kernels/*.o"):
        path.write_bytes(path.read_bytes()[:200])
    answer, said = outcome(folder)
    assert (answer, fault in said) == ("42.0 True False", True)


def test_without_a_linker_llvm_loads_the_code(folder):
    (folder / LIBRARY).unlink()
    answer, said = outcome(folder, CC="absent-cc")
    assert answer == "42.0 True True"
    assert "was not built and absent-cc cannot link" in said


def test_without_numba_it_is_plain_python(folder):
    (folder / LIBRARY).unlink()
    shutil.rmtree(folder / "cache")
    (folder / "numba.py").write_text("raise ImportError('no such build')")
    answer, said = outcome(folder)
    assert answer == "42.0 False False"
    assert "as plain Python" in said and "no such build" in said


def test_where_code_may_not_be_written_it_does_not_crash(folder):
    (folder / LIBRARY).unlink()
    answer, said = outcome(folder, DENY, CC="absent-cc")
    assert (answer.split()[:2], "as plain Python" in said) == (["42.0", "False"], True)


def test_an_unwritable_cache_costs_only_time(folder):
    (folder / LIBRARY).unlink()
    assert outcome(folder, NUMBA_CACHE_DIR=os.devnull)[0] == "42.0 True False"


def test_a_kernel_that_does_not_compile_is_an_error_that_names_the_line(folder):
    (folder / "kernels/small.py").write_text(KERNEL.replace("* x", "* x.missing"))
    done = python(folder, "-c", PROGRAM)
    assert done.returncode == 1
    assert "kernels.small does not compile" in done.stderr and "x.missing" in done.stderr
