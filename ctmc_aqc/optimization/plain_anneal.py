"""The baseline of a circuit search: the fewest Trotter steps in which the plain anneal matches it.

The number of second-order steps is doubled until some duration reaches the loss, and then bisected.
The loss does not always fall with the steps, so the answer is the fewest found, not a proved least.

The *plain anneal* follows a given schedule, the *path*, with only its duration free. The *loss* is
what the search lowers: −ln(success), or a multiple of the final energy. A *node* is a part of the
Hamiltonians whose exponential is an exact circuit, and a *segment* is one such exponential.
"""

from __future__ import annotations

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.trotter import Trotter, TrotterSampler
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.driven import Driven
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.gradients import Objective

# Work is counted in amplitudes updated, and not timed, so that the answer repeats.
_DEFAULT_WORK = 3e9  # A few seconds, since the baseline is only for comparison.
_SEGMENT_OVERHEAD = 200  # What starting a segment costs, in the same unit.
# The angles per step, in radians, that are tried. They run from steps that follow the anneal
# closely to almost a whole turn, each about a third more than the last.
_STEP_ANGLES = np.geomspace(0.15, 6, 14)
_NORM_SAMPLES = 9  # Points at which the norm of H is read. It only sets the scale of those angles.
_RESOLUTION = 50  # The bisection ends within one part in this many, as the durations are coarser.


class _DurationScan:
    """Tries durations for a given number of steps, until its allowance of work is spent."""

    def __init__(
        self, objective: Objective, problem: Problem, path: Schedule, loss: float, work: float
    ) -> None:
        self._objective = objective
        self._problem = problem
        self._path = path
        self._loss = loss
        self._weights = node_weights(problem, path.with_duration(1))
        magnitudes = self._weights.magnitudes(np.linspace(0, 1, _NORM_SAMPLES))
        largest_norm = (magnitudes @ objective.model.node_local_norms).max()
        self._largest_norm = largest_norm if largest_norm > 0 else 1.0
        self.work_left = work

    def shortest_duration(self, steps: int) -> float | None:
        """Return the first duration tried at which these steps reach the loss, or None."""
        nodes, shares = _trotter_segments(self._weights, steps)
        for duration in _STEP_ANGLES * steps / self._largest_norm:
            self.work_left -= nodes.size * (self._objective.engine.work + _SEGMENT_OVERHEAD)
            if self.work_left <= 0:
                return None
            segments = nodes, duration * shares
            if isinstance(self._path, Driven):  # Counterdiabatic weights depend on the duration.
                weights = node_weights(self._problem, self._path.with_duration(duration))
                segments = _trotter_segments(weights, steps)
            if self._objective.loss(*segments) <= self._loss:
                return float(duration)
        return None


def _trotter_segments(weights: NodeWeights, steps: int) -> tuple[Array, Array]:
    """Return the nodes and durations of these second-order steps, which are not shuffled."""
    return TrotterSampler(weights, steps, 2, False).trajectory(0, 0)


def plain_anneal(
    objective: Objective, problem: Problem, path: Schedule, loss: float, work: float = _DEFAULT_WORK
) -> tuple[Schedule, Trotter] | None:
    """Find a short Trotterised anneal along `path` that brings the `objective` down to `loss`.

    Returns:
        Its schedule and compiler. None if none was found within `work` amplitude updates.
    """
    scan = _DurationScan(objective, problem, path, loss, work)
    too_few, enough = 0, 1
    while (duration := scan.shortest_duration(enough)) is None:
        if scan.work_left <= 0:
            return None
        too_few, enough = enough, 2 * enough
    while enough - too_few > max(1, enough // _RESOLUTION) and scan.work_left > 0:
        middle = (too_few + enough) // 2
        found = scan.shortest_duration(middle)
        if found is None:
            too_few = middle
        else:
            enough, duration = middle, found
    return path.with_duration(duration), Trotter(enough)
