"""Where a problem's qubits might start. Each proposal is a region and a layout on it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import kernel
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.circuits.routing.region import Region, compact, joined, long_path

Placement = tuple[Region, list[int]]

_MATCHING_STEPS = 60_000
_SWEEPS = 1500  # Moves for each qubit, in one annealing.


def by_label(device: Device, labels: Sequence[Hashable]) -> Placement | None:
    """Labels that are GridQubits name their places, on a device that is a grid."""
    import cirq

    on_grid = any(isinstance(qubit, cirq.GridQubit) for qubit in device.qubits)
    if not (on_grid and all(isinstance(label, cirq.GridQubit) for label in labels)):
        return None
    index: dict[Hashable, int] = {qubit: k for k, qubit in enumerate(device.qubits)}
    for label in labels:
        if label not in index:
            raise ValueError(
                f"the problem's GridQubits give its place, but the device has no {label!r}; move "
                "them, or use other labels to have them placed for you"
            )
    members = joined(device, [index[label] for label in labels])
    return Region(device, members), list(range(len(members)))


class _GiveUpError(Exception):
    pass


class _Matcher(nx.isomorphism.GraphMatcher):
    steps = 0

    def syntactic_feasibility(self, site: Any, qubit: Any) -> bool:
        self.steps += 1
        if self.steps > _MATCHING_STEPS:
            raise _GiveUpError
        fits = self.G1.degree[site] >= self.G2.degree[qubit]
        return fits and super().syntactic_feasibility(site, qubit)


def embedded(device: Device, couplings: nx.Graph) -> Placement | None:
    """With every coupling on a coupler, if a short search finds a way."""
    host = nx.from_scipy_sparse_array(device.adjacency)
    too_many = max(d for _, d in couplings.degree) > max(d for _, d in host.degree)
    if too_many or (nx.is_bipartite(host) and not nx.is_bipartite(couplings)):
        return None
    # The matcher takes nodes in their order, and is quick if each has many neighbours before it.
    order: list[int] = []
    for piece in sorted(nx.connected_components(couplings), key=len, reverse=True):
        if len(piece) > 1:
            order += nx.bfs_tree(couplings, min(piece, key=lambda q: (couplings.degree[q], q)))
    guest = nx.Graph()
    guest.add_nodes_from(order)
    guest.add_edges_from(couplings.edges)
    matcher = _Matcher(host, guest)
    try:
        match = next(matcher.subgraph_monomorphisms_iter(), None)
    except (_GiveUpError, RecursionError):
        match = None
    finally:
        matcher.reset_recursion_limit()
    if match is None:
        return None
    members = compact(device, len(couplings), list(match))
    sites = {qubit: k for k, qubit in enumerate(match.values())}
    layout = [sites.setdefault(qubit, len(sites)) for qubit in range(len(couplings))]
    return Region(device, members), layout


def on_a_path(device: Device, couplings: nx.Graph) -> Placement | None:
    """Sites k and k + 1 are neighbours, and coupled qubits come near each other."""
    n = len(couplings)
    host = nx.from_scipy_sparse_array(device.adjacency)
    for allowed in (compact(device, n), compact(device, min(len(host), 2 * n)), list(host)):
        graph = nx.Graph(host.subgraph(allowed))
        path = long_path(graph, n, sorted(graph, key=graph.degree)[:8])
        if path is not None:
            order = list(nx.utils.cuthill_mckee_ordering(couplings))
            return Region(device, path), np.argsort(order).tolist()
    return None


def annealed(device: Device, couplings: nx.Graph, rng: np.random.Generator) -> Iterator[Placement]:
    """Endless layouts that keep coupled qubits close, by simulated annealing."""
    n = len(couplings)
    region = Region(device, compact(device, n))
    links = neighbours(couplings)
    moves = min(_SWEEPS * n, int(3e8 * n / (1 + links[1].size)))
    while True:
        layout = rng.permutation(n)
        lengths = np.arange(n + 1.0) ** rng.uniform(0.7, 1.5)
        _anneal(rng, layout, *links, region.distances, lengths, moves)
        yield region, layout.tolist()


def neighbours(graph: nx.Graph) -> tuple[Array, Array, Array]:
    """Qubit q's neighbours and their weights are at starts[q] to starts[q + 1]."""
    matrix = nx.to_scipy_sparse_array(graph, range(len(graph)), dtype=float)
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


@kernel
def _anneal(
    rng: np.random.Generator,
    layout: Array,
    starts: Array,
    others: Array,
    weights: Array,
    distances: Array,
    lengths: Array,
    moves: int,
) -> None:
    n = layout.size
    hottest = lengths[distances.max()] * weights.sum() / (4 * n) + 1
    for move in range(moves):
        temperature = hottest * (0.1 / hottest) ** (move / moves)
        a, b = int(rng.random() * n), int(rng.random() * n)
        change = 0.0
        for own, partner in ((a, b), (b, a)):
            for k in range(starts[own], starts[own + 1]):
                if others[k] != partner:
                    away = distances[layout[others[k]]]
                    change += weights[k] * (
                        lengths[away[layout[partner]]] - lengths[away[layout[own]]]
                    )
        if change <= 0 or rng.random() < math.exp(-change / temperature):
            layout[a], layout[b] = layout[b], layout[a]
