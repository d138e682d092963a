"""Exact gradients of success and energy in the durations, from one pass back."""

from __future__ import annotations

import math

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.matrix_free import overlap
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.backends.statevector.engine import engine_for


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
        unit = self._energy_unit if self.name == "energy" else -max(value, 1e-300)
        return self.loss_of(value), gradient / unit

    def loss_only(self, nodes: Array, durations: Array) -> float:
        state = self.engine.final(nodes, durations)
        return self.loss_of(overlap(state, self.apply(state)).real)

    def loss_of(self, value: float) -> float:
        return value / self._energy_unit if self.name == "energy" else -math.log(max(value, 1e-300))

    def value_of(self, loss: float) -> float:
        return loss * self._energy_unit if self.name == "energy" else math.exp(-loss)

    @property
    def least_loss(self) -> float:
        lowest = self.model.ground.energy - self.model.target.constant
        return self.loss_of(lowest if self.name == "energy" else 1.0)

    @property
    def _energy_unit(self) -> float:
        return self.model.target.norm_bound / self.model.space.n_qubits or 1.0
