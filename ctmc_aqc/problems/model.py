"""A problem as numbers: its nodes, its space, and its operators and ground states there."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ctmc_aqc._checks import Array, frozen
from ctmc_aqc.linalg.eigensolvers import DIAGONAL_TOLERANCE, GroundSpace, ground_space
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, combine
from ctmc_aqc.linalg.reachable import ReachableSubspace
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.definition import Definition
from ctmc_aqc.problems.degeneracy import degeneracy_width, refine_ground_space
from ctmc_aqc.problems.initial_circuit import Prepared
from ctmc_aqc.problems.nodes import Nodes, make_nodes
from ctmc_aqc.spaces.choice import choose_space
from ctmc_aqc.spaces.initial_states import State
from ctmc_aqc.spaces.space import Space


class Model:
    """Each part is computed when first read. `nodes` needs no space, so works at any size."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition

    @cached_property
    def nodes(self) -> Nodes:
        definition = self.definition
        return make_nodes(definition.operators, definition.n_qubits, definition.split)

    @cached_property
    def local_norms(self) -> Array:
        """Each Hamiltonian's local norm: about the radians that it turns a qubit in unit time."""
        n = self.definition.n_qubits
        return frozen([term.local_norm(n) for term in self.definition.operators])

    @cached_property
    def node_local_norms(self) -> Array:
        return frozen([term.local_norm(self.definition.n_qubits) for term in self.nodes.terms])

    @cached_property
    def initial_state(self) -> State:
        state = self.definition.initial_state
        return state.state() if isinstance(state, Prepared) else state

    @cached_property
    def space(self) -> Space:
        definition = self.definition
        operators = [*definition.operators, *filter(None, [definition.objective])]
        return choose_space(operators, self.initial_state, definition.n_qubits)

    @cached_property
    def actions(self) -> tuple[MatrixFreeOperator, ...]:
        """The Hamiltonians in `space`."""
        return tuple(map(self.space.action, self.definition.operators))

    @cached_property
    def node_actions(self) -> tuple[MatrixFreeOperator, ...]:
        """The nodes in `space`. A node that is a whole Hamiltonian shares its tables."""
        known = dict(zip(self.definition.operators, self.actions, strict=True))
        return tuple(known.get(term) or self.space.action(term) for term in self.nodes.terms)

    @property
    def node_norm_bounds(self) -> Array:
        return np.array([action.norm_bound for action in self.node_actions])

    @cached_property
    def target(self) -> MatrixFreeOperator:
        objective = self.definition.objective
        return self.actions[-1] if objective is None else self.space.action(objective)

    @cached_property
    def ground(self) -> GroundSpace:
        """The target's."""
        ground = ground_space(self.target)
        target = self.definition.target
        return (
            refine_ground_space(ground, target, self.space)
            if isinstance(target, Paulis)
            else ground
        )

    def embed_ground_space(self, ground: GroundSpace) -> GroundSpace:
        """From the problem's own space into this model's, which here is the same."""
        return ground

    def embed_state(self, state: Array) -> Array:
        return state

    def reach(self, mixtures: Array | None = None) -> ReachableSubspace:
        """What the Hamiltonians can reach, or only those `mixtures` of them. Fresh each time."""
        if mixtures is None:
            return ReachableSubspace(self.actions, self.local_norms.tolist(), self.space.initial())
        actions = [combine(self.actions, row) for row in mixtures]
        return ReachableSubspace(
            actions, (np.abs(mixtures) @ self.local_norms).tolist(), self.space.initial()
        )

    @cached_property
    def degeneracy_width(self) -> float:
        """Outcomes whose eigenvalues of the target are this close count as equally good."""
        target = self.definition.target
        return (
            degeneracy_width(target)
            if isinstance(target, Paulis)
            else DIAGONAL_TOLERANCE * target.norm_bound
        )

    @cached_property
    def ground_energy(self) -> float:
        """In the user's units."""
        definition = self.definition
        if definition.kind == "item":
            return 0.0
        if not definition.target.is_diagonal or self.ground.mask is None:
            return self.ground.energy * definition.energy_scale
        # From the terms, whose sum is rounded once, rather than from the table of energies.
        _, members = self.space.members(int(self.ground.mask.argmax()))
        bits = [int(bit) for bit in format(next(members), f"0{definition.n_qubits}b")]
        return definition.target.value(bits) * definition.energy_scale

    def energy(self, state: Array) -> float:
        """The target's mean in a state of `space`, in the user's units."""
        return self.definition.energy_scale * self.target.expectation(state)

    @cached_property
    def initial_energy(self) -> float:
        target, state = self.definition.target, self.initial_state
        if not (isinstance(state, str) and isinstance(target, Paulis)):
            return self.energy(self.space.initial())
        means = {"Z0": 1, "Z1": -1, "X+": 1, "X-": -1}  # With no second state vector.
        terms = (c * math.prod(means.get(p + state[q], 0) for q, p in s) for s, c in target.items())
        return self.definition.energy_scale * math.fsum(terms)

    def reaches(self, energy: Any, ground_energy: float) -> Any:
        """Whether an outcome's `energy` is the ground energy, but for rounding."""
        width = self.degeneracy_width + 4e-16 * abs(self.definition.target.constant)
        width *= self.definition.energy_scale
        return energy <= ground_energy + width + 4e-16 * abs(ground_energy)
