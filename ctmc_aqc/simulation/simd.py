"""A vector of four doubles for Numba kernels.

The compiler does not vectorise butterflies by itself. These few operations say it outright, and
LLVM maps them to whatever the processor has: AVX2, two SSE or NEON registers, or scalars.
`+`, `-` and `*` work between vectors and floats. No index is checked.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

from ctmc_aqc._jit import inlined

intrinsic: Any = extending.intrinsic  # Its stub forgets that callers omit the first argument.

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float64x4")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, 4), order))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index : index + 4], of a contiguous float64 array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], *args), align=8)

    return _LANES(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature.args[0], *args[:2]), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _LANES), build


@intrinsic
def lanes(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for k, value in enumerate(args):
            vector = builder.insert_element(vector, value, _INDEX(k))
        return vector

    return _LANES(*[types.float64] * 4), build


def _swap(bit: int) -> Any:
    @intrinsic
    def swap(_: Any, vector: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _shuffled(builder, args[0], [k ^ bit for k in range(4)])

        return _LANES(_LANES), build

    return swap


swap_neighbours, swap_halves = _swap(1), _swap(2)


def _define(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            blank = ir.Constant(_VECTOR, ir.Undefined)
            a, b = (
                value
                if kind == _LANES
                else _shuffled(builder, builder.insert_element(blank, value, _INDEX(0)), [0] * 4)
                for kind, value in zip(signature.args, args, strict=True)
            )
            return getattr(builder, instruction)(a, b, flags=("contract",))

        return _LANES(*(kind if kind == _LANES else types.float64 for kind in (a, b))), build

    @overload(python_operator, jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]  # Numba needs the lambda's exact signature.
        return (lambda a, b: apply(a, b)) if _LANES in (a, b) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@inlined
def place(b: Any) -> Any:
    """Where amplitude b's real part is in a packed state. Its imaginary part is four further."""
    return b + (b & ~3)
