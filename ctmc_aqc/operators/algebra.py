"""Products of Pauli sums, held as {(x, z): coefficient} with the masks of `strings.masks`."""

from __future__ import annotations

from collections import defaultdict
from typing import TypeAlias

from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import String

Masked: TypeAlias = dict[tuple[int, int], float]


def _power_of_i(x1: int, z1: int, x2: int, z2: int) -> int:
    """The k for which the product of two strings is i^k times the string (x1 ^ x2, z1 ^ z2)."""
    own = (x1 & z1).bit_count() + (x2 & z2).bit_count() - ((x1 ^ x2) & (z1 ^ z2)).bit_count()
    return (own + 2 * (z1 & x2).bit_count()) % 4


def add_symmetric_product(total: Masked, first: Masked, second: Masked, factor: float) -> None:
    """total += factor · (AB + BA)/2. `total` must be a defaultdict."""
    for (x1, z1), a in first.items():
        for (x2, z2), b in second.items():
            power = _power_of_i(x1, z1, x2, z2)
            if power % 2 == 0:
                total[x1 ^ x2, z1 ^ z2] += factor * a * b * (1 - power)


def zero() -> Masked:
    return defaultdict(float)


def to_paulis(masked: Masked, n_qubits: int, noise: float = 0.0) -> Paulis:
    """Coefficients up to `noise` are what is left of terms that cancel, and are dropped."""
    kept = ((key, c) for key, c in masked.items() if abs(c) > noise)
    return Paulis.collect((_string(x, z, n_qubits), c) for (x, z), c in kept)


def _string(x: int, z: int, n_qubits: int) -> String:
    letters = []
    left = x | z
    while left:
        bit = left.bit_length() - 1
        letters.append((n_qubits - 1 - bit, " XZY"[(x >> bit & 1) + 2 * (z >> bit & 1)]))
        left ^= 1 << bit
    return tuple(letters)
