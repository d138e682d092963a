"""SIMD vectors of four doubles or eight singles, for Numba kernels.

A *vector* is 256 bits, and each number in it is a *lane*. The compiler does not vectorise a
butterfly network by itself, so the kernels use these operations to say it outright. LLVM maps them
to whatever the processor has: AVX2, two SSE or NEON registers, or scalars. `+`, `-` and `*` work
between two vectors, and between a vector and a float. No index is checked.

Each operation is a Numba *intrinsic*, which only a kernel can call. Its Python function runs at
compile time, and receives Numba's typing context and then the *types* of the arguments. It returns
a signature, and a function `build` that emits the LLVM instructions.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model
from numpy.typing import DTypeLike

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import NumbaObject, inlined

Vector: TypeAlias = Any  # A vector exists only in compiled code, so has no Python type.

_Type: TypeAlias = NumbaObject  # The Numba type of an argument.
_Context: TypeAlias = NumbaObject
_Signature: TypeAlias = NumbaObject
_Values: TypeAlias = Sequence[ir.Value]
_Definition: TypeAlias = tuple[_Signature, Callable[..., ir.Value]]

# Numba's stub forgets that callers omit the typing context.
_intrinsic: NumbaObject = extending.intrinsic

_VECTOR_BITS = 256
_CACHE_LINE_BYTES = 64
_ALIGNMENT = 4  # In bytes. A vector may start at any element, even of an array of singles.
_LANE_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    """Numba's type for a vector of `count` numbers, each of the type `element`."""

    def __init__(self, element: _Type) -> None:
        self.element = element
        self.count = _VECTOR_BITS // element.bitwidth
        super().__init__(name=f"{element}x{self.count}")

    @property
    def llvm_type(self) -> ir.VectorType:
        return ir.VectorType(ir.DoubleType() if self.count == 4 else ir.FloatType(), self.count)


@register_model(_VectorType)
def _data_model(manager: NumbaObject, kind: _VectorType) -> NumbaObject:
    return models.PrimitiveModel(manager, kind, kind.llvm_type)


def _shuffle(builder: ir.IRBuilder, vector: ir.Value, order: list[int]) -> ir.Value:
    """Emit a vector whose lane k is lane order[k] of `vector`."""
    indices = ir.Constant(ir.VectorType(_LANE_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector, indices)


def _fill(
    context: _Context, builder: ir.IRBuilder, kind: _VectorType, doubles: _Values
) -> ir.Value:
    """Emit a vector whose first lanes are `doubles`, rounded to its precision."""
    vector = ir.Constant(kind.llvm_type, ir.Undefined)
    for k, double in enumerate(doubles):
        value = context.cast(builder, double, types.float64, kind.element)
        vector = builder.insert_element(vector, value, _LANE_INDEX(k))
    return vector


def _address(
    context: _Context, builder: ir.IRBuilder, array_type: _Type, array: ir.Value, index: ir.Value
) -> ir.Value:
    """Emit a pointer to the vector that starts at array[index]."""
    data = context.make_array(array_type)(context, builder, array).data
    pointer_type = _VectorType(array_type.dtype).llvm_type.as_pointer()
    return builder.bitcast(builder.gep(data, [index]), pointer_type)


@_intrinsic
def width(_: _Context, array: _Type) -> _Definition:
    """Return how many of the array's numbers make a vector, as a compile-time constant."""

    def build(context: _Context, builder: ir.IRBuilder, _: _Signature, args: _Values) -> ir.Value:
        return context.get_constant(types.intp, _VectorType(array.dtype).count)

    return types.intp(array), build


@_intrinsic
def load(_: _Context, array: _Type, index: _Type) -> _Definition:
    """Return the vector that starts at array[index]. The array must be contiguous."""

    def build(context: _Context, builder: ir.IRBuilder, _: _Signature, args: _Values) -> ir.Value:
        return builder.load(_address(context, builder, array, *args), align=_ALIGNMENT)

    return _VectorType(array.dtype)(array, types.intp), build


@_intrinsic
def store(_: _Context, array: _Type, index: _Type, vector: _Type) -> _Definition:
    """Write `vector` into a contiguous array, from array[index] on."""

    def build(context: _Context, builder: ir.IRBuilder, _: _Signature, args: _Values) -> ir.Value:
        *location, value = args
        builder.store(value, _address(context, builder, array, *location), align=_ALIGNMENT)
        return context.get_dummy_value()

    return types.void(array, types.intp, _VectorType(array.dtype)), build


@_intrinsic
def lanes(_: _Context, a: _Type, b: _Type, c: _Type, d: _Type) -> _Definition:
    """Return the vector of these four doubles."""
    kind = _VectorType(types.float64)

    def build(context: _Context, builder: ir.IRBuilder, _: _Signature, args: _Values) -> ir.Value:
        return _fill(context, builder, kind, args)

    return kind(types.float64, types.float64, types.float64, types.float64), build


@_intrinsic
def lane_signs(_: _Context, array: _Type, mask: _Type) -> _Definition:
    """Return a vector in the array's precision, with the parity ±1 of k & mask in lane k."""
    kind = _VectorType(array.dtype)

    def build(context: _Context, builder: ir.IRBuilder, _: _Signature, args: _Values) -> ir.Value:
        _, bits = args
        signs = []
        for k in range(kind.count):
            ones = builder.ctpop(builder.and_(bits, bits.type(k)))
            is_odd = builder.trunc(ones, ir.IntType(1))
            signs.append(builder.select(is_odd, ir.DoubleType()(-1.0), ir.DoubleType()(1.0)))
        return _fill(context, builder, kind, signs)

    return kind(array, types.intp), build


@_intrinsic
def lane_sum(_: _Context, vector: _Type) -> _Definition:
    """Return the sum of a vector of four doubles, always in the order (a + b) + (c + d)."""

    def build(context: _Context, builder: ir.IRBuilder, _: _Signature, args: _Values) -> ir.Value:
        a, b, c, d = (builder.extract_element(*args, _LANE_INDEX(k)) for k in range(4))
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return types.float64(vector), build


@_intrinsic
def count_ones(_: _Context, bits: _Type) -> _Definition:
    """Return the number of ones among an integer's 64 bits."""

    def build(context: _Context, builder: ir.IRBuilder, _: _Signature, args: _Values) -> ir.Value:
        return builder.ctpop(*args)

    return types.int64(types.int64), build


def _lane_exchange(mask: int) -> Callable[[Vector], Vector]:
    """Return the intrinsic that gives lane k of a vector the value of lane k ^ mask."""

    @_intrinsic
    def exchange(_: _Context, vector: _Type) -> _Definition:
        order = [(k ^ mask) % vector.count for k in range(vector.count)]

        def build(_: _Context, builder: ir.IRBuilder, __: _Signature, args: _Values) -> ir.Value:
            return _shuffle(builder, args[0], order)

        return vector(vector), build

    return exchange


swap_neighbours = _lane_exchange(1)
swap_halves = _lane_exchange(2)  # Of each four lanes.
swap_fours = _lane_exchange(4)
reverse = _lane_exchange(7)


def _define_operator(python_operator: Callable[..., object], instruction: str) -> None:
    """Make a Python operator emit this LLVM instruction, when either operand is a vector."""

    @extending.type_callable(python_operator)
    def _(_: _Context) -> Callable[[_Type, _Type], _Signature]:
        def signature(a: _Type, b: _Type) -> _Signature:
            vector = a if isinstance(a, _VectorType) else b
            if not isinstance(vector, _VectorType):
                return None
            return vector(*(kind if kind == vector else types.float64 for kind in (a, b)))

        return signature

    def build(
        context: _Context, builder: ir.IRBuilder, signature: _Signature, args: _Values
    ) -> ir.Value:
        vector = signature.return_type
        operands = []
        for kind, value in zip(signature.args, args, strict=True):
            if kind == vector:
                operands.append(value)
            else:  # A float is copied to every lane.
                in_first_lane = _fill(context, builder, vector, [value])
                operands.append(_shuffle(builder, in_first_lane, [0] * vector.count))
        # The flag lets a product and a sum fuse into one multiply-add.
        return getattr(builder, instruction)(*operands, flags=("contract",))

    extending.lower_builtin(python_operator, _VectorType, _VectorType)(build)
    extending.lower_builtin(python_operator, _VectorType, types.float64)(build)
    extending.lower_builtin(python_operator, types.float64, _VectorType)(build)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


def aligned_empty(length: int, dtype: DTypeLike = float) -> Array:
    """Return an uninitialised array that starts a cache line, so that no vector straddles two."""
    spare = _CACHE_LINE_BYTES // np.dtype(dtype).itemsize
    memory = np.empty(length + spare, dtype)
    skip = (-memory.ctypes.data % _CACHE_LINE_BYTES) // memory.itemsize
    return memory[skip : skip + length]


@inlined
def real_index(b: int) -> int:
    """Return the index of amplitude b's real part, in a packed state of doubles.

    Such a state alternates a vector of four real parts with one of their imaginary parts, so the
    imaginary part is four further on.
    """
    return b + (b & ~3)
