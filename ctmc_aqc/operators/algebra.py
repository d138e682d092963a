"""Products of Pauli sums, held as {(x, z): coefficient} with the masks of `strings.masks`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import TypeAlias

from ctmc_aqc import _limits
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import String, masks

Masked: TypeAlias = dict[tuple[int, int], float]

_PAIRS_PER_STRING = 40


def power_of_i(x1: int, z1: int, x2: int, z2: int) -> int:
    """The k for which the product of two strings is i^k times the string (x1 ^ x2, z1 ^ z2)."""
    own = (x1 & z1).bit_count() + (x2 & z2).bit_count() - ((x1 ^ x2) & (z1 ^ z2)).bit_count()
    return (own + 2 * (z1 & x2).bit_count()) % 4


def add_symmetric_product(total: Masked, first: Masked, second: Masked, factor: float) -> None:
    """total += factor · (AB + BA)/2. `total` must be a defaultdict."""
    for (x1, z1), a in first.items():
        for (x2, z2), b in second.items():
            power = power_of_i(x1, z1, x2, z2)
            if power % 2 == 0:
                total[x1 ^ x2, z1 ^ z2] += factor * a * b * (1 - power)


def commutator(first: Masked, second: Masked) -> Masked:
    """i[A, B]. Only strings that share a qubit are paired, so a sparse graph takes linear time."""
    on_qubit = defaultdict(list)
    for x, z in second:
        for bit in bits(x | z):
            on_qubit[bit].append((x, z))
    pairs = sum(len(on_qubit[bit]) for x, z in first for bit in bits(x | z))
    remedy = "Use a lower order or a sparser problem"
    _limits.check_count("STRINGS", pairs / _PAIRS_PER_STRING, "a commutator, roughly,", remedy)
    total = zero()
    for (x1, z1), a in first.items():
        checkpoint()
        for x2, z2 in dict.fromkeys(key for bit in bits(x1 | z1) for key in on_qubit[bit]):
            if ((x1 & z2) ^ (z1 & x2)).bit_count() % 2:
                power = power_of_i(x1, z1, x2, z2)
                total[x1 ^ x2, z1 ^ z2] += 2 * a * second[x2, z2] * (power - 2)
    noise = 1e-14 * max(map(abs, first.values()), default=0)
    noise *= max(map(abs, second.values()), default=0)
    return {key: c for key, c in total.items() if abs(c) > noise}


def from_paulis(operator: Paulis, n_qubits: int) -> Masked:
    """Less its constant."""
    return {masks(string, n_qubits): c for string, c in operator.terms}


def zero() -> Masked:
    return defaultdict(float)


def to_paulis(masked: Masked, n_qubits: int, noise: float = 0.0) -> Paulis:
    """Coefficients up to `noise` are what is left of terms that cancel, and are dropped."""
    kept = ((key, c) for key, c in masked.items() if abs(c) > noise)
    return Paulis.collect((_string(x, z, n_qubits), c) for (x, z), c in kept)


def _string(x: int, z: int, n_qubits: int) -> String:
    return tuple(
        (n_qubits - 1 - bit, " XZY"[(x >> bit & 1) + 2 * (z >> bit & 1)]) for bit in bits(x | z)
    )


def bits(mask: int) -> Iterator[int]:
    while mask:
        yield mask.bit_length() - 1
        mask ^= 1 << mask.bit_length() - 1
