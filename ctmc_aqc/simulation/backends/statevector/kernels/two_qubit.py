"""A 4 × 4 Hermitian matrix on many fours of amplitudes.

The matrix is given as its four eigenvalues, and then its eigenvectors as rows of (real, imaginary).
`places` has two rows for each four, with a negative place for an amplitude that is not held.
"""

from __future__ import annotations

import cmath

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel


@kernel
def _function_of(matrix: Array, values: Array) -> Array:
    """The matrix with its eigenvalues replaced."""
    out = np.zeros((4, 4), dtype=np.complex128)
    for k in range(4):
        for i in range(4):
            for j in range(4):
                left = complex(matrix[4 + 8 * k + 2 * i], matrix[5 + 8 * k + 2 * i])
                right = complex(matrix[4 + 8 * k + 2 * j], -matrix[5 + 8 * k + 2 * j])
                out[i, j] += left * values[k] * right
    return out


@inlined
def _gather(state: Array, places: Array, row: int, out: Array) -> None:
    for j in range(4):
        at = places[row + j // 2, j % 2]
        out[j] = complex(state[at], state[at + 4]) if at >= 0 else 0j


@inlined
def _row_times(matrix: Array, i: int, v: Array) -> complex:
    return matrix[i, 0] * v[0] + matrix[i, 1] * v[1] + matrix[i, 2] * v[2] + matrix[i, 3] * v[3]


@kernel
def exponentiate(state: Array, places: Array, matrix: Array, tau: float) -> None:
    four = np.empty(4, dtype=np.complex128)
    for k in range(4):
        four[k] = cmath.exp(-1j * tau * matrix[k])
    unitary = _function_of(matrix, four)
    for row in range(0, len(places), 2):
        _gather(state, places, row, four)
        for i in range(4):
            at = places[row + i // 2, i % 2]
            if at >= 0:
                value = _row_times(unitary, i, four)
                state[at], state[at + 4] = value.real, value.imag


@kernel
def slope(bra: Array, ket: Array, places: Array, matrix: Array) -> float:
    """Im⟨bra|matrix|ket⟩."""
    whole = _function_of(matrix, matrix)
    left, right = np.empty(4, dtype=np.complex128), np.empty(4, dtype=np.complex128)
    total = 0.0
    for row in range(0, len(places), 2):
        _gather(bra, places, row, left)
        _gather(ket, places, row, right)
        for i in range(4):
            total += (left[i].conjugate() * _row_times(whole, i, right)).imag
    return total
