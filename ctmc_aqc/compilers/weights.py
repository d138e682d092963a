"""The weights of a problem's nodes over an anneal.

A schedule weights the problem's Hamiltonians, and each Hamiltonian is a sum of nodes H_n. So
H(t) = Σ_n W_n(t) H_n, where W is the schedule's weights times a *mixing* matrix. From W follow

- the *total* Λ = Σ_n |W_n|;
- the *occupation* p = |W|/Λ, which is the probability that a Markov chain should be on each node;
- the *clock* ∫Λ dt. A chain's segment lasts as long as the clock advances, with its weight's sign.

Methods take a one-dimensional array of points x = t/duration, and return one row for each point.

A *node* is a part H_n whose exponential is an exact circuit, and a *segment* is one such
exponential, exp(−iτH_n). A Markov chain makes one from each stay on a node.
"""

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

# Where all weights vanish for an instant, the occupation is read this far to one side: near enough
# to give its limit, and far enough for the weights to stand clear of rounding.
_NUDGE = 1e-9
# A smaller jump in the occupation is taken for noise, which dividing by a small Λ magnifies.
_LEAST_OCCUPATION_JUMP = 1e-6
# Λ counts as constant if it varies by less than this share, which allows for the errors of several
# fitted weights. A constant within a few roundings of 1 is taken as exactly 1.
_STEADY_SPREAD = 10 * fitting.TOLERANCE
_UNIT_ROUNDING = 1e-15


class NodeWeights:
    """The weights W of the nodes, and what compilers derive from them.

    Without a problem, each of the schedule's weights is taken as one node's.

    Attributes:
        schedule: The schedule, with one weight for each Hamiltonian.
        shape: The same schedule, as a function of x.
        duration: The schedule's duration.
        mixing: The matrix [Hamiltonian, node] that turns the schedule's weights into W.
        n_nodes: The number of nodes.
        sizes: Non-negative weights as a function of x, which give |W|.
        size_mixing: The matrix that turns the weights of `sizes` into |W|.
        magnitude_curve: |W| as piecewise polynomials.
        kinks: The points x at which the slope of |W| jumps.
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
        self._sign_split: Magnitudes | None = None  # W as sizes and signs, if any is negative.
        unsigned = schedule
        self.size_mixing = self.mixing
        if self.shape.signed:
            unsigned = self._sign_split = Magnitudes(Mixed(schedule, self.mixing))
            self.size_mixing = np.eye(self.n_nodes)
        self.sizes = Shape(unsigned)
        curve = self.sizes.curve
        self.magnitude_curve = PPoly(curve.c @ self.size_mixing, curve.x)
        self.kinks = np.array(unsigned.kinks) / self.duration

    @property
    def signed(self) -> bool:
        """Whether any weight is ever negative."""
        return self._sign_split is not None

    @property
    def changes_sign(self) -> bool:
        """Whether any node's weight is positive at one time and negative at another."""
        return self._sign_split is not None and len(self._sign_split.signs) > 1

    def signs(self, x: Array) -> Array:
        """Return the sign of each W just after each x, as ±1."""
        if self._sign_split is None:
            return np.ones((x.size, self.n_nodes))
        return self._sign_split.signs[self._sign_split.piece(x)]

    def magnitudes(self, x: Array) -> Array:
        """Return |W| as [x, node]."""
        return self.sizes.values(x) @ self.size_mixing

    @property
    def mean_magnitudes(self) -> Array:
        """Each node's |W|, averaged over the anneal."""
        return self.sizes.areas(np.ones(1))[0] @ self.size_mixing

    def durations(self, nodes: Array, ends: Array) -> Array:
        """Return τ = ∫ sign(W_node) Λ dt for each stay of a walk that starts at x = 0.

        The walk leaves `nodes[k]` at x = `ends[k]`.
        """
        clock = self.clock(ends)
        if self._sign_split is None:
            spans = clock.copy()
            spans[1:] -= clock[:-1]
            return spans
        # On a piece where the signs are fixed, the integral from 0 is sign · clock + offset.
        signs = self._sign_split.signs
        clock_at_edges = self.clock(self._sign_split.edges)
        gained = signs * np.diff(clock_at_edges)[:, None]
        offsets = gained.cumsum(axis=0) - gained - signs * clock_at_edges[:-1, None]
        end_piece = self._sign_split.piece(ends)
        start_piece = np.append(0, end_piece[:-1])
        start_clock = np.append(0.0, clock[:-1])
        within = signs[end_piece, nodes] * clock - signs[start_piece, nodes] * start_clock
        return within + (offsets[end_piece, nodes] - offsets[start_piece, nodes])

    def values(self, x: Array) -> Array:
        """Return W, with its signs, as [x, node]."""
        return self.shape.values(x) @ self.mixing

    def total(self, x: Array) -> Array:
        """Return Λ = Σ|W| at each x."""
        return self.sizes.values(x) @ self.size_mixing.sum(axis=1)

    def areas(self, x: Array) -> Array:
        """Return ∫₀ᵗ W dt′, with its signs, as [x, node]."""
        return self.shape.areas(x) @ (self.mixing * self.duration)

    def clock(self, x: Array) -> Array:
        """Return ∫₀ᵗ Λ dt′ at each x."""
        if self.constant_total is not None:
            return x * (self.constant_total * self.duration)
        return self.sizes.areas(x) @ (self.size_mixing.sum(axis=1) * self.duration)

    @cached_property
    def constant_total(self) -> float | None:
        """Λ if it is constant, to the accuracy of the fit, and otherwise None."""
        powers = self.magnitude_curve.c.sum(axis=2)
        level = float(powers[-1, 0])
        # The most that each power of x adds to Λ across each piece.
        changes = (
            powers[-2::-1] * np.diff(self.magnitude_curve.x) ** np.arange(1, len(powers))[:, None]
        )
        spread = np.abs(changes).sum(axis=0) + np.abs(powers[-1] - level)
        if spread.max() > _STEADY_SPREAD * level:
            return None
        return 1.0 if abs(level - 1) < _UNIT_ROUNDING else level

    def occupation(self, x: Array) -> Array:
        """Return p = |W|/Λ as [x, node]."""
        _, values = self._nonzero_magnitudes(x)
        return values / values.sum(axis=1, keepdims=True)

    def drift(self, x: Array) -> Array:
        """Return dp/dx as [x, node]."""
        x, values = self._nonzero_magnitudes(x)
        with np.errstate(invalid="ignore"):
            slopes = self.sizes.slopes(x) @ self.size_mixing
        if not np.isfinite(slopes).all():  # As for sqrt(x) at 0.
            slopes = np.where(np.isfinite(slopes), slopes, self.magnitude_curve(x, 1))
        if self.constant_total is not None:
            return slopes / self.constant_total
        total = values.sum(axis=1, keepdims=True)
        return (slopes - values * slopes.sum(axis=1, keepdims=True) / total) / total

    @cached_property
    def curve(self) -> PPoly:
        """The occupation p as piecewise polynomials in x."""
        if self.constant_total is not None:
            return PPoly(self.magnitude_curve.c / self.constant_total, self.magnitude_curve.x)
        try:
            return fitting.fit(
                self.occupation, self.magnitude_curve.x, least_jump=_LEAST_OCCUPATION_JUMP
            )
        except fitting.JumpError as jump:
            raise self._vanishing_error(jump.x) from None

    def _nonzero_magnitudes(self, x: Array) -> tuple[Array, Array]:
        """The points x, nudged off any instant where all weights vanish, and |W| there."""
        values = self.magnitudes(x)
        vanished = ~values.any(axis=1)
        if vanished.any():
            x = np.where(vanished, x + np.where(x < 0.5, _NUDGE, -_NUDGE), x)
            values = self.magnitudes(x)
            if not values.any(axis=1).all():
                raise self._vanishing_error(x[values.any(axis=1).argmin()])
        return x, values

    def _vanishing_error(self, x: float) -> ValueError:
        return ValueError(
            f"all weights vanish at t = {x * self.duration:.6g}, where a Markov chain has no node "
            f"to be in; keep one weight away from 0, or use {_messages.compiler('Trotter')} or "
            f"{_messages.compiler('QDrift')}"
        )


def node_weights(problem: Problem, schedule: Schedule) -> NodeWeights:
    """Check that `problem` is a problem, and return its nodes' weights under `schedule`."""
    check_problem(problem)
    return NodeWeights(schedule, problem)
