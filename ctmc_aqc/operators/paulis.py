"""Real sums of Pauli strings: the general kind of operator, which every other kind converts to.

A string such as X₀Z₂ is written ((0, "X"), (2, "Z")), and a term is (string, coefficient). The
constant is the multiple of the identity, which is kept apart from the terms.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmc_aqc.operators import commuting, grouping
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.strings import String, Terms

# Coefficients are proportional if their ratios agree to this, which is about ten roundings.
_RATIO_TOLERANCE = 2e-15


def check_finite_sum(total: float) -> None:
    """Refuse an operator whose coefficients' sizes sum to a `total` that has overflowed."""
    if not math.isfinite(total):
        raise ValueError("the coefficients must have a finite sum; scale them down")


@dataclass(frozen=True)
class Paulis(Operator):
    """constant + Σ coefficient · string.

    `terms` is sorted, with no repeated string and no zero, so equal operators compare equal.
    `collect` brings any terms into that form.
    """

    terms: Terms
    constant: float = 0.0

    @classmethod
    def collect(cls, terms: Iterable[tuple[String, float]]) -> Paulis:
        """Sum (string, coefficient) pairs, in any order and with repeats, into an operator."""
        parts: dict[String, list[float]] = defaultdict(list)
        for string, coefficient in terms:
            parts[tuple(sorted(string))].append(coefficient)
        check_finite_sum(sum(abs(c) for values in parts.values() for c in values))
        sums = {string: math.fsum(values) for string, values in parts.items()}
        constant = sums.pop((), 0.0)
        return cls(tuple(sorted((string, c) for string, c in sums.items() if c)), constant)

    def scaled(self, factor: float) -> Paulis:
        return Paulis(tuple((s, c * factor) for s, c in self.terms), self.constant * factor)

    def items(self) -> list[tuple[String, float]]:
        """Return the terms with the identity among them, as `collect` takes them."""
        return [*self.terms, ((), self.constant)]

    @cached_property
    def norm_bound(self) -> float:
        """Σ|coefficient|, which bounds the norm of all but the constant."""
        return math.fsum(abs(c) for _, c in self.terms)

    @cached_property
    def is_diagonal(self) -> bool:
        return all(letter == "Z" for string, _ in self.terms for _, letter in string)

    @cached_property
    def blocks(self) -> dict[tuple[tuple[int, ...], bool], Paulis]:
        """The terms in blocks, keyed by (the qubits flipped, whether the number of Ys is odd).

        The strings of a block commute, and make up the real or the imaginary part of matrix
        elements of this operator. So a block connects no basis states that the whole does not.
        """
        parts = defaultdict(list)
        for string, coefficient in self.terms:
            flips = []
            odd = False
            for qubit, letter in string:
                if letter != "Z":
                    flips.append(qubit)
                    odd ^= letter == "Y"
            parts[tuple(flips), odd].append((string, coefficient))
        return {key: Paulis(tuple(parts[key])) for key in sorted(parts)}

    @cached_property
    def diagonal_part(self) -> Paulis:
        """The Z strings and the constant."""
        diagonal = [(s, c) for s, c in self.terms if all(letter == "Z" for _, letter in s)]
        return Paulis(tuple(diagonal), self.constant)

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
        """Return commuting groups, the diagonal one first and the rest by sorted insertion.

        That is, the `blocks` are taken largest first, and each joins the first group that it
        commutes with. Blocks stay whole, so each group conserves what the operator conserves of the
        basis states (a molecule's electron number), and so does every compiled circuit.
        """
        if commuting.single_letters(self.terms) is not None:
            return [Paulis(self.terms)]
        diagonal = self.diagonal_part.terms
        blocks = [block for (flips, _), block in self.blocks.items() if flips]
        blocks.sort(key=lambda block: -block.norm_bound)
        groups = grouping.gather([block.terms for block in blocks], n_qubits)
        if len(groups) == 1 and grouping.commute(groups[0], diagonal, n_qubits):
            return [Paulis(self.terms)]
        merged = [Paulis(tuple(sorted((s, c) for s, c in group if c))) for group in groups]
        return [Paulis(diagonal), *merged] if diagonal else merged

    def ratio_to(self, other: Operator) -> float:
        if not isinstance(other, Paulis) or not self.terms or len(self.terms) != len(other.terms):
            return 0.0
        ratios = []
        for (string, coefficient), (other_string, other_coefficient) in zip(
            self.terms, other.terms, strict=True
        ):
            if string != other_string:
                return 0.0
            ratios.append(coefficient / other_coefficient)
        ratio = ratios[0]
        return ratio if ratio > 0 and np.ptp(ratios) <= _RATIO_TOLERANCE * ratio else 0.0

    def eigenvalue_range(self) -> tuple[float, float]:
        """Return bounds on a commuting group's spectrum, tight up to 20 independent strings."""
        low, high = commuting.exact_range(self.terms) or (-self.norm_bound, self.norm_bound)
        return low + self.constant, high + self.constant

    def local_norm(self, n_qubits: int) -> float:
        """Return twice the largest root sum of squares of the coefficients on one qubit."""
        norms = [0.0] * n_qubits
        for string, coefficient in self.terms:
            for qubit, _ in string:
                norms[qubit] = math.hypot(norms[qubit], coefficient)
        return 2 * max(norms)

    def describe(self) -> str:
        return f"{len(self.terms)} terms"
