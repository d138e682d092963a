"""Routing a layer of ZZ rotations, which may come in any order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc.circuits.routing.layout import Track
from ctmc_aqc.circuits.routing.placement import neighbours
from ctmc_aqc.circuits.routing.region import Region
from ctmc_aqc.circuits.steps import Step


class Layer(NamedTuple):
    """One-qubit steps, then the `pairs`, then one-qubit steps."""

    before: list[Step]
    pairs: dict[frozenset[int], Step]
    after: list[Step]
    links: tuple[Array, Array, Array]


def as_layer(steps: Sequence[Step], n_sites: int) -> Layer | None:
    before: list[Step] = []
    after: list[Step] = []
    pairs: dict[frozenset[int], Step] = {}
    entered: set[int] = set()
    left: set[int] = set()
    for step in steps:
        if len(step.qubits) == 1:
            if step.qubits[0] in entered and step.name != "rz":
                left.update(step.qubits)
            (after if step.qubits[0] in entered else before).append(step)
        elif step.name != "zz" or left & set(step.qubits) or frozenset(step.qubits) in pairs:
            return None
        else:
            pairs[frozenset(step.qubits)] = step
            entered.update(step.qubits)
    graph = nx.empty_graph(n_sites)
    graph.add_edges_from(step.qubits for step in pairs.values())
    return Layer(before, pairs, after, neighbours(graph))


def find_swaps(
    layer: Layer, region: Region, layout: Sequence[int], rng: np.random.Generator
) -> tuple[Array, int, list[int]]:
    """Swaps, as pairs of sites, that bring every pair together; their CZ; and the last layout."""
    places = np.array(layout, dtype=np.int64)
    lengths = np.maximum(np.arange(region.size + 1.0) - 1, 0) ** rng.uniform(0.3, 1.2)
    swaps, price = _swaps(
        rng, places, *layer.links[:2], region.edges, region.distances, lengths, rng.uniform(1, 3)
    )
    return swaps, price, places.tolist()


def with_swaps(layer: Layer, track: Track, swaps: Array) -> None:
    """A rotation on a pair that is swapped at some time goes inside that swap, for one more CZ."""
    rehearsal = Track(track.region, track.layout)
    inside = {}
    for k, (a, b) in enumerate(swaps.tolist()):
        inside[frozenset((rehearsal.holders[a], rehearsal.holders[b]))] = k
        rehearsal.exchange(a, b)
    hosted = {k: layer.pairs[pair] for pair, k in inside.items() if pair in layer.pairs}
    waiting = {pair: step for pair, step in layer.pairs.items() if pair not in inside}
    of_qubit = defaultdict(list)
    for pair in waiting:
        for qubit in pair:
            of_qubit[qubit].append(pair)

    def run_those_together(pairs: list[frozenset[int]]) -> None:
        for pair in pairs:
            if pair in waiting and track.distance(*pair) == 1:
                track.add([waiting.pop(pair)])

    track.add(layer.before)
    run_those_together(list(waiting))
    for k, (a, b) in enumerate(swaps.tolist()):
        track.swap(a, b, hosted.get(k))
        run_those_together(of_qubit[track.holders[a]] + of_qubit[track.holders[b]])
    assert not waiting
    track.add(layer.after)


def by_parities(layer: Layer, track: Track) -> None:
    """Any layer on a path of sites, in n² − 1 CNOTs (Klaver et al., arXiv:2408.10907).

    Two CNOTs take neighbouring parities (x, y) to (x ⊕ y, x). Passes of that, each one site shorter
    than the last, show every pair's parity once, and leave the qubits reversed.
    """
    n = track.region.size
    track.add(layer.before)
    held = [frozenset([qubit]) for qubit in track.holders]
    for last in range(n - 1, 0, -1):
        for site in range(last):
            held[site], held[site + 1] = held[site] ^ held[site + 1], held[site]
            track.steps.append(Step("CX", (site + 1, site)))
            if held[site] in layer.pairs:
                track.steps.append(layer.pairs[held[site]]._replace(name="rz", qubits=(site,)))
            track.steps.append(Step("CX", (site, site + 1)))
    track.steps += [Step("CX", (site, site - 1)) for site in range(n - 1, 0, -1)]
    for site in range(n // 2):
        track.exchange(site, n - 1 - site)
    track.add(layer.after)


@inlined
def _settle(
    qubit: int, layout: Array, starts: Array, others: Array, distances: Array, pending: Array
) -> int:
    """Strike out the qubit's pairs that are together, at both their ends, and count them."""
    count = 0
    for k in range(starts[qubit], starts[qubit + 1]):
        if pending[k] and distances[layout[qubit], layout[others[k]]] == 1:
            pending[k] = pending[_link(others[k], qubit, starts, others)] = False
            count += 1
    return count


@inlined
def _link(a: int, b: int, starts: Array, others: Array) -> int:
    for k in range(starts[a], starts[a + 1]):
        if others[k] == b:
            return k
    return -1


@kernel
def _swaps(
    rng: np.random.Generator,
    layout: Array,
    starts: Array,
    others: Array,
    couplers: Array,
    distances: Array,
    lengths: Array,
    bargain: float,
) -> tuple[Array, int]:
    """Take the swap that most shortens the pending pairs. Where none does, walk the nearest in.

    A swap that can hold a rotation is cheap, and its gain counts `bargain` times.
    """
    holders = np.empty_like(layout)
    for qubit in range(layout.size):
        holders[layout[qubit]] = qubit
    pending = np.ones(others.size, dtype=np.bool_)
    unhosted = np.ones(others.size, dtype=np.bool_)
    left = others.size // 2
    for qubit in range(layout.size):
        left -= _settle(qubit, layout, starts, others, distances, pending)
    chosen = [0][:0]
    price = 0
    walker = goal = -1
    gains = np.empty(len(couplers))
    stale = np.ones(layout.size, dtype=np.bool_)  # The sites whose couplers' gains have changed.
    while left:
        best, most = -1, 1e-9
        for c in range(len(couplers)):
            first, second = couplers[c, 0], couplers[c, 1]
            if stale[first] or stale[second]:
                gain = 0.0
                for here, there in ((first, second), (second, first)):
                    for k in range(starts[holders[here]], starts[holders[here] + 1]):
                        if pending[k]:
                            away = distances[layout[others[k]]]
                            gain += lengths[away[here]] - lengths[away[there]]
                link = _link(holders[first], holders[second], starts, others)
                gain *= bargain if link >= 0 and unhosted[link] else 1.0
                gains[c] = gain * (1 + 0.1 * rng.random())
            if gains[c] > most:
                best, most = c, gains[c]
        stale[:] = False
        if best < 0 and walker < 0:
            nearest = layout.size + 1
            for qubit in range(layout.size):
                for k in range(starts[qubit], starts[qubit + 1]):
                    if pending[k] and distances[layout[qubit], layout[others[k]]] < nearest:
                        nearest, walker, goal = (
                            distances[layout[qubit], layout[others[k]]],
                            qubit,
                            others[k],
                        )
        if walker >= 0:
            here, away = layout[walker], distances[layout[goal]]
            for c in range(len(couplers)):
                first, second = couplers[c, 0], couplers[c, 1]
                if here in (first, second) and away[first + second - here] < away[here]:
                    best = c
            if away[here] == 2:
                walker = -1
        first, second = couplers[best, 0], couplers[best, 1]
        a, b = holders[first], holders[second]
        link = _link(a, b, starts, others)
        if link >= 0 and unhosted[link]:
            unhosted[link] = unhosted[_link(b, a, starts, others)] = False
            price += 1
        else:
            price += 3
        chosen.append(best)
        holders[first], holders[second], layout[a], layout[b] = b, a, second, first
        for qubit in (a, b):
            left -= _settle(qubit, layout, starts, others, distances, pending)
            stale[layout[qubit]] = True
            for k in range(starts[qubit], starts[qubit + 1]):
                stale[layout[others[k]]] = True
    swaps = np.empty((len(chosen), 2), dtype=np.int64)
    for k, c in enumerate(chosen):
        swaps[k, 0], swaps[k, 1] = couplers[c, 0], couplers[c, 1]
    return swaps, price
