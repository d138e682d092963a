"""Collective operators: functions of the total spin ΣX or ΣZ, as in the p-spin model.

Such an operator on n qubits is stored as its n + 1 eigenvalues. Circuits need it as Pauli strings,
which come from its expansion in Krawtchouk polynomials.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.operators.operator import Basis, Operator, T_co
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import String

# A series fits if it is within this share of the largest value: about a hundred roundings.
_FIT_TOLERANCE = 2e-14
# A longer series needs over 24 qubits and has millions of strings, so is not looked for.
_HIGHEST_DEGREE = 24


@dataclass(frozen=True)
class Collective(Operator):
    """constant + values[k], on the states with k of the n qubits at −1 along `axis`."""

    axis: Literal["X", "Z"]
    values: tuple[float, ...]
    constant: float = 0.0

    @cached_property
    def norm_bound(self) -> float:
        return max(map(abs, self.values))

    @property
    def is_diagonal(self) -> bool:
        return self.axis == "Z"

    @property
    def largest_coefficient(self) -> float:
        """Half the largest change that one flip makes. For a field, that is its coefficient."""
        return float(np.abs(np.diff(self.values)).max() / 2)

    @cached_property
    def series(self) -> Array | None:
        """The a_j for which the operator, less its constant, is Σ_j a_j M_j.

        M_j is the mean of all strings along `axis` on j qubits. The series is the shortest that
        fits `values`, or None if that is longer than `_HIGHEST_DEGREE`.
        """
        n = len(self.values) - 1
        means = _string_means(n, min(n, _HIGHEST_DEGREE))
        for degree in range(len(means)):
            found = np.linalg.lstsq(means[: degree + 1].T, self.values)[0]
            error = np.abs(found @ means[: degree + 1] - self.values).max()
            if degree == n or error <= _FIT_TOLERANCE * self.norm_bound:
                return np.where(np.abs(found) > _FIT_TOLERANCE * self.norm_bound / 10, found, 0.0)
        return None

    def to_paulis(self, n_qubits: int) -> Paulis:
        shares: list[tuple[int, float]] = []
        if self.series is None:
            count = 2**n_qubits
        else:
            shares = [(degree, share) for degree, share in enumerate(self.series) if share]
            count = sum(math.comb(n_qubits, degree) for degree, _ in shares)
        _limits.check_count(
            "STRINGS",
            count,
            "written in Pauli operators, as circuits need, a collective term",
            "Use fewer spins (simulating has no such limit)",
        )
        letters = [(q, self.axis) for q in range(n_qubits)]
        terms: list[tuple[String, float]] = [((), self.constant)]
        for degree, share in shares:
            coefficient = float(share) / math.comb(n_qubits, degree)
            terms += ((string, coefficient) for string in itertools.combinations(letters, degree))
        return Paulis.collect(terms)

    def scaled(self, factor: float) -> Collective:
        return Collective(self.axis, tuple(v * factor for v in self.values), self.constant * factor)

    def with_constant(self, constant: float) -> Collective:
        return replace(self, constant=constant)

    def represent(self, basis: Basis[T_co]) -> T_co:
        return basis.collective_action(self)

    def value(self, bits: Sequence[int]) -> float:
        if self.is_diagonal:
            return self.constant + self.values[sum(bits)]
        n = len(bits)  # Along X, a basis state has a binomial distribution of k.
        return self.constant + sum(v * (math.comb(n, k) / 2**n) for k, v in enumerate(self.values))

    def groups(self, n_qubits: int) -> list[Collective]:
        return [replace(self, constant=0.0)]

    def eigenvalue_range(self) -> tuple[float, float]:
        return self.constant + min(self.values), self.constant + max(self.values)

    def local_norm(self, n_qubits: int) -> float:
        return 2 * self.largest_coefficient

    def describe(self) -> str:
        return "collective"


def _string_means(n: int, degree: int) -> Array:
    """Return, at [j, k], the mean of the Z strings on j of n qubits, where k qubits are 1.

    These are Krawtchouk polynomials. Their recurrence is unstable, so it is run in exact integers.
    """
    total = np.array([n - 2 * k for k in range(n + 1)], dtype=object)
    rows = [np.ones(n + 1, dtype=object), total]
    for j in range(1, degree):
        rows.append((total * rows[j] - (n - j + 1) * rows[j - 1]) // (j + 1))
    return np.array([row / math.comb(n, j) for j, row in enumerate(rows)], dtype=float)
