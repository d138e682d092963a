"""About how many seconds a job will take, so that the command line can announce a long one.

Each forecast counts the job's work, mostly in segments, and multiplies by the time of one segment
on this machine. They are rough: enough to tell a minute from an hour.
`tests/benchmarks/forecasts.py` checks them against the times taken.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH).
"""

from __future__ import annotations

from ctmc_aqc.analysis.spectrum.gaps import default_points
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.full_space import model_without_spin_flip
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.splitting import DEFAULT_TOLERANCE, Steps
from ctmc_aqc.simulation.backends.statevector.backend import IDEAL_RUNS, seconds_per_segment

# These are typical values. Only their order of magnitude matters.
_SECONDS_PER_OPERATION = 1.2e-5  # To build a Cirq operation, and write it as OpenQASM.
_SECONDS_PER_JSON_OPERATION = 5e-5  # The same for Cirq's JSON, which spells out every gate.
_PRODUCTS_PER_LEVEL = 150  # Lanczos's products with H, each about as long as a segment.
_PRODUCT_OVERHEAD = 1.5e-5  # The seconds that Python and the tests for convergence add to each.
_ADDED_POINTS = 15  # Those that the search for the minimum gap adds to its grid.
# The first-order estimate applies every node at each of its points, whatever the duration. That
# takes about as long as this many segments.
_SEGMENTS_PER_ESTIMATE = 15_000


def ideal_segments(problem: Problem, schedule: Schedule) -> float:
    """Return the number of segments in the first pass of the ideal evolution's solver."""
    steps = Steps(problem, node_weights(problem, schedule))
    return steps.count_segments(steps.first_counts(DEFAULT_TOLERANCE))


def evolve_seconds(problem: Problem, schedule: Schedule) -> float:
    """Return about how many seconds `evolve` takes on a state vector."""
    segments = IDEAL_RUNS * ideal_segments(problem, schedule)
    return segments * seconds_per_segment(problem, full_space=False)


def estimate_seconds(problem: Problem, schedule: Schedule) -> float:
    """Return about how many seconds `estimate_infidelity` takes."""
    segments = ideal_segments(problem, schedule) + _SEGMENTS_PER_ESTIMATE
    return segments * seconds_per_segment(problem, full_space=False)


def spectrum_seconds(problem: Problem, levels: int | None, points: int | None) -> float:
    """Return about how many seconds `spectrum` takes with these arguments."""
    model = model_without_spin_flip(problem)  # It may have twice the states that circuits run on.
    n_levels = max(model.ground.degeneracy + 1, levels or 0)
    n_points = (points or default_points(problem)) + _ADDED_POINTS
    products = n_points * (n_levels + 1) * _PRODUCTS_PER_LEVEL
    size_ratio = model.space.dim / model_of(problem).space.dim
    per_product = size_ratio * seconds_per_segment(problem, full_space=False) + _PRODUCT_OVERHEAD
    return products * per_product


def writing_seconds(operations: float, *, as_json: bool) -> float:
    """Return about how many seconds it takes to build and write a circuit of this size."""
    return operations * (_SECONDS_PER_JSON_OPERATION if as_json else _SECONDS_PER_OPERATION)
