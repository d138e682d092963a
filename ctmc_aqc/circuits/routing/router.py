"""The search for a placement and its routes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import networkx as nx
import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.circuits.plan import CircuitPlan
from ctmc_aqc.circuits.preparation import preparation
from ctmc_aqc.circuits.routing import placement
from ctmc_aqc.circuits.routing.device import Device, as_device
from ctmc_aqc.circuits.routing.layout import Track
from ctmc_aqc.circuits.routing.placement import Placement
from ctmc_aqc.circuits.routing.region import Region
from ctmc_aqc.circuits.routing.swap_search import (
    Layer,
    as_layer,
    by_parities,
    find_swaps,
    with_swaps,
)
from ctmc_aqc.circuits.steps import Recipe, Step, fuse, schedule_steps
from ctmc_aqc.circuits.terms import term_steps
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, model_of

if TYPE_CHECKING:
    import cirq

_MOST_STARTS = 24
_ROUNDS = 40  # Of routing a layer there and back, from each start.


class Routing(NamedTuple):
    plan: CircuitPlan
    sites: tuple[cirq.Qid, ...]
    device: Device


def routing(problem: Problem, device: Any) -> Routing:
    """Worked out once for a problem and device, and the same every time."""
    model_of(problem)
    return _kept(problem, as_device(device, problem.n_qubits))


def _route(problem: Problem, device: Device) -> Routing:
    n = problem.n_qubits
    nodes = [
        schedule_steps(term_steps(term, n, lower=True)[0], lower=False).steps
        for term in model_of(problem).nodes.terms
    ]
    first = preparation(problem, False).steps
    couplings = nx.empty_graph(n)
    for step in itertools.chain(first, *nodes):
        if len(step.qubits) == 2:
            seen = couplings.get_edge_data(*step.qubits, {"weight": 0})["weight"]
            couplings.add_edge(*step.qubits, weight=seen + 1)
    fixed = placement.by_label(device, problem.labels) or placement.embedded(device, couplings)
    coupled = [k for k, steps in enumerate(nodes) if any(len(s.qubits) == 2 for s in steps)]
    # With one such node, the next visit can run its route backwards, so it need not go home.
    mover = coupled[0] if len(coupled) == 1 else -1
    search = _Search(device, couplings, fixed)
    home, tracks = search.best([nodes[k] for k in coupled], closed=mover < 0)
    region, layout = home
    away = tracks[0].layout if mover >= 0 else layout
    routed = dict(zip(coupled, tracks, strict=True))
    recipes = []
    for k, steps in enumerate(nodes):
        there = _finished(routed[k].steps if k in routed else [s.moved(layout) for s in steps])
        back = there if k in routed else _finished([step.moved(away) for step in steps])
        recipes += [there, _backwards(there) if k == mover else back]
    # |0…0⟩ is the same in any layout, so the preparation is routed from its end.
    start = Track(region, layout)
    start.in_order(first[::-1])
    plan = CircuitPlan(_finished(start.steps[::-1]), recipes, (layout[:n], away[:n]), mover)
    return Routing(plan, tuple(device.qubits[k] for k in region.members), device)


_kept = cache_per_problem(_route, keep=4)


def _finished(steps: Sequence[Step]) -> Recipe:
    return fuse(schedule_steps(steps, lower=True))


def _backwards(recipe: Recipe) -> Recipe:
    return Recipe([[step.backwards() for step in layer] for layer in reversed(recipe.layers)])


def _price(tracks: Sequence[Track]) -> int:
    steps = (step for track in tracks for step in track.steps if len(step.qubits) == 2)
    return sum(2 if step.name == "zz" else 1 for step in steps)


class _Search:
    """Its effort is set by the problem's size, not by a clock."""

    def __init__(self, device: Device, couplings: nx.Graph, fixed: Placement | None) -> None:
        self.device = device
        self.couplings = couplings
        self.fixed = fixed
        self.rng = np.random.default_rng(0)
        self.n = len(couplings)
        self.gates = max(1, int(couplings.size("weight")))
        self.path = None if fixed else placement.on_a_path(device, couplings)
        remedy = "Use a smaller or sparser problem"
        _limits.check_count("OPERATIONS", 4 * self.gates, "one routed sweep, at least,", remedy)

    def best(self, nodes: list[list[Step]], closed: bool) -> tuple[Placement, list[Track]]:
        size = self.fixed[0].size if self.fixed else self.n
        layers = [as_layer(steps, size) for steps in nodes]
        if not closed and layers[0] is not None:
            return self._one_layer(layers[0])
        starts = self._starts(min(_MOST_STARTS, 1 + 4000 // self.gates))
        tried = ((home, self._tracks(home, nodes, layers, closed)) for home in starts)
        return min(tried, key=lambda found: _price(found[1]))

    def _starts(self, count: int) -> Iterator[Placement]:
        yield from filter(None, [self.fixed, self.path])
        if not self.fixed:
            yield from itertools.islice(
                placement.annealed(self.device, self.couplings, self.rng), count
            )

    def _tracks(
        self, home: Placement, nodes: list[list[Step]], layers: list[Layer | None], closed: bool
    ) -> list[Track]:
        tracks = [Track(*home) for _ in nodes]
        for track, steps, layer in zip(tracks, nodes, layers, strict=True):
            if layer is None:
                track.in_order(steps)
            else:
                with_swaps(layer, track, find_swaps(layer, *home, self.rng)[0])
            if closed:
                track.go_home()
        return tracks

    def _one_layer(self, layer: Layer) -> tuple[Placement, list[Track]]:
        """Where a route ends is a good place to start the next, since it also runs backwards."""
        tries = max(2, min(_MOST_STARTS * _ROUNDS, int(3e7 / (self.gates * self.n**1.5))))
        starts = max(1, tries // _ROUNDS)
        best: tuple[int, Region, list[int], Any] | None = None
        for region, layout in self._starts(starts):
            for _ in range(min(tries, _ROUNDS)):
                checkpoint()
                swaps, price, end = find_swaps(layer, region, layout, self.rng)
                if best is None or price < best[0]:
                    best = price, region, layout, swaps
                layout = layout if self.fixed else end
            if best is not None and best[0] == 0:
                break
        assert best is not None
        price, region, layout, swaps = best
        if self.path and self.n**2 - 1 <= price + 2 * len(layer.pairs):
            track = Track(*self.path)
            by_parities(layer, track)
            return self.path, [track]
        track = Track(region, layout)
        with_swaps(layer, track, swaps)
        return (region, layout), [track]
