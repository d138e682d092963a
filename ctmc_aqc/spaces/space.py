"""The interface of every kind of space. A new kind subclasses `Space`, and is listed in `choice`.

A space is a subspace of the 2ⁿ states that holds a whole anneal. Each of its basis vectors is the
uniform superposition of some computational basis states, called its members. An operator's action
is its `MatrixFreeOperator` in that basis. A node is a term whose exponential is applied exactly.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar, cast

import numpy as np
import scipy

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, OffDiagonalPart, RankOne, TwoQubitBlocks
from ctmc_aqc.operators.bonds import Bonds
from ctmc_aqc.operators.collective import Collective
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.projector import Projector
from ctmc_aqc.spaces import initial_states


def too_large_remedy() -> str:
    """Return the advice that ends a `LimitError` about a state's size."""
    return "Use fewer qubits (compiling has no such limit)"


class Space(ABC):
    """An orthonormal basis of `dim` vectors, with the initial state and operators in it.

    By default each basis vector is one computational basis state.
    """

    fully_reachable: ClassVar[bool] = False  # Whether the anneal is known to reach all of it.

    def __init__(self, n_qubits: int, dim: int, initial: initial_states.State) -> None:
        self.n_qubits = n_qubits
        self.dim = dim
        self._initial = initial

    @classmethod
    @abstractmethod
    def find(
        cls, operators: Sequence[Operator], initial: initial_states.State, n_qubits: int
    ) -> Space | None:
        """Return a space of this kind that holds the whole anneal, or None if there is none."""

    @abstractmethod
    def pauli_action(self, operator: Paulis) -> MatrixFreeOperator:
        """Return a sum of Pauli strings, projected into this space."""

    @abstractmethod
    def fill_initial(self, out: Array) -> None:
        """Write the initial state's `dim` amplitudes into `out`."""

    @abstractmethod
    def members(self, index: int) -> tuple[int, Iterator[int]]:
        """Return the number of members of basis vector `index`, and an iterator over them."""

    @abstractmethod
    def _spread(self, values: Array, power: float) -> Array:
        """Give each member its basis vector's value, divided by (number of members)^power."""

    def action(self, operator: Operator) -> MatrixFreeOperator:
        """Return an operator of any kind, projected into this space."""
        return operator.represent(self)

    def projector_action(self, operator: Projector) -> MatrixFreeOperator:
        """Return one of Grover's projectors in this space; by default, through its strings."""
        return self.pauli_action(operator.to_paulis(self.n_qubits))

    def collective_action(self, operator: Collective) -> MatrixFreeOperator:
        """Return a collective operator in this space; by default, through its strings."""
        return self.pauli_action(operator.to_paulis(self.n_qubits))

    def bond_action(self, operator: Bonds) -> MatrixFreeOperator:
        """Return a layer of bonds (two-qubit terms on disjoint pairs) in this space.

        Each basis vector must have one member.
        """
        n, basis = self.n_qubits, self.first_members()
        blocks = []
        for (a, b), matrix in operator.matrices.items():
            high, low = 1 << n - 1 - a, 1 << n - 1 - b
            # Each row has the four states that differ only on this pair of qubits.
            wanted = np.unique(basis & ~(high | low))[:, None] | [0, low, high, high | low]
            places = np.minimum(np.searchsorted(basis, wanted), self.dim - 1)
            indices = np.where(basis[places] == wanted, places, -1)  # −1 is outside the space.
            blocks.append((indices, matrix))
        part = TwoQubitBlocks(self.pauli_action(operator.to_paulis(n)), blocks)
        return MatrixFreeOperator(
            self.dim, operator.constant, operator.norm_bound, None, ((1.0, part),)
        )

    def first_members(self) -> Array:
        """Return the first member of each basis vector."""
        return np.array([next(self.members(k)[1]) for k in range(self.dim)])

    @property
    def n_states(self) -> int:
        """The number of members of all the basis vectors together."""
        return self.dim

    @property
    def log_sizes(self) -> Array | float:
        """The logarithm of each basis vector's number of members, or one value for all."""
        return 0.0

    def initial(self) -> Array:
        """Return the initial state, as a new vector in this basis."""
        state = np.empty(self.dim, dtype=complex)
        self.fill_initial(state)
        return state

    def amplitudes(self, vector: Array) -> Array:
        """Return `vector`, whose first axis is over this basis, over all 2ⁿ basis states."""
        return self._in_full(vector, 0.5)

    def probabilities(self, weights: Array) -> Array:
        """Return a distribution over this basis as one over all 2ⁿ outcomes."""
        return self._in_full(weights, 1.0)

    def _in_full(self, values: Array, power: float) -> Array:
        size = values.nbytes // len(values) * 2**self.n_qubits
        remedy = "Read the result's other fields, such as best_solutions()"
        _limits.check_memory(size, f"an array over all states of {self.n_qubits} qubits", remedy)
        return self._spread(values, power)


def from_matrix(
    dim: int, operator: Paulis, matrix: Array | scipy.sparse.csr_array
) -> MatrixFreeOperator:
    """Wrap the `matrix` of an operator's strings. It multiplies vectors, but cannot be a node."""
    parts = ((1.0, cast(OffDiagonalPart, matrix)),)
    return MatrixFreeOperator(dim, operator.constant, operator.norm_bound, None, parts)


def grover_projector(uniform: Array, marked: list[int] | None) -> MatrixFreeOperator:
    """Return a Grover projector, given the components of |+…+⟩ and the marked basis vectors.

    With `marked` None it is I − |+…+⟩⟨+…+|, and otherwise I − Σ|m⟩⟨m|.
    """
    if marked is None:
        return MatrixFreeOperator(uniform.size, 1.0, 1.0, None, ((-1.0, RankOne(uniform)),))
    diagonal = np.zeros(uniform.size)
    diagonal[marked] = -1
    return MatrixFreeOperator(uniform.size, 1.0, 1.0, diagonal)
