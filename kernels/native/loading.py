"""Finds a kernel's machine code, and says why if that is slower than it should be.

It comes from the library that was built with the package. Failing that it is compiled now, in the
same way, and cached. Failing that too, there is none, and the kernel runs as plain Python.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kernels.native.elf import is_whole
from kernels.native.stamps import PACKAGE, symbol_of
from kernels.native.targets import WIDE_SUFFIX, has_wide_vectors

LIBRARY = PACKAGE / "native" / "libkernels.so"
Symbols = Callable[[str], int]  # a symbol's address, or 0

_new_function = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
)(("PyCFunction_NewEx", ctypes.pythonapi))

log = logging.getLogger(__name__)


def machine_code(function: Any, context: tuple[Any, ...]) -> Callable[..., Any] | None:
    """`kernels.native.entry` describes `context`."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return None
    if object.__basicsize__ != 2 * ctypes.sizeof(ctypes.c_void_p):
        _say("the kernels do not fit a free-threaded Python, so they run slowly, as plain Python")
        return None
    symbol = symbol_of(function.__module__, function.__name__)
    find = _installed() if _installed()(symbol) else _compiled_now(function.__module__)
    address = (has_wide_vectors() and find(symbol + WIDE_SUFFIX)) or find(symbol)
    return _new_function(address, context, None) if address else None


@functools.cache
def _installed() -> Symbols:
    return _opened(LIBRARY) or _nothing


def _nothing(_: str) -> int:
    return 0


def _opened(library: Path) -> Symbols | None:
    if is_whole(library):
        with contextlib.suppress(OSError):
            loaded = ctypes.CDLL(str(library))
            return lambda name: ctypes.cast(getattr(loaded, name, 0), ctypes.c_void_p).value or 0
    return None


@functools.cache
def _compiled_now(module: str) -> Symbols:
    if os.name != "posix":
        _say("the kernels are not built for this system, so they run slowly, as plain Python")
        return _nothing
    from kernels.native import toolchain

    cause = f"their library {_fault()}"
    waiting = f"compiling the kernels, since {cause}; this takes minutes on a Pi, and is cached"
    try:
        path = toolchain.compiled(module, toolchain.HOST, lambda: _say(waiting))
    except toolchain.Unavailable as error:
        _say(f"the kernels run slowly, as plain Python, since {cause} and {error}")
        return _nothing
    library, hindrance = path.with_suffix(".so"), f"{path.parent} may not hold programs"
    try:
        if not is_whole(library):
            toolchain.link([path], library)
    except toolchain.Unavailable as error:
        hindrance = str(error)
    if symbols := _opened(library):
        return symbols
    if symbols := _linked_in_memory(path):
        _say(f"the kernels start slowly and take more memory, since {cause} and {hindrance}")
        return symbols
    _say(f"the kernels run slowly, as plain Python, since {cause} and {hindrance}")
    return _nothing


def _linked_in_memory(path: Path) -> Symbols | None:
    try:
        import mmap

        import llvmlite.binding as llvm

        if sys.platform == "linux":  # MemoryDenyWriteExecute forbids this, and LLVM would crash
            mmap.mmap(-1, 1, mmap.MAP_PRIVATE, mmap.PROT_WRITE | mmap.PROT_EXEC).close()
    except (ImportError, OSError):
        return None
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(str(path))
    engine.finalize_object()
    return engine.get_global_value_address


def _fault() -> str:
    if not LIBRARY.exists():
        return "was not built"
    if not is_whole(LIBRARY):
        return "is damaged"
    return "is for another machine" if _installed() is _nothing else "is older than their source"


@functools.cache
def _say(message: str) -> None:
    log.warning("%s", message)
