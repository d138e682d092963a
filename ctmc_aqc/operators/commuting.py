"""Commuting groups of Pauli strings: diagonalising them, and their spectra.

A string on n qubits is a vector (x, z) of 2n bits over GF(2), where x marks its qubits with X or Y,
and z those with Z or Y. A group is a sum of strings that commute, as `grouping` forms them, and its
rank is the number of independent ones. A Clifford circuit turns a group into Z strings, and is
found by elimination on the stabilizer tableau (Aaronson and Gottesman, 2004).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ctmc_aqc.operators.strings import Terms, masks, walsh_transform

# ("H", q), ("V", q) for the quarter turn about X that takes Y to Z, or ("CX", control, target).
Clifford = tuple[str, int] | tuple[str, int, int]

# The exact range takes a table of 2^rank eigenvalues, and an elimination whose cost grows with the
# qubits. These keep both to a fraction of a second; past them, Σ|coefficient| serves as the bound.
_MOST_EXACT_RANK = 20
_MOST_EXACT_QUBITS = 200


class _Tableau:
    """Pauli strings as rows of x and z bits, with a column for each qubit in `support`.

    Each gate conjugates all the rows, and is recorded in `gates`.
    """

    def __init__(self, group: Terms) -> None:
        self.support = sorted({qubit for string, _ in group for qubit, _ in string})
        column = {qubit: k for k, qubit in enumerate(self.support)}
        self.x, self.z = np.zeros((2, len(group), len(self.support)), dtype=bool)
        for row, (string, _) in enumerate(group):
            for qubit, letter in string:
                self.x[row, column[qubit]] = letter != "Z"
                self.z[row, column[qubit]] = letter != "X"
        self.negated = np.zeros(len(group), dtype=bool)
        self.gates: list[Clifford] = []

    def rotate_to_z(self, row: int, column: int) -> None:
        """Apply the one-qubit gate that turns the X or Y at this place into Z."""
        x, z = self.x[:, column], self.z[:, column]
        if z[row]:
            self.negated ^= z & ~x
            x ^= z
            self.gates.append(("V", self.support[column]))
        else:
            self.negated ^= x & z
            x[:], z[:] = z.copy(), x.copy()
            self.gates.append(("H", self.support[column]))

    def cnot(self, control: int, target: int) -> None:
        """Apply a CNOT between the qubits of these two columns."""
        x, z = self.x, self.z
        self.negated ^= x[:, control] & z[:, target] & (x[:, target] == z[:, control])
        x[:, target] ^= x[:, control]
        z[:, control] ^= z[:, target]
        self.gates.append(("CX", self.support[control], self.support[target]))


def diagonalize(group: Terms) -> tuple[list[Clifford], list[tuple[tuple[int, ...], float]]]:
    """Find a Clifford circuit C that makes a group of commuting strings diagonal.

    Returns:
        The gates of C, in order, and the Z strings of C · group · C†, as (qubits, coefficient).
    """
    letters = single_letters(group)
    if letters is not None:
        local: list[Clifford] = [
            ("H" if p == "X" else "V", q) for q, p in sorted(letters.items()) if p != "Z"
        ]
        return local, [(tuple(q for q, _ in string), c) for string, c in group]

    tableau = _Tableau(group)
    x, z, support = tableau.x, tableau.z, tableau.support
    # A qubit that only ever has X, or only Y, needs no CNOT.
    for column in range(len(support)):
        if x[:, column].any() and (not z[:, column].any() or (x[:, column] == z[:, column]).all()):
            tableau.rotate_to_z(int(x[:, column].argmax()), column)
    while x.any():
        # Of the strings that are not yet diagonal, take the one that needs the fewest CNOTs.
        flips = x.sum(axis=1)
        row = int(np.where(flips > 0, flips, len(support) + 1).argmin())
        pivot, *others = np.flatnonzero(x[row]).tolist()
        for other in others:
            tableau.cnot(pivot, other)
        # Diagonal strings commute with this one, so have no Z on the pivot, and stay diagonal.
        tableau.rotate_to_z(row, pivot)
    return tableau.gates, [
        (tuple(support[k] for k in np.flatnonzero(z[row])), -c if tableau.negated[row] else c)
        for row, (_, c) in enumerate(group)
    ]


def exact_range(group: Terms) -> tuple[float, float] | None:
    """Return the least and the greatest eigenvalue of a commuting group.

    The result is None if the group is too large, or if its strings are independent, in which case
    ±Σ|coefficient| is already exact.
    """
    support = {q for string, _ in group for q, _ in string}
    if len(support) > _MOST_EXACT_QUBITS:
        return None
    rank = _capped_rank(group, max(support, default=0) + 1)
    if rank > _MOST_EXACT_RANK or rank == len(group):
        return None
    _, strings = diagonalize(group)
    coordinates = list(_coordinates(sum(1 << q for q in qubits) for qubits, _ in strings))
    values = np.zeros(2**rank)
    values[coordinates] = [c for _, c in strings]
    walsh_transform(values)
    return float(values.min()), float(values.max())


def _capped_rank(group: Terms, n_qubits: int) -> int:
    """Return the number of independent strings, counted only until it is too large."""
    basis: list[int] = []
    for string, _ in group:
        x, z = masks(string, n_qubits)
        basis = extend_basis([x << n_qubits | z], basis)
        if len(basis) > _MOST_EXACT_RANK:
            break
    return len(basis)


def single_letters(terms: Terms) -> dict[int, str] | None:
    """Return each qubit's letter if all strings agree on it (qubit-wise commuting), else None."""
    letters: dict[int, str] = {}
    for string, _ in terms:
        for qubit, letter in string:
            if letters.setdefault(qubit, letter) != letter:
                return None
    return letters


def extend_basis(vectors: Iterable[int], start: Iterable[int] = ()) -> list[int]:
    """Extend the basis `start` to span `vectors` too, by Gaussian elimination over GF(2).

    Each vector is an integer's bits. `vector ^ known < vector` holds just if `vector` has the
    leading bit of `known`, which the exclusive or then clears.
    """
    basis = list(start)
    for vector in vectors:
        for known in basis:
            if vector ^ known < vector:
                vector ^= known
        if vector:
            basis.append(vector)
    return basis


def _coordinates(vectors: Iterable[int]) -> Iterator[int]:
    """Yield each vector's coordinates, as bits, in a basis of their span over GF(2)."""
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
