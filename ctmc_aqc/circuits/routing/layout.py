"""A route: gates on a region's sites, and the layout as their swaps change it.

A *region* is the part of a device in use, and its physical qubits are numbered as *sites*. A
*layout* says which site holds each of the problem's *logical* qubits.

Gates arrive on logical qubits, and are recorded on the sites that hold those qubits at the time.
Spare sites hold stand-in qubits, numbered after the problem's, so a layout is always a permutation.

Gates that must keep their order are routed greedily, with the lookahead of SABRE (Li, Ding and Xie
2019): of the swaps that help the present gate, take the one that best suits the next few.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial

import networkx as nx

from ctmc_aqc._progress import checkpoint
from ctmc_aqc.circuits.gates import Gate
from ctmc_aqc.circuits.routing.region import Region

# Each later gate counts for this much less, since other swaps will have come before it.
_LOOKAHEAD_DECAY = 0.8
_LOOKAHEAD_GATES = 16  # By then the weight is under 3%, so looking further would change little.


class Route:
    """A routed circuit under construction.

    Attributes:
        region: The sites and couplers that it may use.
        layout: Logical qubit k is now on site `layout[k]`.
        physical_to_logical: The inverse of `layout`: the qubit that each site now holds.
        gates: The gates so far, on sites.
    """

    def __init__(self, region: Region, layout: Sequence[int]) -> None:
        self.region = region
        self.layout = list(layout)
        self.physical_to_logical = sorted(range(region.size), key=self.layout.__getitem__)
        self.gates: list[Gate] = []
        self._initial_qubits = list(self.physical_to_logical)
        self._swaps: list[tuple[int, int]] = []

    def distance(self, a: int, b: int) -> int:
        """Return the number of couplers between two logical qubits, which is 1 for neighbours."""
        return int(self.region.distances[self.layout[a], self.layout[b]])

    def add(self, gates: Iterable[Gate]) -> None:
        """Append gates on logical qubits, which must need no swap."""
        self.gates += [gate.relabelled(self.layout) for gate in gates]

    def exchange(self, a: int, b: int) -> None:
        """Record that sites a and b have exchanged their qubits, without adding a gate."""
        qubit_at = self.physical_to_logical
        qubit_at[a], qubit_at[b] = qubit_at[b], qubit_at[a]
        self.layout[qubit_at[a]], self.layout[qubit_at[b]] = a, b

    def swap(self, a: int, b: int, rotation: Gate | None = None) -> None:
        """Swap two neighbouring sites by three CNOTs, which also serve for a zz `rotation`."""
        if self.gates and self.gates[-1] == Gate("CX", (b, a)):  # Then two CNOTs will cancel.
            a, b = b, a
        self.gates.append(Gate("CX", (a, b)))
        if rotation is not None:  # Site b holds the pair's parity just now.
            self.gates.append(rotation._replace(name="rz", qubits=(b,)))
        self.gates += [Gate("CX", (b, a)), Gate("CX", (a, b))]
        self._swaps.append((a, b))
        self.exchange(a, b)

    def add_with_lookahead(self, gates: Sequence[Gate]) -> None:
        """Append gates on any one or two logical qubits, in order, swapping where they need it."""
        pairs = [gate.qubits for gate in gates if len(gate.qubits) == 2]
        pairs_seen = 0
        for gate in gates:
            if len(gate.qubits) == 2:
                pairs_seen += 1
                upcoming = pairs[pairs_seen : pairs_seen + _LOOKAHEAD_GATES]
                self._bring_together(gate.qubits[0], gate.qubits[1], upcoming)
            self.add([gate])

    def _bring_together(self, a: int, b: int, upcoming: Sequence[tuple[int, ...]]) -> None:
        """Swap until logical qubits a and b are neighbours, each time by one step of either."""
        while self.distance(a, b) > 1:
            checkpoint()
            ends = self.layout[a], self.layout[b]
            candidates = [
                (site, neighbour)
                for site, goal in (ends, ends[::-1])
                for neighbour in self.region.neighbours_towards(site, goal)
            ]
            self.swap(*min(candidates, key=partial(self._lookahead_cost, upcoming)))

    def _lookahead_cost(self, upcoming: Sequence[tuple[int, ...]], swap: tuple[int, int]) -> float:
        """Return the decaying sum of the upcoming pairs' distances, were this swap made."""
        self.exchange(*swap)
        cost = sum(_LOOKAHEAD_DECAY**k * self.distance(*pair) for k, pair in enumerate(upcoming))
        self.exchange(*swap)
        return cost

    def restore_layout(self) -> None:
        """Swap back to the initial layout, by the shorter of two ways.

        One undoes the swaps so far. The other is token swapping on a spanning tree: bring each
        site its qubit, from the leaves inwards, and leave that site alone from then on.
        """
        if self.physical_to_logical == self._initial_qubits:
            return
        trial = Route(self.region, self.layout)
        unsettled = self.region.graph.copy()
        centre = int(self.region.distances.max(axis=1).argmin())
        for site in reversed(list(nx.bfs_tree(unsettled, centre))):
            path = nx.shortest_path(unsettled, trial.layout[self._initial_qubits[site]], site)
            for a, b in nx.utils.pairwise(path):
                trial.swap(a, b)
            unsettled.remove_node(site)
        for a, b in min(self._swaps[::-1], trial._swaps, key=len):
            self.swap(a, b)
