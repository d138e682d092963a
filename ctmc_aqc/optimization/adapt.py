"""Circuits that grow one excitation at a time, as in ADAPT-VQE (Grimsley et al., 2019).

This serves a target that is not diagonal, such as a molecule, with a basis state as the start. A
*block* is the sum of the target's Pauli strings that flip the same qubits. From a real state, a
real block alone changes the energy only to second order. Between rotations of one of those qubits
by ±90° about Z, it becomes the generator of a real rotation between the states that it connects.

So an *excitation* here is three segments: Z on a qubit, the block, and Z back. Only the middle
duration is variable. Each step appends the excitation with the greatest squared gradient per
two-qubit gate, and then optimises all the excitations together.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH). The *target* is the Hamiltonian whose ground state is sought. The
search optimises the mean of an observable O: the target, or the projector on its ground space.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.terms import node_subcircuits
from ctmc_aqc.linalg.matrix_free import overlap
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.optimization.candidates import Candidate, DurationOptimizer, with_nodes
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.gradients import Objective
from ctmc_aqc.spaces.initial_states import is_basis_state

SEGMENTS_PER_EXCITATION = 3
_QUARTER_TURN = np.pi / 4  # exp(−iτZ) rotates by 2τ.
_MOST_EXCITATIONS = 400  # Only a backstop: the goal or the time limit ends a search long before.
# A gradient below this share of ‖Oψ‖ gains about its square, which is lost in rounding.
_FLAT_GRADIENT = 1e-7


def applies(problem: Problem) -> bool:
    """Return whether the problem suits this method.

    The target must be one of the Hamiltonians, since only then do its blocks keep to their space.
    """
    model = model_of(problem)
    definition = model.definition
    return (
        isinstance(definition.target, Paulis)
        and not definition.target.is_diagonal
        and definition.objective is None
        and definition.operators[0].is_diagonal
        and is_basis_state(model.initial_state)
    )


class _OperatorPool:
    """The excitations to choose from: each block, with each qubit that it flips."""

    def __init__(self, problem: Problem) -> None:
        n = problem.n_qubits
        z_strings = [((qubit, "Z"),) for qubit in range(n)]
        self.z_terms = [Paulis(((string, 1.0),)) for string in z_strings]
        self.blocks: list[Paulis] = []
        self._flipped_qubits = []
        for (flipped, _), block in model_of(problem).definition.target.to_paulis(n).blocks.items():
            if flipped:
                self.blocks.append(block.scaled(1 / block.norm_bound))
                self._flipped_qubits.append(flipped)
        pool = with_nodes(problem, [*self.z_terms, *self.blocks])
        actions = model_of(pool).node_actions
        self._block_actions = actions[n:]
        self._gates = [
            max(1, circuit.two_qubit_gates) for circuit in node_subcircuits(pool, True)[n:]
        ]
        self._z_rotations = [
            np.exp(-1j * _QUARTER_TURN * np.asarray(action.diagonal)) for action in actions[:n]
        ]

    def steepest(self, state: Array, adjoint: Array) -> tuple[int, int] | None:
        """Return the best block to append and its qubit, or None if no excitation gains anything.

        `state` is the circuit's final state ψ, and `adjoint` is Oψ, with O the observable.
        """
        rotated = [(rotation * adjoint, rotation * state) for rotation in self._z_rotations]
        gradients = {}
        for block, action in enumerate(self._block_actions):
            for qubit in self._flipped_qubits[block]:
                bra, ket = rotated[qubit]
                gradients[block, qubit] = abs(overlap(bra, action.apply_without_constant(ket)).imag)

        def gain_per_gate(excitation: tuple[int, int]) -> float:
            block, _ = excitation
            return gradients[excitation] ** 2 / self._gates[block]

        best = max(gradients, key=gain_per_gate)
        if gradients[best] <= _FLAT_GRADIENT * np.linalg.norm(adjoint):
            return None
        return best


def grow(problem: Problem, optimizer: DurationOptimizer) -> Iterator[Candidate]:
    """Yield optimised circuits of one excitation, then two, and so on while any gains.

    In their problems, node q is Z on qubit q. The blocks follow, in the order of their first use.
    """
    pool = _OperatorPool(problem)
    used_blocks: list[int] = []
    circuit = Candidate(with_nodes(problem, pool.z_terms), np.empty(0, int), np.empty(0))
    for _ in range(_MOST_EXCITATIONS):
        objective = Objective(circuit.problem, optimizer.objective_name)
        state = objective.engine.final(circuit.nodes, circuit.durations)
        excitation = pool.steepest(state, objective.apply_observable(state))
        if excitation is None:
            return
        block, qubit = excitation
        if block not in used_blocks:
            used_blocks.append(block)
        block_node = problem.n_qubits + used_blocks.index(block)
        nodes = np.append(circuit.nodes, [qubit, block_node, qubit])
        durations = np.append(circuit.durations, [_QUARTER_TURN, 0.0, -_QUARTER_TURN])
        grown = with_nodes(problem, [*pool.z_terms, *(pool.blocks[k] for k in used_blocks)])
        circuit = optimizer.optimize(Candidate(grown, nodes, durations, _block_segments(nodes)))
        yield circuit


def is_grown_here(candidate: Candidate) -> bool:
    """Return whether a candidate is made of excitations. Only those have fixed segments."""
    return candidate.variable is not None


def without_excitation(candidate: Candidate, segment: int) -> Candidate:
    """Return the candidate without the block at this segment, and the Z rotations around it."""
    kept = np.abs(np.arange(candidate.nodes.size) - segment) > 1
    nodes, durations = candidate.nodes[kept], candidate.durations[kept]
    return dataclasses.replace(
        candidate, nodes=nodes, durations=durations, variable=_block_segments(nodes)
    )


def _block_segments(nodes: Array) -> Array:
    """Return the index of each excitation's middle segment."""
    return np.arange(1, nodes.size, SEGMENTS_PER_EXCITATION)
