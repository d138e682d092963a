"""What all continuous-time Markov chains share, and the solver of their forward equation.

A chain jumps from state i to state j at the rate A_ij(x), where x = t/duration. Its probabilities
obey Kolmogorov's forward equation dp/dx = Gᵀp, where G is A with minus each row's sum on the
diagonal. The mean quantum state obeys the same equation, with one density matrix for each state of
the chain and a further term for the Hamiltonians. So this solves dy/dx = Gᵀy + flow(x, y).

The jumps make this equation stiff. It is solved by Euler steps that are implicit in the jumps and
explicit in the flow, raised to high order by Richardson extrapolation (the Aitken–Neville scheme).

Each state of the chain belongs to a *node*: a part H of the Hamiltonians whose exponential is an
exact circuit. A stay on a node becomes a *segment* exp(−iτH), and the *occupation* is the
probability of being on each node. A *break* is a point x at which the rates may not be smooth.
"""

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

Flow = Callable[[float, Array], Array]  # (x, y) ↦ the part of dy/dx that is not due to jumps.

# Rates may jump or diverge at a break, so they are read this far from it: some hundreds of rounding
# errors of x.
BREAK_OFFSET = 1e-13
# A step this short is accepted whatever its error, since it cannot usefully be cut.
_SHORTEST_STEP = 100 * BREAK_OFFSET
# Extrapolation amplifies rounding, so higher orders than this gain little in double precision.
_HIGHEST_ORDER = 9
# Below the first of these orders the error estimate is not trusted. From the second on, an error
# that has stopped falling means that the step is too long.
_LOWEST_ORDER = 3
_STALLED_ORDER = 5
# The step control. These values affect the speed, and not the accuracy.
_FIRST_STEP = 1e-3
_GROWTH_PER_SPARE_ORDER = 1.5
_SHRINK_AT_HIGHEST_ORDER = 0.9
_SHRINK_ON_FAILURE = 0.4
# Occupations are cheap to solve for, so they get far more digits than any use of them needs.
_OCCUPATION_TOLERANCE = 1e-10


class Chain(Sampler):
    """A sampler that follows a continuous-time Markov chain. Rates are per unit of x.

    A *slot* is a place in the chain that applies one node. Most chains have one slot for each node,
    but a ring may pass a node twice in a turn. Each slot consists of `stages` states in a row.
    """

    stages = 1

    @cached_property
    def slots(self) -> Array:
        """The node of each slot. A node's weight is shared equally among its slots."""
        return np.arange(self.weights.n_nodes)

    def by_slot(self, values: Array) -> Array:
        """Share out values whose last axis is the nodes equally among each node's slots."""
        return values[..., self.slots] / np.bincount(self.slots)[self.slots]

    def by_node(self, values: Array) -> Array:
        """Sum values whose last axis is the slots over each node's slots."""
        return values @ np.eye(self.weights.n_nodes)[self.slots]

    @abstractmethod
    def rates(self, x: Array) -> Array:
        """Return the finite rates A_ij as [x, state i, state j]. The diagonal is ignored."""

    @abstractmethod
    def breaks(self) -> Array:
        """Return the points from 0 to 1 between which the rates are smooth."""

    def start(self) -> Array:
        """Return the probability of each state at x = 0."""
        of_nodes = self.weights.occupation(np.zeros(1))[0]
        return np.repeat(self.by_slot(of_nodes) / self.stages, self.stages)

    def occupation(self, x: Array) -> Array:
        """Solve the forward equation at the ascending points x. Return p as [x, node]."""
        states = np.array(list(self.integrate(self.start()[:, None], x, _OCCUPATION_TOLERANCE)))
        return self.by_node(states.reshape(x.size, -1, self.stages).sum(axis=2))

    def segments(self, nodes: Array, ends: Array) -> Segments:
        """Return the segments of a walk that leaves `nodes[k]` at x = `ends[k]`."""
        return nodes, self.weights.durations(nodes, ends)

    def integrate(
        self,
        y: Array,
        stops: Array,
        tolerance: float,
        flow: Flow | None = None,
        advance: Callable[[float], object] | None = None,
    ) -> Iterator[Array]:
        """Solve dy/dx = Gᵀy + flow(x, y) from x = 0, and yield y at each stop.

        Neither a large rate nor one that diverges where a weight vanishes limits the step.

        Args:
            y: The initial value, with one real row for each state of the chain.
            stops: Ascending points x in [0, 1].
            tolerance: The error allowed in each step, in the Euclidean norm.
            flow: The term besides the jumps, if there is one. It may return one array every time.
            advance: Called with the length of each accepted step, to show progress.
        """
        breaks = self.breaks()
        x, step = 0.0, _FIRST_STEP
        for stop in stops:
            for end in [*breaks[(breaks > x) & (breaks < stop)], stop]:
                while end - x > 4 * BREAK_OFFSET:
                    # Equal steps up to `end`. The last factor stops rounding from adding one.
                    h = (end - x) / np.ceil((end - x) / step * (1 - 1e-9))
                    new, growth = self._extrapolated_step(y, x, h, tolerance, flow)
                    # A step that was cut short only to meet `end` does not shorten the next.
                    step = max(h * growth, step) if growth >= 1 else h * growth
                    if new is not None:
                        x = x + h
                        y = new
                        if advance:
                            advance(h)
                x = end
            yield y

    def _extrapolated_step(
        self, y: Array, x: float, h: float, tolerance: float, flow: Flow | None
    ) -> tuple[Array | None, float]:
        """Cross a step `h` in 1, 2, 3, … Euler steps, and extrapolate until the results agree.

        Returns:
            The next y, or None if `h` is too long; and the factor by which to change the step.
        """
        # Arrays are reused where they can be: for a density matrix, getting fresh memory would take
        # longer than the arithmetic.
        first_flow = flow(x, y).copy() if flow else np.zeros_like(y)
        flowed = np.empty_like(y)
        tableau: list[Array] = []  # The latest row: entry k has been extrapolated k times.
        error = previous_error = np.inf
        for order in range(1, _HIGHEST_ORDER + 1):
            points = x + h * np.arange(1, order + 1) / order
            points[-1] -= min(BREAK_OFFSET, h / 100)  # The step may end on a break.
            value = y.copy()
            for k, jumps in enumerate(self._implicit_jumps(points, h / order)):
                slope = flow(points[k - 1], value) if flow and k > 0 else first_flow
                np.multiply(slope, h / order, out=flowed)
                flowed += value
                np.matmul(jumps, flowed, out=value)
            for k, coarser in enumerate(tableau):
                tableau[k] = value
                correction = np.subtract(value, coarser, out=coarser)
                correction /= order / (order - k - 1) - 1
                value = np.add(value, correction, out=correction)
            tableau.append(value)
            if order < _LOWEST_ORDER:
                continue
            previous_error = error
            error = float(np.linalg.norm(tableau[-1] - tableau[-2]))
            if error <= tolerance or h <= _SHORTEST_STEP:
                if order == _HIGHEST_ORDER:
                    return value, _SHRINK_AT_HIGHEST_ORDER
                return value, _GROWTH_PER_SPARE_ORDER ** (_HIGHEST_ORDER - 1 - order)
            if order >= _STALLED_ORDER and not error < previous_error:
                break
        return None, _SHRINK_ON_FAILURE

    def _implicit_jumps(self, points: Array, h: float) -> Array:
        """The matrices (1 − hGᵀ)⁻¹ of implicit Euler steps that end at these points."""
        jumps = self.rates(points) * h
        diagonal = np.arange(jumps.shape[1])
        jumps[:, diagonal, diagonal] = 0
        jumps[:, diagonal, diagonal] = -1 - jumps.sum(axis=2)
        inverses = np.linalg.inv(-jumps.transpose(0, 2, 1))
        inverses /= inverses.sum(axis=1, keepdims=True)  # Large rates must not leak probability.
        return inverses


def merged_breaks(edges: Array, points: ArrayLike) -> Array:
    """Return `edges` and the further `points` as one sorted array from 0 to 1."""
    return fitting.merge_points(np.concatenate([edges, np.ravel(points)]))


def checked_times(times: ArrayLike, schedule: Schedule) -> Array:
    """Check that `times` ascend within the schedule, and return them as x = t/duration."""
    values = np.atleast_1d(np.asarray(times, dtype=float))
    schedule.weights(values)  # Raises for a time outside the schedule.
    if values.ndim != 1 or not values.size or (np.diff(values) < 0).any():
        raise ValueError(f"times must be a list of ascending times, got {times!r}")
    return np.clip(values / schedule.duration, 0, 1)


def occupation(problem: Problem, schedule: Schedule, compiler: Compiler, times: ArrayLike) -> Array:
    """The probability p(t) that a Markov chain is on each node, from the equation ṗ = Aᵀp.

    Args:
        problem: The problem, which defines the nodes.
        schedule: The anneal's schedule.
        compiler: A `Ctmc`, `MarkovChain` or `Ring`.
        times: Ascending times within the schedule.

    Returns:
        An array with one row for each time and one column for each node.

    >>> problem, schedule = aqc.problems.grover(2, 0), aqc.schedules.linear(10)
    >>> aqc.occupation(problem, schedule, aqc.Ctmc(0.5), [2, 9.5]).round(8).tolist()
    [[0.8, 0.2], [0.05, 0.95]]
    """
    sampler = make_sampler(problem, schedule, compiler)
    if not isinstance(sampler, Chain):
        raise TypeError(f"compiler must be Ctmc, MarkovChain or Ring, got {compiler}")
    return sampler.occupation(checked_times(times, schedule))
