"""Products and commutators of Pauli sums, in the binary symplectic representation.

A Pauli string is a pair of bit masks: x marks its qubits with X or Y, and z those with Z or Y. A
sum is a dict {(x, z): real coefficient}. The product of two strings is then the XOR of their masks,
times a power of i.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from typing import TypeAlias

from ctmc_aqc import _limits
from ctmc_aqc._progress import checkpoint, progress_bar
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import String, masks, set_bit_positions

MaskedPauliSum: TypeAlias = dict[tuple[int, int], float]

# Most pairs of strings commute, or give a string that another pair gives too. This rough ratio
# turns the number of pairs into a size that the limit on strings can refuse before the work starts.
_PAIRS_PER_STRING = 40
# Coefficients below this share of the largest product are rounding left by terms that cancel.
_CANCELLATION = 1e-14
# Masks are spelt out this many qubits at a time. Such pieces recur, so each is spelt only once.
_PIECE_QUBITS = 8
_LETTER_OF_BITS = {(1, 0): "X", (1, 1): "Y", (0, 1): "Z"}  # By (x bit, z bit).


def power_of_i(x1: int, z1: int, x2: int, z2: int) -> int:
    """Return the k for which the product of two strings is i^k (x1 ^ x2, z1 ^ z2)."""
    from_ys = (x1 & z1).bit_count() + (x2 & z2).bit_count() - ((x1 ^ x2) & (z1 ^ z2)).bit_count()
    return (from_ys + 2 * (z1 & x2).bit_count()) % 4


def add_symmetric_product(
    total: MaskedPauliSum, first: MaskedPauliSum, second: MaskedPauliSum, factor: float
) -> None:
    """Add factor · (AB + BA)/2 to `total`, for A = `first` and B = `second`.

    `total` must come from `zero`. Only pairs of strings that commute contribute.
    """
    for (x1, z1), a in first.items():
        for (x2, z2), b in second.items():
            power = power_of_i(x1, z1, x2, z2)
            if power % 2 == 0:
                total[x1 ^ x2, z1 ^ z2] += factor * a * b * (1 - power)  # i^power = ±1.


def commutator(first: MaskedPauliSum, second: MaskedPauliSum) -> MaskedPauliSum:
    """Return i[A, B], which is Hermitian, for A = `first` and B = `second`.

    Only strings that share a qubit are paired, so a sparse graph takes linear time. Raises
    `LimitError` if there are too many pairs.
    """
    on_qubit = defaultdict(list)
    for x, z in second:
        for bit in set_bit_positions(x | z):
            on_qubit[bit].append((x, z))
    pairs = sum(len(on_qubit[bit]) for x, z in first for bit in set_bit_positions(x | z))
    remedy = "Use a lower order or a sparser problem"
    _limits.check_count("STRINGS", pairs / _PAIRS_PER_STRING, "a commutator, roughly,", remedy)
    total = zero()
    with progress_bar(len(first), "commutator") as bar:
        for (x1, z1), a in first.items():
            checkpoint()
            for x2, z2 in dict.fromkeys(
                key for bit in set_bit_positions(x1 | z1) for key in on_qubit[bit]
            ):
                if ((x1 & z2) ^ (z1 & x2)).bit_count() % 2:  # They anticommute.
                    power = power_of_i(x1, z1, x2, z2)
                    total[x1 ^ x2, z1 ^ z2] += 2 * a * second[x2, z2] * (power - 2)  # i · i^power.
            bar.update()
    noise = _CANCELLATION * max(map(abs, first.values()), default=0)
    noise *= max(map(abs, second.values()), default=0)
    return {key: c for key, c in total.items() if abs(c) > noise}


def from_paulis(operator: Paulis, n_qubits: int) -> MaskedPauliSum:
    """Return the strings of `operator` as masks. Its constant is left out."""
    return {masks(string, n_qubits): c for string, c in operator.terms}


def zero() -> MaskedPauliSum:
    """Return an empty sum that terms can be added to."""
    return defaultdict(float)


def to_paulis(masked: MaskedPauliSum, n_qubits: int, noise: float = 0.0) -> Paulis:
    """Return the sum as `Paulis`, without the coefficients of size `noise` or less."""

    @functools.cache
    def factor(bit: int, x: int, z: int) -> tuple[int, str]:
        return n_qubits - 1 - bit, _LETTER_OF_BITS[x, z]

    @functools.cache
    def piece(shift: int, x: int, z: int) -> String:
        return tuple(
            factor(shift + bit, x >> bit & 1, z >> bit & 1) for bit in set_bit_positions(x | z)
        )

    def spell(x: int, z: int) -> String:
        factors: list[tuple[int, str]] = []
        while x or z:
            shift = ((x | z).bit_length() - 1) // _PIECE_QUBITS * _PIECE_QUBITS
            factors += piece(shift, x >> shift, z >> shift)
            below = (1 << shift) - 1
            x, z = x & below, z & below
        return tuple(factors)

    return Paulis.collect((spell(x, z), c) for (x, z), c in masked.items() if abs(c) > noise)
