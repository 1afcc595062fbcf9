"""Small scratch arrays on the stack, so that the parts of a kernel need no heap.

Without a heap there is no reference counting, which otherwise takes a third of both the compile
time and the run time. The sizes must be constants, and the array must not outlive its function.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.errors import RequireLiteralValue
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin
from numba.np.arrayobj import make_array, populate_array

from kernels.arrays import Floats


def zeros(*shape: int) -> Floats:
    return np.zeros(shape)


@infer_global(zeros)
class _Typing(AbstractTemplate):  # type: ignore[misc]
    prefer_literal = True

    def generic(self, arguments: Any, _: Any) -> Any:
        if not all(isinstance(size, types.IntegerLiteral) for size in arguments):
            raise RequireLiteralValue("the sizes of a stack array must be constants")
        shape = tuple(size.literal_value for size in arguments)
        return signature(types.NestedArray(types.float64, shape), *arguments)


@lower_builtin(zeros, types.VarArg(types.Any))  # type: ignore[untyped-decorator, attr-defined]
def _lowering(context: Any, builder: Any, call: Any, _: Any) -> Any:
    kind = call.return_type
    data = cgutils.alloca_once(builder, context.get_data_type(types.float64), size=kind.nitems)
    cgutils.memset(builder, data, context.get_constant(types.intp, 8 * kind.nitems), 0)
    array = make_array(kind)(context, builder)
    shape, strides = (
        [context.get_constant(types.intp, value) for value in values]
        for values in (kind.shape, kind.strides)
    )
    populate_array(array, data, shape, strides, itemsize=8, meminfo=None)
    return array._getvalue()
