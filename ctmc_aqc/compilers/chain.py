"""What continuous-time chains share: the forward equation dy/dx = Gᵀy + flow(y)."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.sampler import Sampler, Segments
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.schedule import Schedule

Flow = Callable[[float, Array], Array]

INSIDE = 1e-13  # Rates are read this far from a break, where they may jump or diverge.
_HIGHEST_ORDER = 9


class Chain(Sampler):
    """A chain whose states are its slots, `stages` to each. Rates are per unit of x."""

    stages = 1

    @cached_property
    def slots(self) -> Array:
        """The node of each slot. A node's weight is shared equally among its slots."""
        return np.arange(self.weights.n_nodes)

    def by_slot(self, values: Array) -> Array:
        """From a last axis of nodes."""
        return values[..., self.slots] / np.bincount(self.slots)[self.slots]

    def by_node(self, values: Array) -> Array:
        """Summed from a last axis of slots."""
        return values @ np.eye(self.weights.n_nodes)[self.slots]

    @abstractmethod
    def rates(self, x: Array) -> Array:
        """A[i, j] for each x, finite. The diagonal is ignored."""

    @abstractmethod
    def breaks(self) -> Array:
        """Points from 0 to 1 between which the rates are smooth."""

    def start(self) -> Array:
        return np.repeat(
            self.by_slot(self.weights.occupation(np.zeros(1))[0]) / self.stages, self.stages
        )

    def occupation(self, x: Array) -> Array:
        """The probability of each node at the ascending points x."""
        states = np.array(list(self.integrate(self.start()[:, None], x, 1e-10)))
        return self.by_node(states.reshape(x.size, -1, self.stages).sum(axis=2))

    def segments(self, nodes: Array, ends: Array) -> Segments:
        """From the points at which segments end to their durations."""
        return nodes, self.weights.durations(nodes, ends)

    def integrate(
        self,
        y: Array,
        stops: Array,
        tolerance: float,
        flow: Flow | None = None,
        advance: Callable[[float], object] | None = None,
    ) -> Iterator[Array]:
        """Yield y, which has one real row per state, at each of the ascending `stops`.

        Euler steps, implicit in the jumps and explicit in `flow`, are extrapolated to high order.
        So neither a large rate nor one that diverges where a weight vanishes limits the step.
        """
        breaks = self.breaks()
        x, step = 0.0, 1e-3
        for stop in stops:
            for end in [*breaks[(breaks > x) & (breaks < stop)], stop]:
                while end - x > 4 * INSIDE:
                    h = (end - x) / np.ceil((end - x) / step * (1 - 1e-9))
                    new, growth = self._step(y, x, h, tolerance, flow)
                    step = max(h * growth, step if growth >= 1 else 0)
                    if new is not None:
                        x = x + h
                        y = new
                        if advance:
                            advance(h)
                x = end
            yield y

    def _step(
        self, y: Array, x: float, h: float, tolerance: float, flow: Flow | None
    ) -> tuple[Array | None, float]:
        """The next y (None if `h` is too long), and the factor by which to change the step."""
        first = flow(x, y) if flow else 0.0
        row: list[Array] = []
        error = previous = np.inf
        for n in range(1, _HIGHEST_ORDER + 1):
            points = x + h * np.arange(1, n + 1) / n
            points[-1] -= min(INSIDE, h / 100)
            jumps = self.rates(points) * (h / n)
            diagonal = np.arange(len(y))
            jumps[:, diagonal, diagonal] = 0
            jumps[:, diagonal, diagonal] = -1 - jumps.sum(axis=2)
            z = y
            inverses = np.linalg.inv(-jumps.transpose(0, 2, 1))
            inverses /= inverses.sum(axis=1, keepdims=True)  # Large rates must not leak trace.
            for k, inverse in enumerate(inverses):
                if flow:
                    z = z + h / n * (flow(points[k - 1], z) if k else first)
                z = inverse @ z
            for k in range(len(row)):
                row[k], z = z, z + (z - row[k]) / (n / (n - k - 1) - 1)
            row.append(z)
            if n >= 3:
                error, previous = float(np.linalg.norm(row[-1] - row[-2])), error
                if error <= tolerance or h <= 100 * INSIDE:
                    return z, 1.5 ** (_HIGHEST_ORDER - 1 - n) if n < _HIGHEST_ORDER else 0.9
                if n >= 5 and not error < previous:
                    break
        return None, 0.4


def window_breaks(edges: Array, points: ArrayLike) -> Array:
    return fitting.merge_points(np.concatenate([edges, np.ravel(points)]))


def checked_times(times: ArrayLike, schedule: Schedule) -> Array:
    """`times` as ascending points x in [0, 1]."""
    values = np.atleast_1d(np.asarray(times, dtype=float))
    schedule.weights(values)
    if values.ndim != 1 or not values.size or (np.diff(values) < 0).any():
        raise ValueError(f"times must be a list of ascending times, got {times!r}")
    return np.clip(values / schedule.duration, 0, 1)


def occupation(problem: Problem, schedule: Schedule, compiler: Compiler, times: ArrayLike) -> Array:
    """A chain's classical p(t), from ṗ = Aᵀp: one row per time, one column per node.

    >>> problem, schedule = aqc.problems.grover(2, 0), aqc.schedules.linear(10)
    >>> aqc.occupation(problem, schedule, aqc.Ctmc(0.5), [2, 9.5]).round(8).tolist()
    [[0.8, 0.2], [0.05, 0.95]]
    """
    sampler = make_sampler(problem, schedule, compiler)
    if not isinstance(sampler, Chain):
        raise TypeError(f"compiler must be Ctmc, MarkovChain or Ring, got {compiler}")
    return sampler.occupation(checked_times(times, schedule))
