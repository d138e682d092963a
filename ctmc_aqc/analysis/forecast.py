"""About how many seconds a job will take, from a moment of its own work."""

from __future__ import annotations

from ctmc_aqc.analysis.spectrum.gaps import default_points
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.splitting import DEFAULT_TOLERANCE, Steps
from ctmc_aqc.simulation.backends.statevector.backend import IDEAL_RUNS, seconds_per_segment

_WRITING = 1.2e-5  # Seconds to build and write an operation.
_PRODUCTS_PER_LEVEL = 150  # Each about as long as a segment.


def ideal_segments(problem: Problem, schedule: Schedule) -> float:
    steps = Steps(problem, node_weights(problem, schedule))
    return steps.count_segments(steps.first_counts(DEFAULT_TOLERANCE))


def ideal(problem: Problem, schedule: Schedule) -> float:
    return IDEAL_RUNS * ideal_segments(problem, schedule) * seconds_per_segment(problem, False)


def spectrum(problem: Problem, levels: int | None, points: int | None) -> float:
    count = max(model_of(problem).ground.degeneracy + 1, levels or 0)
    products = ((points or default_points(problem)) + 15) * (count + 1) * _PRODUCTS_PER_LEVEL
    return products * seconds_per_segment(problem, False)


def writing(operations: float) -> float:
    return operations * _WRITING
