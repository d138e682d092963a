"""The exponential of a real symmetric matrix with few diagonals, by Chebyshev's series.

A matrix is given as `count` offsets and then as many diagonals, each as long as the packed state.
Its norm is at most 1. The series runs on the real and imaginary parts, one after the other in one
array, with a margin of zeros round each.
"""

from __future__ import annotations

import math

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import load, place, store
from ctmc_aqc.linalg.chebyshev import bessel_series

_LONGEST_TURN = 2000.0


@kernel
def exponentiate(state: Array, matrix: Array, count: int, theta: float) -> None:
    size = state.size // 2
    offsets = matrix[:count].astype(np.int64)
    margin = np.abs(offsets).max()
    turns = math.ceil(abs(theta) / _LONGEST_TURN)
    if turns == 0:
        return
    series = bessel_series(theta / turns)
    newer, older = np.zeros(size + 2 * margin), np.zeros(size + 2 * margin)
    sums = np.empty((2, 2, size))  # [real or imaginary part, even or odd order]
    for _ in range(turns):
        for part in range(2):
            for b in range(0, size, 4):
                values = load(state, 2 * b + 4 * part)
                store(newer, margin + b, values)
                store(older, margin + b, values * 0.0)
                store(sums[part, 0], b, values * series[0])
                store(sums[part, 1], b, values * 0.0)
            for k in range(1, series.size):
                factor = 2.0 if k > 1 else 1.0
                into = sums[part, k & 1]
                _next_order(matrix, offsets, margin, newer, older, factor, series[k], into)
                newer, older = older, newer
        for b in range(0, size, 4):
            store(state, 2 * b, load(sums[0, 0], b) + load(sums[1, 1], b))
            store(state, 2 * b + 4, load(sums[1, 0], b) - load(sums[0, 1], b))


@inlined
def _next_order(
    matrix: Array,
    offsets: Array,
    margin: int,
    newer: Array,
    older: Array,
    factor: float,
    weight: float,
    total: Array,
) -> None:
    """older ← factor · matrix · newer − older, and total += weight · older."""
    size, count = total.size, offsets.size
    for b in range(0, size, 8):
        at = margin + b
        low = load(matrix, count + b) * load(newer, at + offsets[0])
        high = load(matrix, count + b + 4) * load(newer, at + offsets[0] + 4)
        for k in range(1, count):
            row = count + k * size + b
            low = low + load(matrix, row) * load(newer, at + offsets[k])
            high = high + load(matrix, row + 4) * load(newer, at + offsets[k] + 4)
        low, high = low * factor - load(older, at), high * factor - load(older, at + 4)
        store(older, at, low)
        store(older, at + 4, high)
        store(total, b, load(total, b) + low * weight)
        store(total, b + 4, load(total, b + 4) + high * weight)


@kernel
def slope(bra: Array, ket: Array, matrix: Array, count: int) -> float:
    """Im⟨bra|matrix|ket⟩."""
    size = ket.size // 2
    total = 0.0
    for k in range(count):
        offset = int(matrix[k])
        for b in range(max(0, -offset), min(size, size - offset)):
            i, j = place(b), place(b + offset)
            total += matrix[count + k * size + b] * (bra[i] * ket[j + 4] - bra[i + 4] * ket[j])
    return total
