"""Layers of bonds, into which `split="bonds"` divides a problem's Hamiltonians.

A bond is the sum of all two-qubit strings on one pair of qubits, such as XX + YY + ZZ. A layer
holds bonds on disjoint pairs, so its exponential is a product of two-qubit gates. Layers are found
by edge colouring; on a chain they are the even and the odd bonds. Each layer is a node: a term
whose exponential is an exact circuit.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.operators.colouring import Edge, colour_edges
from ctmc_aqc.operators.operator import Basis, Operator, T_co
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import MATRICES, Terms

_LETTERS = "XYZ"
_PAULIS = np.array([MATRICES[letter] for letter in _LETTERS])


@dataclass(frozen=True)
class Bonds(Operator):
    """One layer: constant + two-qubit strings on disjoint pairs.

    The strings on one pair need not commute with each other.
    """

    terms: Terms
    constant: float = 0.0

    @cached_property
    def couplings(self) -> dict[Edge, Array]:
        """For each pair of qubits, the 3 × 3 matrix J in Σ J[a, b] σ_a ⊗ σ_b."""
        found: dict[Edge, Array] = defaultdict(lambda: np.zeros((3, 3)))
        for ((first, a), (second, b)), coefficient in self.terms:
            found[first, second][_LETTERS.index(a), _LETTERS.index(b)] = coefficient
        return dict(found)

    @cached_property
    def matrices(self) -> dict[Edge, Array]:
        """For each pair of qubits, its bond as a 4 × 4 matrix."""
        return {
            pair: np.einsum("ab,aij,bkl->ikjl", coupling, _PAULIS, _PAULIS).reshape(4, 4)
            for pair, coupling in self.couplings.items()
        }

    @cached_property
    def _paulis(self) -> Paulis:
        return Paulis(self.terms, self.constant)

    @property
    def strings_commute(self) -> bool:
        """Whether all strings commute: no J has two entries in one row or column."""
        patterns = [coupling != 0 for coupling in self.couplings.values()]
        return all(used.sum(axis=0).max() == used.sum(axis=1).max() == 1 for used in patterns)

    @property
    def norm_bound(self) -> float:
        return self._paulis.norm_bound

    @property
    def is_diagonal(self) -> bool:
        return self._paulis.is_diagonal

    def to_paulis(self, n_qubits: int) -> Paulis:
        return self._paulis

    def scaled(self, factor: float) -> Bonds:
        return Bonds(self._paulis.scaled(factor).terms, self.constant * factor)

    def with_constant(self, constant: float) -> Bonds:
        return Bonds(self.terms, constant)

    def represent(self, basis: Basis[T_co]) -> T_co:
        return basis.pauli_action(self._paulis) if self.strings_commute else basis.bond_action(self)

    def groups(self, n_qubits: int) -> list[Bonds]:
        return [Bonds(self.terms)]

    def ratio_to(self, other: Operator) -> float:
        return self._paulis.ratio_to(other._paulis) if isinstance(other, Bonds) else 0.0

    def eigenvalue_range(self) -> tuple[float, float]:
        levels = np.linalg.eigvalsh(np.array(list(self.matrices.values()))).sum(axis=0)
        return float(levels[0]) + self.constant, float(levels[-1]) + self.constant

    def local_norm(self, n_qubits: int) -> float:
        return self._paulis.local_norm(n_qubits)


def bond_groups(operators: Sequence[Paulis], n_qubits: int) -> list[Sequence[Operator]]:
    """Split each operator into layers of bonds, and commuting groups of its other terms.

    Operators with fewer terms are split first. A layer of one is kept whole in the others, so that
    they share its node. The other terms go between the layers, since symmetric Trotter steps
    apply the first and the last part once each, and those between them twice.

    Returns:
        For each operator, the parts that sum to it, constants aside.
    """
    known: list[Bonds] = []
    found: dict[int, Sequence[Operator]] = {}
    for k in sorted(range(len(operators)), key=lambda k: len(operators[k].terms)):
        bonds: dict[Edge, Terms] = defaultdict(tuple)
        for string, coefficient in operators[k].terms:
            if len(string) == 2:
                (first, _), (second, _) = string
                bonds[first, second] += ((string, coefficient),)
        rest = Paulis(tuple((string, c) for string, c in operators[k].terms if len(string) != 2))
        layers = _layers(bonds, known)
        known += layers
        others = rest.groups(n_qubits) if rest.terms or not layers else []
        found[k] = [*layers[:1], *others, *layers[1:]]
    return [found[k] for k in range(len(operators))]


def _layers(bonds: dict[Edge, Terms], known: list[Bonds]) -> list[Bonds]:
    """Reuse each `known` layer that `bonds` holds a multiple of, and colour the other bonds."""

    def layer(pairs: Sequence[Edge]) -> Bonds:
        return Bonds(tuple(sorted(term for pair in pairs for term in bonds.get(pair, ()))))

    layers = []
    for other in known:
        if layer(list(other.couplings)).ratio_to(other):
            layers.append(layer(list(other.couplings)))
            bonds = {pair: terms for pair, terms in bonds.items() if pair not in other.couplings}
    colours: dict[int, list[Edge]] = defaultdict(list)
    for pair, colour in zip(bonds, colour_edges(list(bonds)), strict=True):
        colours[colour].append(pair)
    return layers + [layer(pairs) for pairs in colours.values()]
