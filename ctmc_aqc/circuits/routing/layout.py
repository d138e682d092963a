"""Steps on a region's sites, with the layout as the swaps leave it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import networkx as nx

from ctmc_aqc._progress import checkpoint
from ctmc_aqc.circuits.routing.region import Region
from ctmc_aqc.circuits.steps import Step

_LOOKAHEAD = 16
_DISCOUNT = 0.8  # For each later gate.


class Track:
    """Qubit k is on site `layout[k]`, and site k holds the qubit `holders[k]`."""

    def __init__(self, region: Region, layout: Sequence[int]) -> None:
        self.region = region
        self.layout = list(layout)
        self.holders = sorted(range(region.size), key=self.layout.__getitem__)
        self.steps: list[Step] = []
        self._home = list(self.holders)
        self._swaps: list[tuple[int, int]] = []

    def distance(self, a: int, b: int) -> int:
        return int(self.region.distances[self.layout[a], self.layout[b]])

    def add(self, steps: Iterable[Step]) -> None:
        self.steps += (step.moved(self.layout) for step in steps)

    def exchange(self, a: int, b: int) -> None:
        """Note that two sites have changed qubits."""
        self.holders[a], self.holders[b] = self.holders[b], self.holders[a]
        self.layout[self.holders[a]], self.layout[self.holders[b]] = a, b

    def swap(self, a: int, b: int, rotation: Step | None = None) -> None:
        """Swap two neighbouring sites, and apply a ZZ `rotation` to them on the way."""
        if self.steps and self.steps[-1] == Step("CX", (b, a)):  # Then two CNOTs cancel.
            a, b = b, a
        inside = [rotation._replace(name="rz", qubits=(b,))] if rotation else []
        self.steps += [Step("CX", (a, b)), *inside, Step("CX", (b, a)), Step("CX", (a, b))]
        self._swaps.append((a, b))
        self.exchange(a, b)

    def in_order(self, steps: Sequence[Step]) -> None:
        """Any steps. Of the swaps that bring a pair closer, take the best for the next pairs."""
        pairs = [step.qubits for step in steps if len(step.qubits) == 2]
        done = 0

        def prospect(swap: tuple[int, int]) -> float:
            self.exchange(*swap)
            ahead = enumerate(pairs[done : done + _LOOKAHEAD])
            total = sum(_DISCOUNT**k * self.distance(*pair) for k, pair in ahead)
            self.exchange(*swap)
            return total

        for step in steps:
            done += len(step.qubits) == 2
            while len(step.qubits) == 2 and self.distance(*step.qubits) > 1:
                checkpoint()
                ends = [self.layout[qubit] for qubit in step.qubits]
                swaps = [(a, k) for a, b in (ends, ends[::-1]) for k in self.region.closer(a, b)]
                self.swap(*min(swaps, key=prospect))
            self.add([step])

    def go_home(self) -> None:
        """Back to the first layout: by the same swaps, or by filling sites from the outside in."""
        if self.holders == self._home:
            return
        rehearsal = Track(self.region, self.layout)
        graph = self.region.graph.copy()
        centre = int(self.region.distances.max(axis=1).argmin())
        for site in reversed(list(nx.bfs_tree(graph, centre))):
            path = nx.shortest_path(graph, rehearsal.layout[self._home[site]], site)
            for a, b in nx.utils.pairwise(path):
                rehearsal.swap(a, b)
            graph.remove_node(site)
        for a, b in min(self._swaps[::-1], rehearsal._swaps, key=len):
            self.swap(a, b)
