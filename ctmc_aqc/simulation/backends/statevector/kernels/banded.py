"""The exponential of a real symmetric band matrix A, by Chebyshev expansion.

The method is Tal-Ezer and Kosloff's (1984). For ‖A‖ ≤ 1, exp(−iθA) is a series in the Chebyshev
polynomials T_k(A), with Bessel functions of θ as coefficients. The even orders sum to cos θA, and
the odd ones to sin θA. A is real, so the recurrence runs on the real and imaginary parts apart.

`matrix` is one flat array: the offsets of the `count` diagonals, and then each diagonal, with one
element for each amplitude of the packed state (see `kernels/__init__.py`).
"""

from __future__ import annotations

import math

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import load, real_index, store
from ctmc_aqc.linalg.chebyshev import bessel_series

# A series has about one term for each radian. Larger angles are taken in equal parts, which bounds
# its length and adds few terms. The exact value matters little.
_LARGEST_ANGLE = 2000.0
_REAL, _IMAGINARY = 0, 1
_EVEN, _ODD = 0, 1


@kernel
def exponentiate(state: Array, matrix: Array, count: int, theta: float) -> None:
    """Apply exp(−iθ · matrix) to a packed state, in place."""
    size = state.size // 2
    offsets = matrix[:count].astype(np.int64)
    repeats = math.ceil(abs(theta) / _LARGEST_ANGLE)
    if repeats == 0:
        return
    series = bessel_series(theta / repeats)
    # The two latest T_k(A)ψ. A margin of zeros lets each diagonal read past their ends.
    margin = np.abs(offsets).max()
    newer, older = np.zeros(size + 2 * margin), np.zeros(size + 2 * margin)
    sums = np.empty((2, 2, size))  # [real or imaginary part of ψ, even or odd orders, amplitude]
    for _ in range(repeats):
        for part in range(2):
            for b in range(0, size, 4):
                values = load(state, 2 * b + 4 * part)
                store(newer, margin + b, values)
                store(older, margin + b, values * 0.0)
                store(sums[part, _EVEN], b, values * series[0])
                store(sums[part, _ODD], b, values * 0.0)
            for k in range(1, series.size):
                factor = 2.0 if k > 1 else 1.0  # T_1 = A, and then T_k = 2A T_(k−1) − T_(k−2).
                total = sums[part, k & 1]
                _add_next_order(matrix, offsets, margin, newer, older, factor, series[k], total)
                newer, older = older, newer
        for b in range(0, size, 4):  # This is (cos θA − i sin θA)(Re ψ + i Im ψ).
            real = load(sums[_REAL, _EVEN], b) + load(sums[_IMAGINARY, _ODD], b)
            imaginary = load(sums[_IMAGINARY, _EVEN], b) - load(sums[_REAL, _ODD], b)
            store(state, 2 * b, real)
            store(state, 2 * b + 4, imaginary)


@inlined
def _add_next_order(
    matrix: Array,
    offsets: Array,
    margin: int,
    newer: Array,
    older: Array,
    factor: float,
    weight: float,
    total: Array,
) -> None:
    """Set older ← factor · matrix · newer − older, and then add weight · older to `total`."""
    size, count = total.size, offsets.size
    for b in range(0, size, 8):  # Two vectors at a time, whose sums do not wait for each other.
        at = margin + b
        low = load(matrix, count + b) * load(newer, at + offsets[0])
        high = load(matrix, count + b + 4) * load(newer, at + offsets[0] + 4)
        for k in range(1, count):
            element = count + k * size + b
            low = low + load(matrix, element) * load(newer, at + offsets[k])
            high = high + load(matrix, element + 4) * load(newer, at + offsets[k] + 4)
        low, high = low * factor - load(older, at), high * factor - load(older, at + 4)
        store(older, at, low)
        store(older, at + 4, high)
        store(total, b, load(total, b) + low * weight)
        store(total, b + 4, load(total, b + 4) + high * weight)


@kernel
def imaginary_element(bra: Array, ket: Array, matrix: Array, count: int) -> float:
    """Return Im⟨bra|matrix|ket⟩, for two packed states."""
    size = ket.size // 2
    total = 0.0
    for k in range(count):
        offset = int(matrix[k])
        for b in range(max(0, -offset), min(size, size - offset)):
            i, j = real_index(b), real_index(b + offset)
            total += matrix[count + k * size + b] * (bra[i] * ket[j + 4] - bra[i + 4] * ket[j])
    return total
