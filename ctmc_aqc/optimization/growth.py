"""When to stop growing a circuit: the stopping rules that QAOA and ADAPT-VQE share.

A circuit's *loss* is −ln(success), or a multiple of its final energy. Its *shortfall* is how far
that is above the goal's loss, or with no goal the loss itself. The *budget* is the most two-qubit
gates allowed. The *ranking* orders circuits by these, and keeps the best. *Pruning* later removes
the parts of a circuit that do not earn their gates.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from ctmc_aqc.optimization.candidates import Candidate
from ctmc_aqc.optimization.ranking import CircuitRanking, Rank

# A larger circuit makes progress if it cuts the distance to the least possible loss to this share.
_PROGRESS = 0.98
_CONVERGED = 1e-6  # A distance in the loss that is not worth another gate.
# Growth ends after this many circuits in a row without progress. Without noise, a plateau often
# ends at a greater depth. Under noise, each further gate costs fidelity, so it seldom does.
_PATIENCE = 8
_NOISY_PATIENCE = 3
# Pruning is slow, and a circuit with over this many times the best one's gates is unlikely to win.
_MOST_GATES_TO_PRUNE = 4


def grow_while_it_pays(circuits: Iterable[Candidate], ranking: CircuitRanking) -> list[Candidate]:
    """Submit ever larger `circuits` to the ranking, and return those that are worth pruning.

    It stops at the first that passes the budget, or that has as many gates as a circuit which meets
    the goal, or when the loss no longer falls.
    """
    patience = _PATIENCE if ranking.noise is None else _NOISY_PATIENCE
    least_shortfall = ranking.goal.objective.least_loss
    if ranking.goal.loss is not None:
        least_shortfall -= ranking.goal.loss
    best: list[Candidate] = []  # The best of these circuits, once there is one.
    best_rank = Rank(math.inf, math.inf, math.inf)
    distance_at_last_progress = math.inf
    without_progress = 0
    for candidate in circuits:
        rank = ranking.submit(candidate)
        if rank < best_rank:
            best, best_rank = [candidate], rank
        if rank.excess_gates > 0:  # Pruning may yet bring it within the budget.
            return best if candidate in best else [*best, candidate]
        if ranking.goal_is_met and rank.gates >= ranking.best_rank.gates:
            is_near = rank.gates <= _MOST_GATES_TO_PRUNE * ranking.best_rank.gates
            return [candidate] if rank.shortfall == 0 and is_near else []
        distance = rank.shortfall - least_shortfall
        if distance < _PROGRESS * distance_at_last_progress:
            distance_at_last_progress, without_progress = distance, 0
        else:
            without_progress += 1
        if distance < _CONVERGED or without_progress >= patience:
            break
    return best
