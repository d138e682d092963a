"""Grover's projectors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc.operators.operator import Basis, Operator, T_co
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import walsh_transform

_MOST_EXPANDED_QUBITS = 16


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
    def joins_all(self) -> bool:
        return self.marked is None

    def to_paulis(self, n_qubits: int) -> Paulis:
        n = n_qubits
        if n > _MOST_EXPANDED_QUBITS:
            raise _limits.LimitError(
                f"Grover's projectors on {n} qubits have 2**{n} Pauli strings, and are written "
                f"out only up to {_MOST_EXPANDED_QUBITS} qubits. Nothing else needs a PauliSum."
            )
        values = np.ones(2**n)
        values[list(self.marked or [0])] = 0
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
        assert constant == self.constant  # It shares no node, so is never given another.
        return self

    def represent(self, basis: Basis[T_co]) -> T_co:
        return basis.projector_action(self)

    def value(self, bits: Sequence[int]) -> float:
        if self.marked is None:
            return 1 - 0.5 ** len(bits)
        return float(int("".join(map(str, bits)), 2) not in self.marked)

    def groups(self, n_qubits: int) -> list[Projector]:
        return [self]

    def eigenvalue_range(self) -> tuple[float, float]:
        return 0.0, 1.0

    def describe(self) -> str:
        return f"{len(self.marked or ())} marked"
