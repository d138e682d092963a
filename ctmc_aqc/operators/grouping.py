"""Sorting Pauli strings into commuting groups, greedily by first fit.

A string on n qubits is a vector (x, z) of 2n bits over GF(2), held in one integer: x marks its
qubits with X or Y, and z those with Z or Y. Two strings commute if their symplectic product
x·z′ + z·x′ is even. A group is known by its *generators*: independent vectors that span its
strings. Whatever commutes with those commutes with the group.

The strings come in *blocks*, which commute within themselves and must stay together. A molecule has
thousands of groups, and a block fits few of them. So all the groups are screened at once by a
checksum, and only those that pass it are tested in full.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ctmc_aqc._progress import progress_bar
from ctmc_aqc.operators.commuting import extend_basis
from ctmc_aqc.operators.strings import String, Terms, masks, set_bit_positions

# The bits of a checksum. Up to this many generators it is an exact test, and past that a group
# that does not commute seldom passes it.
_CHECKSUM_BITS = 32
_FIRST_CAPACITY = 4  # Groups. A lattice model has no more, and the table doubles when it is full.


class _Checksums:
    """Finds the groups that some strings may commute with, in a few operations on arrays.

    A string's checksum against a group has a bit for each generator, which is their symplectic
    product. Past 32, several generators add into one bit. Either way it is zero if the string
    commutes with the group. It is also linear in the string, so `_table[b, g]` holds it for the
    vector with only bit b against group g, and any other is the exclusive or of such rows.
    """

    def __init__(self, n_qubits: int) -> None:
        self._table = np.zeros((2 * n_qubits, _FIRST_CAPACITY), dtype=np.uint32)

    def add(self, group: int, position: int, generator: int) -> None:
        """Record that `generator` is number `position` of this group's generators."""
        if group == self._table.shape[1]:
            self._table = np.hstack([self._table, np.zeros_like(self._table)])
        self._table[list(set_bit_positions(generator)), group] ^= 1 << (position % _CHECKSUM_BITS)

    def candidates(self, swapped: list[int], n_groups: int) -> list[int]:
        """Return the groups against which all these vectors (z, x) have the checksum zero."""
        failures = np.zeros(n_groups, dtype=np.uint32)
        for vector in swapped:
            failures |= np.bitwise_xor.reduce(
                self._table[list(set_bit_positions(vector)), :n_groups]
            )
        return np.flatnonzero(failures == 0).tolist()


def gather(blocks: Sequence[Terms], n_qubits: int) -> list[Terms]:
    """Put each block of commuting strings into the first group that it commutes with.

    Returns:
        The groups, in the order in which they were opened.
    """
    checksums = _Checksums(n_qubits)
    spans: list[list[int]] = []
    groups: list[list[tuple[String, float]]] = []
    with progress_bar(len(blocks), "grouping") as bar:
        for block in blocks:
            generators = _generators(block, n_qubits)
            swapped = _swapped(generators, n_qubits)
            candidates = checksums.candidates(swapped, len(groups))
            k = next((k for k in candidates if _orthogonal(swapped, spans[k])), len(groups))
            if k == len(groups):
                spans.append([])
                groups.append([])
            groups[k] += block
            n_known = len(spans[k])
            spans[k] = extend_basis(generators, spans[k])
            for position in range(n_known, len(spans[k])):
                checksums.add(k, position, spans[k][position])
            bar.update()
    return [tuple(group) for group in groups]


def commute(first: Terms, second: Terms, n_qubits: int) -> bool:
    """Return whether each string of `first` commutes with each string of `second`."""
    swapped = _swapped(_generators(first, n_qubits), n_qubits)
    return _orthogonal(swapped, _generators(second, n_qubits))


def _generators(terms: Terms, n_qubits: int) -> list[int]:
    pairs = (masks(string, n_qubits) for string, _ in terms)
    return extend_basis(x << n_qubits | z for x, z in pairs)


def _swapped(vectors: list[int], n_qubits: int) -> list[int]:
    """Turn each (x, z) into (z, x), which makes the symplectic product a plain dot product."""
    low_half = (1 << n_qubits) - 1
    return [(vector & low_half) << n_qubits | vector >> n_qubits for vector in vectors]


def _orthogonal(first: list[int], second: list[int]) -> bool:
    for a in first:
        for b in second:
            if (a & b).bit_count() % 2:
                return False
    return True
