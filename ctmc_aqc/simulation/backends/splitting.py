"""The ideal evolution as a sixth-order product formula, so that it runs on any backend.

The formula is Blanes and Moan's splitting S₁₀ (2002). One step is 20 sweeps over the nodes,
forwards and backwards in turn, and each exponential integrates its weight over its sweep.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers.trotter import sweep_areas, sweep_segments
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules import fitting
from ctmc_aqc.simulation.observables import Snapshot
from ctmc_aqc.simulation.stretches import Stretch

if TYPE_CHECKING:
    from ctmc_aqc.simulation.backends.interface import Simulator

State = TypeVar("State")

DEFAULT_TOLERANCE = 1e-8
# Halving starts from steps fit for this error, since truncation usually hides a smaller one.
_FIRST_TOLERANCE = 1e-5
# A distance that comes from an overlap is the root of a rounded number, so is no finer than this.
_LEAST_ERROR = 1e-7
# The error falls as step⁶, so halving the steps divides it by 2⁶. Counting on 2⁵ is the margin.
_CHANGE_PER_ERROR = 2**5 - 1
# The steps are never all held at once, so they may pass the limit on segments by this factor.
_STREAMED_FACTOR = 20


def _blanes_moan() -> Array:
    """Return each sweep's share of a step, from the published coefficients a and b."""
    a = [
        0.0502627644003922,
        0.413514300428344,
        0.0450798897943977,
        -0.188054853819569,
        0.541960678450780,
    ]
    b = [0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175]
    b.append(0.5 - sum(b))
    # Each coefficient is the sum of two neighbouring sweeps' shares, and the step is symmetric.
    shares = [0.0]
    for coefficient in np.column_stack([a, b]).ravel():
        shares.append(coefficient - shares[-1])
    first_half = shares[1:]
    return np.array(first_half + first_half[::-1])


SWEEPS = _blanes_moan()


def steps_per_angle(tolerance: float) -> float:
    """Return the steps to take for each radian that a qubit turns, as a first try at `tolerance`.

    One step for four radians errs by about 1e-5, and a longer one leaves the asymptotic regime.
    """
    return 0.25 * max(1.0, (1e-6 / tolerance) ** (1 / 6))


class Steps:
    """The time steps of an ideal evolution, in x = t/duration.

    The anneal is divided into intervals at every break of the schedule and at each of `stops`, so
    that no step skips a feature. Each interval is then divided into equal steps.

    Attributes:
        angles: About how many radians a qubit turns in each interval.
    """

    def __init__(self, problem: Problem, weights: NodeWeights, stops: ArrayLike = ()) -> None:
        self.weights = weights
        self.stops = np.asarray(stops, dtype=float)
        self._edges = np.union1d(weights.raw_curve.x, self.stops)
        # The error comes from commutators, which go by the terms that meet on a qubit.
        local_norms = model_of(problem).node_local_norms
        turned = weights.sizes.areas(self._edges) @ (weights.size_mixing @ local_norms)
        self.angles = weights.duration * np.diff(turned)

    def first_counts(self, tolerance: float) -> Array:
        """Return the steps in each interval at which the error is some ten times `tolerance`."""
        return np.maximum(1, np.ceil(self.angles * steps_per_angle(tolerance)))

    def count_segments(self, counts: Array) -> float:
        """Return about how many segments these numbers of steps take."""
        return float(counts.sum() * SWEEPS.size * max(1, self.weights.n_nodes - 1))

    def grid(self, counts: Array) -> Array:
        """Return the ends of the steps, given their number in each interval."""
        segments = self.count_segments(counts)
        if not segments <= _STREAMED_FACTOR * _limits.limit("SEGMENTS"):
            remedy = f"Shorten the duration, {_messages.normalize()}"
            _limits.check_count("SEGMENTS", segments, "the ideal evolution", remedy)
        return fitting.subdivide(self._edges, counts.astype(int))

    def stretches(self, counts: Array, batch: int) -> Iterator[Stretch]:
        """Yield the evolution, at most `batch` steps at a time, with a snapshot at each stop."""
        grid = self.grid(counts)
        done = 0
        for k, stop in enumerate([*np.searchsorted(grid, self.stops), grid.size - 1]):
            while done < stop:
                until = min(stop, done + batch)
                areas = sweep_areas(self.weights, grid[done : until + 1], SWEEPS)
                yield Stretch(*sweep_segments(areas))
                done = until
            if k < self.stops.size:
                yield Stretch(np.empty(0, dtype=np.int64), np.empty(0), snapshot=True)


def evolve_by_halving(
    simulator: Simulator[State], weights: NodeWeights, tolerance: float, stops: Array
) -> tuple[State, tuple[Snapshot, ...], float]:
    """Halve the steps until their error is within `tolerance`, or below the simulator's own.

    Returns:
        The final state, a snapshot at each of `stops`, and the estimated error of the steps.
    """
    steps = Steps(simulator.problem, weights, stops)
    counts = steps.first_counts(_FIRST_TOLERANCE)
    with progress_bar(6 * steps.count_segments(counts), "ideal evolution") as bar:

        def run(counts: Array) -> tuple[State, tuple[Snapshot, ...]]:
            bar.total = max(bar.total, bar.n + 2 * steps.count_segments(counts))
            states = simulator.run(steps.stretches(counts, batch=1), bar.update)
            history = tuple(simulator.snapshot(next(states), k) for k in range(stops.size))
            return next(states), history

        coarse, _ = run(counts)
        while True:
            counts = 2 * counts
            fine, history = run(counts)
            error = simulator.distance(coarse, fine) / _CHANGE_PER_ERROR
            if error <= max(tolerance, simulator.resolution(fine), _LEAST_ERROR):
                return fine, history, max(error, _LEAST_ERROR)
            coarse = fine
