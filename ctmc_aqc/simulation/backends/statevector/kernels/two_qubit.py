"""A Hermitian term on two qubits, applied to a packed state (see `kernels/__init__.py`).

The term is a 4 × 4 matrix. It acts on *blocks* of four amplitudes, which differ only in those two
qubits. Each block takes two rows of `indices`, which say where its four real parts are. A negative
index stands for a basis state outside the simulated space.

`eigensystem` is one flat array: the matrix's four eigenvalues, and then its four eigenvectors, with
each component as (real, imaginary).
"""

from __future__ import annotations

import cmath

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel


@kernel
def _with_eigenvalues(eigensystem: Array, values: Array) -> Array:
    """Return the matrix that has these eigenvectors, and values[:4] as its eigenvalues."""
    out = np.zeros((4, 4), dtype=np.complex128)
    for k in range(4):
        vector = 4 + 8 * k  # Where eigenvector k starts.
        for i in range(4):
            for j in range(4):
                left = complex(eigensystem[vector + 2 * i], eigensystem[vector + 2 * i + 1])
                right = complex(eigensystem[vector + 2 * j], -eigensystem[vector + 2 * j + 1])
                out[i, j] += left * values[k] * right
    return out


@inlined
def _gather(state: Array, indices: Array, row: int, out: Array) -> None:
    """Copy the block that starts at this `row` of `indices` into `out`."""
    for j in range(4):
        at = indices[row + j // 2, j % 2]
        out[j] = complex(state[at], state[at + 4]) if at >= 0 else 0j


@inlined
def _row_times(matrix: Array, i: int, v: Array) -> complex:
    return matrix[i, 0] * v[0] + matrix[i, 1] * v[1] + matrix[i, 2] * v[2] + matrix[i, 3] * v[3]


@kernel
def exponentiate(state: Array, indices: Array, eigensystem: Array, tau: float) -> None:
    """Apply exp(−iτ · matrix) to each block of the state, in place."""
    phases = np.empty(4, dtype=np.complex128)
    for k in range(4):
        phases[k] = cmath.exp(-1j * tau * eigensystem[k])
    unitary = _with_eigenvalues(eigensystem, phases)
    block = phases  # Its memory is free again.
    for row in range(0, len(indices), 2):
        _gather(state, indices, row, block)
        for i in range(4):
            at = indices[row + i // 2, i % 2]
            if at >= 0:
                value = _row_times(unitary, i, block)
                state[at], state[at + 4] = value.real, value.imag


@kernel
def imaginary_element(bra: Array, ket: Array, indices: Array, eigensystem: Array) -> float:
    """Return Im⟨bra|matrix|ket⟩, summed over the blocks."""
    matrix = _with_eigenvalues(eigensystem, eigensystem)
    bra_block, ket_block = np.empty(4, dtype=np.complex128), np.empty(4, dtype=np.complex128)
    total = 0.0
    for row in range(0, len(indices), 2):
        _gather(bra, indices, row, bra_block)
        _gather(ket, indices, row, ket_block)
        for i in range(4):
            total += (bra_block[i].conjugate() * _row_times(matrix, i, ket_block)).imag
    return total
