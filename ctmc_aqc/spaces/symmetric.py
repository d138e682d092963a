"""The permutation-symmetric states (Dicke states), in which collective problems are simulated.

The Dicke state k of m qubits is the uniform superposition of the strings with k ones, so there are
m + 1 of them. The initial state has a letter, one of `01+-`, for each qubit, and qubits with the
same letter form a group. Collective operators, which are functions of ΣX or ΣZ, keep each group
symmetric. The basis is the product of the groups' Dicke states.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce

import numpy as np
import scipy

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.matrix_free import Bands, MatrixFreeOperator
from ctmc_aqc.operators.collective import Collective
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.spaces import initial_states
from ctmc_aqc.spaces.space import Space, from_matrix

_BYTES_PER_STATE = 500  # A generous allowance for the bands of the operators, and a few vectors.
# The non-zero elements of each Pauli matrix, as (row, column, value).
_ELEMENTS: dict[str, list[tuple[int, int, complex]]] = {
    "X": [(0, 1, 1), (1, 0, 1)],
    "Y": [(0, 1, -1j), (1, 0, 1j)],
    "Z": [(0, 0, 1), (1, 1, -1)],
}


class SymmetricSpace(Space):
    """The space whose basis vectors each have a given number of ones in each group."""

    def __init__(self, n_qubits: int, initial: str) -> None:
        self._groups = {
            letter: [q for q, own in enumerate(initial) if own == letter]
            for letter in sorted(set(initial))
        }
        self._sizes = [len(group) for group in self._groups.values()]
        self._shape = tuple(size + 1 for size in self._sizes)
        dim = math.prod(self._shape)
        remedy = "Start from a state with fewer kinds of qubit, or fewer of the rarer kind"
        _limits.check_memory(_BYTES_PER_STATE * dim, f"the {dim:,} symmetric states", remedy)
        super().__init__(n_qubits, dim, initial)

    @classmethod
    def find(
        cls, operators: Sequence[Operator], initial: initial_states.State, n_qubits: int
    ) -> Space | None:
        collective = all(isinstance(operator, Collective) for operator in operators)
        return cls(n_qubits, initial) if collective and isinstance(initial, str) else None

    def collective_action(self, operator: Collective) -> MatrixFreeOperator:
        if operator.is_diagonal:
            energies = np.array(operator.values)[_outer_sum([np.arange(m) for m in self._shape])]
            return MatrixFreeOperator(self.dim, operator.constant, operator.norm_bound, energies)
        # The operator is Σ_j series[j] · means[j], where means[j] is the mean of all X strings on j
        # qubits. Those follow from `field`, which is ΣX, by Krawtchouk's recurrence.
        assert operator.series is not None  # Our builders' are of degree 1 and 2.
        n = self.n_qubits
        field = reduce(
            lambda a, b: scipy.sparse.kronsum(b, a),
            [m * _dicke_matrix(m, "X") for m in self._sizes],
        )
        means = [scipy.sparse.eye_array(self.dim), field / n]
        for j in range(1, operator.series.size - 1):
            means.append((field @ means[j] - j * means[j - 1]) / (n - j))
        matrix = sum(a * mean for a, mean in zip(operator.series, means, strict=False) if a)
        bands = scipy.sparse.dia_array(scipy.sparse.csr_array(matrix).tocoo())
        bands.data = np.pad(bands.data, [(0, 0), (0, self.dim - bands.data.shape[1])])
        part = Bands(bands, operator.norm_bound)
        return MatrixFreeOperator(
            self.dim, operator.constant, operator.norm_bound, None, ((1.0, part),)
        )

    def pauli_action(self, operator: Paulis) -> MatrixFreeOperator:
        """Project the strings. Those with the same letters in each group become equal."""
        if not operator.terms:
            return MatrixFreeOperator(self.dim, operator.constant, operator.norm_bound)
        sums: dict[tuple[str, ...], float] = defaultdict(float)
        for string, coefficient in operator.terms:
            letters = Counter((self._initial[q], letter) for q, letter in string)
            words = ("".join(p * letters[group, p] for p in "XYZ") for group in self._groups)
            sums[tuple(words)] += coefficient
        matrix = sum(
            coefficient * reduce(scipy.sparse.kron, map(_dicke_matrix, self._sizes, words)).tocsr()
            for words, coefficient in sums.items()
        )
        return from_matrix(self.dim, operator, matrix)

    @property
    def n_states(self) -> int:
        return 2**self.n_qubits

    @cached_property
    def log_sizes(self) -> Array:
        return _outer_sum([_log_binomials(size) for size in self._sizes])

    def fill_initial(self, out: Array) -> None:
        factors = []
        for letter, size in zip(self._groups, self._sizes, strict=True):
            ones = np.arange(size + 1)
            if letter in "01":
                factors.append(ones == size * int(letter))
            else:
                chances = [math.comb(size, k) / 2**size for k in range(size + 1)]
                factors.append(np.sqrt(chances) * (-1 if letter == "-" else 1) ** ones)
        out[:] = reduce(np.kron, factors)

    def members(self, index: int) -> tuple[int, Iterator[int]]:
        counts = [int(count) for count in np.unravel_index(index, self._shape)]

        def strings(groups: list[list[int]], counts: list[int]) -> Iterator[int]:
            if not groups:
                yield 0
                return
            for ones in itertools.combinations(groups[0][::-1], counts[0]):
                first = sum(1 << self.n_qubits - 1 - q for q in ones)
                yield from (first | rest for rest in strings(groups[1:], counts[1:]))

        size = math.prod(map(math.comb, self._sizes, counts))
        return size, strings(list(self._groups.values()), counts)

    def _spread(self, values: Array, power: float) -> Array:
        n, every = self.n_qubits, np.arange(2**self.n_qubits)
        masks = [sum(1 << n - 1 - q for q in group) for group in self._groups.values()]
        index = np.ravel_multi_index([np.bitwise_count(every & m) for m in masks], self._shape)
        return (values.T / np.bincount(index) ** power).T[index]


def _outer_sum(parts: list[Array]) -> Array:
    """Return every sum of one entry from each part, in the order of the basis."""
    return reduce(np.add.outer, parts).ravel()


def _log_binomials(n: int) -> Array:
    """Return ln C(n, k) for k = 0, …, n."""
    logs = scipy.special.gammaln(np.arange(1, n + 2))
    return logs[-1] - logs - logs[::-1]


def _dicke_matrix(size: int, letters: str) -> scipy.sparse.csr_array:
    """Return the matrix, between the Dicke states of `size` qubits, of a string on some of them."""
    matrix = scipy.sparse.eye_array(size - len(letters) + 1, format="csr")
    for m, letter in enumerate(letters, size - len(letters) + 1):
        # A symmetric state of m qubits is one of m − 1 with a 0, plus one with a 1.
        ones = np.arange(m)
        grown = [
            scipy.sparse.diags_array(
                np.sqrt(count / m), offsets=-bit, shape=(m + 1, m), format="csr"
            )
            for bit, count in enumerate([m - ones, ones + 1])
        ]
        matrix = sum(value * grown[a] @ matrix @ grown[b].T for a, b, value in _ELEMENTS[letter])
    return matrix
