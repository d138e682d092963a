"""Measured bit strings as solutions of the user's problem.

An outcome's *objective*, or energy, is the value of the user's cost function there. The *target* is
the Hamiltonian whose ground state is sought. A `Sector` is the bit strings that the Hamiltonians
connect to the initial state, such as those with one electron number.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.spaces.sector import Sector

Counts = tuple[tuple[str, int], ...]  # Bit strings and how often each was seen, commonest first.

# What fits on a printed line: this many labelled variables, or else this many bits.
_MOST_NAMED_VARIABLES = 32
_MOST_PRINTED_BITS = 64
_ABRIDGED_BITS = 48  # Of a longer string, which leaves room for its count of ones.
# Up to this size, listing the states that are connected to the initial one takes under a second.
MOST_SEARCHED_QUBITS = 20


class Solution(NamedTuple):
    """One outcome of measuring every qubit.

    Attributes:
        bits: The measured bits, first qubit first.
        assignment: The variables' values, as `problem.decode` gives them.
        energy: The outcome's energy, as `problem.energy` gives it.
        probability: Its probability, or its share of the samples.
    """

    bits: str
    assignment: dict[Hashable, int] | int
    energy: float
    probability: float


def make_solution(problem: Problem, bits: str, probability: float) -> Solution:
    """Decode a bit string, and work out its objective."""
    return Solution(bits, problem.decode(bits), problem.energy(bits), probability)


def is_reachable(problem: Problem, bits: str) -> bool:
    """Return whether a bit string is among the states that are connected to the initial one.

    Noise can give others, such as a molecule with the wrong number of electrons. Whatever their
    energy, they are no solution. Where the connected states are too many to list, all count.
    """
    states = _connected_states(problem)
    if states is None:
        return True
    place = np.searchsorted(states, int(bits, 2))
    return bool(place < states.size and states[place] == int(bits, 2))


@cache_per_problem
def _connected_states(problem: Problem) -> Array | None:
    """Return them in ascending order, or None if they are all states, or too many."""
    try:
        space = model_of(problem).space
    except _limits.LimitError:
        return None
    return space.basis if isinstance(space, Sector) else None


def counted_solutions(
    problem: Problem, counts: Sequence[tuple[str, int]], count: int, *, by_energy: bool
) -> list[Solution]:
    """Return the first `count` of the sampled outcomes in `counts`, with their frequencies.

    With `by_energy` and a diagonal target, the outcomes are first sorted by their objective.
    """
    total = sum(times for _, times in counts)
    if by_energy and definition_of(problem).target.is_diagonal:
        counts = sorted(counts, key=lambda outcome: problem.energy(outcome[0]))
        if problem.n_qubits <= MOST_SEARCHED_QUBITS:  # The sort is stable, so these go last.
            counts.sort(key=lambda outcome: not is_reachable(problem, outcome[0]))
    chosen = counts[: _checks.integer("count", count)]
    return [make_solution(problem, bits, times / total) for bits, times in chosen]


def describe(problem: Problem, solution: Solution) -> str:
    """Return an outcome as text that fits on one line."""
    kind, bits = definition_of(problem).kind, solution.bits
    # An "item" is one integer, as in Grover's search, and a "qubit" problem names no variables.
    if kind == "item" or (kind != "qubit" and len(bits) <= _MOST_NAMED_VARIABLES):
        return str(solution.assignment)
    if len(bits) <= _MOST_PRINTED_BITS:
        return bits
    return f"{bits[:_ABRIDGED_BITS]}… ({bits.count('1')} ones of {len(bits)})"


def describe_with_figures(problem: Problem, solution: Solution) -> str:
    """Return `describe`'s text, followed by the outcome's energy and probability."""
    figures = f"energy {solution.energy:.10g}, p = {solution.probability:.3g}"
    return f"{describe(problem, solution)}  ({figures})"
