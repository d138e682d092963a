"""Where the jump rates of the balanced chain go negative.

The chain of `compilers.ctmc` jumps to node j at the rate a_j = ẇ_j + λw_j, where w_j is the node's
share of the weights. A *window* is an interval in which some a_j is negative, because w_j falls
faster than λ allows. `check_rates` reports the windows in the user's time t. The other functions
work in x = t/duration, write p for the shares, and take rates per unit of x.

A *node* is a part of the Hamiltonians whose exponential is an exact circuit. Its share p is also
called its *occupation*, since the chain is on it with that probability, and p′ is the *drift*. λ is
the chain's `rate`. "The paper" is that of Dubus, Cunningham and Roland (arXiv:2411.06485).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.schedule import Schedule

_LISTED_WINDOWS = 8  # A report lists this many, so that it fits on a screen.
# An occupation below the first of these counts as having vanished, and below the second as exactly
# zero. Both are set by rounding: that of a fitted curve, and that of a float near 1.
_VANISHED = 1e-12
_ZERO = 1e-15
# Below this occupation, the sign of a rate that is within its rounding error is taken as unknown.
_FAINT = 1e-9
_ROUNDING = 1e-14  # The relative error of a computed rate: some tens of roundings.
_SAME_POINT = 1e-13  # Points x this close are one point, found in two ways.
# About how much differentiating a fitted piece of unit width magnifies its error.
_SLOPE_ERROR_GAIN = 20
# Distances in x at which a rate is read before its weight vanishes, from 1/8 to near rounding.
_APPROACH = 8.0 ** -np.arange(1, 15)
_INSTANT = 1e-9  # In x: far above its rounding, and too brief for an ordinary decay to show.
# The search for the least rate starts on a grid this fine, with some points in every piece. Each
# zoom then narrows it 16-fold, so that the last one finds a smooth maximum to rounding.
_GRID_POINTS = 1024
_LEAST_POINTS_PER_PIECE = 8
_ZOOMS = 8
_ZOOM_POINTS = 33


class Window(NamedTuple):
    """From `start` to `end`, the weight of `node` falls faster than the rate allows."""

    start: float
    end: float
    node: int


@dataclass(frozen=True, repr=False)
class RateReport:
    """The answer of `check_rates`.

    Attributes:
        rate: The λ that was checked.
        minimum_rate: The least λ for which no rate is negative. It is infinite if a weight falls to
            zero.
        windows: The intervals (start, end, node) in which a node's rate is negative.
        duration: The schedule's duration.
    """

    rate: float
    minimum_rate: float
    windows: list[Window]
    duration: float

    @property
    def ok(self) -> bool:
        """Whether ẇ + λw ≥ 0 throughout."""
        return not self.windows

    def __repr__(self) -> str:
        """The report in words. It is plain ASCII, so that it prints under any encoding."""
        if math.isinf(self.minimum_rate):
            least = "No finite lambda avoids that, because a weight falls to zero."
        else:
            least = f"The least lambda that keeps them so is {self.minimum_rate:.6g}."
        subject = f"At lambda = {self.rate:g} the rates dw/dt + lambda*w"
        if self.ok:
            return f"{subject} are non-negative throughout. {least}"
        lines = [f"{subject} are not all non-negative. They fail for"]
        for start, end, node in self.windows[:_LISTED_WINDOWS]:
            share = 100 * (end - start) / self.duration
            lines.append(f"  node {node}: t = {start:.10g} to {end:.10g} ({share:.3g}% of the run)")
        if len(self.windows) > _LISTED_WINDOWS:
            lines.append(f"  and {len(self.windows) - _LISTED_WINDOWS} more windows")
        mend = (
            "There aqc.Ctmc leaves the node at rate -(dw/dt)/w, so its occupation is still "
            "exactly w(t)."
        )
        return "\n".join([*lines, least, mend])


def check_rates(schedule: Schedule, rate: float, *, problem: Problem | None = None) -> RateReport:
    """Check that the paper's rates ẇ_j + λw_j stay non-negative, with |w|/Σ|w| as w.

    Args:
        schedule: The schedule to check.
        rate: λ, per unit of time.
        problem: Give it if its Hamiltonians are split into groups. The report is then about its
            nodes.

    Returns:
        A report of where the rates are negative, and of the least λ that avoids that.

    >>> report = aqc.check_rates(aqc.schedules.linear(10), rate=4)
    >>> report.ok, report.minimum_rate, round(report.windows[0].start, 12)
    (False, inf, 9.75)
    """
    rate = _checks.non_negative("rate", rate)
    weights = NodeWeights(schedule) if problem is None else node_weights(problem, schedule)
    duration = weights.duration
    windows = [
        Window(start * duration, end * duration, node)
        for start, end, node in find_windows(weights, rate * duration)
    ]
    return RateReport(rate, least_rate(weights) / duration, windows, duration)


def rate_curve(weights: NodeWeights, rate: float) -> PPoly:
    """Return the rates a = p′ + rate · p, as piecewise polynomials in x."""
    powers = rate * weights.curve.c
    powers[1:] += weights.curve.derivative().c
    return PPoly(powers, weights.curve.x)


def find_windows(weights: NodeWeights, rate: float) -> list[Window]:
    """Return the windows in x for this rate per unit of x, in the order that they start.

    Their ends are roots of polynomials, so no window is too narrow to be found.
    """
    curve = rate_curve(weights, rate)
    corners = np.concatenate([[0.0], weights.kinks, [1.0]])
    # Where a weight vanishes flatly its polynomial is only noise, so close in on those points.
    vanishing = corners[(weights.occupation(corners) < _VANISHED).any(axis=1)]
    approach = (vanishing[:, None] - _APPROACH).ravel()
    windows = []
    for node in range(weights.n_nodes):
        roots = fitting.roots(fitting.component(curve, node))
        edges = fitting.merge_points(np.concatenate([curve.x, roots, approach]))
        windows += _node_windows(weights, rate, node, edges, corners)
    return sorted(windows)


def _node_windows(
    weights: NodeWeights, rate: float, node: int, edges: Array, corners: Array
) -> list[Window]:
    """One node's windows, given `edges` between which its rate keeps one sign.

    The `corners` are 0, 1 and the kinks. A rate may jump there, and elsewhere it is continuous.
    """
    middle = (edges[:-1] + edges[1:]) / 2
    p = weights.occupation(middle)[:, node]
    drift = weights.drift(middle)[:, node]
    piece_width = np.diff(weights.curve.x)[np.searchsorted(weights.curve.x, middle) - 1]
    error = _ROUNDING * (np.abs(drift) + rate * p)
    error += weights.sizes.noise * (rate + _SLOPE_ERROR_GAIN / piece_width)
    if weights.constant_total is None:
        error += _ROUNDING * p / piece_width
    negative = drift + rate * p < -error
    positive = drift + rate * p > error
    next_corner = corners[np.searchsorted(corners, edges - _SAME_POINT)]
    at_corner = np.abs(edges - next_corner) < _SAME_POINT
    # A window goes on through a stretch where the weight is lost in rounding.
    for k in np.flatnonzero(~negative & ~positive & (p < _FAINT) & ~at_corner[:-1]):
        negative[k] = negative[k - 1]

    # The edges at which a window opens or closes. Those that are not at a corner are refined on
    # the schedule itself, which is more accurate than its fit.
    changes = np.flatnonzero(np.diff(negative, prepend=False, append=False))
    ends = np.where(at_corner, next_corner, edges)[changes]
    smooth = ~at_corner[changes]
    after = changes[smooth]

    def is_past(x: Array) -> Array:
        return ((weights.drift(x) + rate * weights.occupation(x))[:, node] < 0) == negative[after]

    ends[smooth] = fitting.bisect(is_past, middle[after - 1], middle[after])
    return [Window(start, end, node) for start, end in ends.reshape(-1, 2).tolist() if start < end]


def least_rate(weights: NodeWeights) -> float:
    """Return the least rate per unit of x that leaves no window: sup(−p′/p) over nodes and x."""
    points = fitting.extreme_points(weights.curve)
    p = weights.occupation(points)
    highest_so_far = np.maximum.accumulate(p, axis=0)
    # A weight that reaches zero halves in the last instant. One that decays exponentially does not.
    just_before = weights.occupation(np.maximum(points - _INSTANT, 0))
    if ((highest_so_far > _VANISHED) & (p < _ZERO) & (p <= just_before / 2)).any():
        return math.inf

    def decay_rate(x: Array) -> Array:
        p = weights.occupation(x)
        return np.divide(-weights.drift(x), p, out=np.zeros_like(p), where=p > 0).max(axis=1)

    counts = np.maximum(_LEAST_POINTS_PER_PIECE, np.ceil(_GRID_POINTS * np.diff(points)))
    grid = fitting.subdivide(points, counts.astype(int))
    grid = np.union1d(grid, np.maximum(weights.kinks - 1e-15, 0))  # The left side of each kink.
    largest = 0.0
    for _ in range(_ZOOMS):
        values = decay_rate(grid)
        peak = int(values.argmax())
        largest = max(largest, float(values[peak]))
        grid = np.linspace(grid[max(peak - 1, 0)], grid[min(peak + 1, grid.size - 1)], _ZOOM_POINTS)
    return largest
