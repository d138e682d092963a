"""The full Hilbert space: all 2ⁿ computational basis states, the first qubit in the top bit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, Strings
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.projector import Projector
from ctmc_aqc.operators.strings import masks, phase, walsh_transform
from ctmc_aqc.spaces import initial_states
from ctmc_aqc.spaces.space import Space, grover_projector, too_large_remedy

_BYTES_PER_STATE = 24  # 16 of amplitude, and 8 in one table of energies.


class FullSpace(Space):
    """The space whose basis vector b is the computational basis state |b⟩."""

    def __init__(self, n_qubits: int, initial: initial_states.State) -> None:
        _limits.check_memory(
            _BYTES_PER_STATE * 2**n_qubits, f"the state of {n_qubits} qubits", too_large_remedy()
        )
        super().__init__(n_qubits, 2**n_qubits, initial)

    @classmethod
    def find(
        cls, operators: Sequence[Operator], initial: initial_states.State, n_qubits: int
    ) -> Space:
        return cls(n_qubits, initial)

    def pauli_action(self, operator: Paulis) -> MatrixFreeOperator:
        terms = [(*masks(string, self.n_qubits), c) for string, c in operator.terms]
        return string_action(self.dim, operator, [(x, z, c * phase(x, z)) for x, z, c in terms])

    def projector_action(self, operator: Projector) -> MatrixFreeOperator:
        uniform = np.broadcast_to(self.dim**-0.5, self.dim)
        return grover_projector(uniform, None if operator.marked is None else list(operator.marked))

    def fill_initial(self, out: Array) -> None:
        initial_states.fill(out, self._initial)

    def first_members(self) -> Array:
        return np.arange(self.dim)

    def members(self, index: int) -> tuple[int, Iterator[int]]:
        return 1, iter([index])

    def _spread(self, values: Array, power: float) -> Array:
        return values


def string_action(
    dim: int, operator: Paulis, terms: list[tuple[int, int, complex]]
) -> MatrixFreeOperator:
    """Build `operator` on `dim` states from its Pauli strings, each given as (x, z, factor).

    Such a string takes |b⟩ to factor · |b ^ x⟩, with a minus sign if b & z has an odd number of
    ones.

    Strings that flip nothing are summed into a table of energies, by a Walsh–Hadamard transform.
    """
    energies = None
    diagonal = [(z, factor.real) for x, z, factor in terms if not x]
    if diagonal:
        z_masks, coefficients = map(np.array, zip(*diagonal, strict=True))
        energies = np.zeros(dim)
        np.add.at(energies, z_masks, coefficients)
        walsh_transform(energies)
    flipping = [(x, z, factor) for x, z, factor in terms if x]
    if not flipping:
        return MatrixFreeOperator(dim, operator.constant, operator.norm_bound, energies)
    x_masks, z_masks, factors = map(np.array, zip(*flipping, strict=True))
    parts = ((1.0, Strings(x_masks, z_masks, factors)),)
    return MatrixFreeOperator(dim, operator.constant, operator.norm_bound, energies, parts)
