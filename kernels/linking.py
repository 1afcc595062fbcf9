"""Compiles the parts of a kernel once, with the kernel.

Left to itself, Numba optimises each function together with all that it calls and makes machine code
of the lot, so a part five calls deep is worked over six times. Only the last result is ever run.
"""

from __future__ import annotations

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Hands its callers unoptimised code, and makes no machine code of its own."""

    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        _set_linkage(self._for_callers, "linkonce_odr")
        _set_linkage(self._final_module, "available_externally")

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


def _set_linkage(module: Any, linkage: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
            function.linkage = linkage


class _PartCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), "part")
        return super().define_pipelines()


# These are private to Numba. Should a release rename one, compiling is slower and no worse.
_HOOKS = ("_optimize_final_module", "_get_module_for_linking", "_ensure_finalized")
PartCompiler = _PartCompiler if all(hasattr(JITCodeLibrary, name) for name in _HOOKS) else Compiler
