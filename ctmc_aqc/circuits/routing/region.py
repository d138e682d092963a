"""The part of a device that a problem runs on."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import networkx as nx
import numpy as np
from scipy.sparse import csgraph

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.routing.device import Device

_PATH_STEPS = 50_000


class Region:
    """Site k is the device's qubit `members[k]`."""

    def __init__(self, device: Device, members: Sequence[int]) -> None:
        self.members = list(members)
        self.size = len(self.members)
        self._adjacency = device.adjacency[self.members][:, self.members]
        self.graph = nx.from_scipy_sparse_array(self._adjacency)
        self.edges = np.array(self.graph.edges, dtype=np.int64).reshape(-1, 2)

    @cached_property
    def distances(self) -> Array:
        found = csgraph.shortest_path(self._adjacency, unweighted=True)
        return np.minimum(found, self.size).astype(np.int32)

    def closer(self, site: int, goal: int) -> list[int]:
        return [k for k in self.graph[site] if self.distances[k, goal] < self.distances[site, goal]]


def compact(device: Device, size: int, start: Sequence[int] = ()) -> list[int]:
    """Qubits that lie close together: each new one is the neighbour nearest to all before it."""

    def distances(source: int) -> Array:
        return csgraph.shortest_path(device.adjacency, unweighted=True, indices=source)

    members = list(start)
    if not members:  # Between the ends of two long diagonals.
        far = [distances(0)]
        for _ in range(4):
            far.append(distances(int(np.min(far[1:] or far, axis=0).argmax())))
        members = [int(np.square(far[1:]).sum(axis=0).argmin())]
    totals = np.zeros(len(device.qubits))
    beside = np.zeros(len(device.qubits), dtype=bool)
    for k in range(size if len(members) < size else 0):
        if k == len(members):
            beside[members] = False
            members.append(int(np.where(beside, totals, np.inf).argmin()))
        away = distances(members[k])
        totals += away**2
        beside |= away == 1
    return members


def joined(device: Device, members: Sequence[int]) -> list[int]:
    """These qubits, and after them those on short paths that join their pieces."""
    found = list(members)
    while True:
        count, piece = csgraph.connected_components(device.adjacency[found][:, found])
        if count == 1:
            return found
        inside, outside = (np.array(found)[chosen] for chosen in (piece == 0, piece != 0))
        away, before, _ = csgraph.dijkstra(
            device.adjacency, indices=inside, return_predecessors=True, min_only=True
        )
        qubit = before[outside[away[outside].argmin()]]
        while away[qubit] > 0:
            found.append(int(qubit))
            qubit = before[qubit]


def long_path(graph: nx.Graph, size: int, starts: Sequence[int]) -> list[int] | None:
    """A path of `size` nodes, if a short search finds one. It hugs what it has used."""
    for start in starts:
        path, used = [start], {start}
        choices: list[list[int]] = []
        for _ in range(_PATH_STEPS // len(starts) + size):
            if len(path) == size:
                return path
            if len(choices) < len(path):
                free = [node for node in graph[path[-1]] if node not in used]
                exits = {node: sum(k not in used for k in graph[node]) or size for node in free}
                choices.append(sorted(free, key=exits.__getitem__, reverse=True))
            if choices[-1]:
                path.append(choices[-1].pop())
                used.add(path[-1])
            elif len(path) == 1:
                break
            else:
                choices.pop()
                used.remove(path.pop())
    return None
