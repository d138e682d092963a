"""Grover's few uniform superpositions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.projector import Projector
from ctmc_aqc.operators.strings import masks, phase
from ctmc_aqc.spaces import initial_states
from ctmc_aqc.spaces.space import Space, projector_in


class GroverSpace(Space):
    """Uniform superpositions of: an initial basis state, the marked items, and all the rest."""

    minimal = True

    def __init__(self, n_qubits: int, marked: Sequence[int], initial: str) -> None:
        start = [int(initial, 2)] if initial_states.is_basis_state(initial) else []
        self._cells = [cell for cell in (start, [m for m in marked if m not in start]) if cell]
        self._cell_of = {state: k for k, cell in enumerate(self._cells) for state in cell}
        rest = 2**n_qubits - len(self._cell_of)
        self._sizes = [len(cell) for cell in self._cells] + [rest] * (rest > 0)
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
        matrix: Any = sum(c * self._string(*masks(s, self.n_qubits)) for s, c in operator.terms)
        parts = ((1.0, matrix),) if operator.terms else ()
        return MatrixFreeOperator(self.dim, operator.constant, operator.norm_bound, None, parts)

    def projector_action(self, operator: Projector) -> MatrixFreeOperator:
        marked = None if operator.marked is None else [self._cell_of[m] for m in operator.marked]
        return projector_in(self._uniform, marked)

    @property
    def n_states(self) -> int:
        return 2**self.n_qubits

    @property
    def log_sizes(self) -> Array:
        return np.array([math.log(size) for size in self._sizes])

    def _string(self, x: int, z: int) -> Array:
        """A Pauli string's elements, from sums over the few listed states."""
        rest = len(self._cells)
        sums = np.zeros((rest + 1, rest + 1))
        for b in {*self._cell_of, *(b ^ x for b in self._cell_of)}:
            cells = self._cell_of.get(b ^ x, rest), self._cell_of.get(b, rest)
            sums[cells] += (-1) ** (b & z).bit_count()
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

    def _embed(self, values: Array, power: float) -> Array:
        each = (values.T / np.array(self._sizes, dtype=float) ** power).T
        full = np.repeat(each[-1:], 2**self.n_qubits, axis=0)
        for cell, value in zip(self._cells, each, strict=False):
            full[cell] = value
        return full
