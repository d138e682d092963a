"""What every space can do. A new kind subclasses `Space`, and is listed in `choice`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, RankOne, TwoQubitBlocks
from ctmc_aqc.operators.bonds import Bonds
from ctmc_aqc.operators.collective import Collective
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.projector import Projector
from ctmc_aqc.spaces import initial_states


def too_large_remedy() -> str:
    bonds = _messages.option("max_bond")
    return f"Use fewer qubits (compiling has no such limit, nor has simulating with {bonds})"


class Space(ABC):
    """An orthonormal basis of `dim` vectors, with the initial state and operators in it.

    By default each basis vector is one computational basis state.
    """

    minimal: ClassVar[bool] = False  # Whether the anneal is known to reach all of it.

    def __init__(self, n_qubits: int, dim: int, initial: initial_states.State) -> None:
        self.n_qubits = n_qubits
        self.dim = dim
        self._initial = initial

    @classmethod
    @abstractmethod
    def find(
        cls, operators: Sequence[Operator], initial: initial_states.State, n_qubits: int
    ) -> Space | None:
        """A space of this kind that holds the whole anneal, if there is one."""

    @abstractmethod
    def pauli_action(self, operator: Paulis) -> MatrixFreeOperator: ...

    @abstractmethod
    def fill_initial(self, out: Array) -> None: ...

    @abstractmethod
    def members(self, index: int) -> tuple[int, Iterator[int]]:
        """How many computational basis states basis vector `index` is spread over, and which."""

    @abstractmethod
    def _embed(self, values: Array, power: float) -> Array:
        """Each basis vector's value, over its number of members to this `power`, at each member."""

    def action(self, operator: Operator) -> MatrixFreeOperator:
        """The operator, projected into this space."""
        return operator.represent(self)

    def projector_action(self, operator: Projector) -> MatrixFreeOperator:
        return self.pauli_action(operator.to_paulis(self.n_qubits))

    def collective_action(self, operator: Collective) -> MatrixFreeOperator:
        return self.pauli_action(operator.to_paulis(self.n_qubits))

    def bond_action(self, operator: Bonds) -> MatrixFreeOperator:
        """Only where each basis vector is one computational basis state."""
        n, basis = self.n_qubits, self.listed()
        blocks = []
        for (a, b), matrix in operator.matrices.items():
            high, low = 1 << n - 1 - a, 1 << n - 1 - b
            wanted = np.unique(basis & ~(high | low))[:, None] | [0, low, high, high | low]
            places = np.minimum(np.searchsorted(basis, wanted), self.dim - 1)
            blocks.append((np.where(basis[places] == wanted, places, -1), matrix))
        part = TwoQubitBlocks(self.pauli_action(operator.to_paulis(n)), blocks)
        return MatrixFreeOperator(
            self.dim, operator.constant, operator.norm_bound, None, ((1.0, part),)
        )

    def listed(self) -> Array:
        """The first computational basis state of each basis vector."""
        return np.array([next(self.members(k)[1]) for k in range(self.dim)])

    @property
    def n_states(self) -> int:
        """How many computational basis states the basis vectors are spread over, in all."""
        return self.dim

    @property
    def log_sizes(self) -> Any:
        """The logarithm of each basis vector's number of members."""
        return 0.0

    def initial(self) -> Array:
        state = np.empty(self.dim, dtype=complex)
        self.fill_initial(state)
        return state

    def amplitudes(self, vector: Array) -> Array:
        """`vector` (along the first axis) in all 2ⁿ computational basis states."""
        return self._in_full(vector, 0.5)

    def probabilities(self, weights: Array) -> Array:
        """A distribution over this basis, as one over all 2ⁿ outcomes."""
        return self._in_full(weights, 1.0)

    def _in_full(self, values: Array, power: float) -> Array:
        size = values.nbytes // len(values) * 2**self.n_qubits
        remedy = "Read the result's other fields, such as best_solutions()"
        _limits.check_memory(size, f"an array over all states of {self.n_qubits} qubits", remedy)
        return self._embed(values, power)


def projector_in(uniform: Array, marked: list[int] | None) -> MatrixFreeOperator:
    """Grover's projector, given the components of |+…+⟩ and the marked basis vectors."""
    if marked is None:
        return MatrixFreeOperator(uniform.size, 1.0, 1.0, None, ((-1.0, RankOne(uniform)),))
    diagonal = np.zeros(uniform.size)
    diagonal[marked] = -1
    return MatrixFreeOperator(uniform.size, 1.0, 1.0, diagonal)
