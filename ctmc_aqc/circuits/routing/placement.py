"""Proposals for where on a device a problem's qubits should start.

A *placement* is a *region* of the device, whose physical qubits are numbered as *sites*, together
with the site on which each of the problem's *logical* qubits starts.

The *interaction graph* has a vertex for each logical qubit, and an edge for each pair that shares a
gate, weighted by the number of such gates. A good placement keeps those pairs close. There are four
ways to one: the user's labels, an embedding that needs no swap, a path, and simulated annealing.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import kernel
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.circuits.routing.region import Region, compact_members, connected_members, find_path

# These bound the searches' effort. More would find slightly better placements, more slowly.
_MOST_MATCHING_STEPS = 60_000  # Subgraph matching takes exponential time where there is no match.
_PATH_STARTS = 8
_MOVES_PER_QUBIT = 1500  # In one run of simulated annealing.
_MOST_NEIGHBOUR_VISITS = 3e8  # In the same, which cuts it short on large, dense graphs.

# An annealing minimises Σ weight · distanceᵖ. Each draws its own p, so that proposals differ.
_EXPONENT_RANGE = (0.7, 1.5)
_FINAL_TEMPERATURE = 0.1  # Well below the cost of about 1 for a step apart, so the layout freezes.


class Placement(NamedTuple):
    """A region, and the layout on it: logical qubit k starts on site `layout[k]`."""

    region: Region
    layout: list[int]


class Neighbours(NamedTuple):
    """A graph in compressed sparse rows, for kernels.

    Vertex q has the entries from `starts[q]` up to `starts[q + 1]` of `partners` and `weights`.
    """

    starts: Array
    partners: Array
    weights: Array


def neighbours_of(graph: nx.Graph) -> Neighbours:
    """Return the neighbour lists of a graph whose vertices are 0, 1, 2 and so on."""
    matrix = nx.to_scipy_sparse_array(graph, range(len(graph)), dtype=float)
    return Neighbours(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


def by_label(device: Device, labels: Sequence[Hashable]) -> Placement | None:
    """Return the placement that `GridQubit` labels name on a grid device, or else None.

    Where the labels do not touch, the region gains spare sites that join them.
    """
    import cirq

    on_grid = any(isinstance(qubit, cirq.GridQubit) for qubit in device.qubits)
    if not (on_grid and all(isinstance(label, cirq.GridQubit) for label in labels)):
        return None
    index: dict[Hashable, int] = {qubit: k for k, qubit in enumerate(device.qubits)}
    for label in labels:
        if label not in index:
            raise ValueError(
                f"the problem's GridQubits give its place, but the device has no {label!r} in its "
                "largest connected piece; move them, or use other labels to have them placed "
                "for you"
            )
    members = connected_members(device, [index[label] for label in labels])
    return Placement(Region(device, members), list(range(len(members))))


def by_embedding(device: Device, interactions: nx.Graph) -> Placement | None:
    """Return a placement with every interaction on a coupler, or None if a short search fails."""
    couplers = nx.from_scipy_sparse_array(device.adjacency)
    if _largest_degree(interactions) > _largest_degree(couplers):
        return None
    if nx.is_bipartite(couplers) and not nx.is_bipartite(interactions):
        return None
    matcher = _BoundedMatcher(couplers, _in_matching_order(interactions))
    try:
        physical_to_logical = next(matcher.subgraph_monomorphisms_iter(), None)
    except (_OutOfStepsError, RecursionError):
        physical_to_logical = None
    finally:
        matcher.reset_recursion_limit()
    if physical_to_logical is None:
        return None
    # The matched qubits take the first sites, and qubits that interact with none take the rest.
    members = compact_members(device, len(interactions), list(physical_to_logical))
    site_of = {qubit: site for site, qubit in enumerate(physical_to_logical.values())}
    for qubit in range(len(interactions)):
        if qubit not in site_of:
            site_of[qubit] = len(site_of)
    layout = [site_of[qubit] for qubit in range(len(interactions))]
    return Placement(Region(device, members), layout)


def _largest_degree(graph: nx.Graph) -> int:
    return max(degree for _, degree in graph.degree)


def _in_matching_order(interactions: nx.Graph) -> nx.Graph:
    """Return the graph without isolated vertices, and with the others in breadth-first order.

    The matcher takes vertices in their order, and is quick if each has neighbours before it.
    """
    ordered = nx.Graph()
    for piece in sorted(nx.connected_components(interactions), key=len, reverse=True):
        if len(piece) > 1:
            root = min(piece, key=lambda qubit: (interactions.degree[qubit], qubit))
            ordered.add_nodes_from(list(nx.bfs_tree(interactions, root)))
    ordered.add_edges_from(interactions.edges)
    return ordered


class _OutOfStepsError(Exception):
    """The subgraph matcher has used up its steps."""


class _BoundedMatcher(nx.isomorphism.GraphMatcher):
    """NetworkX's VF2 matcher of the graph G2 into G1, which prunes by degree and can give up."""

    steps = 0

    def syntactic_feasibility(self, physical: int, logical: int) -> bool:
        self.steps += 1
        if self.steps > _MOST_MATCHING_STEPS:
            raise _OutOfStepsError
        has_enough_couplers = self.G1.degree[physical] >= self.G2.degree[logical]
        return has_enough_couplers and super().syntactic_feasibility(physical, logical)


def on_a_path(device: Device, interactions: nx.Graph) -> Placement | None:
    """Return a placement in which sites k and k + 1 are neighbours, or None if no path is found.

    The qubits go along it in Cuthill–McKee order, which keeps those that interact near each other.
    """
    n = len(interactions)
    couplers = nx.from_scipy_sparse_array(device.adjacency)
    # A path that is folded up small has more couplers across it, so try the smallest room first.
    snug, roomy = compact_members(device, n), compact_members(device, min(len(couplers), 2 * n))
    for allowed in (snug, roomy, list(couplers)):
        graph = nx.Graph(couplers.subgraph(allowed))
        path = find_path(graph, n, sorted(graph, key=graph.degree)[:_PATH_STARTS])
        if path is not None:
            order = list(nx.utils.cuthill_mckee_ordering(interactions))
            return Placement(Region(device, path), np.argsort(order).tolist())
    return None


def by_annealing(
    device: Device, interactions: nx.Graph, rng: np.random.Generator
) -> Iterator[Placement]:
    """Yield placements on one compact region without end, each from a fresh simulated annealing."""
    n = len(interactions)
    region = Region(device, compact_members(device, n))
    neighbours = neighbours_of(interactions)
    affordable = int(_MOST_NEIGHBOUR_VISITS * n / (1 + neighbours.partners.size))
    moves = min(_MOVES_PER_QUBIT * n, affordable)
    while True:
        layout = rng.permutation(n)
        penalties = np.arange(n + 1.0) ** rng.uniform(*_EXPONENT_RANGE)
        _anneal_layout(rng, layout, *neighbours, region.distances, penalties, moves)
        yield Placement(region, layout.tolist())


@kernel
def _anneal_layout(
    rng: np.random.Generator,
    layout: Array,
    starts: Array,
    partners: Array,
    weights: Array,
    distances: Array,
    penalties: Array,
    moves: int,
) -> None:
    """Lower Σ weight · penalties[distance] in place, by Metropolis exchanges of two qubits."""
    n = layout.size
    # A quarter of what a typical qubit would cost with all its partners as far off as can be.
    hottest = penalties[distances.max()] * weights.sum() / (4 * n) + 1
    for move in range(moves):
        temperature = hottest * (_FINAL_TEMPERATURE / hottest) ** (move / moves)
        a, b = int(rng.random() * n), int(rng.random() * n)
        change = 0.0
        for moved, other in ((a, b), (b, a)):
            for k in range(starts[moved], starts[moved + 1]):
                if partners[k] != other:
                    to_partner = distances[layout[partners[k]]]
                    change += weights[k] * (
                        penalties[to_partner[layout[other]]] - penalties[to_partner[layout[moved]]]
                    )
        if change <= 0 or rng.random() < math.exp(-change / temperature):
            layout[a], layout[b] = layout[b], layout[a]
