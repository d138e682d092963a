"""The levels of a problem that falls into parts which nothing couples: sums of the parts' own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.eigensolvers import lowest_levels
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, combine, overlap
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.model import Model
from ctmc_aqc.spaces.full import FullSpace

Levels = tuple[Array, Array, Array]  # Values, vectors as rows, and each Hamiltonian's means.


def means(actions: Sequence[MatrixFreeOperator], vectors: Array) -> Array:
    return np.array([[overlap(v, action.centred(v)).real for action in actions] for v in vectors])


class Parts:
    """A free spin makes every level double, so this also finds a very degenerate one quickly."""

    def __init__(self, operators: Sequence[Paulis], groups: list[list[int]]) -> None:
        self._order = np.argsort([qubit for group in groups for qubit in group])
        self._actions = []
        for group in groups:
            index = {qubit: k for k, qubit in enumerate(group)}
            inside = (
                Paulis.collect(
                    (tuple((index[q], p) for q, p in s), c) for s, c in op.terms if s[0][0] in index
                )
                for op in operators
            )
            self._actions.append(list(map(FullSpace(len(group), "").action, inside)))

    def lowest_levels(self, weights: Array, count: int) -> Levels:
        values, vectors, gradients = np.zeros(1), np.ones((1, 1)), np.zeros((1, weights.size))
        for actions in self._actions:
            own, states = lowest_levels(combine(actions, weights), count)
            sums = np.add.outer(values, own).ravel()
            lowest = np.argsort(sums, kind="stable")[:count]
            old, new = np.divmod(lowest, own.size)
            values, gradients = sums[lowest], gradients[old] + means(actions, states)[new]
            vectors = (vectors[old, :, None] * states[new, None]).reshape(lowest.size, -1)
        tensors = vectors.reshape(-1, *[2] * self._order.size).transpose(0, *(1 + self._order))
        return values, tensors.reshape(vectors.shape), gradients


def parts_of(model: Model) -> Parts | None:
    n, given = model.definition.n_qubits, model.definition.operators
    operators = [operator for operator in given if isinstance(operator, Paulis)]
    if len(operators) < len(given) or not isinstance(model.space, FullSpace) or n <= 8:
        return None
    links = [
        (s[0][0], qubit) for operator in operators for s, _ in operator.terms for qubit, _ in s
    ]
    ends = np.array(links, dtype=int).reshape(-1, 2).T
    count, part = csgraph.connected_components(sparse.coo_array((ends[0] + 1, tuple(ends)), (n, n)))
    groups = [np.flatnonzero(part == k).tolist() for k in range(count)]
    return Parts(operators, groups) if count > 1 else None
