"""A schedule as the nodes see it. Everything here is in x = t/duration."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc import _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.problems.problem import Problem, check_problem, model_of
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.magnitudes import Magnitudes
from ctmc_aqc.schedules.mixed import Mixed
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.shape import Shape

_NUDGE = 1e-9


class NodeWeights:
    """H(t) = Σ_n W_n(t) H_n over the nodes.

    With Λ = Σ|W|, a chain's occupation is p = |W|/Λ, and a segment takes its weight's sign.
    Only `values`, `areas`, `signs` and `durations` have signs. The rest is about |W|.
    """

    def __init__(self, schedule: Schedule, problem: Problem | None = None) -> None:
        self.shape = Shape(schedule)
        self.schedule = schedule
        self.duration = schedule.duration
        self.mixing = (
            np.eye(schedule.n_weights) if problem is None else model_of(problem).nodes.mixing
        )
        if len(self.mixing) != schedule.n_weights:
            remedy = _messages.either(
                "aqc.schedules.from_weights takes any number",
                "the command's schedules have two, so run this problem from Python",
            )
            raise ValueError(
                f"the problem has {len(self.mixing)} Hamiltonians, but the schedule has "
                f"{schedule.n_weights} weights; {remedy}"
            )
        self.n_nodes = self.mixing.shape[1]
        self._split = Magnitudes(Mixed(schedule, self.mixing)) if self.shape.signed else None
        # |W| is the weights of `sizes` times `size_mixing`.
        self.sizes = Shape(self._split or schedule)
        self.size_mixing = np.eye(self.n_nodes) if self._split else self.mixing
        curve = self.sizes.curve
        self.raw_curve = PPoly(curve.c @ self.size_mixing, curve.x)
        self.kinks = np.array((self._split or schedule).kinks) / self.duration

    @property
    def signed(self) -> bool:
        return self._split is not None

    @property
    def changes_sign(self) -> bool:
        return self._split is not None and len(self._split.signs) > 1

    def signs(self, x: Array) -> Array:
        """Of W, just after each x."""
        split = self._split
        return np.ones((x.size, self.n_nodes)) if split is None else split.signs[split.piece(x)]

    def magnitudes(self, x: Array) -> Array:
        """|W|."""
        return self.sizes.values(x) @ self.size_mixing

    @property
    def mean_magnitudes(self) -> Array:
        """|W|, in the mean over the anneal."""
        return self.sizes.areas(np.ones(1))[0] @ self.size_mixing

    def durations(self, nodes: Array, ends: Array) -> Array:
        """∫ sign(W_node) Λ dt over segments that follow one another, and end at `ends`."""
        clock = self.clock(ends)
        if self._split is None:
            spans = clock.copy()
            spans[1:] -= clock[:-1]
            return spans
        signs, marks = self._split.signs, self.clock(self._split.edges)
        gained = signs * np.diff(marks)[:, None]
        offsets = gained.cumsum(axis=0) - gained - signs * marks[:-1, None]
        last = self._split.piece(ends)
        first, start = np.append(0, last[:-1]), np.append(0.0, clock[:-1])
        within = signs[last, nodes] * clock - signs[first, nodes] * start
        return within + (offsets[last, nodes] - offsets[first, nodes])

    def values(self, x: Array) -> Array:
        """W."""
        return self.shape.values(x) @ self.mixing

    def total(self, x: Array) -> Array:
        """Λ."""
        return self.sizes.values(x) @ self.size_mixing.sum(axis=1)

    def areas(self, x: Array) -> Array:
        """∫₀ᵗ W dt′."""
        return self.shape.areas(x) @ (self.mixing * self.duration)

    def clock(self, x: Array) -> Array:
        """∫₀ᵗ Λ dt′. A segment's |τ| is its span on this clock."""
        if self.steady_total is not None:
            return x * (self.steady_total * self.duration)
        return self.sizes.areas(x) @ (self.size_mixing.sum(axis=1) * self.duration)

    @cached_property
    def steady_total(self) -> float | None:
        """Λ, if it is constant."""
        powers = self.raw_curve.c.sum(axis=2)
        level = float(powers[-1, 0])
        changes = powers[-2::-1] * np.diff(self.raw_curve.x) ** np.arange(1, len(powers))[:, None]
        spread = np.abs(changes).sum(axis=0) + np.abs(powers[-1] - level)
        if spread.max() > 10 * fitting.TOLERANCE * level:
            return None
        return 1.0 if abs(level - 1) < 1e-15 else level

    def occupation(self, x: Array) -> Array:
        """p."""
        values = self._alive(x)[1]
        return values / values.sum(axis=1, keepdims=True)

    def drift(self, x: Array) -> Array:
        """dp/dx."""
        x, values = self._alive(x)
        with np.errstate(invalid="ignore"):
            slopes = self.sizes.slopes(x) @ self.size_mixing
        if not np.isfinite(slopes).all():  # As for sqrt(x) at 0.
            slopes = np.where(np.isfinite(slopes), slopes, self.raw_curve(x, 1))
        if self.steady_total is not None:
            return slopes / self.steady_total
        total = values.sum(axis=1, keepdims=True)
        return (slopes - values * slopes.sum(axis=1, keepdims=True) / total) / total

    @cached_property
    def curve(self) -> PPoly:
        """p as piecewise polynomials."""
        if self.steady_total is not None:
            return PPoly(self.raw_curve.c / self.steady_total, self.raw_curve.x)
        try:
            return fitting.fit(self.occupation, self.raw_curve.x, least_jump=1e-6)
        except fitting.JumpError as jump:
            raise self._no_node(jump.x) from None

    def _alive(self, x: Array) -> tuple[Array, Array]:
        """|W| at x, or just beside x where all weights vanish for an instant."""
        values = self.magnitudes(x)
        dead = ~values.any(axis=1)
        if dead.any():
            x = np.where(dead, x + np.where(x < 0.5, _NUDGE, -_NUDGE), x)
            values = self.magnitudes(x)
            if not values.any(axis=1).all():
                raise self._no_node(x[values.any(axis=1).argmin()])
        return x, values

    def _no_node(self, x: float) -> ValueError:
        return ValueError(
            f"all weights vanish at t = {x * self.duration:.6g}, where a Markov chain has no node "
            f"to be in; keep one weight away from 0, or use {_messages.compiler('Trotter')} or "
            f"{_messages.compiler('QDrift')}"
        )


def node_weights(problem: Problem, schedule: Schedule) -> NodeWeights:
    check_problem(problem)
    return NodeWeights(schedule, problem)


def kernel_layout(curve: PPoly) -> Array:
    """Coefficients as [piece, power (highest first), node], contiguous."""
    return np.array(curve.c.transpose(1, 0, 2), order="C")
