"""The numerical model of a problem: all that simulation derives from its definition.

That is its nodes (the terms whose exponentials are exact), the space that it is simulated in, the
Hamiltonians' actions (their matrix-free operators in that space), and the target's ground space.

The space is the smallest known subspace of the 2ⁿ states that holds the whole anneal. The target is
the operator that success and energy refer to. A state in letters has one of `01+-` for each qubit.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import overload

import numpy as np

from ctmc_aqc._checks import Array, frozen
from ctmc_aqc._progress import status_line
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

_ENERGY_ROUNDING = 4e-16  # The relative error of an energy: about two units in its last place.
# ⟨Pauli operator⟩ on one qubit, by (the operator, the state's letter). All others are zero.
_ONE_QUBIT_MEANS = {("Z", "0"): 1, ("Z", "1"): -1, ("X", "+"): 1, ("X", "-"): -1}


class Model:
    """A problem's derived data, each part computed when it is first read.

    `nodes` and the local norms need no space, so they work at any number of qubits.
    """

    def __init__(self, definition: Definition) -> None:
        self.definition = definition

    @cached_property
    def nodes(self) -> Nodes:
        """The nodes, and each Hamiltonian's weights on them."""
        definition = self.definition
        return make_nodes(definition.operators, definition.n_qubits, definition.split)

    @cached_property
    def local_norms(self) -> Array:
        """Each Hamiltonian's local norm: about the radians that it rotates a qubit in unit time."""
        n = self.definition.n_qubits
        return frozen([term.local_norm(n) for term in self.definition.operators])

    @cached_property
    def node_local_norms(self) -> Array:
        """Each node's local norm."""
        return frozen([term.local_norm(self.definition.n_qubits) for term in self.nodes.terms])

    @cached_property
    def initial_state(self) -> State:
        """The initial state as letters or a vector. A circuit is simulated to find it."""
        state = self.definition.initial_state
        return state.state() if isinstance(state, Prepared) else state

    @cached_property
    def space(self) -> Space:
        """The smallest known space that holds the initial state and that no operator leaves."""
        definition = self.definition
        operators = list(definition.operators)
        if definition.objective is not None:
            operators.append(definition.objective)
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
        """A bound on each node's norm, its constant aside."""
        return np.array([action.norm_bound for action in self.node_actions])

    @cached_property
    def target(self) -> MatrixFreeOperator:
        """The target in `space`. Its eigenvalues times `energy_scale` are the user's energies."""
        objective = self.definition.objective
        return self.actions[-1] if objective is None else self.space.action(objective)

    @cached_property
    @status_line("finding the ground state")
    def ground(self) -> GroundSpace:
        """The target's ground space within `space`."""
        ground = ground_space(self.target)
        target = self.definition.target
        if isinstance(target, Paulis):
            return refine_ground_space(ground, target, self.space)
        return ground

    def embed_ground_space(self, ground: GroundSpace) -> GroundSpace:
        """Return a ground space of the problem's own space in this model's space.

        The two differ only for a `FullSpaceModel`.
        """
        return ground

    def embed_state(self, state: Array) -> Array:
        """Return a vector of the problem's own space in this model's space."""
        return state

    def reachable_subspace(self, mixtures: Array | None = None) -> ReachableSubspace:
        """Return the subspace that the Hamiltonians reach from the initial state.

        If the anneal uses only certain combinations of them, the rows of `mixtures` give their
        weights. The result holds whole state vectors, so it is not cached.
        """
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
        if isinstance(target, Paulis):
            return degeneracy_width(target)
        return DIAGONAL_TOLERANCE * target.norm_bound

    @cached_property
    def ground_energy(self) -> float:
        """The target's least eigenvalue within `space`, in the user's units."""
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
        """Return the target's mean in a state of `space`, in the user's units."""
        return self.definition.energy_scale * self.target.expectation(state)

    @cached_property
    def initial_energy(self) -> float:
        """The target's mean in the initial state, in the user's units."""
        target, state = self.definition.target, self.initial_state
        if not (isinstance(state, str) and isinstance(target, Paulis)):
            return self.energy(self.space.initial())
        # In a product state, a string's mean is the product of its letters', so needs no vector.
        terms = (
            coefficient * math.prod(_ONE_QUBIT_MEANS.get((p, state[q]), 0) for q, p in string)
            for string, coefficient in target.items()
        )
        return self.definition.energy_scale * math.fsum(terms)

    @overload
    def is_ground_energy(self, energy: float, ground_energy: float) -> bool: ...

    @overload
    def is_ground_energy(self, energy: Array, ground_energy: float) -> Array: ...

    def is_ground_energy(self, energy: float | Array, ground_energy: float) -> bool | Array:
        """Return whether an outcome's `energy`, or each of many, is `ground_energy` to rounding."""
        width = self.degeneracy_width + _ENERGY_ROUNDING * abs(self.definition.target.constant)
        width *= self.definition.energy_scale
        return energy <= ground_energy + width + _ENERGY_ROUNDING * abs(ground_energy)
