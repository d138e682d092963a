"""Exact gradients of success and energy in a circuit's durations, by adjoint differentiation.

A circuit applies exp(−iτ_k H_k) for each segment k, and its value is ⟨ψ|O|ψ⟩ in the final state ψ.
O is the projector on the target's ground space, for success, or the target, for energy. Then

    ∂⟨O⟩/∂τ_k = 2 Im⟨λ_k|H_k|ψ_k⟩,

where ψ_k and the adjoint state λ_k are ψ and Oψ, run backwards to the end of segment k. So one pass
forwards and one back give every derivative, and only two states are held (Jones and Gacon, 2020).

Each H_k is a *node*: a part of the Hamiltonians whose exponential is an exact circuit. The *target*
is the Hamiltonian whose ground state is sought. A problem's *model* holds these as operators, in
units of the problem's `energy_scale`, and its *engine* applies segments to a state vector.
"""

from __future__ import annotations

import math

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.matrix_free import overlap
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.backends.statevector.engine import engine_for

_LEAST_SUCCESS = 1e-300  # Near the least float. It keeps the logarithm of zero success finite.


class Objective:
    """What a search optimises, as a function of a circuit's nodes and durations.

    Its *value* is the success probability, or the target's mean less its constant, in the model's
    units. Its *loss* is what a minimiser sees: −ln(success), or the value over the target's norm
    per qubit. Both losses change by about 1 when a spin is put right, so one set of tolerances
    serves any problem.

    Args:
        problem: Gives the nodes, the initial state and the target.
        name: "success" or "energy".
    """

    def __init__(self, problem: Problem, name: str) -> None:
        if name not in ("success", "energy"):
            raise ValueError(f"objective must be 'success' or 'energy', got {name!r}")
        self.name = name
        self.model = model_of(problem)
        self.engine = engine_for(problem)

    def apply_observable(self, state: Array) -> Array:
        """Return O|state⟩, where O is the operator whose mean is the value."""
        if self.name == "energy":
            return self.model.target.apply_without_constant(state)
        ground = self.model.ground
        if ground.vectors is None:  # The ground states are basis vectors, which `mask` marks.
            return state * ground.mask
        return np.array([overlap(vector, state) for vector in ground.vectors]) @ ground.vectors

    def value_and_gradient(self, nodes: Array, durations: Array) -> tuple[float, Array]:
        """Return the value after these segments, and its derivative in each duration."""
        state = self.engine.final(nodes, durations)
        adjoint = self.apply_observable(state)
        value = overlap(state, adjoint).real
        return value, self.engine.duration_gradient(adjoint, state, nodes, durations)

    def loss_and_gradient(self, nodes: Array, durations: Array) -> tuple[float, Array]:
        """Return the loss after these segments, and its derivative in each duration."""
        value, gradient = self.value_and_gradient(nodes, durations)
        if self.name == "energy":
            return self.to_loss(value), gradient / self._energy_unit
        return self.to_loss(value), gradient / -max(value, _LEAST_SUCCESS)

    def loss(self, nodes: Array, durations: Array) -> float:
        """Return the loss after these segments, from the forward pass alone."""
        state = self.engine.final(nodes, durations)
        return self.to_loss(overlap(state, self.apply_observable(state)).real)

    def to_loss(self, value: float) -> float:
        """Return the loss of a circuit that has this value."""
        if self.name == "energy":
            return value / self._energy_unit
        return -math.log(max(value, _LEAST_SUCCESS))

    def to_value(self, loss: float) -> float:
        """Return the value of a circuit that has this loss."""
        if self.name == "energy":
            return loss * self._energy_unit
        return math.exp(-loss)

    @property
    def least_loss(self) -> float:
        """The loss of a ground state of the target, which no circuit can beat."""
        if self.name == "energy":
            return self.to_loss(self.model.ground.energy - self.model.target.constant)
        return self.to_loss(1.0)

    @property
    def _energy_unit(self) -> float:
        """The target's norm per qubit, or 1 if the target is a constant."""
        unit = self.model.target.norm_bound / self.model.space.n_qubits
        return unit if unit != 0 else 1.0
