"""The smallest space that we can tell holds the whole anneal.

All simulation happens in one of three: every basis state, the basis states that the Hamiltonians
connect to the initial one, or Grover's few uniform superpositions.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.problems import states
from ctmc_aqc.problems.action import Action, RankOne, Strings, walsh_transform
from ctmc_aqc.problems.operators import Operator, Paulis, Projector, masks, phase

TOO_LARGE = "Use fewer qubits (compiling to circuits has no such limit)"
_MOST_SECTOR_QUBITS = 62
_MOST_SECTOR_STATES = 2**22  # They are found by search, and a larger one takes too long to refuse.


class Space(ABC):
    """An orthonormal basis of `dim` vectors, with the initial state and operators in it."""

    def __init__(self, n_qubits: int, dim: int, initial: states.State) -> None:
        self.n_qubits, self.dim, self._initial = n_qubits, dim, initial

    @abstractmethod
    def action(self, operator: Operator) -> Action:
        """The operator, projected into this space."""

    @abstractmethod
    def fill_initial(self, out: Array) -> None: ...

    @abstractmethod
    def members(self, index: int) -> tuple[int, Iterator[int]]:
        """How many computational basis states basis vector `index` is spread over, and which."""

    @abstractmethod
    def _embed(self, values: Array, power: float) -> Array: ...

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


class FullSpace(Space):
    def __init__(self, n_qubits: int, initial: states.State) -> None:
        # The state itself, and one table of energies.
        _limits.check_memory(24 * 2**n_qubits, f"the state of {n_qubits} qubits", TOO_LARGE)
        super().__init__(n_qubits, 2**n_qubits, initial)

    def action(self, operator: Operator) -> Action:
        if isinstance(operator, Projector):
            if operator.marked is None:
                return _driver(np.full(self.dim, self.dim**-0.5))
            diagonal = np.zeros(self.dim)
            diagonal[list(operator.marked)] = -1
            return Action(self.dim, 1.0, 1.0, diagonal)
        terms = [(*masks(string, self.n_qubits), c) for string, c in operator.terms]
        energies, parts = None, []
        if operator.diagonal_part.terms:
            energies = np.zeros(self.dim)
            energies[[z for x, z, _ in terms if not x]] = [c for x, _, c in terms if not x]
            walsh_transform(energies)
        if flips := [(x, z, c * phase(x, z)) for x, z, c in terms if x]:
            parts.append((1.0, Strings(*map(np.array, zip(*flips, strict=True)))))
        return Action(self.dim, operator.constant, operator.one_norm, energies, tuple(parts))

    def fill_initial(self, out: Array) -> None:
        states.fill(out, self._initial)

    def members(self, index: int) -> tuple[int, Iterator[int]]:
        return 1, iter([index])

    def _embed(self, values: Array, power: float) -> Array:
        return values


class Sector(Space):
    """The computational basis states listed, ascending, in `basis`."""

    def __init__(self, n_qubits: int, basis: Array, initial: states.State) -> None:
        super().__init__(n_qubits, basis.size, initial)
        self.basis = basis

    def elements(self, block: Paulis) -> tuple[Array, Array, Array]:
        """Rows, columns and values of one block's non-zero elements inside the sector."""
        flip, values = _block_column(block, self.basis, self.n_qubits)
        rows = np.minimum(np.searchsorted(self.basis, self.basis ^ flip), self.dim - 1)
        columns = np.flatnonzero((values != 0) & (self.basis[rows] == self.basis ^ flip))
        return rows[columns], columns, values[columns]

    def action(self, operator: Operator) -> Action:
        assert isinstance(operator, Paulis)
        diagonal, parts = None, []
        if operator.diagonal_part.terms:
            diagonal = _block_column(operator.diagonal_part, self.basis, self.n_qubits)[1]
        if found := [self.elements(b) for (flips, _), b in operator.blocks.items() if flips]:
            rows, columns, values = map(np.concatenate, zip(*found, strict=True))
            parts.append((1.0, sparse.csr_array((values, (rows, columns)), (self.dim, self.dim))))
        return Action(self.dim, operator.constant, operator.one_norm, diagonal, tuple(parts))

    def fill_initial(self, out: Array) -> None:
        indices, amplitudes = states.support(self._initial)
        out[:] = 0
        out[np.searchsorted(self.basis, indices)] = amplitudes

    def members(self, index: int) -> tuple[int, Iterator[int]]:
        return 1, iter([int(self.basis[index])])

    def _embed(self, values: Array, power: float) -> Array:
        full = np.zeros((2**self.n_qubits, *values.shape[1:]), dtype=values.dtype)
        full[self.basis] = values
        return full


class GroverSpace(Space):
    """Uniform superpositions of: an initial basis state, the marked items, and all the rest."""

    def __init__(self, n_qubits: int, marked: Sequence[int], initial: str) -> None:
        start = [int(initial, 2)] if states.is_basis_state(initial) else []
        self._cells = [cell for cell in (start, [m for m in marked if m not in start]) if cell]
        self._cell_of = {state: k for k, cell in enumerate(self._cells) for state in cell}
        rest = 2**n_qubits - len(self._cell_of)
        self._sizes = [len(cell) for cell in self._cells] + [rest] * (rest > 0)
        self._uniform = np.sqrt([size / 2**n_qubits for size in self._sizes])
        super().__init__(n_qubits, len(self._sizes), initial)

    def action(self, operator: Operator) -> Action:
        if isinstance(operator, Paulis):
            matrix = sum(c * self._string(*masks(s, self.n_qubits)) for s, c in operator.terms)
            parts = ((1.0, matrix),) if operator.terms else ()
            return Action(self.dim, operator.constant, operator.one_norm, None, parts)
        if operator.marked is None:
            return _driver(self._uniform)
        diagonal = np.zeros(self.dim)
        diagonal[[self._cell_of[m] for m in operator.marked]] = -1
        return Action(self.dim, 1.0, 1.0, diagonal)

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
        out[:] = self._uniform if states.is_uniform(self._initial) else np.eye(self.dim)[0]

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


def make_space(operators: Sequence[Operator], initial: states.State, n_qubits: int) -> Space:
    target = operators[-1]
    if isinstance(target, Projector):
        if target.marked and (states.is_uniform(initial) or states.is_basis_state(initial)):
            return GroverSpace(n_qubits, target.marked, str(initial))
        return FullSpace(n_qubits, initial)
    blocks = {
        block: flips
        for operator in operators
        if isinstance(operator, Paulis)
        for (flips, _), block in operator.blocks.items()
        if flips
    }
    free = {flips for block, flips in blocks.items() if len(flips) == len(block.terms) == 1}
    spread = not set(initial) & set("01") if isinstance(initial, str) else initial.all()
    if spread or len(free) == n_qubits or n_qubits > _MOST_SECTOR_QUBITS:
        return FullSpace(n_qubits, initial)
    basis = _connected(list(blocks), initial, n_qubits)
    return FullSpace(n_qubits, initial) if basis is None else Sector(n_qubits, basis, initial)


def _connected(blocks: list[Paulis], initial: states.State, n_qubits: int) -> Array | None:
    """The basis states that `blocks` reach from `initial`, or None if that is all of them."""

    def check(size: int) -> None:
        # Each state has up to one matrix element per block, held twice with its indices.
        what = f"a connected space of at least {size:,} states of {n_qubits} qubits"
        if size > _MOST_SECTOR_STATES:
            raise _limits.LimitError(f"the anneal has {what}, and the limit is 2**22. {TOO_LARGE}.")
        _limits.check_memory(size * (64 + 16 * len(blocks)), what, TOO_LARGE)

    if isinstance(initial, str):
        check(2 ** (initial.count("+") + initial.count("-")))
    known = found = states.support(initial)[0]  # Sorted, and in the order found.
    done = [0] * len(blocks)
    # Each block goes on from all that the others have found, so the set grows geometrically.
    while min(done, default=found.size) < found.size:
        for k, block in enumerate(blocks):
            fresh, done[k] = found[done[k] :], found.size
            flip, values = _block_column(block, fresh, n_qubits)
            reached = np.sort(fresh[values != 0] ^ flip)
            places = np.searchsorted(known, reached)
            new = known[np.minimum(places, known.size - 1)] != reached
            if new.any():
                known, found = (
                    np.insert(known, places[new], reached[new]),
                    np.append(found, reached[new]),
                )
                if known.size == 2**n_qubits:
                    return None
                check(known.size)
    return known


def _block_column(block: Paulis, basis: Array, n_qubits: int) -> tuple[int, Array]:
    """The block's flip mask x, and ⟨b ^ x|block|b⟩ for each b in `basis`."""
    x, values = 0, np.zeros(basis.size)
    for string, coefficient in block.terms:
        x, z = masks(string, n_qubits)
        values = values + coefficient * phase(x, z) * (1.0 - 2 * (np.bitwise_count(basis & z) & 1))
    if x:  # Terms that are meant to cancel do so only to rounding.
        values[np.abs(values) <= 1e-12 * block.one_norm + 1e-300] = 0
    return x, values


def _driver(uniform: Array) -> Action:
    return Action(uniform.size, 1.0, 1.0, None, ((-1.0, RankOne(uniform)),))
