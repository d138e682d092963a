"""A fused, vectorised Lanczos step for H = a diagonal + real strings of X.

That is the form of a transverse-field Ising model at every point of its anneal. The kernels make no
temporary array, and work on 16 amplitudes at a time, as four SIMD vectors of four.
"""

from __future__ import annotations

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import (
    Vector,
    aligned_empty,
    lane_sum,
    lanes,
    load,
    store,
    swap_halves,
    swap_neighbours,
)
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, Strings

_TILE = 16  # The amplitudes that `_load_tile` reads.


def kernel_tables(
    action: MatrixFreeOperator, *, for_complex_vectors: bool = False
) -> tuple[Array, Array, Array] | None:
    """Return the first three arguments of `multiply`, or None if `action` is not of its form.

    They are the diagonal, each string's mask of flipped qubits, and each string's coefficient.
    A complex vector is passed as real and imaginary parts in turn, which is like one more qubit.
    """
    strings = [(weight, part) for weight, part in action.parts if isinstance(part, Strings)]
    if not strings or len(strings) != len(action.parts) or action.dim < _TILE:
        return None
    if any(part.dtype.kind != "f" or part.z.any() for _, part in strings):
        return None
    width = 2 if for_complex_vectors else 1  # The real numbers in an amplitude.
    diagonal = aligned_empty(width * action.dim)
    diagonal[:] = 0 if action.diagonal is None else action.diagonal.repeat(width)
    return (
        diagonal,
        width * np.concatenate([part.x for _, part in strings]),
        np.concatenate([weight * part.factors for weight, part in strings]),
    )


@inlined
def _load_tile(array: Array, at: int, flip: int) -> tuple[Vector, ...]:
    """Return array[(at + k) ^ flip] for k < 16, as four SIMD vectors."""
    high = flip & ~3
    a, b = load(array, at ^ high), load(array, at + 4 ^ high)
    c, d = load(array, at + 8 ^ high), load(array, at + 12 ^ high)
    if flip & 1:
        a, b, c, d = swap_neighbours(a), swap_neighbours(b), swap_neighbours(c), swap_neighbours(d)
    if flip & 2:
        a, b, c, d = swap_halves(a), swap_halves(b), swap_halves(c), swap_halves(d)
    return a, b, c, d


@kernel
def multiply(
    diagonal: Array, flips: Array, factors: Array, vector: Array, previous: Array, beta: float
) -> float:
    """Overwrite `previous` with H·vector − β·previous, and return its overlap with `vector`.

    That is the common part of Lanczos's recurrence and Chebyshev's.
    """
    whole_tiles = 0  # The leading strings that only exchange whole tiles, and so need no shuffle.
    while whole_tiles < flips.size and flips[whole_tiles] % _TILE == 0:
        whole_tiles += 1
    total = lanes(0.0, 0.0, 0.0, 0.0)
    for at in range(0, vector.size, _TILE):
        own, energy, old = (
            _load_tile(vector, at, 0),
            _load_tile(diagonal, at, 0),
            _load_tile(previous, at, 0),
        )
        a, b = own[0] * energy[0] - old[0] * beta, own[1] * energy[1] - old[1] * beta
        c, d = own[2] * energy[2] - old[2] * beta, own[3] * energy[3] - old[3] * beta
        for k in range(whole_tiles):
            source, factor = at ^ flips[k], factors[k]
            a, b = a + load(vector, source) * factor, b + load(vector, source + 4) * factor
            c, d = c + load(vector, source + 8) * factor, d + load(vector, source + 12) * factor
        for k in range(whole_tiles, flips.size):
            other, factor = _load_tile(vector, at, flips[k]), factors[k]
            a, b = a + other[0] * factor, b + other[1] * factor
            c, d = c + other[2] * factor, d + other[3] * factor
        for k, value in enumerate((a, b, c, d)):
            store(previous, at + 4 * k, value)
        total = total + ((a * own[0] + b * own[1]) + (c * own[2] + d * own[3]))
    return lane_sum(total)


@kernel
def orthonormalize(previous: Array, vector: Array, alpha: float) -> float:
    """Subtract α·vector from `previous`, normalise it, and return the norm that it had."""
    total = lanes(0.0, 0.0, 0.0, 0.0)
    for at in range(0, vector.size, 8):
        a = load(previous, at) - load(vector, at) * alpha
        b = load(previous, at + 4) - load(vector, at + 4) * alpha
        store(previous, at, a)
        store(previous, at + 4, b)
        total = total + (a * a + b * b)
    norm = np.sqrt(lane_sum(total))
    if norm:
        for at in range(0, vector.size, 4):
            store(previous, at, load(previous, at) * (1 / norm))
    return norm
