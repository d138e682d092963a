"""A problem on all 2ⁿ states, for noise that leaves its own space."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.eigensolvers import GroundSpace
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.model import Model
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.spaces.full import FullSpace
from ctmc_aqc.spaces.space import Space
from ctmc_aqc.spaces.spin_flip import SpinFlipSpace


class FullSpaceModel(Model):
    """Success keeps its meaning: a molecule that loses an electron has failed."""

    def __init__(self, narrow: Model) -> None:
        super().__init__(narrow.definition)
        self.narrow = narrow
        self.nodes = narrow.nodes

    @cached_property
    def space(self) -> Space:
        return FullSpace(self.definition.n_qubits, self.narrow.initial_state)

    @cached_property
    def ground(self) -> GroundSpace:
        return self.embed_ground_space(self.narrow.ground)

    def embed_ground_space(self, ground: GroundSpace) -> GroundSpace:
        space = self.narrow.space
        if ground.vectors is not None:
            return GroundSpace(ground.energy, vectors=space.amplitudes(ground.vectors.T).T.copy())
        return GroundSpace(
            ground.energy, mask=space.probabilities(1.0 * np.asarray(ground.mask)) > 0
        )

    def embed_state(self, state: Array) -> Array:
        return self.narrow.space.amplitudes(state)


def model_for(problem: Problem, full_space: bool) -> Model:
    model = model_of(problem)
    return _widened(problem) if full_space and not isinstance(model.space, FullSpace) else model


def model_without_spin_flip(problem: Problem) -> Model:
    """The problem's own, but with both states of each mirrored pair."""
    return model_for(problem, uses_spin_flip_symmetry(problem))


def uses_spin_flip_symmetry(problem: Problem) -> bool:
    return isinstance(model_of(problem).space, SpinFlipSpace)


@cache_per_problem
def _widened(problem: Problem) -> Model:
    return FullSpaceModel(model_of(problem))
