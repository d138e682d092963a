"""A problem's initial state and nodes, as gates on its tensor network.

A *node* is a part H of the Hamiltonians whose exponential exp(−iτH) is an exact circuit. A *site*
is a qubit, an *edge* is a coupled pair, and a *place* is either. A node's terms on one place
commute with those on any other. So its exponential is exactly a product of one- and two-qubit
gates, in any order.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import one_qubit_matrix
from ctmc_aqc.circuits.preparation import PREPARATION_DURATION, preparation
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import MATRICES, String
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.backends.belief_propagation.graph import Graph, graph_of
from ctmc_aqc.simulation.backends.belief_propagation.network import Network, disjoint_layers

# CZ is exp(iπ Z⊗Z/4) and an S gate on each qubit. Written so, it keeps a spin-flip symmetry.
_ZZ_QUARTER_TURN = np.diag(np.exp(0.25j * np.pi * np.array([1, -1, -1, 1])))
_S_GATE = np.diag([1, 1j])


class _Terms(NamedTuple):
    """Hermitian matrices on distinct sites, or on edges that share no site, diagonalised."""

    places: Array  # The numbers of those sites or edges.
    levels: Array
    vectors: Array

    @classmethod
    def of(cls, places: Array, matrices: dict[int, Array]) -> _Terms:
        """Diagonalise the matrices at these places."""
        return cls(places, *np.linalg.eigh(np.array([matrices[place] for place in places])))

    def plus(self, changes: dict[int, Array]) -> _Terms:
        """Return a copy in which these matrices are added, at those of their places that it has."""
        rows = np.flatnonzero(np.isin(self.places, list(changes)))
        if rows.size == 0:
            return self
        levels, vectors = self.levels.copy(), self.vectors.copy()
        matrices = (vectors[rows] * levels[rows, None, :]) @ vectors[rows].conj().mT
        matrices += np.array([changes[place] for place in self.places[rows].tolist()])
        levels[rows], vectors[rows] = np.linalg.eigh(matrices)
        return _Terms(self.places, levels, vectors)

    def exponentials(self, duration: float) -> Array:
        """Return exp(−i · duration · matrix) for each place."""
        phases = np.exp(-1j * duration * self.levels)
        return (self.vectors * phases[:, None, :]) @ self.vectors.conj().mT


@cache
def _pauli_product(letters: str) -> Array:
    return reduce(np.kron, [MATRICES[letter] for letter in letters])


def matrices_by_place(
    terms: Iterable[tuple[String, float]], graph: Graph
) -> tuple[dict[int, Array], dict[int, Array]]:
    """Return the sum of the terms on each site that has any, and the sum on each such edge."""
    on_sites: dict[int, Array] = defaultdict(lambda: np.zeros((2, 2), dtype=complex))
    on_edges: dict[int, Array] = defaultdict(lambda: np.zeros((4, 4), dtype=complex))
    for string, coefficient in terms:
        sites = [site for site, _ in string]
        matrix = coefficient * _pauli_product("".join(letter for _, letter in string))
        if len(sites) == 1:
            on_sites[sites[0]] += matrix
        else:
            on_edges[graph.edge_numbers[sites[0], sites[1]]] += matrix
    return on_sites, on_edges


class NodeGates:
    """The gates of one node.

    Attributes:
        graph: The graph that they act on.
        coefficients: Of the node's Pauli strings.
        is_diagonal: Whether the node is diagonal in the computational basis.
        fields: Its terms on single sites, if it has any.
        layers: Its terms on edges, in layers that can each be applied at once.
    """

    def __init__(self, node: Paulis, graph: Graph) -> None:
        on_sites, on_edges = matrices_by_place(node.terms, graph)
        self.graph = graph
        self.coefficients = dict(node.terms)
        self.is_diagonal = node.is_diagonal
        self.fields = _Terms.of(np.array(list(on_sites)), on_sites) if on_sites else None
        layers = disjoint_layers(graph, np.array(list(on_edges), dtype=np.int64))
        self.layers = [_Terms.of(edges, on_edges) for edges in layers]

    def apply(self, network: Network, duration: float) -> None:
        """Apply exp(−i · duration · node) to the network, but for a global phase."""
        if self.fields is not None:
            network.apply_one_qubit(self.fields.places, self.fields.exponentials(duration))
        for layer in self.layers:
            network.apply_two_qubit(layer.places, layer.exponentials(duration))


@cache_per_problem
def node_gates(problem: Problem) -> list[NodeGates]:
    """Return the gates of each of the problem's nodes."""
    graph = graph_of(problem)
    nodes = model_of(problem).nodes.terms
    return [NodeGates(node.to_paulis(problem.n_qubits), graph) for node in nodes]


def initial_network(problem: Problem, max_bond: int) -> Network:
    """Return the problem's initial state, made by the gates that prepare it."""
    return _prepared_network(problem, max_bond).copy()


@cache_per_problem
def _prepared_network(problem: Problem, max_bond: int) -> Network:
    graph = graph_of(problem)
    network = Network(graph, max_bond)
    for gate in preparation(problem, True).gates:
        sites = np.array(gate.qubits)
        if gate.name == "CZ":
            edge = graph.edge_numbers[min(gate.qubits), max(gate.qubits)]
            network.apply_two_qubit(np.array([edge]), _ZZ_QUARTER_TURN)
            network.apply_one_qubit(sites, _S_GATE)
        else:
            network.apply_one_qubit(sites, one_qubit_matrix(gate, PREPARATION_DURATION))
    return network
