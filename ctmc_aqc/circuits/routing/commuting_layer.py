"""Routing a layer of ZZ rotations, such as an Ising model's couplings.

These commute, so each can act whenever its two qubits happen to be neighbours. One whose qubits are
swapped with each other merges with that swap: the two together take three CNOTs, not five. A dense
layer does better on a parity network along a path, which needs no swaps at all.

The device's qubits in use are numbered as *sites*. A `Route` collects gates on sites, and keeps
track of which of the problem's *logical* qubits each site holds.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import Gate
from ctmc_aqc.circuits.routing.layout import Route
from ctmc_aqc.circuits.routing.placement import Neighbours, neighbours_of


class CommutingLayer(NamedTuple):
    """A circuit whose two-qubit gates are ZZ rotations that may come in any order.

    Attributes:
        before: The one-qubit gates that come first.
        rotations: The zz gate of each pair of logical qubits.
        after: The one-qubit gates that come last.
        neighbours: The graph of those pairs.
    """

    before: list[Gate]
    rotations: dict[frozenset[int], Gate]
    after: list[Gate]
    neighbours: Neighbours


def as_commuting_layer(gates: Sequence[Gate], n_sites: int) -> CommutingLayer | None:
    """Return the gates as a `CommutingLayer` for a region of `n_sites`, or None if they are not."""
    before: list[Gate] = []
    after: list[Gate] = []
    rotations: dict[frozenset[int], Gate] = {}
    coupled: set[int] = set()  # The qubits that have had a zz gate.
    closed: set[int] = set()  # Those that have since had a gate which does not commute with one.
    for gate in gates:
        qubits = frozenset(gate.qubits)
        if len(qubits) > 1:
            if gate.name != "zz" or qubits & closed or qubits in rotations:
                return None
            rotations[qubits] = gate
            coupled |= qubits
        elif qubits <= coupled:
            after.append(gate)
            if gate.name != "rz":
                closed |= qubits
        else:
            before.append(gate)
    graph = nx.empty_graph(n_sites)
    graph.add_edges_from(gate.qubits for gate in rotations.values())
    return CommutingLayer(before, rotations, after, neighbours_of(graph))


def add_with_swaps(layer: CommutingLayer, route: Route, swaps: Array) -> None:
    """Append the layer to `route`, given swaps of sites that bring each of its pairs together."""
    trial = Route(route.region, route.layout)
    last_swap_of: dict[frozenset[int], int] = {}
    for k, (a, b) in enumerate(swaps.tolist()):
        last_swap_of[frozenset((trial.physical_to_logical[a], trial.physical_to_logical[b]))] = k
        trial.exchange(a, b)
    merged = {last_swap_of[p]: gate for p, gate in layer.rotations.items() if p in last_swap_of}
    waiting = {pair: gate for pair, gate in layer.rotations.items() if pair not in last_swap_of}
    pairs_of = defaultdict(list)
    for pair in waiting:
        for qubit in pair:
            pairs_of[qubit].append(pair)

    def add_if_neighbours(pairs: list[frozenset[int]]) -> None:
        for pair in pairs:
            if pair in waiting and route.distance(*pair) == 1:
                route.add([waiting.pop(pair)])

    route.add(layer.before)
    add_if_neighbours(list(waiting))
    for k, (a, b) in enumerate(swaps.tolist()):
        route.swap(a, b, merged.get(k))
        for site in (a, b):
            add_if_neighbours(pairs_of[route.physical_to_logical[site]])
    assert not waiting
    route.add(layer.after)


def add_as_parity_network(layer: CommutingLayer, route: Route) -> None:
    """Append the layer to a route on a path of n sites, in n² − 1 CNOTs whatever its pairs.

    The method is that of Klaver et al. (arXiv:2408.10907). Two CNOTs take neighbouring parities
    (x, y) to (x ⊕ y, x). Passes of that, each one site shorter than the last, show every pair's
    parity once, and leave the qubits reversed.
    """
    n = route.region.size
    route.add(layer.before)
    # For each site, the logical qubits whose parity it holds.
    parities = [frozenset([qubit]) for qubit in route.physical_to_logical]
    for last in range(n - 1, 0, -1):
        for site in range(last):
            parities[site], parities[site + 1] = parities[site] ^ parities[site + 1], parities[site]
            route.gates.append(Gate("CX", (site + 1, site)))
            rotation = layer.rotations.get(parities[site])
            if rotation is not None:
                route.gates.append(rotation._replace(name="rz", qubits=(site,)))
            route.gates.append(Gate("CX", (site, site + 1)))
    route.gates += [Gate("CX", (site, site - 1)) for site in range(n - 1, 0, -1)]
    for site in range(n // 2):
        route.exchange(site, n - 1 - site)
    route.add(layer.after)
