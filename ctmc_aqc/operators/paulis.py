"""Real sums of Pauli strings."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmc_aqc.operators import commuting
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.strings import String, Terms


@dataclass(frozen=True)
class Paulis(Operator):
    """constant + Σ coefficient · string, sorted, with no repeated string and no zero."""

    terms: Terms
    constant: float = 0.0

    @classmethod
    def collect(cls, terms: Iterable[tuple[String, float]]) -> Paulis:
        parts: dict[String, list[float]] = defaultdict(list)
        for string, coefficient in terms:
            parts[tuple(sorted(string))].append(coefficient)
        if not math.isfinite(sum(abs(c) for values in parts.values() for c in values)):
            raise ValueError("the coefficients must have a finite sum; scale them down")
        sums = {string: math.fsum(values) for string, values in parts.items()}
        constant = sums.pop((), 0.0)
        return cls(tuple(sorted(item for item in sums.items() if item[1])), constant)

    def scaled(self, factor: float) -> Paulis:
        return Paulis(tuple((s, c * factor) for s, c in self.terms), self.constant * factor)

    def items(self) -> list[tuple[String, float]]:
        """The terms with the identity among them, as `collect` takes them."""
        return [*self.terms, ((), self.constant)]

    @cached_property
    def norm_bound(self) -> float:
        """Σ|coefficient|."""
        return math.fsum(abs(c) for _, c in self.terms)

    @cached_property
    def is_diagonal(self) -> bool:
        return all(letter == "Z" for string, _ in self.terms for _, letter in string)

    @cached_property
    def blocks(self) -> dict[tuple[tuple[int, ...], bool], Paulis]:
        """The terms by (flipped qubits, odd number of Ys).

        The strings of a block commute, and make up the real or the imaginary part of matrix
        elements of this operator. So a block connects no basis states that the whole does not.
        """
        parts = defaultdict(list)
        for string, coefficient in self.terms:
            flips = tuple(qubit for qubit, letter in string if letter != "Z")
            odd = sum(letter == "Y" for _, letter in string) % 2 == 1
            parts[flips, odd].append((string, coefficient))
        return {key: Paulis(tuple(parts[key])) for key in sorted(parts)}

    @cached_property
    def diagonal_part(self) -> Paulis:
        return Paulis(self.blocks.get(((), False), Paulis(())).terms, self.constant)

    @property
    def largest_coefficient(self) -> float:
        return max((abs(c) for _, c in self.terms), default=0.0)

    def to_paulis(self, n_qubits: int) -> Paulis:
        return self

    def with_constant(self, constant: float) -> Paulis:
        return Paulis(self.terms, constant)

    def value(self, bits: Sequence[int]) -> float:
        return math.fsum(
            -c if sum(bits[q] for q, _ in string) % 2 else c
            for string, c in self.diagonal_part.items()
        )

    def groups(self, n_qubits: int) -> list[Paulis]:
        """Commuting groups, the diagonal one first.

        Blocks stay whole, so each group conserves what the operator conserves of the basis states
        (a molecule's electron number), and so does every trajectory.
        """
        if commuting.single_letters(self.terms) is not None:
            return [Paulis(self.terms)]
        diagonal = self.diagonal_part.terms
        blocks = [block for (flips, _), block in self.blocks.items() if flips]
        blocks.sort(key=lambda block: -block.norm_bound)
        groups = commuting.gather([block.terms for block in blocks], n_qubits)
        if len(groups) == 1 and commuting.commute(groups[0], diagonal, n_qubits):
            return [Paulis(self.terms)]
        merged = [Paulis.collect(group) for group in groups]
        return [Paulis(diagonal), *merged] if diagonal else merged

    def ratio_to(self, other: Operator) -> float:
        if not isinstance(other, Paulis) or not self.terms or len(self.terms) != len(other.terms):
            return 0.0
        ratios = []
        for (string, coefficient), (theirs, unit) in zip(self.terms, other.terms, strict=True):
            if string != theirs:
                return 0.0
            ratios.append(coefficient / unit)
        return ratios[0] if ratios[0] > 0 and np.ptp(ratios) <= 2e-15 * ratios[0] else 0.0

    def eigenvalue_range(self) -> tuple[float, float]:
        """Tight up to 20 independent strings."""
        low, high = commuting.exact_range(self.terms) or (-self.norm_bound, self.norm_bound)
        return low + self.constant, high + self.constant

    def local_norm(self, n_qubits: int) -> float:
        norms = [0.0] * n_qubits
        for string, coefficient in self.terms:
            for qubit, _ in string:
                norms[qubit] = math.hypot(norms[qubit], coefficient)
        return 2 * max(norms)

    def describe(self) -> str:
        return f"{len(self.terms)} terms"
