"""Where the paper's rates a_j = ẇ_j + λw_j go negative."""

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

_LISTED_WINDOWS = 8


class Window(NamedTuple):
    """From `start` to `end`, the weight of `node` falls faster than the rate allows."""

    start: float
    end: float
    node: int


@dataclass(frozen=True, repr=False)
class RateReport:
    """The answer of `check_rates`. `minimum_rate` is infinite if a weight falls to zero."""

    rate: float
    minimum_rate: float
    windows: list[Window]
    duration: float

    @property
    def ok(self) -> bool:
        """Whether ẇ + λw ≥ 0 throughout."""
        return not self.windows

    def __repr__(self) -> str:
        least = (
            "No finite λ avoids that, because a weight falls to zero."
            if math.isinf(self.minimum_rate)
            else f"The least λ that keeps them so is {self.minimum_rate:.6g}."
        )
        if self.ok:
            return f"At λ = {self.rate:g} the rates ẇ + λw are non-negative throughout. {least}"
        lines = [f"At λ = {self.rate:g} the rates ẇ + λw are not all non-negative. They fail for"]
        for start, end, node in self.windows[:_LISTED_WINDOWS]:
            share = 100 * (end - start) / self.duration
            lines.append(f"  node {node}: t = {start:.10g} to {end:.10g} ({share:.3g}% of the run)")
        if len(self.windows) > _LISTED_WINDOWS:
            lines.append(f"  and {len(self.windows) - _LISTED_WINDOWS} more windows")
        mend = (
            "There aqc.Ctmc leaves the node at rate −ẇ/w, so its occupation is still exactly w(t)."
        )
        return "\n".join([*lines, least, mend])


def check_rates(schedule: Schedule, rate: float, *, problem: Problem | None = None) -> RateReport:
    """Check that the paper's rates ẇ_j + λw_j stay non-negative, with |w|/Σ|w| as w.

    Give `problem` if its Hamiltonians are split into groups: the report is then about its nodes.

    >>> report = aqc.check_rates(aqc.schedules.linear(10), rate=4)
    >>> report.ok, report.minimum_rate, round(report.windows[0].start, 12)
    (False, inf, 9.75)
    """
    rate = _checks.non_negative("rate", rate)
    weights = NodeWeights(schedule) if problem is None else node_weights(problem, schedule)
    scale = weights.duration
    windows = [Window(a * scale, b * scale, n) for a, b, n in find_windows(weights, rate * scale)]
    return RateReport(rate, least_rate(weights) / scale, windows, scale)


def rate_curve(weights: NodeWeights, rate: float) -> PPoly:
    """a = p′ + rate · p. Here and below, rates are per unit of x = t/duration."""
    powers = rate * weights.curve.c
    powers[1:] += weights.curve.derivative().c
    return PPoly(powers, weights.curve.x)


def find_windows(weights: NodeWeights, rate: float) -> list[Window]:
    """The windows in x, by start. They lie between roots of polynomials, so none is too narrow."""
    curve = rate_curve(weights, rate)
    corners = np.concatenate([[0.0], weights.kinks, [1.0]])
    # Where a weight vanishes flatly its polynomial is only noise, so close in on those points.
    vanishing = corners[(weights.occupation(corners) < 1e-12).any(axis=1)]
    approach = (vanishing[:, None] - 8.0 ** -np.arange(1, 15)).ravel()
    windows = []
    for node in range(weights.n_nodes):
        roots = fitting.roots(fitting.component(curve, node))
        edges = fitting.merge_points(np.concatenate([curve.x, roots, approach]))
        windows += _node_windows(weights, rate, node, edges, corners)
    return sorted(windows)


def _node_windows(
    weights: NodeWeights, rate: float, node: int, edges: Array, corners: Array
) -> list[Window]:
    middle = (edges[:-1] + edges[1:]) / 2
    p = weights.occupation(middle)[:, node]
    drift = weights.drift(middle)[:, node]
    piece_width = np.diff(weights.curve.x)[np.searchsorted(weights.curve.x, middle) - 1]
    noise = 1e-14 * (np.abs(drift) + rate * p) + weights.sizes.noise * (rate + 20 / piece_width)
    if weights.steady_total is None:
        noise += 1e-14 * p / piece_width
    negative, positive = drift + rate * p < -noise, drift + rate * p > noise
    nearest = corners[np.searchsorted(corners, edges - 1e-13)]
    at_corner = np.abs(edges - nearest) < 1e-13
    # A window goes on through a stretch where the weight is lost in rounding.
    for k in np.flatnonzero(~negative & ~positive & (p < 1e-9) & ~at_corner[:-1]):
        negative[k] = negative[k - 1]
    changes = np.flatnonzero(np.diff(negative, prepend=False, append=False))
    bounds = np.where(at_corner, nearest, edges)[changes]
    smooth = ~at_corner[changes]
    k = changes[smooth]

    def is_past(x: Array) -> Array:
        return ((weights.drift(x) + rate * weights.occupation(x))[:, node] < 0) == negative[k]

    bounds[smooth] = fitting.bisect(is_past, middle[k - 1], middle[k])
    return [
        Window(start, end, node) for start, end in bounds.reshape(-1, 2).tolist() if start < end
    ]


def least_rate(weights: NodeWeights) -> float:
    """sup(−p′/p) over nodes and times."""
    points = fitting.extreme_points(weights.curve)
    p = weights.occupation(points)
    earlier = np.maximum.accumulate(p, axis=0)
    just_before = weights.occupation(np.maximum(points - 1e-9, 0))
    if ((earlier > 1e-12) & (p < 1e-15) & (p <= just_before / 2)).any():
        return math.inf

    def hazard(x: Array) -> Array:
        p = weights.occupation(x)
        return np.divide(-weights.drift(x), p, out=np.zeros_like(p), where=p > 0).max(axis=1)

    grid = fitting.subdivide(points, np.maximum(8, np.ceil(1024 * np.diff(points))).astype(int))
    grid = np.union1d(grid, np.maximum(weights.kinks - 1e-15, 0))
    best = 0.0
    for _ in range(8):
        values = hazard(grid)
        k = int(values.argmax())
        best = max(best, float(values[k]))
        grid = np.linspace(grid[max(k - 1, 0)], grid[min(k + 1, grid.size - 1)], 33)
    return best
