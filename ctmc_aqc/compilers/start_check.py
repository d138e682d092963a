"""Reasons to doubt a run. Each check returns a list of sentences, usually empty."""

from __future__ import annotations

import numpy as np

from ctmc_aqc import _messages
from ctmc_aqc.linalg.eigensolvers import ground_space
from ctmc_aqc.linalg.matrix_free import combine
from ctmc_aqc.problems.caching import cache_latest
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule

_MOST_CHECKED_QUBITS = 12


def check_initial_state(problem: Problem, schedule: Schedule) -> list[str]:
    """We chose the first Hamiltonian's ground state, but the schedule begins somewhere else."""
    if not (definition_of(problem).default_start and _begins_elsewhere(problem, schedule)):
        return []
    remedy = _messages.either("problem.with_initial_state(bits)", "--initial-state")
    weights = ", ".join(f"{w:.3g}" for w in schedule.weights(0))
    return [
        f"the schedule starts with the weights ({weights}), so the default initial state is far "
        f"from the ground state of H(0); choose one with {remedy}"
    ]


@cache_latest
def _begins_elsewhere(problem: Problem, schedule: Schedule) -> bool:
    weights = schedule.weights(np.linspace(0, schedule.duration, 8))
    first = weights[0]
    if (weights == first).all():  # No anneal, so no ground state is meant to be followed.
        return False
    if not first[1:].any():
        return bool(first[0] < 0)
    model = model_of(problem)
    pulls = first * model.local_norms
    others = np.abs(pulls[1:]).sum()
    if others <= pulls[0] / 4:
        return False
    if problem.n_qubits > _MOST_CHECKED_QUBITS:
        return bool(others > pulls[0])
    return ground_space(combine(model.actions, first)).weight(model.space.initial()) <= 0.5 + 1e-9
