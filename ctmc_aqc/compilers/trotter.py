"""Trotter–Suzuki product formulas, for weights that depend on time.

The anneal H(t) = Σ_n W_n(t) H_n is cut into steps, and each step into *sweeps*. A sweep applies
every node once, for its *area* ∫W_n dt over the sweep's part of the step. The sweeps of a step go
through the nodes forwards and backwards in turn. One sweep is the Lie–Trotter formula, of order 1.
Two are Strang splitting, of order 2. Five Strang steps, of which the middle one runs backwards in
time, are Suzuki's formula of order 4. Points in time are given as x = t/duration.
"""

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

# Beyond this many steps the visits are extrapolated linearly, so that `cost` stays quick.
_MOST_COUNTED_STEPS = 2**12
# The exact mean of a shuffled step sums over all n! orders of the nodes, which is 120 for five.
_MOST_SHUFFLED_NODES = 5
# An area this small, relative to the integrals that it is the difference of, is only rounding.
_AREA_ROUNDING = 4e-16
_SUZUKI = 1 / (4 - 4 ** (1 / 3))  # The share of each outer Strang step that cancels third order.
# For each order, the share of a step's time that each of its sweeps takes.
_SWEEP_SHARES = {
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
        if self.order not in _SWEEP_SHARES:
            raise ValueError(f"order must be 1, 2 or 4, got {self.order}")

    def _sampler(self, weights: NodeWeights) -> Sampler:
        return TrotterSampler(weights, self.steps, self.order, self.shuffle)


class TrotterSampler(Stepped):
    """The sampler of `Trotter`."""

    def __init__(self, weights: NodeWeights, steps: int, order: int, shuffle: bool) -> None:
        super().__init__(weights)
        self.steps = steps
        self.order = order
        self._shuffle = bool(shuffle)

    @property
    def random(self) -> bool:
        """Whether the nodes are shuffled, and there is more than one."""
        return self._shuffle and self.weights.n_nodes > 1

    @cached_property
    def _grid(self) -> Array:
        """The ends of the steps. At order 4, the nearest is moved onto each kink."""
        grid = np.linspace(0, 1, self.steps + 1)
        if self.order == 4:
            kinks = np.array(self.weights.schedule.kinks) / self.weights.duration
            nearest = np.rint(kinks * self.steps).astype(int)
            inner = (nearest > 0) & (nearest < self.steps)
            grid[nearest[inner]] = kinks[inner]
        return grid

    @cached_property
    def areas(self) -> Array:
        """∫W dt as [step, sweep, node]."""
        return sweep_areas(self.weights, self._grid, _SWEEP_SHARES[self.order])

    @cached_property
    def _spans(self) -> Array:
        """∫|W| dt as [step, sweep, node]."""
        if not self.weights.signed:
            return self.areas
        x = sweep_points(self._grid, _SWEEP_SHARES[self.order])
        spans = np.diff(self.weights.sizes.areas(x), axis=0) * self.weights.duration
        return spans.reshape(self.areas.shape)

    def draw(self, rng: np.random.Generator) -> Segments:
        """Return the merged segments of all the sweeps."""
        return sweep_segments(self.areas, self._draw_orders(rng))

    def timed(self, rng: np.random.Generator) -> TimedSegments:
        """Return what `draw` does, but unmerged if the weights are signed."""
        return self._timed_segments(self.areas, self._spans, self._draw_orders(rng))

    def _draw_orders(self, rng: np.random.Generator) -> Array | None:
        """A random order of the nodes for each step, or None if they are not shuffled."""
        if not self.random:
            return None
        return rng.permuted(np.tile(np.arange(self.weights.n_nodes), (self.steps, 1)), axis=1)

    def count_visits(self) -> Array:
        """Return the expected number of segments on each node, after merging."""
        if self.steps > _MOST_COUNTED_STEPS:
            half, whole = (
                TrotterSampler(self.weights, steps, self.order, self.random).visits
                for steps in (_MOST_COUNTED_STEPS // 2, _MOST_COUNTED_STEPS)
            )
            return whole + (whole - half) * (2 * self.steps / _MOST_COUNTED_STEPS - 2)
        if not self.random:
            nodes, _ = sweep_segments(self.areas)
            return np.bincount(nodes, minlength=self.weights.n_nodes).astype(float)
        # Two sweeps in a row merge on the node that ends one and starts the next.
        live = self.areas != 0
        chance = live / np.maximum(live.sum(axis=2, keepdims=True), 1)
        either = np.maximum((live[:, 1:] | live[:, :-1]).sum(axis=2, keepdims=True), 1)
        within = (live[:, 1:] & live[:, :-1]) / either
        between = chance[:-1, -1] * chance[1:, 0]
        return live.sum(axis=(0, 1)) - within.sum(axis=(0, 1)) - between.sum(axis=0)

    def count_draws(self) -> float:
        """Return the number of exponentials before merging."""
        return self.steps * len(_SWEEP_SHARES[self.order]) * self.weights.n_nodes

    def branches(self) -> Iterator[list[tuple[float, TimedSegments]]]:
        """Yield for each shuffled step a pair (probability, segments) for every order of nodes."""
        n = self.weights.n_nodes
        if n > _MOST_SHUFFLED_NODES:
            raise _limits.LimitError(
                f"averaging a shuffled step over {n} nodes would take {math.factorial(n):,} "
                f"orders, and the limit is {_MOST_SHUFFLED_NODES} nodes. Use simulate."
            )
        orders = np.array(list(itertools.permutations(range(n))))
        for areas, spans in zip(self.areas[:, None], self._spans[:, None], strict=True):
            yield [
                (1 / len(orders), self._timed_segments(areas, spans, order[None]))
                for order in orders
            ]

    def _timed_segments(self, areas: Array, spans: Array, orders: Array | None) -> TimedSegments:
        if not self.weights.signed:
            nodes, durations = sweep_segments(areas, orders)
            return TimedSegments(nodes, durations, durations)
        nodes = sweep_nodes(areas.shape, orders)
        durations = np.take_along_axis(areas, nodes, axis=2)
        spans = np.take_along_axis(spans, nodes, axis=2)
        kept = spans != 0
        return TimedSegments(nodes[kept], durations[kept], spans[kept])


def sweep_points(grid: Array, shares: Array) -> Array:
    """Return the x at which each sweep starts, followed by the x at which the last one ends.

    Args:
        grid: The ends of the steps.
        shares: The share of a step that each of its sweeps takes.
    """
    return np.append(
        grid[:-1, None] + np.diff(grid)[:, None] * (shares.cumsum() - shares), grid[-1]
    )


def sweep_areas(weights: NodeWeights, grid: Array, shares: Array) -> Array:
    """Return ∫W dt as [step, sweep, node], for `grid` and `shares` as in `sweep_points`."""
    totals = weights.areas(sweep_points(grid, shares))
    areas = np.diff(totals, axis=0)
    areas[np.abs(areas) <= _AREA_ROUNDING * np.abs(totals[1:])] = 0
    return areas.reshape(grid.size - 1, shares.size, -1)


def sweep_nodes(shape: tuple[int, ...], orders: Array | None = None) -> Array:
    """Return the nodes in the order that they act, as [step, sweep, position in the sweep].

    Args:
        shape: The numbers of steps, of sweeps in a step, and of nodes.
        orders: For each step, the order of its forward sweeps. By default the nodes ascend.
    """
    nodes = np.empty(shape, dtype=np.int64)
    forward = (np.arange(shape[2])[None] if orders is None else orders)[:, None]
    nodes[:, ::2] = forward
    nodes[:, 1::2] = forward[:, :, ::-1]
    return nodes


def sweep_segments(areas: Array, orders: Array | None = None) -> Segments:
    """Return the merged segments for `areas` from `sweep_areas`, and `orders` of `sweep_nodes`."""
    nodes = sweep_nodes(areas.shape, orders)
    return merge(nodes.ravel(), np.take_along_axis(areas, nodes, axis=2).ravel())
