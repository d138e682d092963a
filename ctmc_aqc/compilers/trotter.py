"""Trotter–Suzuki product formulas, for weights that depend on time.

The anneal H(t) = Σ_n W_n(t) H_n is cut into steps, and each step into *sweeps*. A sweep applies
every node once, for its *area* ∫W_n dt over the sweep's part of the step. The sweeps of a step go
through the nodes forwards and backwards in turn. One sweep is the Lie–Trotter formula, of order 1.
Two are Strang splitting, of order 2. Five Strang steps, of which the middle one runs backwards in
time, are Suzuki's formula of order 4. Points in time are given as x = t/duration.

A *node* is a part H_n whose exponential is an exact circuit, and a *segment* is one such
exponential, exp(−iτH_n). The *sampler* makes the segments for one problem and schedule.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.sampler import (
    BuiltIn,
    Sampler,
    Segments,
    SteppedSampler,
    TimedSegments,
    merge_segments,
)
from ctmc_aqc.compilers.weights import NodeWeights

# Segments are counted this many steps at a time, which bounds the memory. A trajectory too long to
# be drawn is extrapolated from this many steps, so that it is priced or refused quickly.
_COUNTED_STEPS = 2**12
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


class TrotterSampler(SteppedSampler):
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

    def _grid(self, first: int, last: int) -> Array:
        """The step boundaries numbered `first` to `last`, where number 0 is at x = 0.

        They are evenly spaced, except that at order 4 the nearest is moved onto each kink.
        """
        grid = np.arange(first, last + 1) * (1 / self.steps)
        if last == self.steps:
            grid[-1] = 1.0
        if self.order == 4:
            kinks = np.array(self.weights.schedule.kinks) / self.weights.duration
            nearest = np.rint(kinks * self.steps).astype(int)
            moved = (nearest >= max(first, 1)) & (nearest <= min(last, self.steps - 1))
            grid[nearest[moved] - first] = kinks[moved]
        return grid

    @cached_property
    def areas(self) -> Array:
        """∫W dt as [step, sweep, node]."""
        return sweep_areas(self.weights, self._grid(0, self.steps), _SWEEP_SHARES[self.order])

    @cached_property
    def _spans(self) -> Array:
        """∫|W| dt as [step, sweep, node]."""
        if not self.weights.signed:
            return self.areas
        x = sweep_points(self._grid(0, self.steps), _SWEEP_SHARES[self.order])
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
        if self.steps > _COUNTED_STEPS:
            half = TrotterSampler(self.weights, _COUNTED_STEPS // 2, self.order, self.random).visits
            whole = TrotterSampler(self.weights, _COUNTED_STEPS, self.order, self.random).visits
            estimate = whole + (whole - half) * (2 * self.steps / _COUNTED_STEPS - 2)
            if not self.can_draw(estimate.sum()):
                return estimate
        count = _count_shuffled if self.random else _count_in_order
        visits = np.zeros(self.weights.n_nodes)
        last_before = np.zeros(self.weights.n_nodes)
        for start in range(0, self.steps, _COUNTED_STEPS):
            grid = self._grid(start, min(start + _COUNTED_STEPS, self.steps))
            areas = sweep_areas(self.weights, grid, _SWEEP_SHARES[self.order])
            if areas.any():
                batch = count(areas)
                # Two batches share a segment if they meet on the same node.
                visits += batch.visits - last_before * batch.first
                last_before = batch.last
        return visits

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


class _Count(NamedTuple):
    """The segments of some steps, counted for each node.

    Attributes:
        visits: Its expected number of segments, after neighbours on one node are merged.
        first: The chance that the first segment is on it.
        last: The chance that the last segment is on it.
    """

    visits: Array
    first: Array
    last: Array


def _count_in_order(areas: Array) -> _Count:
    """Count the segments of unshuffled steps, whose `areas` are not all zero."""
    nodes, _ = sweep_segments(areas)
    each_node = np.arange(areas.shape[2])
    return _Count(
        visits=np.bincount(nodes, minlength=each_node.size),
        first=np.where(each_node == nodes[0], 1.0, 0.0),
        last=np.where(each_node == nodes[-1], 1.0, 0.0),
    )


def _count_shuffled(areas: Array) -> _Count:
    """Count the segments of shuffled steps, whose `areas` are not all zero.

    Each non-zero area is a segment, unless it starts a sweep on the node that ended the last sweep
    that was not empty. Let A and B be the sets of nodes that act in those two sweeps.
    """
    step, sweep = np.nonzero(areas.any(axis=2))
    acts = areas[step, sweep] != 0  # As [sweep that is not empty, node].
    sizes = acts.sum(axis=1, keepdims=True)
    at_end = acts / sizes  # The chance of being a sweep's first node, or equally its last.
    shared = acts[:-1] & acts[1:]
    union = (acts[:-1] | acts[1:]).sum(axis=1, keepdims=True)

    # In different steps, the two orders are independent.
    joins = at_end[:-1] * at_end[1:]
    # In one step and opposite directions, the node must be the last of the union of A and B.
    same_step = step[:-1] == step[1:]
    opposite = same_step & (np.diff(sweep) % 2 == 1)
    joins[opposite] = (shared / union)[opposite]
    # In one direction, the rest of A must come before the node and the rest of B after it. That
    # needs A and B to share no other node, and has the chance (|A| − 1)! (|B| − 1)! / |union|!.
    parallel = same_step & ~opposite
    only_shared = shared & (shared.sum(axis=1, keepdims=True) == 1)
    chance = special.beta(sizes[:-1][parallel], sizes[1:][parallel])
    joins[parallel] = np.where(only_shared[parallel], chance, 0.0)
    return _Count(acts.sum(axis=0) - joins.sum(axis=0), first=at_end[0], last=at_end[-1])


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
    return merge_segments(nodes.ravel(), np.take_along_axis(areas, nodes, axis=2).ravel())
