"""The two Hamiltonians of adiabatic Grover search (Roland and Cerf, 2002).

Each is a projector with 2ⁿ Pauli strings, so it is stored as its marked items instead: the basis
states, as integers, that are searched for. The driver, which the anneal starts from, has none.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc.operators.operator import Basis, Operator, T_co
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import walsh_transform

_MOST_EXPANDED_QUBITS = 16  # 65,536 strings take seconds to write out, and each qubit doubles it.


@dataclass(frozen=True)
class Projector(Operator):
    """I − Σ|m⟩⟨m| over the `marked` basis states or, with None, I − |+…+⟩⟨+…+|."""

    marked: tuple[int, ...] | None

    constant = 1.0
    norm_bound = 1.0

    @property
    def is_diagonal(self) -> bool:
        return self.marked is not None

    @property
    def connects_all_states(self) -> bool:
        """Whether it connects every basis state to every other."""
        return self.marked is None

    def to_paulis(self, n_qubits: int) -> Paulis:
        """Return it as Pauli strings, by a Walsh–Hadamard transform of its eigenvalues."""
        n = n_qubits
        if n > _MOST_EXPANDED_QUBITS:
            raise _limits.LimitError(
                f"Grover's projectors on {n} qubits have 2**{n} Pauli strings, and are written "
                f"out only up to {_MOST_EXPANDED_QUBITS} qubits. Nothing else needs a PauliSum."
            )
        # The driver is the projector that marks item 0, with X in place of Z.
        values = np.ones(2**n)
        values[list(self.marked) if self.marked else [0]] = 0
        walsh_transform(values)
        letter = "Z" if self.is_diagonal else "X"
        return Paulis.collect(
            (tuple((q, letter) for q in range(n) if mask >> (n - 1 - q) & 1), c / 2**n)
            for mask, c in enumerate(values.tolist())
        )

    def scaled(self, factor: float) -> Projector:
        if factor != 1:
            raise ValueError("a Grover problem has no objective to maximize or scale")
        return self

    def with_constant(self, constant: float) -> Projector:
        assert constant == self.constant  # Only Hamiltonians that share terms change theirs.
        return self

    def represent(self, basis: Basis[T_co]) -> T_co:
        """Return its action on vectors in this basis."""
        return basis.projector_action(self)

    def value(self, bits: Sequence[int]) -> float:
        """Return its diagonal element on the basis state with these bits."""
        if self.marked is None:
            return 1 - 0.5 ** len(bits)
        item = int("".join(map(str, bits)), 2)
        return 0.0 if item in self.marked else 1.0

    def groups(self, n_qubits: int) -> list[Projector]:
        """Return the parts whose exponentials are exact, which here is the whole."""
        return [self]

    def eigenvalue_range(self) -> tuple[float, float]:
        return 0.0, 1.0

    def describe(self) -> str:
        return f"{len(self.marked or ())} marked"
