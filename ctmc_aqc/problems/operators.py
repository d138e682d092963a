"""The two kinds of Hamiltonian: real sums of Pauli strings, and Grover's projectors."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

# (qubit index, "X" | "Y" | "Z"), sorted by qubit. The empty string is the identity.
String: TypeAlias = tuple[tuple[int, str], ...]


@dataclass(frozen=True)
class Paulis:
    """constant + Σ coefficient · string, sorted, with no repeated string and no zero."""

    terms: tuple[tuple[String, float], ...]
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
    def one_norm(self) -> float:
        """Σ|coefficient| without the constant: an upper bound on the centred norm."""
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


@dataclass(frozen=True)
class Projector:
    """I − Σ|m⟩⟨m| over the `marked` basis states or, with None, I − |+…+⟩⟨+…+|."""

    marked: tuple[int, ...] | None

    @property
    def is_diagonal(self) -> bool:
        return self.marked is not None


Operator: TypeAlias = Paulis | Projector


def masks(string: String, n_qubits: int) -> tuple[int, int]:
    """(x, z), the first qubit in the top bit: string|b⟩ = i^|x & z| (−1)^|b & z| |b ^ x⟩."""
    x = z = 0
    for qubit, letter in string:
        bit = 1 << (n_qubits - 1 - qubit)
        x |= bit if letter != "Z" else 0
        z |= bit if letter != "X" else 0
    return x, z


def phase(x: int, z: int) -> complex:
    """i^|x & z|."""
    return (1, 1j, -1, -1j)[(x & z).bit_count() % 4]
