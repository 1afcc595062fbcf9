"""Compiles the kernels of one module into an object file. `toolchain` runs it as a process.

Numba translates each kernel, with its parts, to LLVM's language and leaves it unoptimised. That
holds nothing particular to this machine, so it can be optimised here for any target.
"""

from __future__ import annotations

import importlib
import os
import re
import sys
import threading
import traceback
from pathlib import Path
from typing import Any, get_args

import llvmlite.binding as llvm
import numba
from numba.extending import register_jitable

from kernels.native import stack_arrays
from kernels.native.entry import Entry
from kernels.native.marked import KERNELS, PARTS
from kernels.native.signature import Array, Group, Kind, signature_of
from kernels.native.stamps import symbol_of
from kernels.native.targets import TARGETS, WIDE_FEATURES, WIDE_SUFFIX, Target

_OPTIONS = {
    "fastmath": {"contract"},  # named, since fastmath=True would make isnan(nan) false
    "error_model": "numpy",
    "_nrt": False,  # no heap, and so no reference counts
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean, type(None): numba.none}
_NUMBA_RUNTIME = re.compile(r"_?numba|NRT_")


def object_code(module: str, target: Target) -> bytes:
    importlib.import_module(module)
    stack_arrays.register()
    for function, inlined in PARTS.items():
        register_jitable(forceinline=inlined, **_OPTIONS)(function)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(target.triple).create_target_machine(
        features=target.features, opt=3, reloc="pic", codemodel="default"
    )
    header = f'target datalayout = "{machine.target_data}"\ntarget triple = "{target.triple}"\n'
    whole, exported = llvm.parse_assembly(header), set()
    for function in (each.py_func for each in KERNELS if each.py_func.__module__ == module):
        exported.add(symbol := symbol_of(module, function.__name__))
        for text in _translated(function, symbol, target.bits):
            whole.link_in(llvm.parse_assembly(header + re.sub(r"(?m)^target .*", "", text)))
    for each in (*whole.functions, *whole.global_variables):
        if not each.is_declaration and each.name not in exported:
            each.linkage = "internal"
    if target.triple.startswith("x86_64"):
        whole.link_in(_widened(whole, exported))
    _optimise(whole, machine)
    if needed := [each.name for each in whole.functions if _NUMBA_RUNTIME.match(each.name)]:
        raise TypeError(f"a kernel uses {', '.join(needed)}, which only Numba's runtime has")
    return machine.emit_object(whole)


def _translated(function: Any, symbol: str, bits: int) -> tuple[str, str]:
    """The kernel, and its entry."""
    parameters, result = signature_of(function)
    arguments = tuple(_numba_type(kind) for kind in parameters.members.values())
    returned = _SCALARS.get(result) or numba.types.Tuple([_SCALARS[k] for k in get_args(result)])
    translated = numba.njit(returned(*arguments), **_OPTIONS)(function)
    text = translated.inspect_llvm(arguments)
    core = translated.overloads[arguments].fndesc.mangled_name
    entry = Entry(symbol, core, parameters, result, bits)
    found, called = (
        llvm.parse_assembly(each).get_function(core).global_value_type
        for each in (text, str(entry.module))
    )
    if str(found) != str(called):
        raise TypeError(f"Numba's calling convention has changed: {found}, not {called}")
    return text, str(entry.module)


def _numba_type(kind: Kind) -> Any:
    if isinstance(kind, Array):
        return numba.types.Array(numba.from_dtype(kind.dtype), kind.ndim, "C")
    if isinstance(kind, Group):
        members = [_numba_type(each) for each in kind.members.values()]
        return numba.types.BaseTuple.from_types(members, kind.container)
    return _SCALARS[kind]


def _widened(whole: Any, exported: set[str]) -> Any:
    """A copy that may use wide vectors."""
    features = ",".join(f"+{name}" for name in WIDE_FEATURES)
    text = re.sub(r"(?m)^(define .*) \{$", rf'\1 "target-features"="{features}" {{', str(whole))
    copy = llvm.parse_assembly(text)
    for each in (*copy.functions, *copy.global_variables):
        if each.name in exported:
            each.name += WIDE_SUFFIX
    return copy


def _optimise(whole: Any, machine: Any) -> None:
    whole.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.slp_vectorization = True
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(whole, builder)


def main(module: str, target: str, path: str) -> int:
    try:
        code = object_code(module, TARGETS.get(target) or Target(llvm.get_process_triple(), "", 64))
    except MemoryError:
        raise
    except Exception as error:
        traceback.print_exception(error, limit=0 if isinstance(error, numba.NumbaError) else None)
        return os.EX_DATAERR
    Path(path).write_bytes(code)
    return 0


def _end_with_input() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_input, daemon=True).start()
    sys.exit(main(*sys.argv[1:]))
