"""Circuits that begin as a short anneal, and are deepened or thinned a layer at a time."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.optimization.candidates import Candidate, Tuner, as_units
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule

_GROWTH = 1.2
_STEP_ANGLES = np.geomspace(0.25, 6, 12)
_MOST_LAYERS = 2000


class Layers:
    """A layer visits every node, the first one last: the anneal starts in its ground state."""

    def __init__(self, problem: Problem, path: Schedule, balance: bool, tuner: Tuner) -> None:
        self._problem = problem
        self._tuner = tuner
        weights = node_weights(problem, path)
        self._shape = weights.shape
        self._order = np.roll(np.arange(weights.n_nodes), -1)
        norms = as_units(model_of(problem).local_norms)
        # On the straight path, the Hamiltonians can be given like sizes, whatever their units.
        self._mixing = weights.mixing / (norms[:, None] if balance else norms.max())

    def deepen(self, rng: np.random.Generator) -> Iterator[Candidate]:
        """Ever deeper ones. Where stretching the last gains little, a fresh anneal is tried too."""
        last = self._tuner.tuned(self._anneal(1))
        yield last
        depth = 1
        while depth < _MOST_LAYERS:
            depth = math.ceil(_GROWTH * depth)
            found = self._tuner.tuned(self.stretched(last, depth))
            if found.loss > self._tuner.enough and (depth <= 4 or last.loss - found.loss < 0.02):
                fresh = self._anneal(depth)
                shaken = fresh.durations * rng.uniform(0.8, 1.2, fresh.nodes.size)
                other = self._tuner.tuned(dataclasses.replace(fresh, durations=shaken))
                found = min(found, other, key=lambda candidate: candidate.loss)
            last = found
            yield last

    def _anneal(self, depth: int) -> Candidate:
        """With the best of some lengths of step."""
        table = self._shape.values((np.arange(depth) + 0.5) / depth) @ self._mixing
        tried = (self._layered(self._problem, table[:, self._order] * a) for a in _STEP_ANGLES)
        return min(map(self._tuner.measured, tried), key=lambda candidate: candidate.loss)

    def _layered(self, problem: Problem, table: Array) -> Candidate:
        return Candidate(problem, np.tile(self._order, len(table)), table.ravel())

    def depth(self, candidate: Candidate) -> int:
        """0 unless it is whole layers."""
        count = candidate.nodes.size // self._order.size
        return count * np.array_equal(candidate.nodes, np.tile(self._order, count))

    def stretched(self, candidate: Candidate, depth: int) -> Candidate:
        """The same curves of durations, on another number of layers."""
        table = candidate.durations.reshape(-1, self._order.size)
        old, new = np.linspace(0, 1, len(table)), np.linspace(0, 1, depth)
        columns = [np.interp(new, old, column) for column in table.T]
        return self._layered(candidate.problem, np.column_stack(columns))
