"""Commuting groups of Pauli strings: forming them, diagonalising them, and their spectra."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ctmc_aqc.problems.action import walsh_transform
from ctmc_aqc.problems.operators import Operator, Paulis, Projector, masks

# ("H", q), ("V", q) for the quarter turn about X that takes Y to Z, or ("CX", control, target).
Clifford = tuple[str, int] | tuple[str, int, int]

_MOST_EXACT_RANK = 20
_MOST_EXACT_QUBITS = 200


def split(operator: Paulis, n_qubits: int) -> list[Paulis]:
    """Commuting groups that sum to `operator`, less its constant. The diagonal one is first.

    Blocks stay whole, so each group conserves what the operator conserves of the basis states
    (a molecule's electron number), and so does every trajectory.
    """
    if _single_letters(operator) is not None:
        return [Paulis(operator.terms)]
    diagonal = operator.diagonal_part.terms
    blocks = [block for (flips, _), block in operator.blocks.items() if flips]
    groups: list[tuple[list[int], list[Paulis]]] = []
    for block in sorted(blocks, key=lambda block: -block.one_norm):
        # Commuting with a group's generators is commuting with the group.
        vectors = _basis(x << n_qubits | z for x, z in (masks(s, n_qubits) for s, _ in block.terms))
        duals = [(v & (1 << n_qubits) - 1) << n_qubits | v >> n_qubits for v in vectors]
        for generators, members in groups:
            if not any((d & g).bit_count() % 2 for d in duals for g in generators):
                generators[:] = _basis([*generators, *vectors])
                members.append(block)
                break
        else:
            groups.append((vectors, [block]))
    merged = [Paulis.collect(t for block in members for t in block.terms) for _, members in groups]
    if len(merged) == 1 and not any(
        (masks(s, n_qubits)[1] << n_qubits & g).bit_count() % 2
        for s, _ in diagonal
        for g in groups[0][0]
    ):
        return [Paulis(operator.terms)]
    return [Paulis(diagonal), *merged] if diagonal else merged


def diagonalize(group: Paulis) -> tuple[list[Clifford], list[tuple[tuple[int, ...], float]]]:
    """Gates C, in order, and the Z strings (qubits, coefficient) of C · group · C†."""
    letters = _single_letters(group)
    if letters is not None:
        local: list[Clifford] = [
            ("H" if p == "X" else "V", q) for q, p in sorted(letters.items()) if p != "Z"
        ]
        return local, [(tuple(q for q, _ in string), c) for string, c in group.terms]

    support = sorted({q for string, _ in group.terms for q, _ in string})
    column = {q: k for k, q in enumerate(support)}
    x, z = np.zeros((2, len(group.terms), len(support)), dtype=bool)
    for row, (string, _) in enumerate(group.terms):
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
        for row, (_, c) in enumerate(group.terms)
    ]


def eigenvalue_range(group: Operator) -> tuple[float, float]:
    """An interval that holds a commuting group's spectrum. Tight up to 20 independent strings."""
    if isinstance(group, Projector):
        return 0.0, 1.0
    low, high = -group.one_norm, group.one_norm
    if len({q for string, _ in group.terms for q, _ in string}) <= _MOST_EXACT_QUBITS:
        strings = diagonalize(group)[1]
        coordinates = list(_coordinates(sum(1 << q for q in qubits) for qubits, _ in strings))
        rank = max(coordinates, default=0).bit_length()
        if rank <= _MOST_EXACT_RANK and rank < len(strings):
            values = np.zeros(2**rank)
            values[coordinates] = [c for _, c in strings]
            walsh_transform(values)
            low, high = float(values.min()), float(values.max())
    return low + group.constant, high + group.constant


def _single_letters(operator: Paulis) -> dict[int, str] | None:
    """Each qubit's letter, if all strings agree on it."""
    letters: dict[int, str] = {}
    agree = all(letters.setdefault(q, p) == p for string, _ in operator.terms for q, p in string)
    return letters if agree else None


def _basis(vectors: Iterable[int]) -> list[int]:
    """A basis of the span over GF(2)."""
    basis: list[int] = []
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
