"""Product formulas for time-dependent weights."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments, Stepped, TimedSegments, merge
from ctmc_aqc.compilers.weights import NodeWeights

_MOST_COUNTED_STEPS = 2**12  # Beyond this the visits are in proportion to the steps.
_MOST_SHUFFLED_NODES = 5
_SUZUKI = 1 / (4 - 4 ** (1 / 3))
# A step is sweeps over the nodes, forwards and backwards in turn, for these shares of its time.
_SWEEPS = {
    1: np.array([1.0]),
    2: np.array([0.5, 0.5]),
    4: np.repeat([_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI], 2) / 2,
}


@dataclass(frozen=True)
class Trotter(BuiltIn):
    """A product formula whose state error falls as steps^−order.

    Each exponential takes the integral of its weight over its own part of the step, which keeps
    the order on a time-dependent problem. Order 4 has some negative durations, and moves the
    nearest step boundary onto each kink of the schedule.

    Args:
        steps: The number of equal time steps.
        order: 1, 2 or 4.
        shuffle: Draw a new order of the nodes at every step.

    >>> aqc.Trotter(20)
    Trotter(steps=20, order=2, shuffle=False)
    """

    steps: int
    order: int = 2
    shuffle: bool = False

    tunable = "steps"

    def __post_init__(self) -> None:
        self._check("steps", _checks.integer)
        self._check("order", _checks.integer)
        if self.order not in _SWEEPS:
            raise ValueError(f"order must be 1, 2 or 4, got {self.order}")

    def _sampler(self, weights: NodeWeights) -> Sampler:
        return TrotterSampler(weights, self.steps, self.order, self.shuffle)


class TrotterSampler(Stepped):
    def __init__(self, weights: NodeWeights, steps: int, order: int, shuffle: bool) -> None:
        super().__init__(weights)
        self.steps = steps
        self.order = order
        self._shuffle = bool(shuffle)

    @property
    def random(self) -> bool:
        return self._shuffle and self.weights.n_nodes > 1

    @cached_property
    def _grid(self) -> Array:
        grid = np.linspace(0, 1, self.steps + 1)
        if self.order == 4:
            kinks = np.array(self.weights.schedule.kinks) / self.weights.duration
            nearest = np.rint(kinks * self.steps).astype(int)
            inner = (nearest > 0) & (nearest < self.steps)
            grid[nearest[inner]] = kinks[inner]
        return grid

    @cached_property
    def areas(self) -> Array:
        return sweep_areas(self.weights, self._grid, _SWEEPS[self.order])

    @cached_property
    def _spans(self) -> Array:
        """`areas` for |W|."""
        if not self.weights.signed:
            return self.areas
        x = sweep_points(self._grid, _SWEEPS[self.order])
        spans = np.diff(self.weights.sizes.areas(x), axis=0) * self.weights.duration
        return spans.reshape(self.areas.shape)

    def draw(self, rng: np.random.Generator) -> Segments:
        return sweep_segments(self.areas, self._orders(rng))

    def timed(self, rng: np.random.Generator) -> TimedSegments:
        return self._timed(self.areas, self._spans, self._orders(rng))

    def _orders(self, rng: np.random.Generator) -> Array | None:
        if not self.random:
            return None
        return rng.permuted(np.tile(np.arange(self.weights.n_nodes), (self.steps, 1)), axis=1)

    def count_visits(self) -> Array:
        if self.steps > _MOST_COUNTED_STEPS:
            half, whole = (
                TrotterSampler(self.weights, steps, self.order, self.random).visits
                for steps in (_MOST_COUNTED_STEPS // 2, _MOST_COUNTED_STEPS)
            )
            return whole + (whole - half) * (2 * self.steps / _MOST_COUNTED_STEPS - 2)
        if not self.random:
            return np.bincount(sweep_segments(self.areas)[0], minlength=self.weights.n_nodes) * 1.0
        # Two sweeps in a row merge on the node that ends one and starts the next.
        live = self.areas != 0
        chance = live / np.maximum(live.sum(axis=2, keepdims=True), 1)
        either = np.maximum((live[:, 1:] | live[:, :-1]).sum(axis=2, keepdims=True), 1)
        within = (live[:, 1:] & live[:, :-1]) / either
        between = chance[:-1, -1] * chance[1:, 0]
        return live.sum(axis=(0, 1)) - within.sum(axis=(0, 1)) - between.sum(axis=0)

    def count_draws(self) -> float:
        return self.steps * len(_SWEEPS[self.order]) * self.weights.n_nodes

    def branches(self) -> Iterator[list[tuple[float, TimedSegments]]]:
        n = self.weights.n_nodes
        if n > _MOST_SHUFFLED_NODES:
            raise _limits.LimitError(
                f"averaging a shuffled step over {n} nodes would take {math.factorial(n):,} "
                f"orders, and the limit is {_MOST_SHUFFLED_NODES} nodes. Use simulate."
            )
        orders = np.array(list(itertools.permutations(range(n))))
        for areas, spans in zip(self.areas[:, None], self._spans[:, None], strict=True):
            yield [(1 / len(orders), self._timed(areas, spans, order[None])) for order in orders]

    def _timed(self, areas: Array, spans: Array, orders: Array | None) -> TimedSegments:
        if not self.weights.signed:
            nodes, durations = sweep_segments(areas, orders)
            return TimedSegments(nodes, durations, durations)
        nodes = sweep_nodes(areas.shape, orders)
        durations, spans = (np.take_along_axis(a, nodes, axis=2) for a in (areas, spans))
        return TimedSegments(nodes[spans != 0], durations[spans != 0], spans[spans != 0])


def sweep_points(grid: Array, shares: Array) -> Array:
    """Where each sweep starts, for steps between the points of `grid`, and the last one ends."""
    return np.append(
        grid[:-1, None] + np.diff(grid)[:, None] * (shares.cumsum() - shares), grid[-1]
    )


def sweep_areas(weights: NodeWeights, grid: Array, shares: Array) -> Array:
    """∫W dt as [step, sweep, node]."""
    totals = weights.areas(sweep_points(grid, shares))
    areas = np.diff(totals, axis=0)
    areas[np.abs(areas) <= 4e-16 * np.abs(totals[1:])] = 0  # Zero here, but for rounding.
    return areas.reshape(grid.size - 1, shares.size, -1)


def sweep_nodes(shape: tuple[int, ...], orders: Array | None = None) -> Array:
    """Each step's nodes in its row of `orders` (by default ascending), and back, in turn."""
    nodes = np.empty(shape, dtype=np.int64)
    forward = (np.arange(shape[2])[None] if orders is None else orders)[:, None]
    nodes[:, ::2] = forward
    nodes[:, 1::2] = forward[:, :, ::-1]
    return nodes


def sweep_segments(areas: Array, orders: Array | None = None) -> Segments:
    nodes = sweep_nodes(areas.shape, orders)
    return merge(nodes.ravel(), np.take_along_axis(areas, nodes, axis=2).ravel())
