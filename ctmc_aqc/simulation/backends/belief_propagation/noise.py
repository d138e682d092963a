"""Gate noise on the network: nodes with some terms negated, and local gates between them.

`simulation.gate_errors.changed_angles` puts a noisy run in that form.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit. A Pauli error within
that circuit negates the later terms that it anticommutes with. A *stretch* is a run of such
exponentials, with its `factors` (−1 or 0) on some terms and the error gates that follow it. A
*site* is a qubit, and an *edge* a coupled pair.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np

from ctmc_aqc.circuits.preparation import preparation
from ctmc_aqc.operators.strings import String
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.simulation.backends.belief_propagation.gates import NodeGates, matrices_by_place
from ctmc_aqc.simulation.backends.belief_propagation.state import NetworkState
from ctmc_aqc.simulation.stretches import LocalUnitary, PauliRotation


def check_noisy_preparation(problem: Problem) -> None:
    """Raise `ValueError` if an error in the initial state's circuit may spread past an edge.

    An error negates later rotations, whose axes can spread over all the qubits that gates join to
    theirs. Among Clifford gates alone it stays a Pauli string.
    """
    gates = preparation(problem, True).gates
    rotated = {gate.qubits[0] for gate in gates if gate.is_rotation}
    joined = nx.Graph(gate.qubits for gate in gates if len(gate.qubits) == 2)
    for block in nx.connected_components(joined):
        if len(block) > 2 and block & rotated:
            raise ValueError(
                "belief propagation cannot take gate noise with this initial state: its circuit "
                f"rotates and entangles {len(block)} qubits, so an error in it may spread past one "
                "edge of the graph; matrix products take any"
            )


def with_factors(node: NodeGates, factors: Mapping[String, float] | None) -> NodeGates:
    """Return the node's gates, with the coefficients of some strings multiplied by `factors`."""
    if not factors:
        return node
    changes = [
        (string, (factor - 1) * node.coefficients[string])
        for string, factor in factors.items()
        if string in node.coefficients
    ]
    on_sites, on_edges = matrices_by_place(changes, node.graph)
    changed = copy.copy(node)
    if node.fields is not None:
        changed.fields = node.fields.plus(on_sites)
    changed.layers = [layer.plus(on_edges) for layer in node.layers]
    return changed


def apply_errors(state: NetworkState, gates: Sequence[LocalUnitary | PauliRotation]) -> None:
    """Apply the gates that follow a stretch. Each is on a site or an edge."""
    for gate in gates:
        assert isinstance(gate, LocalUnitary)  # `check_noisy_preparation` has refused the others.
        network = state.network_for_gates()
        if len(gate.qubits) == 1:
            network.apply_one_qubit(np.array(gate.qubits), gate.matrix)
        else:
            edge = network.graph.edge_numbers[gate.qubits[0], gate.qubits[1]]
            network.apply_two_qubit(np.array([edge]), gate.matrix)
