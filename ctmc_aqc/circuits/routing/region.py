"""The part of a device that a problem runs on, and searches of the coupler graph that choose it.

A region numbers its physical qubits from 0, as *sites*. Distances are counted in couplers.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import networkx as nx
import numpy as np
from scipy.sparse import csgraph

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.routing.device import Device

# Finding a long path is NP-hard, so the search gives up after this many moves, shared among its
# starts. Giving up loses only one candidate placement, so the exact value matters little.
_PATH_SEARCH_MOVES = 50_000
_CORNERS = 4  # The far-apart qubits from which a device's centre is found: those of a square grid.


class Region:
    """Some of a device's qubits, with the couplers among them.

    Attributes:
        members: Site k is the device's qubit number `members[k]`.
        size: The number of sites.
        graph: The sites and their couplers.
        edges: The couplers, as an array with a row for each pair of sites.
    """

    def __init__(self, device: Device, members: Sequence[int]) -> None:
        self.members = list(members)
        self.size = len(self.members)
        self._adjacency = device.adjacency[self.members][:, self.members]
        self.graph = nx.from_scipy_sparse_array(self._adjacency)
        self.edges = np.array(self.graph.edges, dtype=np.int64).reshape(-1, 2)

    @cached_property
    def distances(self) -> Array:
        """The distance between every two sites, within the region. It is `size` if none."""
        lengths = csgraph.shortest_path(self._adjacency, unweighted=True)
        return np.minimum(lengths, self.size).astype(np.int32)

    def neighbours_towards(self, site: int, goal: int) -> list[int]:
        """Return the neighbours of `site` that are nearer to `goal` than it is."""
        return [k for k in self.graph[site] if self.distances[k, goal] < self.distances[site, goal]]


def compact_members(device: Device, size: int, start: Sequence[int] = ()) -> list[int]:
    """Return `size` of the device's qubits that lie close together.

    They grow from `start`, or else from the device's centre. Each new one is the neighbour with the
    least sum of squared distances to those before it.
    """
    members = list(start) or [_centre(device)]
    if len(members) >= size:
        return members
    squared_distances = np.zeros(len(device.qubits))
    is_neighbour = np.zeros(len(device.qubits), dtype=bool)
    for k in range(size):
        if k == len(members):
            is_neighbour[members] = False
            members.append(int(np.where(is_neighbour, squared_distances, np.inf).argmin()))
        distances = _distances_from(device, members[k])
        squared_distances += distances**2
        is_neighbour |= distances == 1
    return members


def _centre(device: Device) -> int:
    """Return the qubit nearest to a few corners, which farthest-point sampling finds."""
    from_corners: list[Array] = []
    to_nearest_corner = _distances_from(device, 0)
    for _ in range(_CORNERS):
        from_corners.append(_distances_from(device, int(to_nearest_corner.argmax())))
        to_nearest_corner = np.min(from_corners, axis=0)
    return int(np.square(from_corners).sum(axis=0).argmin())


def _distances_from(device: Device, qubit: int) -> Array:
    return csgraph.shortest_path(device.adjacency, unweighted=True, indices=qubit)


def connected_members(device: Device, required: Sequence[int]) -> list[int]:
    """Return the `required` qubits, followed by those on short paths that join them up.

    This is the shortest-path heuristic for a Steiner tree: join the first piece to the nearest
    other one, until only one is left.
    """
    members = list(required)
    while True:
        n_pieces, piece_of = csgraph.connected_components(device.adjacency[members][:, members])
        if n_pieces == 1:
            return members
        first_piece, others = np.array(members)[piece_of == 0], np.array(members)[piece_of != 0]
        distances, predecessors, _ = csgraph.dijkstra(
            device.adjacency, indices=first_piece, return_predecessors=True, min_only=True
        )
        qubit = predecessors[others[distances[others].argmin()]]
        while distances[qubit] > 0:
            members.append(int(qubit))
            qubit = predecessors[qubit]


def find_path(graph: nx.Graph, size: int, starts: Sequence[int]) -> list[int] | None:
    """Return a path of `size` vertices from one of `starts`, or None if a short search fails."""
    for start in starts:
        path = _path_from(graph, size, start, _PATH_SEARCH_MOVES // len(starts) + size)
        if path is not None:
            return path
    return None


def _path_from(graph: nx.Graph, size: int, start: int, most_moves: int) -> list[int] | None:
    """Search depth first, by Warnsdorff's rule: go first where the fewest ways lead on."""
    path, used = [start], {start}
    untried: list[list[int]] = []  # For each vertex of the path, its next steps, best last.

    def ways_on(vertex: int) -> int:
        count = sum(1 for neighbour in graph[vertex] if neighbour not in used)
        return count if count > 0 else size  # A dead end is tried last.

    for _ in range(most_moves):
        if len(path) == size:
            return path
        if len(untried) < len(path):
            free = [vertex for vertex in graph[path[-1]] if vertex not in used]
            untried.append(sorted(free, key=ways_on, reverse=True))
        if untried[-1]:
            path.append(untried[-1].pop())
            used.add(path[-1])
        elif len(path) == 1:
            break
        else:
            untried.pop()
            used.remove(path.pop())
    return None
