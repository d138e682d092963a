"""Scores: the number that one shot contributes to a figure.

A *score* is a function of outcomes. It takes an array of bits as [outcome, qubit], and returns a
number for each outcome. Its mean over the shots in one basis is that basis's part of the figure.

A *figure* is a number that the result reports, such as the energy. The *target* is the Hamiltonian
whose ground state is sought. If it is diagonal, its value on a bit string is that string's
*objective*. The *sector* is the bit strings that the Hamiltonians connect to the initial state.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.operators.strings import Terms
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.results.solutions import is_reachable
from ctmc_aqc.spaces.sector import Sector

Score: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True)
class PauliScore:
    """The score of Pauli strings, in a basis that measures them all."""

    terms: Terms

    def __call__(self, outcomes: Array) -> Array:
        return self.of_signs(1.0 - 2.0 * outcomes)

    def of_signs(self, signs: Array) -> Array:
        """Return the scores from each qubit's eigenvalue, ±1, given as [outcome, qubit]."""
        total = np.zeros(len(signs))
        for string, coefficient in self.terms:
            total += coefficient * signs[:, [qubit for qubit, _ in string]].prod(axis=1)
        return total

    @property
    def support(self) -> list[int]:
        """The qubits that the score depends on."""
        return sorted({qubit for string, _ in self.terms for qubit, _ in string})


class Objective:
    """The scores of a diagonal target, which need no Pauli strings and so work at any size."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._energy_of = functools.cache(problem.energy)

    def energy(self, outcomes: Array) -> Array:
        """Return each outcome's objective, in the user's units."""
        return np.array([self._energy_of(bits) for bits in _bit_strings(outcomes)])

    def success(self, outcomes: Array, *, ground_energy: float, checks_sector: bool) -> Array:
        """Return 1 for each outcome at `ground_energy`, and 0 for the others.

        With `checks_sector`, an outcome that is not connected to the initial state also gets 0.
        """
        hits = model_of(self._problem).is_ground_energy(self.energy(outcomes), ground_energy)
        if checks_sector:
            hits[hits] = [is_reachable(self._problem, b) for b in _bit_strings(outcomes[hits])]
        return np.where(hits, 1.0, 0.0)


def sector_test(sector: Sector, letters: str) -> Score | None:
    """Return the score that is 1 for an outcome which the sector allows, and 0 for any other.

    In the basis `letters`, only the qubits that are measured in Z tell anything of the sector. An
    outcome is allowed if their bits are those of some state in it. No shot of a circuit without
    noise fails that test, so post-selecting on it adds no bias.

    Returns:
        None if every outcome is allowed, so that the basis does not show the sector.
    """
    visible = int("".join("1" if letter == "Z" else "0" for letter in letters), 2)
    allowed = np.unique(sector.basis & visible)
    if allowed.size == 2 ** letters.count("Z"):
        return None
    return lambda outcomes: np.where(np.isin(as_indices(outcomes) & visible, allowed), 1.0, 0.0)


def as_outcomes(bit_strings: Iterable[str], n_qubits: int) -> Array:
    """Return bit strings as an array of bits, [outcome, qubit]."""
    digits = np.frombuffer("".join(bit_strings).encode(), dtype=np.uint8)
    return (digits - ord("0")).reshape(-1, n_qubits)


def as_indices(outcomes: Array) -> Array:
    """Return outcomes of at most 62 qubits as integers, with the first qubit most significant."""
    return outcomes @ (1 << np.arange(outcomes.shape[1])[::-1])


def _bit_strings(outcomes: Array) -> list[str]:
    return [row.tobytes().decode() for row in outcomes + ord("0")]
