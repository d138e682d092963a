"""The space of Grover search, which has two or three dimensions at any number of qubits.

Grover's Hamiltonians treat all marked items alike, and all unmarked ones. So the state stays a
combination of uniform superpositions over a few sets of items, here called cells. An item is a
computational basis state, held as an integer.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.projector import Projector
from ctmc_aqc.operators.strings import masks, phase
from ctmc_aqc.spaces import initial_states
from ctmc_aqc.spaces.space import Space, from_matrix, grover_projector


class GroverSpace(Space):
    """Uniform superpositions over cells of items.

    The cells are, in order: the initial state if it is a basis state, the marked items, and all the
    rest. Empty ones are left out, and the items of the rest are never listed.
    """

    fully_reachable = True

    def __init__(self, n_qubits: int, marked: Sequence[int], initial: str) -> None:
        start = [int(initial, 2)] if initial_states.is_basis_state(initial) else []
        self._cells = [cell for cell in (start, [m for m in marked if m not in start]) if cell]
        self._cell_of = {state: k for k, cell in enumerate(self._cells) for state in cell}
        rest = 2**n_qubits - len(self._cell_of)
        self._sizes = [len(cell) for cell in self._cells]
        if rest > 0:
            self._sizes.append(rest)
        self._uniform = np.sqrt([size / 2**n_qubits for size in self._sizes])
        super().__init__(n_qubits, len(self._sizes), initial)

    @classmethod
    def find(
        cls, operators: Sequence[Operator], initial: initial_states.State, n_qubits: int
    ) -> Space | None:
        if not (initial_states.is_uniform(initial) or initial_states.is_basis_state(initial)):
            return None
        match operators:
            case [Projector(marked=None), Projector(marked=tuple(marked))]:
                return cls(n_qubits, marked, str(initial))
        return None

    def pauli_action(self, operator: Paulis) -> MatrixFreeOperator:
        if not operator.terms:
            return MatrixFreeOperator(self.dim, operator.constant, operator.norm_bound)
        n = self.n_qubits
        matrix = sum(c * self._string_matrix(*masks(string, n)) for string, c in operator.terms)
        return from_matrix(self.dim, operator, matrix)

    def projector_action(self, operator: Projector) -> MatrixFreeOperator:
        marked = None if operator.marked is None else [self._cell_of[m] for m in operator.marked]
        return grover_projector(self._uniform, marked)

    @property
    def n_states(self) -> int:
        return 2**self.n_qubits

    @property
    def log_sizes(self) -> Array:
        return np.array([math.log(size) for size in self._sizes])

    def _string_matrix(self, x: int, z: int) -> Array:
        """Return a Pauli string's matrix between the cells, by sums over the listed items.

        The bit mask `x` marks the string's qubits with X or Y, and `z` those with Z or Y.
        """
        rest = len(self._cells)
        sums = np.zeros((rest + 1, rest + 1))
        for b in {*self._cell_of, *(b ^ x for b in self._cell_of)}:
            cells = self._cell_of.get(b ^ x, rest), self._cell_of.get(b, rest)
            sums[cells] += (-1) ** (b & z).bit_count()
        # Over all 2ⁿ items, the signs sum to 2ⁿ or to 0. The rest has what the others leave.
        sums[rest, rest] = (0 if z else 2**self.n_qubits) - sums.sum()
        roots = np.sqrt([float(size) for size in self._sizes])
        return phase(x, z) * sums[: self.dim, : self.dim] / roots / roots[:, None]

    def fill_initial(self, out: Array) -> None:
        out[:] = self._uniform if initial_states.is_uniform(self._initial) else np.eye(self.dim)[0]

    def members(self, index: int) -> tuple[int, Iterator[int]]:
        if index < len(self._cells):
            return self._sizes[index], iter(self._cells[index])
        others = (b for b in itertools.count() if b not in self._cell_of)
        return self._sizes[index], itertools.takewhile(lambda b: b < 2**self.n_qubits, others)

    def _spread(self, values: Array, power: float) -> Array:
        each = (values.T / np.array(self._sizes, dtype=float) ** power).T
        full = np.repeat(each[-1:], 2**self.n_qubits, axis=0)
        for cell, value in zip(self._cells, each, strict=False):
            full[cell] = value
        return full
