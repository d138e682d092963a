"""A state vector as a product of states on blocks of qubits."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import numpy as np

from ctmc_aqc._checks import Array

Block = tuple[list[int], Array]  # Ascending qubits, and their state.

_SAME = 1e-10  # A default initial state comes from an eigensolver, and is no better than this.


def factorize(vector: Array) -> list[Block]:
    """The smallest blocks whose product is the vector, phase included, within 1e-10."""
    n = vector.size.bit_length() - 1
    tensor = vector.reshape([2] * n)
    groups = _entangled_groups(vector, n)
    peak = np.unravel_index(np.abs(vector).argmax(), tensor.shape)
    parts = []
    for group in groups:
        part = tensor[tuple(slice(None) if q in group else peak[q] for q in range(n))].ravel()
        parts.append(part / np.linalg.norm(part) * (abs(tensor[peak]) / tensor[peak]))
    parts[0] = parts[0] * (tensor[peak] / abs(tensor[peak]))
    arranged = tensor.transpose([q for group in groups for q in group]).ravel()
    if len(groups) == 1 or np.linalg.norm(product(parts) - arranged) > _SAME:
        return [(list(range(n)), vector)]
    return list(zip(groups, parts, strict=True))


def product(vectors: Iterable[Array]) -> Array:
    empty: Array = np.ones(1)
    return reduce(np.kron, vectors, empty)


def _entangled_groups(vector: Array, n: int) -> list[list[int]]:
    """Two qubits share a block if they are still entangled once the rest are projected away."""
    rng = np.random.default_rng(0)
    bras = np.column_stack([np.ones(n), np.exp(2j * np.pi * rng.random(n))])

    def entangled(a: int, b: int) -> bool:
        before, between, after = map(product, (bras[:a], bras[a + 1 : b], bras[b + 1 :]))
        pair = before @ vector.reshape(before.size, -1)
        pair = between @ (pair.reshape(2, between.size, 2, after.size) @ after)
        return bool(abs(np.linalg.det(pair)) > 10 * _SAME * np.linalg.norm(pair) ** 2)

    groups: list[list[int]] = []
    for qubit in range(n):
        joined = [group for group in groups if entangled(group[-1], qubit)]
        groups = [group for group in groups if group not in joined]
        groups.append([*sorted(q for group in joined for q in group), qubit])
    return sorted(groups)
