"""The ideal evolution as a sixth-order product formula, so that it runs on any backend.

The formula is Blanes and Moan's splitting S₁₀ (2002). One step is 20 sweeps over the nodes,
forwards and backwards in turn, and each exponential integrates its weight over its sweep.

Steps normally end at every break between the schedule's polynomial pieces. A long table has far
more breaks than its shape needs steps, so `LongTableSteps` passes over those that are no feature.

The *ideal* evolution solves the Schrödinger equation. A *node* is a part H of the Hamiltonians
whose exponential is an exact circuit, and a *segment* is one such exponential, exp(−iτH). A *sweep*
applies each node once. A *stretch* is a run of segments, and a *stop* is a time at which the state
is measured.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers.trotter import sweep_areas, sweep_segments
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules import fitting
from ctmc_aqc.simulation.backends.features import feature_edges
from ctmc_aqc.simulation.observables import Snapshot
from ctmc_aqc.simulation.stretches import Stretch

if TYPE_CHECKING:
    from ctmc_aqc.simulation.backends.interface import Simulator

State = TypeVar("State")

DEFAULT_TOLERANCE = 1e-8  # For the norm of the final state's error.
# Halving starts from steps fit for this error, since truncation usually hides a smaller one.
_FIRST_TOLERANCE = 1e-5
# A distance that comes from an overlap is the root of a rounded number, so is no finer than this.
_LEAST_ERROR = 1e-7
# The error falls as step⁶, so halving the steps divides it by 2⁶. Counting on 2⁵ is the margin.
_CHANGE_PER_ERROR = 2**5 - 1
# The steps are never all held at once, so they may pass the limit on segments by this factor.
_STREAMED_FACTOR = 20

_MOST_BREAKS_ALWAYS_FOLLOWED = 32  # Passing over so few would save little.
# Steps end around a feature that changes H by more than this fraction of its size. A fainter one
# still acts, through the moments.
_FEATURE_HEIGHT = 1e-3
_MOMENTS = 6  # The first one left out then matters only at the formula's own order.
_QUADRATURE_ORDER = 9  # It is exact for a piece of degree 12 times a polynomial of degree 5.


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
        # The error comes from commutators, which go by the terms that meet on a qubit.
        # So each node is sized by its local norm, the rate at which it turns any one qubit.
        self._local_norms = model_of(problem).node_local_norms
        self._divide_at(weights.magnitude_curve.x)

    def _divide_at(self, points: Array) -> None:
        """Set the intervals to those between `points` and the stops."""
        self._edges = np.union1d(points, self.stops)
        weights = self.weights
        turned = weights.sizes.areas(self._edges) @ (weights.size_mixing @ self._local_norms)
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
            yield from self.stretches_over(grid[done : stop + 1], batch)
            done = stop
            if k < self.stops.size:
                yield Stretch(np.empty(0, dtype=np.int64), np.empty(0), snapshot=True)

    def stretches_over(self, grid: Array, batch: int) -> Iterator[Stretch]:
        """Yield the steps between the points of `grid`, at most `batch` at a time."""
        for first in range(0, grid.size - 1, batch):
            yield Stretch(*sweep_segments(self._areas(grid[first : first + batch + 1])))

    def _areas(self, grid: Array) -> Array:
        """Return the integral of each node's weight over each sweep, as [step, sweep, node]."""
        return sweep_areas(self.weights, grid, SWEEPS)


class LongTableSteps(Steps):
    """Steps that span many of the schedule's breaks, and end only around its narrow features.

    Kinks inside a step would spoil the formula's order, and so its error estimate. So in each step
    the weights are replaced by the polynomials that have the same first six Legendre moments. To
    sixth order, the Magnus expansion of the step depends on nothing else.
    """

    def __init__(self, problem: Problem, weights: NodeWeights, stops: ArrayLike = ()) -> None:
        super().__init__(problem, weights, stops)
        # The cells are the coarsest steps, and each turns the qubits through the same angle.
        turned = np.append(0.0, self.angles.cumsum())
        cells = int(turned[-1] * steps_per_angle(_FIRST_TOLERANCE)) + 1
        if cells >= self.angles.size:  # Steps are shorter than the pieces anyway.
            return
        inner = np.interp(np.linspace(0, turned[-1], cells + 1)[1:-1], turned, self._edges)
        cell_ends = np.union1d(inner, [0.0, 1.0])
        norms = np.abs(weights.mixing) @ self._local_norms
        features = feature_edges(weights.shape, norms, cell_ends, _FEATURE_HEIGHT)
        self._divide_at(np.union1d(cell_ends, features))

    def _areas(self, grid: Array) -> Array:
        return np.array([self._step_areas(*ends) for ends in itertools.pairwise(grid.tolist())])

    def _step_areas(self, start: float, end: float) -> Array:
        """Return one step's areas as [sweep, node], working in a time u that runs from −1 to 1."""
        breaks = self.weights.magnitude_curve.x
        inner = (breaks[(breaks > start) & (breaks < end)] - start) / (end - start)
        shares, widths = fitting.quadrature(np.union1d(inner, [0.0, 1.0]), 1, _QUADRATURE_ORDER)
        values = self.weights.values(start + (end - start) * shares)
        moments = (legendre.legvander(2 * shares - 1, _MOMENTS - 1).T * widths) @ values
        series = (2 * np.arange(_MOMENTS) + 1)[:, None] * moments
        sweep_ends = 2 * np.append(0.0, SWEEPS.cumsum()) - 1
        integrals = legendre.legval(sweep_ends, legendre.legint(series)).T
        return np.diff(integrals, axis=0) * ((end - start) * self.weights.duration / 2)


def choose_steps(problem: Problem, weights: NodeWeights, stops: ArrayLike = ()) -> Steps:
    """Return `LongTableSteps` if they halve the work, or else steps that follow each break."""
    plain = Steps(problem, weights, stops)
    if weights.magnitude_curve.x.size <= _MOST_BREAKS_ALWAYS_FOLLOWED:
        return plain
    merged = LongTableSteps(problem, weights, stops)
    plain_count, merged_count = (s.first_counts(_FIRST_TOLERANCE).sum() for s in (plain, merged))
    return merged if 2 * merged_count <= plain_count else plain


def evolve_by_halving(
    simulator: Simulator[State], weights: NodeWeights, tolerance: float, stops: Array
) -> tuple[State, tuple[Snapshot, ...], float]:
    """Halve the steps until their error is within `tolerance`, or below the simulator's own.

    Returns:
        The final state, a snapshot at each of `stops`, and the estimated error of the steps.
    """
    steps = choose_steps(simulator.problem, weights, stops)
    counts = steps.first_counts(_FIRST_TOLERANCE)
    # The bar first expects runs of 1 and 2 times these steps, and as much again to spare.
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
