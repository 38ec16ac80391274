"""Vector registers for numba kernels, whose loops are too short for the compiler to vectorise well.

Nothing here checks an index. Each array that is read or written this way has ``PADDING`` spare entries at its end.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from gridhedge.tasks.arrays import Floats

PADDING = 8
WIDTH = 8 if binding.get_host_cpu_features().get("avx512f") else 4
"""The numbers in a register. It divides ``PADDING``, so that arrays have one layout on all machines."""

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def aligned(size: int) -> Floats:
    """An empty array that begins on a cache line."""
    spare = np.empty(size + 2 * PADDING)
    return spare[-spare.ctypes.data // 8 % PADDING :][: size + PADDING]


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, arguments, **options)


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _LANES(array, types.int64), generate


@intrinsic
def _store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.int64, _LANES), generate


@intrinsic
def _repeat(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], ir.Constant(ir.IntType(32), 0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))

    return _LANES(types.float64), generate


@intrinsic
def _times(typing: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return _LANES(_LANES, _LANES), generate


@intrinsic
def _less_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "fmuladd", _VECTOR, builder.fneg(arguments[1]), arguments[2], arguments[0])

    return _LANES(_LANES, _LANES, _LANES), generate


@intrinsic
def _sum_of(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = ir.Constant(ir.DoubleType(), 0.0)
        return _call(builder, "vector.reduce.fadd", ir.DoubleType(), zero, arguments[0], fastmath=("reassoc", "nsz"))

    return types.float64(_LANES), generate


# A kernel calls these without their first argument, which their types cannot say.
load: Any = _load
store: Any = _store
repeat: Any = _repeat
times: Any = _times
less_product: Any = _less_product
sum_of: Any = _sum_of
