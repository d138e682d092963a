"""Hermitian operators that act on a vector without being stored as a matrix.

A `MatrixFreeOperator` is a constant, a diagonal, and off-diagonal parts that each multiply a vector
in their own way. If it is a node (a term whose exponential is exact), it can also list the factors
of that exponential to an `ExponentialSink`, for the simulation kernels to run.

Vectors are contiguous arrays, real or complex. |m| is the number of ones in the bit mask m. A
Pauli string is two masks: x marks its qubits with X or Y, and z those with Z or Y.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import count_ones
from ctmc_aqc.operators.strings import phase

# This many outputs (16 KiB if complex) stay in the fastest cache while every string adds to them.
_BLOCK = 1024
# A run of neighbours this long repays a loop of its own, which the compiler can vectorise.
_SHORTEST_RUN = 16


class ExponentialSink(Protocol):
    """Collects the factors of a node's exponential.

    Each call adds one factor exp(−iτA), where the arguments give A and the time τ comes later.
    """

    def phases(self, energies: Array) -> None:
        """Add the diagonal matrix of these `energies`."""

    def strings(self, terms: Iterable[tuple[int, int, float]]) -> None:
        """Add commuting Pauli strings (x, z, coefficient), on all 2ⁿ basis states."""

    def pairs(self, rows: Array, columns: Array, values: Array) -> None:
        """Add matrix elements that join each basis vector to at most one other.

        The `values` are all real or all imaginary.
        """

    def rank_one(self, vector: Array, weight: float) -> None:
        """Add weight · |vector⟩⟨vector|, for a real unit vector."""

    def bands(self, offsets: Array, values: Array, norm_bound: float) -> None:
        """Add a real symmetric band matrix, whose norm is at most `norm_bound`.

        Its element [b, b + offsets[k]] is values[k, b].
        """

    def two_qubit_blocks(self, indices: Array, matrix: Array) -> None:
        """Add a 4 × 4 `matrix` on the four basis vectors in each row of `indices`.

        An index of −1 stands for a state outside the space.
        """


class OffDiagonalPart(Protocol):
    """One summand of a `MatrixFreeOperator`, beside its table of diagonal elements."""

    @property
    def dtype(self) -> np.dtype: ...

    def __matmul__(self, vector: Array) -> Array: ...

    def exponentiate(self, sink: ExponentialSink, weight: float) -> None:
        """Add the exponential of weight · part to `sink`. Only a node's parts are asked."""


@dataclass(frozen=True, eq=False)
class Strings:
    """Pauli strings on all 2ⁿ basis states: Σ_k Σ_b factors[k] (−1)^|b & z[k]| |b ^ x[k]⟩⟨b|.

    A factor is the string's coefficient times `phase(x, z)`.
    """

    x: Array
    z: Array
    factors: Array

    @property
    def dtype(self) -> np.dtype:
        return self.factors.dtype

    def __matmul__(self, vector: Array) -> Array:
        out = np.zeros_like(vector)
        _add_strings(self.x, self.z, self.factors.astype(vector.dtype), vector, out)
        return out

    def exponentiate(self, sink: ExponentialSink, weight: float) -> None:
        terms = zip(self.x.tolist(), self.z.tolist(), self.factors.tolist(), strict=True)
        sink.strings((x, z, weight * (factor / phase(x, z)).real) for x, z, factor in terms)


@dataclass(frozen=True, eq=False)
class RankOne:
    """The projector |u⟩⟨u| on a real unit vector u."""

    u: Array
    dtype = np.dtype(float)

    def __matmul__(self, vector: Array) -> Array:
        return self.u * (self.u * vector).sum()

    def exponentiate(self, sink: ExponentialSink, weight: float) -> None:
        sink.rank_one(self.u, weight)


@dataclass(frozen=True, eq=False)
class Bands:
    """A real symmetric matrix with few diagonals, and a norm of at most `norm_bound`."""

    matrix: scipy.sparse.dia_array
    norm_bound: float
    dtype = np.dtype(float)

    def __matmul__(self, vector: Array) -> Array:
        return self.matrix @ vector

    def exponentiate(self, sink: ExponentialSink, weight: float) -> None:
        # SciPy lists a diagonal by column, which for a symmetric matrix is its mirror by row.
        sink.bands(-self.matrix.offsets, weight * self.matrix.data, abs(weight) * self.norm_bound)


@dataclass(frozen=True, eq=False)
class TwoQubitBlocks:
    """A sum of bonds (two-qubit terms) on disjoint pairs of qubits.

    Attributes:
        whole: The sum of the bonds, which multiplies vectors.
        blocks: Each bond's (indices, matrix), as `ExponentialSink.two_qubit_blocks` takes them.
    """

    whole: MatrixFreeOperator
    blocks: list[tuple[Array, Array]]

    @property
    def dtype(self) -> np.dtype:
        return self.whole.dtype

    def __matmul__(self, vector: Array) -> Array:
        return self.whole.apply_without_constant(vector)

    def exponentiate(self, sink: ExponentialSink, weight: float) -> None:
        for indices, matrix in self.blocks:
            sink.two_qubit_blocks(indices, weight * matrix)


@dataclass(frozen=True, eq=False)
class MatrixFreeOperator:
    """The operator H = constant + diag(diagonal) + Σ weight · part.

    Attributes:
        dim: The length of the vectors that it acts on.
        constant: The multiple of the identity, kept apart so that a large offset costs no digits.
        norm_bound: An upper bound on the norm of H − constant.
        diagonal: A table of diagonal elements, or None where it would be zero.
        parts: The rest, as (weight, part).
    """

    dim: int
    constant: float
    norm_bound: float
    diagonal: Array | None = None
    parts: tuple[tuple[float, OffDiagonalPart], ...] = ()

    @property
    def dtype(self) -> np.dtype:
        """The type of the matrix elements: float or complex."""
        return np.result_type(float, *(part.dtype for _, part in self.parts))

    def apply_without_constant(self, vector: Array) -> Array:
        """Return (H − constant) · vector, as a new array."""
        vector = np.ascontiguousarray(vector, dtype=np.result_type(vector.dtype, self.dtype))
        out = np.zeros_like(vector) if self.diagonal is None else self.diagonal * vector
        for weight, part in self.parts:
            out += weight * (part @ vector)
        return out

    def expectation(self, state: Array) -> float:
        """Return ⟨state|H|state⟩ for a unit vector."""
        if not self.parts and self.diagonal is not None:
            return self.constant + _diagonal_expectation(self.diagonal, state)
        return self.constant + overlap(state, self.apply_without_constant(state)).real

    def exponentiate(self, sink: ExponentialSink) -> None:
        """Add the factors of exp(−iτ(H − constant)) to `sink`.

        H must be a node, so that its diagonal and its parts all commute.
        """
        if self.diagonal is not None:
            sink.phases(self.diagonal)
        for weight, part in self.parts:
            part.exponentiate(sink, weight)

    def matrix(self) -> Array:
        """Return H − constant as a dense matrix. This is for small spaces."""
        return np.column_stack([self.apply_without_constant(column) for column in np.eye(self.dim)])


def combine(actions: Sequence[MatrixFreeOperator], weights: Iterable[float]) -> MatrixFreeOperator:
    """Return Σ weights[k] · actions[k]. The result shares the operators' off-diagonal parts."""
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
    """Return ⟨a|b⟩. Unlike BLAS, it sums in one order whatever the number of threads."""
    total = 0j
    for k in range(a.size):
        total += np.conj(a[k]) * b[k]
    return total


@inlined
def parity_sign(bits: int) -> float:
    """Return (−1)^|bits|, without a branch."""
    return 1.0 - 2.0 * (count_ones(bits) & 1)


@inlined
def abs_squared(z: complex) -> float:
    """Return |z|², without the square root that `abs` takes."""
    return z.real * z.real + z.imag * z.imag


@kernel
def _diagonal_expectation(values: Array, state: Array) -> float:
    total = 0.0
    for k in range(values.size):
        total += values[k] * abs_squared(state[k])
    return total


@kernel
def _add_strings(x: Array, z: Array, factors: Array, vector: Array, out: Array) -> None:
    """Add `Strings(x, z, factors)` times `vector` to `out`."""
    block = min(_BLOCK, out.size)
    for start in range(0, out.size, block):
        for k in range(x.size):
            flip = x[k]
            mask = z[k]
            factor = factors[k]
            # Below the lowest bit that the string touches, neighbours share one sign and shift.
            # For an integer m, m & -m is its lowest set bit.
            run = min((flip | mask) & -(flip | mask), block)
            if run >= _SHORTEST_RUN:
                for first in range(start, start + block, run):
                    source = first ^ flip
                    signed = factor * parity_sign(source & mask)
                    into = out[first : first + run]
                    taken = vector[source : source + run]
                    for j in range(run):
                        into[j] += signed * taken[j]
            elif mask:  # Unsigned indices spare Numba its test for negative ones.
                for b in range(start, start + block):
                    out[np.uint64(b)] += (
                        factor * parity_sign((b ^ flip) & mask) * vector[np.uint64(b ^ flip)]
                    )
            else:
                for b in range(start, start + block):
                    out[np.uint64(b)] += factor * vector[np.uint64(b ^ flip)]
