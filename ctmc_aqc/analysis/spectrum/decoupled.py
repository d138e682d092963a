"""The levels of a problem whose qubits fall into subsystems that no term couples.

H is then a sum of commuting Hamiltonians, one for each subsystem. Its eigenvectors are products of
theirs, and its levels are sums of theirs. Small eigenproblems replace a large one, and degeneracy
costs nothing, whereas Lanczos must find each copy of a level in turn. That matters because every
free spin doubles the degeneracy of the final levels.

A problem's *model* holds what is derived from it, such as the space that it is simulated in. An
*action* is a Hamiltonian in a form that multiplies vectors of that space, without a matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.eigensolvers import lowest_levels
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, combine, overlap
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.model import Model
from ctmc_aqc.spaces.full import FullSpace

_MOST_UNSPLIT_QUBITS = 8  # Up to here the whole matrix is diagonalised densely, which is quick.


class Eigenstates(NamedTuple):
    """The lowest eigenstates of H = Σ w_k H_k.

    Attributes:
        values: The eigenvalues less H's constant, ascending.
        vectors: The eigenvectors, as rows.
        gradients: ∂E/∂w_k as [level, k]. By the Hellmann–Feynman theorem, that is ⟨H_k⟩.
    """

    values: Array
    vectors: Array
    gradients: Array


def level_gradients(actions: Sequence[MatrixFreeOperator], vectors: Array) -> Array:
    """Return each Hamiltonian's mean, less its constant, as [row of `vectors`, Hamiltonian]."""
    return np.array(
        [[overlap(v, action.apply_without_constant(v)).real for action in actions] for v in vectors]
    )


class Subsystems:
    """Hamiltonians, split among groups of qubits that none of them couples.

    Args:
        operators: The Hamiltonians, on all the qubits.
        groups: The qubits of each subsystem.
    """

    def __init__(self, operators: Sequence[Paulis], groups: list[list[int]]) -> None:
        # Products of the subsystems' vectors list the qubits group by group. This sorts them again.
        self._order = np.argsort([qubit for group in groups for qubit in group])
        self._actions = []
        for group in groups:
            space = FullSpace(len(group), "")
            self._actions.append([space.action(_terms_within(op, group)) for op in operators])

    def lowest_eigenstates(self, weights: Array, count: int) -> Eigenstates:
        """Return the `count` lowest eigenstates of the Hamiltonians' sum with these `weights`."""
        values = np.zeros(1)
        vectors = np.ones((1, 1))
        gradients = np.zeros((1, weights.size))
        # Add one subsystem at a time, and keep only the lowest sums.
        for actions in self._actions:
            own_values, own_vectors = lowest_levels(combine(actions, weights), count)
            sums = np.add.outer(values, own_values).ravel()
            lowest = np.argsort(sums, kind="stable")[:count]
            earlier, own = np.divmod(lowest, own_values.size)
            values = sums[lowest]
            gradients = gradients[earlier] + level_gradients(actions, own_vectors)[own]
            vectors = (vectors[earlier, :, None] * own_vectors[own, None]).reshape(lowest.size, -1)
        tensors = vectors.reshape(-1, *[2] * self._order.size).transpose(0, *(1 + self._order))
        return Eigenstates(values, tensors.reshape(vectors.shape), gradients)


def find_subsystems(model: Model) -> Subsystems | None:
    """Return the connected components of the model's couplings, or None if they are of no use.

    They are of use to a problem of Pauli strings in the full space, if there are several.
    """
    n_qubits, given = model.definition.n_qubits, model.definition.operators
    operators = [operator for operator in given if isinstance(operator, Paulis)]
    if len(operators) < len(given) or not isinstance(model.space, FullSpace):
        return None
    if n_qubits <= _MOST_UNSPLIT_QUBITS:
        return None
    links = []
    for operator in operators:
        for string, _ in operator.terms:
            qubits = [qubit for qubit, _ in string]
            links += [(qubits[0], qubit) for qubit in qubits]
    rows, columns = np.array(links, dtype=int).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(rows.size), (rows, columns)), (n_qubits, n_qubits))
    count, component = csgraph.connected_components(graph)
    if count == 1:
        return None
    return Subsystems(operators, [np.flatnonzero(component == k).tolist() for k in range(count)])


def _terms_within(operator: Paulis, group: list[int]) -> Paulis:
    """The operator's strings on the qubits of `group`, which are renumbered from 0."""
    index = {qubit: k for k, qubit in enumerate(group)}
    return Paulis.collect(
        (tuple((index[qubit], letter) for qubit, letter in string), coefficient)
        for string, coefficient in operator.terms
        if all(qubit in index for qubit, _ in string)
    )
