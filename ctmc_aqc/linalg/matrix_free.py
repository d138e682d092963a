"""H·v without a matrix. Vectors are contiguous arrays, real or complex."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import count_ones
from ctmc_aqc.operators.strings import phase

_BLOCK = 1024  # Outputs that stay in cache while every string adds to them.


class ExponentialSink(Protocol):
    """The exponentials that the kernels know. Each call adds one factor exp(−iτ · …) to a node."""

    def phases(self, energies: Array) -> None:
        """A diagonal."""

    def strings(self, terms: Iterable[tuple[int, int, float]]) -> None:
        """Commuting Pauli strings (x, z, coefficient) on all 2ⁿ basis states."""

    def pairs(self, rows: Array, columns: Array, values: Array) -> None:
        """Matrix elements that join each basis vector to at most one other, all real or all not."""

    def rank_one(self, vector: Array, weight: float) -> None:
        """weight · |vector⟩⟨vector|, for a real unit vector."""

    def bands(self, offsets: Array, values: Array, norm_bound: float) -> None:
        """A real symmetric matrix of norm at most `norm_bound`: [b, b + offsets[k]] is values[k, b]."""

    def two_qubit_blocks(self, indices: Array, matrix: Array) -> None:
        """A 4 × 4 matrix on the basis vectors in each row of `indices`, where −1 is none."""


class OffDiagonalPart(Protocol):
    """An off-diagonal operator in some space."""

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __matmul__(self, vector: Array) -> Array: ...

    def exponentiate(self, program: ExponentialSink, weight: float) -> None:
        """Asked only of a node's parts, whose pieces commute."""


@dataclass(frozen=True, eq=False)
class Strings:
    """Σ_k factors[k] (−1)^|b & z[k]| |b ^ x[k]⟩⟨b| on all 2ⁿ basis states."""

    x: Array
    z: Array
    factors: Array

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.factors.dtype

    def __matmul__(self, vector: Array) -> Array:
        out = np.zeros_like(vector)
        _add_strings(self.x, self.z, self.factors.astype(vector.dtype), vector, out)
        return out

    def exponentiate(self, program: ExponentialSink, weight: float) -> None:
        terms = zip(self.x.tolist(), self.z.tolist(), self.factors.tolist(), strict=True)
        program.strings((x, z, weight * (factor / phase(x, z)).real) for x, z, factor in terms)


@dataclass(frozen=True, eq=False)
class RankOne:
    """|u⟩⟨u| for a real unit vector u."""

    u: Array
    dtype = np.dtype(float)

    def __matmul__(self, vector: Array) -> Array:
        return self.u * (self.u * vector).sum()

    def exponentiate(self, program: ExponentialSink, weight: float) -> None:
        program.rank_one(self.u, weight)


@dataclass(frozen=True, eq=False)
class Bands:
    """A real symmetric matrix with few diagonals, and a norm of at most `norm_bound`."""

    matrix: sparse.dia_array
    norm_bound: float
    dtype = np.dtype(float)

    def __matmul__(self, vector: Array) -> Array:
        return self.matrix @ vector

    def exponentiate(self, program: ExponentialSink, weight: float) -> None:
        # SciPy lists a diagonal by column, which for a symmetric matrix is its mirror by row.
        program.bands(
            -self.matrix.offsets, weight * self.matrix.data, abs(weight) * self.norm_bound
        )


@dataclass(frozen=True, eq=False)
class TwoQubitBlocks:
    """`whole`, as a sum of 4 × 4 matrices that commute, each with its rows of indices."""

    whole: MatrixFreeOperator
    blocks: list[tuple[Array, Array]]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.whole.dtype

    def __matmul__(self, vector: Array) -> Array:
        return self.whole.centred(vector)

    def exponentiate(self, program: ExponentialSink, weight: float) -> None:
        for indices, matrix in self.blocks:
            program.two_qubit_blocks(indices, weight * matrix)


@dataclass(frozen=True, eq=False)
class MatrixFreeOperator:
    """constant + diag(diagonal) + Σ weight · part.

    `norm_bound` bounds the norm of all but the constant, which is kept apart so that a large offset
    costs no digits. `diagonal` is None where it would be zero.
    """

    dim: int
    constant: float
    norm_bound: float
    diagonal: Array | None = None
    parts: tuple[tuple[float, OffDiagonalPart], ...] = ()

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(float, *(part.dtype for _, part in self.parts))

    def centred(self, vector: Array) -> Array:
        """(H − constant) · vector."""
        vector = np.ascontiguousarray(vector, dtype=np.result_type(vector.dtype, self.dtype))
        out = np.zeros_like(vector) if self.diagonal is None else self.diagonal * vector
        for weight, part in self.parts:
            out += weight * (part @ vector)
        return out

    def expectation(self, state: Array) -> float:
        """⟨state|H|state⟩ for a unit vector."""
        if not self.parts and self.diagonal is not None:
            return self.constant + _mean(self.diagonal, state)
        return self.constant + overlap(state, self.centred(state)).real

    def exponentiate(self, program: ExponentialSink) -> None:
        """A node's parts commute, so their exponentials follow one another."""
        if self.diagonal is not None:
            program.phases(self.diagonal)
        for weight, part in self.parts:
            part.exponentiate(program, weight)

    def matrix(self) -> Array:
        """H − constant as a dense matrix, for small spaces."""
        return np.column_stack([self.centred(column) for column in np.eye(self.dim)])


def combine(actions: Sequence[MatrixFreeOperator], weights: Any) -> MatrixFreeOperator:
    """Σ weights[k] · actions[k]."""
    used = [(float(w), a) for w, a in zip(weights, actions, strict=True) if w]
    diagonals = [(w, a.diagonal) for w, a in used if a.diagonal is not None]
    return MatrixFreeOperator(
        actions[0].dim,
        sum(w * a.constant for w, a in used),
        sum(abs(w) * a.norm_bound for w, a in used),
        np.asarray(sum(w * d for w, d in diagonals)) if diagonals else None,
        tuple((w * weight, part) for w, a in used for weight, part in a.parts),
    )


@kernel
def overlap(a: Array, b: Array) -> complex:
    """⟨a|b⟩, summed in one order whatever threads the linear algebra library has."""
    total = 0j
    for k in range(a.size):
        total += np.conj(a[k]) * b[k]
    return total


@inlined
def sign(bits: int) -> float:
    """(−1)^|bits|."""
    return 1.0 - 2.0 * (count_ones(bits) & 1)


@inlined
def abs_squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def _mean(values: Array, state: Array) -> float:
    total = 0.0
    for k in range(values.size):
        total += values[k] * abs_squared(state[k])
    return total


@kernel
def _add_strings(x: Array, z: Array, factors: Array, vector: Array, out: Array) -> None:
    block = min(_BLOCK, out.size)
    for start in range(0, out.size, block):
        for k in range(x.size):
            flip = x[k]
            mask = z[k]
            factor = factors[k]
            run = min((flip | mask) & -(flip | mask), block)  # Neighbours with one sign and shift.
            if run >= 16:
                for first in range(start, start + block, run):
                    source = first ^ flip
                    signed = factor * sign(source & mask)
                    into = out[first : first + run]
                    taken = vector[source : source + run]
                    for j in range(run):
                        into[j] += signed * taken[j]
            elif mask:
                for b in range(start, start + block):
                    out[np.uint64(b)] += (
                        factor * sign((b ^ flip) & mask) * vector[np.uint64(b ^ flip)]
                    )
            else:
                for b in range(start, start + block):
                    out[np.uint64(b)] += factor * vector[np.uint64(b ^ flip)]
