"""A sector: the computational basis states that the Hamiltonians connect to the initial state.

If the Hamiltonians conserve something diagonal, such as a molecule's electron number, this is far
smaller than 2ⁿ. No symmetry need be named: the states are found by a graph search along the
non-zero matrix elements. Those come a block at a time, where a block (`Paulis.blocks`) holds
strings that flip the same qubits. Operators are then sparse matrices. A basis state is held as an
integer, with the first qubit in the top bit.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.matrix_free import ExponentialSink, MatrixFreeOperator
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import masks, phase
from ctmc_aqc.spaces import initial_states
from ctmc_aqc.spaces.space import Space, too_large_remedy

_MOST_SECTOR_QUBITS = 62  # A basis state, and 2ⁿ itself, must fit a signed 64-bit integer.
_MOST_SECTOR_STATES = 2**22  # They are found by search, and a larger one takes too long to refuse.
# Strings that are meant to cancel do so only to rounding. A matrix element up to this share of
# its block's norm is zero, or it would connect states that the model keeps apart.
_CANCELLATION = 1e-12
_UNDERFLOW = 1e-300  # The same floor for a block so small that the share underflows.
_VECTOR_BYTES = 64  # For each state, its amplitudes in four complex vectors.
_ELEMENT_BYTES = 16  # A real element of a sparse matrix, with its index.


@dataclass(frozen=True, eq=False)
class _SparseBlocks:
    """An operator's off-diagonal `blocks` in a sector, with their sum as `matrix`."""

    sector: Sector
    blocks: list[Paulis]
    matrix: scipy.sparse.csr_array

    @property
    def dtype(self) -> np.dtype:
        return self.matrix.dtype

    def __matmul__(self, vector: Array) -> Array:
        return self.matrix @ vector

    def exponentiate(self, sink: ExponentialSink, weight: float) -> None:
        for block in self.blocks:
            rows, columns, values = self.sector.elements(block)
            sink.pairs(rows, columns, weight * values)


class Sector(Space):
    """The space of the computational basis states listed, ascending, in `basis`."""

    def __init__(self, n_qubits: int, basis: Array, initial: initial_states.State) -> None:
        super().__init__(n_qubits, basis.size, initial)
        self.basis = basis

    @classmethod
    def find(
        cls, operators: Sequence[Operator], initial: initial_states.State, n_qubits: int
    ) -> Space | None:
        if isinstance(initial, str):
            fills_every_state = set(initial).isdisjoint("01")
        else:
            fills_every_state = bool(initial.all())
        if (
            fills_every_state
            or n_qubits > _MOST_SECTOR_QUBITS
            or any(op.connects_all_states for op in operators)
        ):
            return None
        blocks = {
            block: flips
            for operator in operators
            for (flips, _), block in operator.to_paulis(n_qubits).blocks.items()
            if flips
        }
        # A lone X or Y string on one qubit flips it in every state.
        free = {flips for block, flips in blocks.items() if len(flips) == len(block.terms) == 1}
        if len(free) == n_qubits:
            return None
        basis = _connected_states(list(blocks), initial, n_qubits)
        return None if basis is None else cls(n_qubits, basis, initial)

    def elements(self, block: Paulis) -> tuple[Array, Array, Array]:
        """Return the rows, columns and values of a block's non-zero elements in the sector."""
        flip, values = _block_column(block, self.basis, self.n_qubits)
        rows = np.minimum(np.searchsorted(self.basis, self.basis ^ flip), self.dim - 1)
        columns = np.flatnonzero((values != 0) & (self.basis[rows] == self.basis ^ flip))
        return rows[columns], columns, values[columns]

    def pauli_action(self, operator: Paulis) -> MatrixFreeOperator:
        diagonal = None
        if operator.diagonal_part.terms:
            _, diagonal = _block_column(operator.diagonal_part, self.basis, self.n_qubits)
        blocks = [block for (flips, _), block in operator.blocks.items() if flips]
        parts = []
        if blocks:
            rows, columns, values = map(
                np.concatenate, zip(*map(self.elements, blocks), strict=True)
            )
            matrix = scipy.sparse.csr_array((values, (rows, columns)), (self.dim, self.dim))
            parts.append((1.0, _SparseBlocks(self, blocks, matrix)))
        return MatrixFreeOperator(
            self.dim, operator.constant, operator.norm_bound, diagonal, tuple(parts)
        )

    def fill_initial(self, out: Array) -> None:
        indices, amplitudes = initial_states.support(self._initial)
        out[:] = 0
        out[np.searchsorted(self.basis, indices)] = amplitudes

    def first_members(self) -> Array:
        return self.basis

    def members(self, index: int) -> tuple[int, Iterator[int]]:
        return 1, iter([int(self.basis[index])])

    def _spread(self, values: Array, power: float) -> Array:
        full = np.zeros((2**self.n_qubits, *values.shape[1:]), dtype=values.dtype)
        full[self.basis] = values
        return full


def _connected_states(
    blocks: list[Paulis], initial: initial_states.State, n_qubits: int
) -> Array | None:
    """Return the basis states that `blocks` reach from `initial`, or None if that is all."""

    def check(size: int) -> None:
        what = f"a connected space of at least {size:,} states of {n_qubits} qubits"
        if size > _MOST_SECTOR_STATES:
            raise _limits.LimitError(
                f"the anneal has {what}, and the limit is 2**22. {too_large_remedy()}."
            )
        _limits.check_memory(size * bytes_per_state(len(blocks)), what, too_large_remedy())

    if isinstance(initial, str):
        check(2 ** (initial.count("+") + initial.count("-")))
    start, _ = initial_states.support(initial)
    states = start
    for states in grow_sector(blocks, start, n_qubits):
        if states.size == 2**n_qubits:
            return None
        check(states.size)
    return states


def bytes_per_state(n_blocks: int) -> int:
    """Return the memory that a sector's state takes: in vectors, and an element per block."""
    return _VECTOR_BYTES + _ELEMENT_BYTES * n_blocks


def grow_sector(blocks: Sequence[Paulis], start: Array, n_qubits: int) -> Iterator[Array]:
    """Search for the basis states that `blocks` connect to the ascending states `start`.

    Yields:
        All the states known so far, ascending, each time that more are found.
    """
    states = start  # Kept sorted, for look-up.
    found = start  # The same states, in the order found.
    n_expanded = [0] * len(blocks)  # How many of `found` each block has been applied to.
    # Each block goes on from all that the others have found, so the set grows geometrically.
    while min(n_expanded, default=found.size) < found.size:
        for k, block in enumerate(blocks):
            fresh = found[n_expanded[k] :]
            n_expanded[k] = found.size
            flip, values = _block_column(block, fresh, n_qubits)
            reached = np.sort(fresh[values != 0] ^ flip)
            places = np.searchsorted(states, reached)
            new = states[np.minimum(places, states.size - 1)] != reached
            if new.any():
                states = np.insert(states, places[new], reached[new])
                found = np.append(found, reached[new])
                yield states


def _block_column(block: Paulis, basis: Array, n_qubits: int) -> tuple[int, Array]:
    """Return the block's flip mask x, and ⟨b ^ x|block|b⟩ for each b in `basis`."""
    x = 0
    values = np.zeros(basis.size)
    for string, coefficient in block.terms:
        x, z = masks(string, n_qubits)
        values = values + coefficient * phase(x, z) * (1.0 - 2 * (np.bitwise_count(basis & z) & 1))
    if x:
        values[np.abs(values) <= _CANCELLATION * block.norm_bound + _UNDERFLOW] = 0
    return x, values
