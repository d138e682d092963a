"""QAOA with interpolated starts.

A circuit of the quantum approximate optimisation algorithm (Farhi, Goldstone and Gutmann, 2014) is
a number of *layers*, each of which visits every node once for a duration of its own. Good durations
lie on smooth curves against the layer's index, and the curves change little with the depth. So each
depth starts from the last one's optimum, interpolated (the INTERP heuristic of Zhou et al., 2020).
The first start is a Trotterised anneal (Sack and Serbyn, 2021).

A *node* is a part of the Hamiltonians whose exponential is an exact circuit. The *loss* is what the
search lowers: −ln(success), or a multiple of the final energy. An *angle* is a duration times a
*local norm*, which is about the radians by which a Hamiltonian turns a qubit in unit time.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.optimization.candidates import Candidate, DurationOptimizer, nonzero_norms
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.driven import Driven
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.shape import Shape

# Each depth is this many times the last: near enough for the interpolated start to be good, while
# the work on all the shallower circuits stays a small multiple of that on the deepest.
_DEPTH_GROWTH = 1.2
_MOST_LAYERS = 2000  # Only a backstop: the goal or the time limit ends a search long before.
# The angles per layer, in radians, that a Trotterised anneal tries. They run from steps that follow
# the anneal closely to almost a whole turn.
_STEP_ANGLES = np.geomspace(0.25, 6, 12)
# A second start, from a fresh anneal, doubles the work on a depth. It is tried where that is cheap,
# and where a gain in the loss below about 2% suggests that the first is stuck in a poor minimum.
_CHEAP_DEPTH = 4
_STALLED_GAIN = 0.02
# The fresh anneal's durations are multiplied by random factors in this range, which breaks its
# symmetries and keeps its shape. The exact range matters little.
_JITTER = 0.8, 1.2


class QaoaAnsatz:
    """Builds layered circuits for one problem.

    A layer visits node 0 last, since the initial state is usually an eigenstate of that node.

    Args:
        problem: Gives the nodes.
        path: The schedule of the anneals that serve as starts.
        optimizer: Evaluates and optimises the circuits.
        equalize_norms: Scale the Hamiltonians to like sizes in those anneals, whatever their
            units. That suits the default straight path, but would distort one that the user chose.
    """

    def __init__(
        self,
        problem: Problem,
        path: Schedule,
        optimizer: DurationOptimizer,
        *,
        equalize_norms: bool,
    ) -> None:
        self._problem = problem
        self._path = path
        self._optimizer = optimizer
        weights = node_weights(problem, path)
        self._shape = weights.shape
        self._layer_nodes = np.roll(np.arange(weights.n_nodes), -1)
        norms = nonzero_norms(model_of(problem).local_norms)
        self._largest_norm = norms.max()
        # From the Hamiltonians' weights to each node's duration, in a step of one radian.
        self._mixing = weights.mixing / (norms[:, None] if equalize_norms else self._largest_norm)

    def grow(self, rng: np.random.Generator) -> Iterator[Candidate]:
        """Yield optimised circuits of ever more layers. `rng` perturbs the fresh starts."""
        depth = 1
        previous = self._optimizer.optimize(self._trotterized_anneal(depth))
        yield previous
        while depth < _MOST_LAYERS:
            depth = math.ceil(_DEPTH_GROWTH * depth)
            best = self._optimizer.optimize(self.interpolate(previous, depth))
            stalled = previous.loss - best.loss < _STALLED_GAIN
            if best.loss > self._optimizer.sufficient_loss and (depth <= _CHEAP_DEPTH or stalled):
                restarted = self._optimizer.optimize(self._jittered_anneal(depth, rng))
                if restarted.loss < best.loss:
                    best = restarted
            yield best
            previous = best

    def count_layers(self, candidate: Candidate) -> int:
        """Return the candidate's number of layers, or 0 if it is not made of whole layers."""
        count = candidate.nodes.size // self._layer_nodes.size
        if np.array_equal(candidate.nodes, np.tile(self._layer_nodes, count)):
            return count
        return 0

    def interpolate(self, candidate: Candidate, depth: int) -> Candidate:
        """Return a circuit of `depth` layers, with each node's durations interpolated linearly."""
        table = candidate.durations.reshape(-1, self._layer_nodes.size)
        old_positions, new_positions = np.linspace(0, 1, len(table)), np.linspace(0, 1, depth)
        columns = [np.interp(new_positions, old_positions, column) for column in table.T]
        return self._from_table(candidate.problem, np.column_stack(columns))

    def _trotterized_anneal(self, depth: int) -> Candidate:
        """Return the anneal in `depth` first-order steps, with the best of the step angles."""
        midpoints = (np.arange(depth) + 0.5) / depth
        anneals = []
        for angle in _STEP_ANGLES:
            shape = self._shape
            if isinstance(self._path, Driven):  # Counterdiabatic weights depend on the duration.
                shape = Shape(self._path.with_duration(depth * angle / self._largest_norm))
            table = (shape.values(midpoints) @ self._mixing)[:, self._layer_nodes] * angle
            anneals.append(self._optimizer.evaluate(self._from_table(self._problem, table)))
        return min(anneals, key=lambda anneal: anneal.loss)

    def _jittered_anneal(self, depth: int, rng: np.random.Generator) -> Candidate:
        anneal = self._trotterized_anneal(depth)
        durations = anneal.durations * rng.uniform(*_JITTER, anneal.nodes.size)
        return dataclasses.replace(anneal, durations=durations)

    def _from_table(self, problem: Problem, table: Array) -> Candidate:
        """Return the circuit whose durations are `table`, which has a row for each layer."""
        return Candidate(problem, np.tile(self._layer_nodes, len(table)), table.ravel())
