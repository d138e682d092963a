"""An anneal as the solvers for a bath see it: dense matrices, and a grid of time steps.

Times are points x = t/duration in [0, 1]. A *pause* is a long stretch of constant weights, which a
solver crosses in one step. The *ramps* are the rest. *Edges* divide the anneal into intervals, and
each interval of a ramp is divided into equal steps. Edges lie around any narrow feature of the
schedule, since runs that all stepped over it would agree and yet be wrong.

A *stop* is a point at which the density matrix is wanted, and a *kink* is one at which a weight's
slope jumps. A *run* is one solution over the whole anneal, with `counts` steps in the intervals.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.full_space import model_for
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules import fitting
from ctmc_aqc.simulation.backends.features import feature_edges, in_pause

_FEATURE_CELLS = 16  # A feature is narrow if a polynomial misses it across this part of the ramps.
# Steps end at the schedule's kinks if it has no more than this. A table with more is taken to be a
# sampled smooth curve, on which a step for each row would be wasted.
_MOST_KINKS = 32
# The first three runs can all miss a feature only if it spans under about a hundredth of the
# ramps. So its relative height matters from about a hundred times the tolerance, and a feature
# above the second figure is followed however loose the tolerance.
_HEIGHT_PER_TOLERANCE = 100
_HEIGHT_ALWAYS_FOLLOWED = 1e-3


class Solution(NamedTuple):
    """What a solver found.

    Attributes:
        states: The density matrix at each stop.
        method: "master" or "rates".
        error: Their estimated error, in Frobenius norm.
        success_error: The estimated error of the final success probability.
    """

    states: Array
    method: str
    error: float
    success_error: float


class OpenAnneal:
    """One anneal, with the times at which its density matrix is wanted.

    Args:
        problem: The Hamiltonians and the initial state.
        weights: The schedule, and the weights that it gives each part (*node*) of the Hamiltonians.
        full_space: Whether to work on all 2ⁿ basis states, and not in the problem's own space.
        points: Ascending points at which the density matrix is wanted, besides the end.
        pauses: The start and the end of each pause, as rows.

    Attributes:
        stops: `points`, and then the end.
        initial: The initial state vector.
        z_diagonals: The diagonal of each qubit's Z, as [qubit, basis state]. The bath acts on Z.
    """

    def __init__(
        self, problem: Problem, weights: NodeWeights, full_space: bool, points: Array, pauses: Array
    ) -> None:
        self.problem = problem
        self.weights = weights
        self.full_space = full_space
        self.stops = np.append(points, 1.0)
        self.pauses = pauses
        self._model = model_for(problem, full_space)  # The problem's operators in that space.
        self.initial = self._model.space.initial()
        bits = (self._model.space.first_members() >> np.arange(problem.n_qubits)[:, None]) & 1
        self.z_diagonals = 1.0 - 2 * bits

    @cached_property
    def _matrices(self) -> Array:
        return np.array([action.matrix() for action in self._model.actions])

    def hamiltonian(self, x: float) -> Array:
        """Return H at `x` as a dense matrix, without its constant term."""
        (weights,) = self.weights.shape.values(np.array([x]))
        return np.tensordot(weights, self._matrices, 1)

    def edges(self, tolerance: float) -> Array:
        """Return the stops, the pauses' ends, and the edges of features that matter this much."""
        edges = np.union1d(np.append(0.0, self.stops), self.pauses)
        kinks = np.divide(self.weights.schedule.kinks, self.weights.duration)
        if kinks.size <= _MOST_KINKS:
            edges = np.union1d(edges, kinks)
        cell_ends = self.grid(edges, self.counts(edges, _FEATURE_CELLS))
        norms = np.array([action.norm_bound for action in self._model.actions])
        height = min(_HEIGHT_PER_TOLERANCE * tolerance, _HEIGHT_ALWAYS_FOLLOWED)
        return np.union1d(edges, feature_edges(self.weights.shape, norms, cell_ends, height))

    def counts(self, edges: Array, steps: int) -> Array:
        """Share about `steps` steps among the ramps' intervals, by length. A pause gets none."""
        lengths = np.where(in_pause(self.pauses, edges), 0.0, np.diff(edges))
        if not lengths.any():
            return np.zeros(lengths.size, dtype=int)
        return np.ceil(lengths * steps / (1 - np.diff(self.pauses).sum())).astype(int)

    @staticmethod
    def grid(edges: Array, counts: Array) -> Array:
        """Return the ends of the steps. An interval whose count is 0 is one step."""
        return fitting.subdivide(edges, np.maximum(counts, 1))
