"""About how many seconds a job will take, from a moment of its own work."""

from __future__ import annotations

import math
import time

import numpy as np

from ctmc_aqc.analysis.spectrum.gaps import default_points
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from ctmc_aqc.simulation.ideal import DEFAULT_TOLERANCE, SWEEPS, Steps

_TIMED_WORK = 2e6  # Amplitudes updated.
_DRAWING = 1e-7  # Seconds to draw a segment.
_WRITING = 1.2e-5  # Seconds to build and write an operation.
_IDEAL_RUNS = 3
_PRODUCTS_PER_LEVEL = 150  # Each about as long as a segment.


@cache_per_problem
def segment_seconds(problem: Problem, full_space: bool) -> float:
    engine = engine_for(problem, full_space)
    count = len(model_of(problem).nodes.terms)
    nodes = np.tile(np.arange(count), math.ceil(_TIMED_WORK / (engine.work * count)))
    state = engine.start()
    engine.run(state, nodes[:1], np.zeros(1))  # The kernel may have to be compiled.
    start = time.perf_counter()
    engine.run(state, nodes, np.full(nodes.size, 0.01))
    return (time.perf_counter() - start) / nodes.size + _DRAWING


def ideal_segments(problem: Problem, schedule: Schedule) -> float:
    weights = node_weights(problem, schedule)
    steps = Steps(problem, weights).first_counts(DEFAULT_TOLERANCE).sum()
    return float(steps * SWEEPS.size * max(1, weights.n_nodes - 1))


def ideal(problem: Problem, schedule: Schedule) -> float:
    return _IDEAL_RUNS * ideal_segments(problem, schedule) * segment_seconds(problem, False)


def circuits(problem: Problem, segments: float, noisy: bool) -> float:
    return segments * segment_seconds(problem, noisy)


def matrix_products(problem: Problem, segments: float, max_bond: int) -> float:
    """At most: the bonds may stay smaller."""
    from ctmc_aqc.simulation.backends.mps.gates import mps_engine

    bond = min(max_bond, 2 ** (problem.n_qubits // 2))
    return (
        segments * float(mps_engine(problem).work.mean()) * (5e-5 + 5e-7 * bond**2 + 5e-9 * bond**3)
    )


def spectrum(problem: Problem, levels: int | None, points: int | None) -> float:
    count = max(model_of(problem).ground.degeneracy + 1, levels or 0)
    products = ((points or default_points(problem)) + 15) * (count + 1) * _PRODUCTS_PER_LEVEL
    return products * segment_seconds(problem, False)


def writing(operations: float) -> float:
    return operations * _WRITING
