"""The even sector of the global spin flip X⊗…⊗X, which has half of the 2ⁿ states.

An Ising problem without fields, such as MaxCut, has this Z₂ symmetry, and |+…+⟩ is even under it.
So a bit string b and its complement ~b always have the same amplitude, and only one is stored.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import String, masks, phase
from ctmc_aqc.spaces import initial_states
from ctmc_aqc.spaces.full import string_action
from ctmc_aqc.spaces.space import Space, too_large_remedy

# Below this, halving saves next to nothing. Stored results list their arrays in the basis that was
# chosen, so the value must not change.
_FEWEST_QUBITS = 8
_BYTES_PER_STATE = 12  # For each of all 2ⁿ states: half of what the full space takes.


class SpinFlipSpace(Space):
    """The space whose basis vector b is (|b⟩ + |~b⟩)/√2, where b's first qubit is 0."""

    def __init__(self, n_qubits: int) -> None:
        _limits.check_memory(
            _BYTES_PER_STATE * 2**n_qubits, f"the state of {n_qubits} qubits", too_large_remedy()
        )
        super().__init__(n_qubits, 2 ** (n_qubits - 1), "+" * n_qubits)

    @classmethod
    def find(
        cls, operators: Sequence[Operator], initial: initial_states.State, n_qubits: int
    ) -> Space | None:
        """Accept only fields along −X, even Z strings and a diagonal target, from |+…+⟩.

        Then, by the Perron–Frobenius theorem, an even state is lowest all along the anneal.
        """

        def fits(string: String, coefficient: float) -> bool:
            letters = "".join(letter for _, letter in string)
            even = "X" not in letters and "Y" not in letters and len(letters) % 2 == 0
            return even or (letters == "X" and coefficient < 0)

        if n_qubits < _FEWEST_QUBITS or not initial_states.is_uniform(initial):
            return None
        for operator in operators:
            if not isinstance(operator, Paulis) or not all(fits(*term) for term in operator.terms):
                return None
        return cls(n_qubits) if operators[-1].is_diagonal else None

    def pauli_action(self, operator: Paulis) -> MatrixFreeOperator:
        terms = []
        for string, coefficient in operator.terms:
            x, z = masks(string, self.n_qubits)  # The qubits with X or Y, and with Z or Y.
            if z.bit_count() % 2 == 0:  # The others lead out of this space.
                # Here, flipping the first qubit is the same as flipping all the others.
                flips = min(x, x ^ (2 * self.dim - 1))
                terms.append((flips, z % self.dim, coefficient * phase(x, z)))
        return string_action(self.dim, operator, terms)

    @property
    def n_states(self) -> int:
        return 2 * self.dim

    @property
    def log_sizes(self) -> float:
        return float(np.log(2))

    def fill_initial(self, out: Array) -> None:
        out[:] = self.dim**-0.5

    def members(self, index: int) -> tuple[int, Iterator[int]]:
        return 2, iter([index, 2 * self.dim - 1 - index])

    def _spread(self, values: Array, power: float) -> Array:
        full = np.concatenate([values, values[::-1]])
        full *= 0.5**power
        return full
