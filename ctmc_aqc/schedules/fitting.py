"""Piecewise polynomials on [0, 1] that equal a function to rounding.

They give compiled samplers, root finders and solvers one form for every schedule. Pieces shrink
around short features, so whoever steps from piece to piece cannot pass one by.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from ctmc_aqc._checks import Array

Function = Callable[[Array], Array]  # (n,) -> (n, components)

TOLERANCE = 2e-14
_DEGREE = 12
_NARROWEST = 2.0**-46
_MOST_PIECES = 40_000
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
_TO_POWERS = np.column_stack(
    [
        np.pad(Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, _DEGREE - k))
        for k in range(_DEGREE + 1)
    ]
)


class JumpError(ValueError):
    """The function is discontinuous at `x`, by `size`."""

    def __init__(self, x: float, size: float) -> None:
        super().__init__(x, size)
        self.x, self.size = x, size


def fit(
    function: Function, seeds: ArrayLike = (), probes: int = 256, least_jump: float = 1e-9
) -> PPoly:
    """Fit `function`, with breaks at `seeds`, and check the fit at `probes` even steps."""
    grid = np.linspace(0, 1, probes + 1)
    edges = merge_points(np.asarray(seeds, dtype=float))
    expected = function(grid)
    scale = max(np.abs(expected).max(), np.abs(function(edges)).max()) or 1.0
    # The looser tolerances serve functions that are themselves noisy, as in single precision.
    for tolerance in scale * np.array([TOLERANCE, 1e-11, 1e-6]):
        curve = _fit_to_probes(function, edges, tolerance, grid, expected)
        if curve is None:
            continue
        corners = _corners(function, curve.x, max(least_jump * scale, 100 * tolerance))
        if corners.size:
            edges = merge_points(np.concatenate([edges, corners, kinks(curve)]))
            again = _fit_to_probes(function, edges, 4 * tolerance, grid, expected)
            if again is not None and again.x.size < curve.x.size and _agree(again, curve, scale):
                return again
        return curve
    raise ValueError(
        f"the schedule is too rough to resolve with {_MOST_PIECES:,} polynomial pieces; "
        "smooth it, or give its points to piecewise_linear"
    )


def merge_points(points: Array) -> Array:
    """0, 1 and the `points` between them, sorted, without near repeats."""
    inner = np.unique(points[(points > _NARROWEST) & (points < 1 - _NARROWEST)])
    return np.concatenate([[0.0], inner[np.diff(inner, prepend=0.0) > _NARROWEST], [1.0]])


def component(curve: PPoly, index: int) -> PPoly:
    return PPoly(curve.c[:, :, index], curve.x)


def recut(curve: PPoly, edges: Array) -> Array:
    """The curve's coefficients on the pieces between `edges`, which include its own breaks."""
    piece = np.searchsorted(curve.x, (edges[1:] + edges[:-1]) / 2) - 1
    shift = (edges[:-1] - curve.x[piece])[:, None]
    powers = curve.c[:, piece].copy()
    for last in range(len(powers), 1, -1):  # Horner's rule, repeated, moves the origin.
        for k in range(1, last):
            powers[k] += shift * powers[k - 1]
    return powers


def roots(curve: PPoly) -> Array:
    """Where any component crosses zero inside a piece."""
    parts = [curve] if curve.c.ndim == 2 else [component(curve, k) for k in range(curve.c.shape[2])]
    found = np.concatenate([p.roots(discontinuity=False, extrapolate=False) for p in parts])
    return np.unique(found[np.isfinite(found)])


def extreme_points(curve: PPoly) -> Array:
    """All the points at which a component can take its least or greatest value."""
    return np.union1d(curve.x, roots(curve.derivative()))


def kinks(curve: PPoly) -> Array:
    """The breaks at which the slope jumps by more than the fit's own noise."""
    slope = curve.derivative()
    inner = curve.x[1:-1]
    widths = np.diff(curve.x)
    jumps = np.abs(slope(inner) - slope(np.nextafter(inner, 0))).max(axis=1)
    noise = 1e-6 + 2e3 * TOLERANCE / np.minimum(widths[:-1], widths[1:])
    return inner[jumps > noise * np.abs(curve(curve.x)).max()]


def bisect(is_past: Callable[[Array], Array], before: Array, after: Array) -> Array:
    """For each pair of points, where `is_past` turns true between them."""
    for _ in range(60 if before.size else 0):
        middle = (before + after) / 2
        past = is_past(middle)
        before, after = np.where(past, before, middle), np.where(past, middle, after)
    return after


def subdivide(edges: Array, counts: Array) -> Array:
    """Cut the k-th interval between `edges` into `counts[k]` equal parts."""
    marks = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(marks[-1] + 1), marks, edges)


def quadrature(edges: Array, cells: int = 32, order: int = 12) -> tuple[Array, Array]:
    """Gauss points and weights on [0, 1] for a function that is smooth between `edges`."""
    grid = subdivide(edges, np.ceil(np.diff(edges) * cells).astype(int))
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(grid)[:, None] / 2
    return (grid[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _agree(curve: PPoly, reference: PPoly, scale: float) -> bool:
    return bool(np.abs(curve(reference.x) - reference(reference.x)).max() < 1e-10 * scale)


def _fit_to_probes(
    function: Function, edges: Array, tolerance: float, grid: Array, expected: Array
) -> PPoly | None:
    for _ in range(20):
        curve = _fit_pieces(function, edges, tolerance)
        if curve is None:
            return None
        allowed = 50 * tolerance + 1e-14 * np.abs(curve(grid, 1))
        excess = (np.abs(curve(grid) - expected) - allowed).max(axis=1)
        peaks = (excess > 0) & (excess >= np.roll(excess, 1)) & (excess >= np.roll(excess, -1))
        more = merge_points(np.concatenate([edges, grid[peaks]]))
        if more.size == edges.size:
            return curve
        edges = more
    return None


def _fit_pieces(function: Function, edges: Array, tolerance: float) -> PPoly | None:
    """Halve the intervals between `edges` until each one's Chebyshev series has converged."""
    left, right = edges[:-1], edges[1:]
    starts, blocks = [], []
    while left.size:
        if left.size > _MOST_PIECES + edges.size:
            return None
        width = right - left
        x = left[:, None] + width[:, None] * _NODES
        x[:, -1] = right
        values = function(x.ravel()).reshape(*x.shape, -1)
        series = _TO_CHEBYSHEV @ (values - values[:, :1])
        # Rounding x itself moves a steep function by more than the tolerance.
        allowed = tolerance + 1e-15 * np.ptp(values, axis=1) * (right / width)[:, None]
        done = (np.abs(series[:, -3:]).max(axis=1) <= allowed).all(axis=1) | (width <= _NARROWEST)
        tail = np.maximum.accumulate(np.abs(series[:, ::-1]), axis=1)[:, ::-1]
        series[tail < allowed[:, None] / 16] = 0.0
        series[width < 64 * _NARROWEST] = 0.0
        powers = _TO_POWERS @ series
        powers[:, 0] = values[:, 0]
        powers[:, 1] += values[:, -1] - powers.sum(axis=1)  # Exactly continuous at both ends.
        starts.append(left[done])
        blocks.append(powers[done] / width[done, None, None] ** np.arange(_DEGREE + 1)[:, None])
        middle = (left + right)[~done] / 2
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])
    start = np.concatenate(starts)
    order = np.argsort(start)
    powers = np.concatenate(blocks)[order]
    degree = np.flatnonzero(powers.any(axis=(0, 2))).max(initial=1)
    return PPoly(powers[:, degree::-1].transpose(1, 0, 2), np.append(start[order], 1.0))


def _corners(function: Function, edges: Array, least_jump: float) -> Array:
    """Locate the kinks that the halving homed in on, and raise if one is a jump."""
    widths = np.diff(edges)
    padded = np.pad(widths, 1, constant_values=1.0)
    narrow = (widths < 2.0**-30) & (widths <= padded[:-2]) & (widths <= padded[2:])
    centre = (edges[:-1] + widths / 2)[narrow]
    if not centre.size:
        return centre

    def at(offset: float) -> Array:
        return function(np.clip(centre + offset, 0, 1))

    # A steep but continuous rise shrinks with the window. A jump does not.
    near, far = (np.ptp([at(-h), at(0), at(h)], axis=0).max(axis=1) for h in (2.0**-41, 2.0**-33))
    jumps = np.flatnonzero((near > least_jump) & (near > 0.9 * far))
    if jumps.size:
        raise JumpError(float(centre[jumps[0]]), float(near[jumps[0]]))

    # A kink is where the tangents from its two sides meet.
    h = 2.0**-26
    before, after = (at(-h) - at(-2 * h)) / h, (at(2 * h) - at(h)) / h
    pick = np.arange(centre.size), np.abs(after - before).argmax(axis=1)
    with np.errstate(all="ignore"):
        shift = ((at(h) - at(-h) - h * (after + before)) / (before - after))[pick]
    return np.where(np.abs(shift) < h / 4, centre + shift, centre)
