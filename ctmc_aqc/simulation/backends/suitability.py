"""Which backend suits a problem that is past the state vector.

*Past the state vector* means that its amplitudes are too many to hold. Each backend's `suggest`
then rates the problem, and the refusal names the backend with the highest rating.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ctmc_aqc import _limits, _messages
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.simulation.backends.interface import Backend, Suggestion

# Judging a graph must not delay a refusal. At this size it takes a fraction of a second.
_MOST_TERMS_JUDGED = 50_000


def best_suited(problem: Problem) -> Suggestion | None:
    """Return the backend that suits the problem best, or None if none offers to take it."""
    if not _can_be_judged(problem):
        return None
    suggestions = [kind.suggest(problem) for kind in Backend.__subclasses__()]
    return max(filter(None, suggestions), key=lambda found: found.suitability, default=None)


def _can_be_judged(problem: Problem) -> bool:
    definition = definition_of(problem)
    if definition.kind == "item":  # Grover's terms act on every qubit, so it has no graph.
        return False
    try:
        paulis = [operator.to_paulis(problem.n_qubits) for operator in definition.operators]
    except _limits.LimitError:
        return False
    return sum(len(operator.terms) for operator in paulis) <= _MOST_TERMS_JUDGED


@contextmanager
def naming_another_backend(problem: Problem) -> Iterator[None]:
    """End a `LimitError` from this block with the backend that suits, or say that none does."""
    try:
        yield
    except _limits.LimitError as error:
        found = best_suited(problem)
        advice = "No other backend suits this problem."
        if found is not None:
            python = f"backend=aqc.backends.{found.backend}"
            command = f"--backend {found.backend.name}"
            advice = f"Or, since {found.reason}, use {_messages.either(python, command)}."
        raise _limits.LimitError(f"{error} {advice}") from None
