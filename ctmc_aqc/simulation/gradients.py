"""Exact gradients of success and energy in the durations, from one pass back."""

from __future__ import annotations

import math

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.engine import engine_for
from ctmc_aqc.spaces.action import overlap


class Objective:
    """Success, or the target's mean less its constant, as a function of the segments."""

    def __init__(self, problem: Problem, name: str) -> None:
        if name not in ("success", "energy"):
            raise ValueError(f"objective must be 'success' or 'energy', got {name!r}")
        self.name = name
        self.model = model_of(problem)
        self.engine = engine_for(problem)

    def apply(self, state: Array) -> Array:
        if self.name == "energy":
            return self.model.target.centred(state)
        ground = self.model.ground
        if ground.vectors is None:
            return state * ground.mask
        return np.array([overlap(vector, state) for vector in ground.vectors]) @ ground.vectors

    def gradient(self, nodes: Array, durations: Array) -> tuple[float, Array]:
        """The value, and ∂/∂τ_k = 2 Im⟨λ_k|H_node|ψ_k⟩, with λ the image of the final state."""
        state = self.engine.final(nodes, durations)
        image = self.apply(state)
        return overlap(state, image).real, self.engine.slopes(image, state, nodes, durations)

    def loss(self, nodes: Array, durations: Array) -> tuple[float, Array]:
        """What a search lowers, of about unit size, and its gradient."""
        value, gradient = self.gradient(nodes, durations)
        if self.name == "energy":
            scale = self.model.target.radius or 1
            return value / scale, gradient / scale
        value = max(value, 1e-300)
        return -math.log(value), -gradient / value
