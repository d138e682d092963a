"""Half the amplitudes, where flipping every spin changes nothing."""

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

_FEWEST_QUBITS = 8


class SpinFlipSpace(Space):
    """Basis vector b is (|b⟩ + |~b⟩)/√2, where b's first qubit is 0."""

    def __init__(self, n_qubits: int) -> None:
        _limits.check_memory(
            12 * 2**n_qubits, f"the state of {n_qubits} qubits", too_large_remedy()
        )
        super().__init__(n_qubits, 2 ** (n_qubits - 1), "+" * n_qubits)

    @classmethod
    def find(
        cls, operators: Sequence[Operator], initial: initial_states.State, n_qubits: int
    ) -> Space | None:
        """Only under fields along −X and a diagonal target: then every ground state is here."""

        def fits(string: String, coefficient: float) -> bool:
            letters = "".join(letter for _, letter in string)
            even = "X" not in letters and "Y" not in letters and len(letters) % 2 == 0
            return even or (letters == "X" and coefficient < 0)

        plain = all(isinstance(op, Paulis) and all(fits(*t) for t in op.terms) for op in operators)
        wanted = n_qubits >= _FEWEST_QUBITS and initial_states.is_uniform(initial)
        return cls(n_qubits) if wanted and plain and operators[-1].is_diagonal else None

    def pauli_action(self, operator: Paulis) -> MatrixFreeOperator:
        terms = []
        for string, coefficient in operator.terms:
            x, z = masks(string, self.n_qubits)
            if z.bit_count() % 2 == 0:  # The others lead out of this space.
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

    def _embed(self, values: Array, power: float) -> Array:
        full = np.concatenate([values, values[::-1]])
        full *= 0.5**power
        return full
