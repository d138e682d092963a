"""Lanczos's step for a diagonal and real strings of X, as an Ising problem's H(s) is."""

from __future__ import annotations

from typing import Any

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import lane_sum, lanes, load, store, swap_halves, swap_neighbours
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, Strings


def as_fields(action: MatrixFreeOperator) -> tuple[Array, Array, Array] | None:
    """The diagonal, and each string's mask and coefficient."""
    strings = [(weight, part) for weight, part in action.parts if isinstance(part, Strings)]
    plain = all(part.dtype.kind == "f" and not part.z.any() for _, part in strings)
    if not (strings and plain and len(strings) == len(action.parts) and action.dim >= 16):
        return None
    return (
        np.zeros(action.dim) if action.diagonal is None else action.diagonal,
        np.concatenate([part.x for _, part in strings]),
        np.concatenate([weight * part.factors for weight, part in strings]),
    )


@inlined
def _four(array: Array, at: int, flip: int) -> Any:
    """The 16 numbers at (at + k) ^ flip."""
    high = flip & ~3
    a, b = load(array, at ^ high), load(array, at + 4 ^ high)
    c, d = load(array, at + 8 ^ high), load(array, at + 12 ^ high)
    if flip & 1:
        a, b, c, d = swap_neighbours(a), swap_neighbours(b), swap_neighbours(c), swap_neighbours(d)
    if flip & 2:
        a, b, c, d = swap_halves(a), swap_halves(b), swap_halves(c), swap_halves(d)
    return a, b, c, d


@kernel
def step(
    diagonal: Array, flips: Array, factors: Array, vector: Array, older: Array, beta: float
) -> tuple[float, float]:
    """older ← the next unit vector, from (H − α) · vector − β · older. Gives α, and the next β."""
    total = lanes(0.0, 0.0, 0.0, 0.0)
    for at in range(0, vector.size, 16):
        own, energy, old = _four(vector, at, 0), _four(diagonal, at, 0), _four(older, at, 0)
        a, b = own[0] * energy[0] - old[0] * beta, own[1] * energy[1] - old[1] * beta
        c, d = own[2] * energy[2] - old[2] * beta, own[3] * energy[3] - old[3] * beta
        for k in range(flips.size):
            other, factor = _four(vector, at, flips[k]), factors[k]
            a, b = a + other[0] * factor, b + other[1] * factor
            c, d = c + other[2] * factor, d + other[3] * factor
        for k, value in enumerate((a, b, c, d)):
            store(older, at + 4 * k, value)
        total = total + ((a * own[0] + b * own[1]) + (c * own[2] + d * own[3]))
    alpha = lane_sum(total)
    total = lanes(0.0, 0.0, 0.0, 0.0)
    for at in range(0, vector.size, 8):
        a = load(older, at) - load(vector, at) * alpha
        b = load(older, at + 4) - load(vector, at + 4) * alpha
        store(older, at, a)
        store(older, at + 4, b)
        total = total + (a * a + b * b)
    norm = np.sqrt(lane_sum(total))
    for at in range(0, vector.size if norm else 0, 4):
        store(older, at, load(older, at) * (1 / norm))
    return alpha, norm
