"""Keeps a process that will run for years from holding on to what only its start needs."""

from __future__ import annotations

import contextlib
import logging
import os
import sys
from collections.abc import Iterator
from typing import Any

from numba.core import event

_RESTARTED = "CAPWATCH_RESTARTED"

log = logging.getLogger(__name__)


class _Compilations(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.began = self.cached = False

    def on_start(self, compilation: Any) -> None:
        if not self.began:
            log.info("compiling the kernels; this is done once, and takes minutes on a Pi")
        self.began = True
        self.cached |= compilation.data["dispatcher"].stats.cache_path is not None

    def on_end(self, compilation: Any) -> None:
        pass


@contextlib.contextmanager
def restart_if_compiled() -> Iterator[None]:
    """The compiler keeps about 180 MiB. So once the cache is filled, the process starts again.

    It keeps its id, so systemd notices nothing; to the store it is one more kill.
    """
    restarted = os.environ.pop(_RESTARTED, None)
    with event.install_listener("numba:compile", compilations := _Compilations()):
        yield
    if compilations.began and (restarted or not compilations.cached):
        log.warning("the kernels cannot be cached; set NUMBA_CACHE_DIR to a writable folder")
    elif compilations.began and sys.argv[1:2] == ["run"]:  # and not a program that embeds us
        with contextlib.suppress(OSError):
            os.execve(
                sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {_RESTARTED: "1"}
            )


@contextlib.contextmanager
def without_scipy() -> Iterator[None]:
    """Numba loads SciPy's BLAS if it is installed. No kernel uses it, and it costs 14 MiB."""
    modules: dict[str, Any] = sys.modules
    hidden = modules.setdefault("scipy.linalg", None) is None
    try:
        yield
    finally:
        if hidden:
            del modules["scipy.linalg"]
