"""Factorisation of a state vector into a tensor product of states on blocks of qubits.

Projecting all qubits but two on a random product state leaves those two entangled, almost surely,
only if they share a block. The blocks found so are checked by multiplying them out.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import numpy as np

from ctmc_aqc._checks import Array

Block = tuple[list[int], Array]  # Ascending qubits, and their state.

# A default initial state comes from an eigensolver, and is no more accurate than this.
_TOLERANCE = 1e-10


def factorize(vector: Array) -> list[Block]:
    """Return the smallest blocks whose product is `vector`, phase included, within 1e-10."""
    n = vector.size.bit_length() - 1
    tensor = vector.reshape([2] * n)
    groups = _entangled_groups(vector, n)
    # A slice through the largest amplitude is a block's state, up to a factor. Each is made real
    # and positive there, and the first then takes the global phase.
    peak = np.unravel_index(np.abs(vector).argmax(), tensor.shape)
    parts = []
    for group in groups:
        part = tensor[tuple(slice(None) if q in group else peak[q] for q in range(n))].ravel()
        parts.append(part / np.linalg.norm(part) * (abs(tensor[peak]) / tensor[peak]))
    parts[0] = parts[0] * (tensor[peak] / abs(tensor[peak]))
    arranged = tensor.transpose([q for group in groups for q in group]).ravel()
    if len(groups) == 1 or np.linalg.norm(product(parts) - arranged) > _TOLERANCE:
        return [(list(range(n)), vector)]
    return list(zip(groups, parts, strict=True))


def product(vectors: Iterable[Array]) -> Array:
    """Return the tensor product of `vectors`, the first being the most significant."""
    empty: Array = np.ones(1)
    return reduce(np.kron, vectors, empty)


def _entangled_groups(vector: Array, n: int) -> list[list[int]]:
    """Group the qubits that stay entangled in pairs once the rest are projected away."""
    rng = np.random.default_rng(0)
    bras = np.column_stack([np.ones(n), np.exp(2j * np.pi * rng.random(n))])

    def entangled(a: int, b: int) -> bool:
        before, between, after = map(product, (bras[:a], bras[a + 1 : b], bras[b + 1 :]))
        pair = before @ vector.reshape(before.size, -1)
        pair = between @ (pair.reshape(2, between.size, 2, after.size) @ after)
        # Two qubits are in a product state just if their 2 × 2 amplitudes have determinant zero.
        return bool(abs(np.linalg.det(pair)) > 10 * _TOLERANCE * np.linalg.norm(pair) ** 2)

    groups: list[list[int]] = []
    for qubit in range(n):
        joined = [group for group in groups if entangled(group[-1], qubit)]
        groups = [group for group in groups if group not in joined]
        groups.append([*sorted(q for group in joined for q in group), qubit])
    return sorted(groups)
