"""Choosing a placement for a problem on a device, and routing each node's gates from it.

A *node* is a part of the Hamiltonians whose exponential is an exact circuit. A *layout* says which
*site*, or numbered physical qubit, holds each of the problem's qubits. A *placement* is a region of
the device, with the layout to start from.

A circuit may visit the nodes in any order, so every node is routed once, from a layout that all
share. Where several nodes have two-qubit gates, each must restore that layout at its end. Where
only one has, as in an Ising model, it need not: its next visit runs the same swaps backwards.

Several placements are tried, and the one with the fewest CZ gates is kept. The effort is set by the
problem's size and the search has a fixed seed, so the outcome is the same every time.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import networkx as nx
import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._progress import checkpoint, status_line
from ctmc_aqc.circuits.gates import Gate, Subcircuit, fuse_one_qubit_gates, make_subcircuit
from ctmc_aqc.circuits.plan import CircuitPlan
from ctmc_aqc.circuits.preparation import preparation
from ctmc_aqc.circuits.routing import placement
from ctmc_aqc.circuits.routing.commuting_layer import (
    CommutingLayer,
    add_as_parity_network,
    add_with_swaps,
    as_commuting_layer,
)
from ctmc_aqc.circuits.routing.device import Device, DeviceLike, as_device
from ctmc_aqc.circuits.routing.layout import Route
from ctmc_aqc.circuits.routing.placement import Placement
from ctmc_aqc.circuits.routing.swap_search import SwapSequence, find_swaps
from ctmc_aqc.circuits.terms import term_gates
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, model_of

if TYPE_CHECKING:
    import cirq

# These trade time for gates. Each further try is less likely to beat the best so far, so their
# exact values matter little; but any change alters the circuits, and so seeded noisy results.
_MOST_PLACEMENTS = 24  # From simulated annealing.
_TRAVERSALS_PER_PLACEMENT = 40  # Of a lone commuting layer, each from where the last one ended.
_MOST_GATES_ROUTED = 4000  # Over all placements, where routing is done in Python.
_SWAP_SEARCH_BUDGET = 3e7  # Over all traversals, each of which is charged gates × qubits^1.5.

_OPERATIONS_PER_INTERACTION = 4  # Two CZ and a one-qubit gate after each, for a ZZ rotation.
_CZ_PER_ZZ = 2
_DEVICES_REMEMBERED = 4  # For each problem: enough to compare a few without routing again.


class Routing(NamedTuple):
    """A problem, routed.

    Attributes:
        plan: The subcircuits, in CZ and fused one-qubit gates on sites.
        sites: The device's qubit for each site.
        device: The device.
    """

    plan: CircuitPlan
    sites: tuple[cirq.Qid, ...]
    device: Device


def routing(problem: Problem, device: DeviceLike) -> Routing:
    """Return the problem's routing on the device, which is worked out once and then remembered."""
    model_of(problem)  # Refuses anything but a problem, before the device is looked at.
    return _remembered_routing(problem, as_device(device, problem.n_qubits))


@status_line("routing")
def _route(problem: Problem, device: Device) -> Routing:
    n = problem.n_qubits
    node_gates = []
    for term in model_of(problem).nodes.terms:
        gates, _constant = term_gates(term, n, lower=True)
        node_gates.append(make_subcircuit(gates, lower=False).gates)  # ZZ rotations stay whole.
    preparation_gates = preparation(problem, False).gates
    interactions = _interaction_graph(n, itertools.chain(preparation_gates, *node_gates))
    entangling = [
        node for node, gates in enumerate(node_gates) if any(len(g.qubits) == 2 for g in gates)
    ]
    alternating_node = entangling[0] if len(entangling) == 1 else None

    given = placement.by_label(device, problem.labels)
    if given is None:
        given = placement.by_embedding(device, interactions)
    start, routes = _PlacementSearch(device, interactions, given).best(
        [node_gates[node] for node in entangling], restore=alternating_node is None
    )
    route_of = dict(zip(entangling, routes, strict=True))
    layouts = start.layout, start.layout
    if alternating_node is not None:
        layouts = start.layout, route_of[alternating_node].layout

    subcircuits = []
    for node, gates in enumerate(node_gates):
        if node in route_of:
            forwards = _finish(route_of[node].gates)
            subcircuits += [forwards, forwards.mirrored() if node == alternating_node else forwards]
        else:
            subcircuits += [_finish(gate.relabelled(side) for gate in gates) for side in layouts]
    plan = CircuitPlan(
        _route_preparation(preparation_gates, start),
        subcircuits,
        (layouts[0][:n], layouts[1][:n]),
        alternating_node,
    )
    return Routing(plan, tuple(device.qubits[k] for k in start.region.members), device)


_remembered_routing = cache_per_problem(_route, keep=_DEVICES_REMEMBERED)


def _interaction_graph(n_qubits: int, gates: Iterable[Gate]) -> nx.Graph:
    """Return the graph of logical qubits whose edges' weights count the gates on each pair."""
    graph = nx.empty_graph(n_qubits)
    for gate in gates:
        if len(gate.qubits) == 2:
            so_far = graph.get_edge_data(*gate.qubits, {"weight": 0})["weight"]
            graph.add_edge(*gate.qubits, weight=so_far + 1)
    return graph


def _route_preparation(gates: Sequence[Gate], end: Placement) -> Subcircuit:
    """Route the preparation backwards from its `end`, since |0…0⟩ is the same in any layout."""
    route = Route(*end)
    route.add_with_lookahead(gates[::-1])
    return _finish(route.gates[::-1])


def _finish(gates: Iterable[Gate]) -> Subcircuit:
    """Lower routed gates to CZ, with at most one gate on a qubit between two of those."""
    return fuse_one_qubit_gates(make_subcircuit(gates, lower=True))


class _Candidate(NamedTuple):
    """A placement, and the route from it for each node that has two-qubit gates."""

    start: Placement
    routes: list[Route]

    def count_cz(self) -> int:
        """Return the number of CZ gates in the routes, once lowered and before any cancel."""
        pairs = (gate for route in self.routes for gate in route.gates if len(gate.qubits) == 2)
        return sum(_CZ_PER_ZZ if gate.name == "zz" else 1 for gate in pairs)


class _PlacementSearch:
    """The search over placements. If one is `given`, only the routes from it are searched."""

    def __init__(self, device: Device, interactions: nx.Graph, given: Placement | None) -> None:
        self._device = device
        self._interactions = interactions
        self._given = given
        self._rng = np.random.default_rng(0)
        self._n_qubits = len(interactions)
        self._n_gates = max(1, int(interactions.size("weight")))
        self._path = placement.on_a_path(device, interactions) if given is None else None
        _limits.check_count(
            "OPERATIONS",
            _OPERATIONS_PER_INTERACTION * self._n_gates,
            "one routed sweep, at least,",
            "Use a smaller or sparser problem",
        )

    def best(self, node_gates: list[list[Gate]], *, restore: bool) -> _Candidate:
        """Route these nodes from the best placement found. With `restore`, each ends there too."""
        n_sites = self._n_qubits if self._given is None else self._given.region.size
        layers = [as_commuting_layer(gates, n_sites) for gates in node_gates]
        if not restore and layers[0] is not None:
            return self._best_for_lone_layer(layers[0])
        count = min(_MOST_PLACEMENTS, 1 + _MOST_GATES_ROUTED // self._n_gates)
        candidates = (
            self._route_from(start, node_gates, layers, restore)
            for start in self._placements(count)
        )
        return min(candidates, key=_Candidate.count_cz)

    def _placements(self, count: int) -> Iterator[Placement]:
        """Yield the given placement, or else the one on a path and `count` annealed ones."""
        if self._given is not None:
            yield self._given
            return
        if self._path is not None:
            yield self._path
        annealed = placement.by_annealing(self._device, self._interactions, self._rng)
        yield from itertools.islice(annealed, count)

    def _route_from(
        self,
        start: Placement,
        node_gates: list[list[Gate]],
        layers: list[CommutingLayer | None],
        restore: bool,
    ) -> _Candidate:
        routes = []
        for gates, layer in zip(node_gates, layers, strict=True):
            route = Route(*start)
            if layer is None:
                route.add_with_lookahead(gates)
            else:
                add_with_swaps(layer, route, find_swaps(layer.neighbours, start, self._rng).swaps)
            if restore:
                route.restore_layout()
            routes.append(route)
        return _Candidate(start, routes)

    def _best_for_lone_layer(self, layer: CommutingLayer) -> _Candidate:
        """Route the only node with two-qubit gates by swaps or a parity network, as is cheaper."""
        start, found = self._fewest_swaps(layer)
        cz_with_swaps = found.extra_gates + _CZ_PER_ZZ * len(layer.rotations)
        if self._path is not None and self._n_qubits**2 - 1 <= cz_with_swaps:
            route = Route(*self._path)
            add_as_parity_network(layer, route)
            return _Candidate(self._path, [route])
        route = Route(*start)
        add_with_swaps(layer, route, found.swaps)
        return _Candidate(start, [route])

    def _fewest_swaps(self, layer: CommutingLayer) -> tuple[Placement, SwapSequence]:
        """Return the cheapest swaps that many searches find, and the placement that they start in.

        A route also runs backwards, so where it ends is a good place to start the next search.
        That is SABRE's reverse traversal.
        """
        affordable = int(_SWAP_SEARCH_BUDGET / (self._n_gates * self._n_qubits**1.5))
        traversals = max(2, min(_MOST_PLACEMENTS * _TRAVERSALS_PER_PLACEMENT, affordable))
        best_start, best = None, None
        for start in self._placements(max(1, traversals // _TRAVERSALS_PER_PLACEMENT)):
            for _ in range(min(traversals, _TRAVERSALS_PER_PLACEMENT)):
                checkpoint()
                found = find_swaps(layer.neighbours, start, self._rng)
                if best is None or found.extra_gates < best.extra_gates:
                    best_start, best = start, found
                if self._given is None:
                    start = Placement(start.region, found.final_layout)
            if best is not None and best.extra_gates == 0:
                break
        assert best_start is not None
        assert best is not None
        return best_start, best
