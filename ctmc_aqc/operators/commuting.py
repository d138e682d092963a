"""Commuting groups of Pauli strings: forming them, diagonalising them, and their spectra."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ctmc_aqc.operators.strings import Terms, masks, walsh_transform

# ("H", q), ("V", q) for the quarter turn about X that takes Y to Z, or ("CX", control, target).
Clifford = tuple[str, int] | tuple[str, int, int]

_MOST_EXACT_RANK = 20
_MOST_EXACT_QUBITS = 200


def gather(blocks: Iterable[Terms], n_qubits: int) -> list[Terms]:
    """Put each block of commuting strings into the first group that it commutes with."""
    spans: list[list[int]] = []
    groups: list[Terms] = []
    for block in blocks:
        generators = _generators(block, n_qubits)
        swapped = _swapped(generators, n_qubits)
        for k, span in enumerate(spans):
            if _orthogonal(swapped, span):
                spans[k] = _basis(generators, span)
                groups[k] += block
                break
        else:
            spans.append(generators)
            groups.append(block)
    return groups


def commute(first: Terms, second: Terms, n_qubits: int) -> bool:
    """Whether each string of one commutes with each string of the other."""
    swapped = _swapped(_generators(first, n_qubits), n_qubits)
    return _orthogonal(swapped, _generators(second, n_qubits))


def _generators(terms: Terms, n_qubits: int) -> list[int]:
    """As vectors (x, z). Commuting with a group's generators is commuting with the group."""
    pairs = (masks(string, n_qubits) for string, _ in terms)
    return _basis(x << n_qubits | z for x, z in pairs)


def _swapped(vectors: list[int], n_qubits: int) -> list[int]:
    """From (x, z) to (z, x). Two strings commute if one, swapped, is orthogonal to the other."""
    low_half = (1 << n_qubits) - 1
    return [(vector & low_half) << n_qubits | vector >> n_qubits for vector in vectors]


def _orthogonal(first: list[int], second: list[int]) -> bool:
    return not any((a & b).bit_count() % 2 for a in first for b in second)


def diagonalize(group: Terms) -> tuple[list[Clifford], list[tuple[tuple[int, ...], float]]]:
    """Gates C, in order, and the Z strings (qubits, coefficient) of C · group · C†."""
    letters = single_letters(group)
    if letters is not None:
        local: list[Clifford] = [
            ("H" if p == "X" else "V", q) for q, p in sorted(letters.items()) if p != "Z"
        ]
        return local, [(tuple(q for q, _ in string), c) for string, c in group]

    support = sorted({q for string, _ in group for q, _ in string})
    column = {q: k for k, q in enumerate(support)}
    x, z = np.zeros((2, len(group), len(support)), dtype=bool)
    for row, (string, _) in enumerate(group):
        for q, letter in string:
            x[row, column[q]], z[row, column[q]] = letter != "Z", letter != "X"
    negated = np.zeros(len(x), dtype=bool)
    gates: list[Clifford] = []

    def turn_to_z(row: int, a: int) -> None:
        if z[row, a]:
            negated[:] ^= z[:, a] & ~x[:, a]
            x[:, a] ^= z[:, a]
            gates.append(("V", support[a]))
        else:
            negated[:] ^= x[:, a] & z[:, a]
            x[:, a], z[:, a] = z[:, a].copy(), x[:, a].copy()
            gates.append(("H", support[a]))

    for a in range(len(support)):
        if x[:, a].any() and (not z[:, a].any() or (x[:, a] == z[:, a]).all()):
            turn_to_z(int(x[:, a].argmax()), a)
    while x.any():
        flips = x.sum(axis=1)
        row = int(np.where(flips > 0, flips, len(support) + 1).argmin())
        a, *others = np.flatnonzero(x[row]).tolist()
        for b in others:
            negated ^= x[:, a] & z[:, b] & (x[:, b] == z[:, a])
            x[:, b] ^= x[:, a]
            z[:, a] ^= z[:, b]
            gates.append(("CX", support[a], support[b]))
        # Strings already diagonal commute with this one, so have no Z on `a`, and stay diagonal.
        turn_to_z(row, a)
    return gates, [
        (tuple(support[a] for a in np.flatnonzero(z[row])), -c if negated[row] else c)
        for row, (_, c) in enumerate(group)
    ]


def exact_range(group: Terms) -> tuple[float, float] | None:
    """A commuting group's extreme eigenvalues, where Σ|coefficient| is loose and they are quick."""
    if len({q for string, _ in group for q, _ in string}) > _MOST_EXACT_QUBITS:
        return None
    strings = diagonalize(group)[1]
    coordinates = list(_coordinates(sum(1 << q for q in qubits) for qubits, _ in strings))
    rank = max(coordinates, default=0).bit_length()
    if rank > _MOST_EXACT_RANK or rank == len(strings):
        return None
    values = np.zeros(2**rank)
    values[coordinates] = [c for _, c in strings]
    walsh_transform(values)
    return float(values.min()), float(values.max())


def single_letters(terms: Terms) -> dict[int, str] | None:
    """Each qubit's letter, if all strings agree on it."""
    letters: dict[int, str] = {}
    agree = all(letters.setdefault(q, p) == p for string, _ in terms for q, p in string)
    return letters if agree else None


def _basis(vectors: Iterable[int], start: Iterable[int] = ()) -> list[int]:
    """A basis of the span over GF(2), going on from the basis `start`."""
    basis = list(start)
    for vector in vectors:
        for known in basis:
            vector = min(vector, vector ^ known)
        if vector:
            basis.append(vector)
    return basis


def _coordinates(vectors: Iterable[int]) -> Iterator[int]:
    """Each vector in a basis of their span over GF(2)."""
    basis: list[int] = []
    for vector in vectors:
        coordinate = 0
        for k, known in enumerate(basis):
            if vector ^ known < vector:
                vector, coordinate = vector ^ known, coordinate | 1 << k
        if vector:
            coordinate |= 1 << len(basis)
            basis.append(vector)
        yield coordinate
