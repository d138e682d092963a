"""A vector of four doubles or eight singles, for Numba kernels.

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

_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        self.count = 256 // element.bitwidth
        super().__init__(name=f"{element}x{self.count}")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType() if self.count == 4 else ir.FloatType(), self.count)


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector, indices)


def _filled(context: Any, builder: Any, kind: _Lanes, doubles: list[Any]) -> Any:
    vector = ir.Constant(kind.vector, ir.Undefined)
    for k, value in enumerate(doubles):
        value = context.cast(builder, value, types.float64, kind.element)
        vector = builder.insert_element(vector, value, _INDEX(k))
    return vector


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _Lanes(kind.dtype).vector.as_pointer())


@intrinsic
def width(_: Any, array: Any) -> Any:
    """How many of the array's numbers make a vector, as a constant."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.intp, _Lanes(array.dtype).count)

    return types.intp(array), build


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector that starts at array[index]. The array must be contiguous."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], *args), align=4)

    return _Lanes(array.dtype)(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature.args[0], *args[:2]), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _Lanes(array.dtype)), build


@intrinsic
def lanes(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _filled(context, builder, signature.return_type, args)

    return _Lanes(types.float64)(*[types.float64] * 4), build


@intrinsic
def lane_signs(_: Any, array: Any, mask: Any) -> Any:
    """A vector for this array, with (−1)^|k & mask| in lane k."""
    kind = _Lanes(array.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        ones = (builder.ctpop(builder.and_(args[1], args[1].type(k))) for k in range(kind.count))
        signs = ir.DoubleType()(-1.0), ir.DoubleType()(1.0)
        values = [builder.select(builder.trunc(count, ir.IntType(1)), *signs) for count in ones]
        return _filled(context, builder, kind, values)

    return kind(array, types.intp), build


@intrinsic
def count_ones(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), build


def _swap(mask: int) -> Any:
    @intrinsic
    def swap(_: Any, vector: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _shuffled(
                builder, args[0], [(k ^ mask) % vector.count for k in range(vector.count)]
            )

        return vector(vector), build

    return swap


# Lane k takes lane k ^ 1, k ^ 2 or k ^ 4, or the one as far from the other end.
swap_neighbours, swap_halves, swap_fours, reverse = _swap(1), _swap(2), _swap(4), _swap(7)


def _define(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        vector = a if isinstance(a, _Lanes) else b

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            a, b = (
                value
                if kind == vector
                else _shuffled(
                    builder, _filled(context, builder, vector, [value]), [0] * vector.count
                )
                for kind, value in zip(signature.args, args, strict=True)
            )
            return getattr(builder, instruction)(a, b, flags=("contract",))

        return vector(*(kind if kind == vector else types.float64 for kind in (a, b))), build

    @overload(python_operator, jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]  # Numba needs the lambda's exact signature.
        has_vector = isinstance(a, _Lanes) or isinstance(b, _Lanes)
        return (lambda a, b: apply(a, b)) if has_vector else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@inlined
def place(b: Any) -> Any:
    """Where amplitude b's real part is in a packed state of doubles. Four further is the rest."""
    return b + (b & ~3)


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    """Of four doubles."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c, d = (builder.extract_element(args[0], _INDEX(k)) for k in range(4))
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return types.float64(vector), build
