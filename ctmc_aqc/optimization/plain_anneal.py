"""What the plain anneal costs for the same result."""

from __future__ import annotations

import numpy as np

from ctmc_aqc.compilers.trotter import Trotter, TrotterSampler
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.gradients import Objective

_MOST_WORK = 3e9  # Amplitudes updated: a few seconds.
_STEP_ANGLES = np.geomspace(0.15, 6, 14)


def plain_anneal(
    objective: Objective, problem: Problem, path: Schedule, loss: float, work: float = _MOST_WORK
) -> tuple[Schedule, Trotter] | None:
    """Few second-order steps along `path` that reach `loss`, with the best of some durations.

    None if finding them would take more than that `work`.
    """
    weights = node_weights(problem, path.with_duration(1))
    local_norms = objective.model.node_local_norms
    fastest = (weights.magnitudes(np.linspace(0, 1, 9)) @ local_norms).max() or 1.0

    def duration(steps: int) -> float | None:
        nonlocal work
        nodes, durations = TrotterSampler(weights, steps, 2, False).trajectory(0, 0)
        for length in _STEP_ANGLES * steps / fastest:
            work -= nodes.size * (objective.engine.work + 200)
            if work > 0 and objective.loss_only(nodes, length * durations) <= loss:
                return float(length)
        return None

    low, high = 0, 1
    while (found := duration(high)) is None:
        if work <= 0:
            return None
        low, high = high, 2 * high
    while high - low > max(1, high // 50) and work > 0:
        middle = (low + high) // 2
        shorter = duration(middle)
        low, high, found = (middle, high, found) if shorter is None else (low, middle, shorter)
    return path.with_duration(found), Trotter(high)
