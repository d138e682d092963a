"""A problem's model on all 2ⁿ states, for noise that takes the state out of its own space.

A model holds what simulation derives from a problem: its operators, as they act on vectors, and the
ground space that counts as success. It is normally built in the problem's own space, the smallest
known subspace that the noiseless anneal stays in, such as the states of one electron number.
"""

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
    """The `reduced` model's problem, in the full space.

    The ground space is still the reduced model's, so success keeps its meaning: a molecule that
    loses an electron has failed.
    """

    def __init__(self, reduced: Model) -> None:
        super().__init__(reduced.definition)
        self.reduced = reduced
        self.nodes = reduced.nodes

    @cached_property
    def space(self) -> Space:
        return FullSpace(self.definition.n_qubits, self.reduced.initial_state)

    @cached_property
    def ground(self) -> GroundSpace:
        return self.embed_ground_space(self.reduced.ground)

    def embed_ground_space(self, ground: GroundSpace) -> GroundSpace:
        space = self.reduced.space
        if ground.vectors is not None:
            return GroundSpace(ground.energy, vectors=space.amplitudes(ground.vectors.T).T.copy())
        mask = space.probabilities(np.asarray(ground.mask, dtype=float)) > 0
        return GroundSpace(ground.energy, mask=mask)

    def embed_state(self, state: Array) -> Array:
        return self.reduced.space.amplitudes(state)


def model_for(problem: Problem, full_space: bool) -> Model:
    """Return the problem's model: on all 2ⁿ states if `full_space`, else in its own space."""
    model = model_of(problem)
    return (
        _full_space_model(problem)
        if full_space and not isinstance(model.space, FullSpace)
        else model
    )


def model_without_spin_flip(problem: Problem) -> Model:
    """Return the problem's own model, or the full one if its own uses the spin-flip symmetry."""
    return model_for(problem, uses_spin_flip_symmetry(problem))


def uses_spin_flip_symmetry(problem: Problem) -> bool:
    """Return whether the problem is simulated in the even sector of the global spin flip."""
    return isinstance(model_of(problem).space, SpinFlipSpace)


@cache_per_problem
def _full_space_model(problem: Problem) -> Model:
    return FullSpaceModel(model_of(problem))
