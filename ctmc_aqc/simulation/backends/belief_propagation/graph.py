"""The graph that a problem's tensor network lives on.

Each qubit is a *site*. Two sites share an *edge* if a Hamiltonian couples them, or a gate of the
initial state does. A site's tensor has one *leg* for each of its edges, and the number of those is
the site's *degree*.
"""

from __future__ import annotations

from collections.abc import Iterable

import networkx as nx
import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc.circuits.preparation import preparation
from ctmc_aqc.operators.collective import Collective
from ctmc_aqc.operators.colouring import Edge
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, definition_of

# A tensor grows as bond^degree. With bonds of 4, one of this degree already takes 2 MB.
MOST_NEIGHBOURS = 8


class Graph:
    """Sites, edges and legs, numbered so that arrays can be indexed by them.

    Attributes:
        edges: The two sites of each edge, the lower first, as [edge, end].
        edge_numbers: The number of the edge between two sites, given the lower first.
        neighbours: For each site, the site at the far end of each of its legs.
        site_edges: For each site, the edge on each of its legs.
        legs: Which leg of its site each end of an edge is, as [edge, end].
        degrees: Each site's degree.
        sites_by_degree: For each degree that occurs, its sites in ascending order.
        edges_by_degree: For each degree, the edges of those sites, as [site, leg].
        rows: Each site's position among the sites of its degree.
        components: The number of each site's connected component.
        loop_counts: For each component, its number of independent loops: edges − sites + 1.
    """

    def __init__(self, n_sites: int, pairs: Iterable[Edge]) -> None:
        ordered = sorted(pairs)
        self.edges = np.array(ordered, dtype=np.int64).reshape(-1, 2)
        self.edge_numbers = {pair: edge for edge, pair in enumerate(ordered)}
        self.neighbours: list[list[int]] = [[] for _ in range(n_sites)]
        self.site_edges: list[list[int]] = [[] for _ in range(n_sites)]
        self.legs = np.empty_like(self.edges)
        for edge, (first, second) in enumerate(ordered):
            for end, (site, other) in enumerate([(first, second), (second, first)]):
                self.legs[edge, end] = len(self.neighbours[site])
                self.neighbours[site].append(other)
                self.site_edges[site].append(edge)

        self.degrees = np.array([len(around) for around in self.neighbours])
        self.sites_by_degree = {}
        self.edges_by_degree = {}
        self.rows = np.empty(n_sites, dtype=np.int64)
        for degree in np.unique(self.degrees).tolist():
            sites = np.flatnonzero(self.degrees == degree)
            self.sites_by_degree[degree] = sites
            self.edges_by_degree[degree] = np.array([self.site_edges[k] for k in sites], np.int64)
            self.rows[sites] = np.arange(sites.size)

        self._networkx = nx.empty_graph(n_sites)
        self._networkx.add_edges_from(ordered)
        self.components = np.empty(n_sites, dtype=np.int64)
        self.loop_counts = []
        for number, members in enumerate(nx.connected_components(self._networkx)):
            self.components[list(members)] = number
            self.loop_counts.append(int(self.degrees[list(members)].sum()) // 2 - len(members) + 1)

    def girth(self, sites: Iterable[int]) -> float:
        """Return the length of the shortest loop among these sites, or infinity if none."""
        return float(nx.girth(self._networkx.subgraph(sites)))

    def shortest_path(self, first: int, second: int) -> list[int]:
        """Return the sites on a shortest path between two of one component, with both ends."""
        return nx.bidirectional_shortest_path(self._networkx, first, second)


@cache_per_problem
def graph_of(problem: Problem) -> Graph:
    """Return the problem's graph. Raises an error if it has longer terms, or is dense."""
    definition = definition_of(problem)
    if definition.kind == "item":  # Grover's search.
        raise ValueError(
            "belief propagation takes terms on one or two qubits, and Grover's act on all; "
            "the default backend runs Grover exactly at any size"
        )
    pairs = set()
    for operator in definition.operators:
        pairs |= _coupled_pairs(operator, problem.n_qubits)
    _coupled_pairs(definition.target, problem.n_qubits)  # It is only measured, so adds no edge.
    _check_sparse(problem, pairs, "the Hamiltonians couple")
    if not isinstance(definition.initial_state, str):
        for gate in preparation(problem, True).gates:
            if len(gate.qubits) == 2:
                pairs.add((min(gate.qubits), max(gate.qubits)))
        _check_sparse(problem, pairs, "the initial state's gates and the Hamiltonians couple")
    return Graph(problem.n_qubits, pairs)


def _coupled_pairs(operator: Operator, n_qubits: int) -> set[Edge]:
    """Return the pairs of qubits that share a term. Raises `ValueError` for a longer term."""
    if isinstance(operator, Collective) and n_qubits > MOST_NEIGHBOURS + 1:
        # This is judged without listing its strings, which can be millions.
        has_only_fields = operator.series is not None and not operator.series[2:].any()
        if not has_only_fields:
            raise ValueError(
                "the graph is too dense for belief propagation: a collective term couples all the "
                "qubits; the default backend runs it exactly"
            )
    pairs = set()
    for string, _ in operator.to_paulis(n_qubits).terms:
        qubits = [qubit for qubit, _ in string]
        if len(qubits) > 2:
            raise ValueError(
                "belief propagation takes terms on one or two qubits, and this problem has one on "
                f"{len(qubits)}; matrix products take any"
            )
        if len(qubits) == 2:
            pairs.add((qubits[0], qubits[1]))
    return pairs


def _check_sparse(problem: Problem, pairs: set[Edge], cause: str) -> None:
    degrees = np.bincount([site for pair in pairs for site in pair], minlength=1)
    if degrees.max() > MOST_NEIGHBOURS:
        raise _limits.LimitError(
            f"the graph is too dense for belief propagation: {cause} "
            f"{problem.labels[int(degrees.argmax())]} to {degrees.max()} other qubits, and the "
            f"limit is {MOST_NEIGHBOURS}"
        )
