"""A check that an anneal starts in the ground state of its first Hamiltonian, H(0).

The adiabatic theorem leads to the final ground state only from the initial one. The check returns
notes, which its callers raise as warnings and keep in their results.
"""

from __future__ import annotations

import numpy as np

from ctmc_aqc import _messages
from ctmc_aqc.linalg.eigensolvers import ground_space
from ctmc_aqc.linalg.matrix_free import combine
from ctmc_aqc.problems.caching import cache_latest
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule

# H(0) is diagonalised up to this size, which is quick. Beyond it, only norms are compared.
_MOST_CHECKED_QUBITS = 12
_SAMPLED_TIMES = 8  # Enough to tell a constant schedule. The exact number matters little.
# Other terms that are at most this fraction of the first only perturb its ground state.
_SMALL_PERTURBATION = 1 / 4
# A start is far if at most half of it is in the ground space. The excess allows for rounding.
_FAR_WEIGHT = 0.5 + 1e-9


def check_initial_state(problem: Problem, schedule: Schedule) -> list[str]:
    """Return a note if the initial state is far from the ground state of H(0), or else none.

    The default initial state is the first Hamiltonian's ground state, so this happens when the
    schedule begins with its weight on other Hamiltonians.
    """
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
    """Whether the ground state of H(0) is far from that of the first Hamiltonian."""
    weights = schedule.weights(np.linspace(0, schedule.duration, _SAMPLED_TIMES))
    first = weights[0]
    if (weights == first).all():  # No anneal, so no ground state is meant to be followed.
        return False
    if not first[1:].any():
        return bool(first[0] < 0)
    model = model_of(problem)
    strengths = first * model.local_norms
    others = np.abs(strengths[1:]).sum()
    if others <= _SMALL_PERTURBATION * strengths[0]:
        return False
    if problem.n_qubits > _MOST_CHECKED_QUBITS:
        return bool(others > strengths[0])
    ground = ground_space(combine(model.actions, first))
    return ground.weight(model.space.initial()) <= _FAR_WEIGHT
