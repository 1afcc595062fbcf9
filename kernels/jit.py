"""The decorators that compile every kernel, with a disk cache that cannot stop the agent.

The cache misses edits to a callee in another file, so kernels that call each other share one.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Named flags, since fastmath=True would make isnan(nan) false.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Treats a damaged or unwritable cache, as a power cut or a full card leaves it, as a miss."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # saving reads the damaged index again
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code for the next process."""
    compiled = numba.njit(**_OPTIONS)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT=1 hands the plain function back
        with contextlib.suppress(RuntimeError):  # no writable folder: compile at each start
            compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A part of a kernel in the same file, compiled into its caller."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
