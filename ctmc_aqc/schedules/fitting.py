"""Piecewise polynomials on [0, 1] that equal a function to rounding.

They give Numba kernels, root finders and solvers a single form for every schedule. The method is
adaptive Chebyshev interpolation: a piece is halved until the last coefficients of its Chebyshev
series are negligible. Pieces shrink around short features, so a solver that steps from piece to
piece cannot pass one by.

A *curve* is SciPy's `PPoly`. Its `x` holds the *breaks* between the pieces, and its `c` holds the
coefficients as [power, piece, component], highest power first. A *kink* is a jump in the slope.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from ctmc_aqc._checks import Array

Function = Callable[[Array], Array]  # From n points x to values of shape (n, components).

# A fit's error, relative to the function's largest value. It is about 100 roundings, which a
# function computed in double precision can be expected to meet.
TOLERANCE = 2e-14
# The absolute error assumed in a weight that comes from a fit. A fit's own error is only estimated,
# and sums of fits add to it, so this leaves a margin. The exact factor matters little.
WEIGHT_ERROR = 4 * TOLERANCE
# These are tried in turn. The looser ones serve functions that are noisy, as in single precision.
_TOLERANCES = np.array([TOLERANCE, 1e-11, 1e-6])
# A higher degree would need fewer pieces, but lose more digits when converted to powers of x.
_DEGREE = 12
_TAIL_TERMS = 3  # Several must be small, since symmetry can make every other coefficient vanish.
_NARROWEST = 2.0**-46  # A piece this narrow spans only about 100 floats near x = 1.
_MOST_PIECES = 40_000  # A function that needs more is taken to be noise. This bounds the time.
_MOST_REFITS = 20  # Each adds breaks at all the missed features, so few are ever needed.
_BISECTIONS = 60  # More halvings than a double has bits.
# Halving gets down to pieces this narrow only at a kink, a jump or a like singularity.
_SINGULAR_WIDTH = 2.0**-30
# The half-widths of two intervals about a singular point. Both hold the narrowest pieces, and they
# differ 256-fold, so a continuous function varies visibly less over the first.
_JUMP_WINDOWS = (2.0**-41, 2.0**-33)
_DIFFERENCE_STEP = 2.0**-26  # The square root of the rounding error, as usual for a slope.
# Over the narrower window, a jump keeps more than this share of its size over the wider one.
_JUMP_SHARE = 0.9

# The Chebyshev–Lobatto points of [0, 1]; the matrix from values there to a Chebyshev series; and
# the matrix from that series to powers of x.
_POINTS = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _POINTS - 1, _DEGREE))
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
    function: Function,
    seeds: ArrayLike = (),
    probes: int = 256,
    least_jump: float = 1e-9,
    most_finest_pieces: int = _MOST_PIECES,
) -> PPoly:
    """Fit a continuous function on [0, 1] by piecewise polynomials.

    Args:
        function: The function, which may have several components.
        seeds: Points that must be breaks, such as known kinks and narrow features.
        probes: The number of even steps at which the fit is checked.
        least_jump: The smallest discontinuity to refuse, relative to the function's largest value.
        most_finest_pieces: How many pieces may be in hand before the finest tolerance is given up
            for the next. A small number saves time on a costly function that may be noisy.

    Returns:
        The curve.

    Raises:
        JumpError: If the function is discontinuous.
    """
    grid = np.linspace(0, 1, probes + 1)
    edges = merge_points(np.asarray(seeds, dtype=float))
    expected = function(grid)
    scale = max(np.abs(expected).max(), np.abs(function(edges)).max())
    if scale == 0:
        scale = 1.0
    for attempt, tolerance in enumerate(scale * _TOLERANCES):
        most_pieces = min(most_finest_pieces, _MOST_PIECES) if attempt == 0 else _MOST_PIECES
        curve = _fit_to_probes(function, edges, tolerance, grid, expected, most_pieces)
        if curve is None:
            continue
        # A jump must stand well clear of the noise that this tolerance admits.
        found = _locate_kinks(function, curve.x, max(least_jump * scale, 100 * tolerance))
        if found.size:
            # Halving leaves dozens of pieces around a kink. A break right on it needs only two.
            edges = merge_points(np.concatenate([edges, found, kinks(curve)]))
            refit = _fit_to_probes(function, edges, 4 * tolerance, grid, expected, most_pieces)
            if refit is not None and refit.x.size < curve.x.size and _agree(refit, curve, scale):
                return refit
        return curve
    raise ValueError(
        f"the schedule is too rough to resolve with {_MOST_PIECES:,} polynomial pieces; "
        "smooth it, or give its points to piecewise_linear"
    )


def merge_points(points: Array) -> Array:
    """Return 0, 1 and the `points` between them, sorted and without near repeats."""
    inner = np.unique(points[(points > _NARROWEST) & (points < 1 - _NARROWEST)])
    return np.concatenate([[0.0], inner[np.diff(inner, prepend=0.0) > _NARROWEST], [1.0]])


def component(curve: PPoly, index: int) -> PPoly:
    """Return one component of `curve`, as a curve with scalar values."""
    return PPoly(curve.c[:, :, index], curve.x)


def coefficients_on(curve: PPoly, edges: Array) -> Array:
    """Return the curve's coefficients on the pieces between `edges`, which include its breaks."""
    piece = np.searchsorted(curve.x, (edges[1:] + edges[:-1]) / 2) - 1
    shift = (edges[:-1] - curve.x[piece])[:, None]
    powers = curve.c[:, piece].copy()
    for last in range(len(powers), 1, -1):  # Horner's rule, repeated, moves the origin.
        for k in range(1, last):
            powers[k] += shift * powers[k - 1]
    return powers


def roots(curve: PPoly) -> Array:
    """Return the sorted points at which any component crosses zero inside a piece."""
    parts = [curve] if curve.c.ndim == 2 else [component(curve, k) for k in range(curve.c.shape[2])]
    found = np.concatenate([p.roots(discontinuity=False, extrapolate=False) for p in parts])
    return np.unique(found[np.isfinite(found)])


def extreme_points(curve: PPoly) -> Array:
    """Return all the points at which a component can take its least or greatest value."""
    return np.union1d(curve.x, roots(curve.derivative()))


def kinks(curve: PPoly) -> Array:
    """Return the breaks at which the slope jumps by more than the fit's own noise."""
    slope = curve.derivative()
    inner = curve.x[1:-1]
    widths = np.diff(curve.x)
    jumps = np.abs(slope(inner) - slope(np.nextafter(inner, 0))).max(axis=1)
    # A fit's slope errs by its tolerance over the piece's width, times a factor that grows as the
    # square of the degree (Markov's inequality). The constants leave a wide margin above that.
    noise = 1e-6 + 2e3 * TOLERANCE / np.minimum(widths[:-1], widths[1:])
    return inner[jumps > noise * np.abs(curve(curve.x)).max()]


def bisect(is_past: Callable[[Array], Array], before: Array, after: Array) -> Array:
    """Bisect many intervals at once, and return the point in each where `is_past` turns true.

    `is_past` takes one point for each interval. It is false at `before`, and true at `after`.
    """
    if not before.size:
        return after
    for _ in range(_BISECTIONS):
        middle = (before + after) / 2
        past = is_past(middle)
        before, after = np.where(past, before, middle), np.where(past, middle, after)
    return after


def subdivide(edges: Array, counts: Array) -> Array:
    """Return a grid that cuts the k-th interval between `edges` into `counts[k]` equal parts."""
    marks = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(marks[-1] + 1), marks, edges)


@functools.cache
def _gauss_legendre(order: int) -> tuple[Array, Array]:
    """The rule's points and weights on [−1, 1], which take an eigenvalue problem to find."""
    return np.polynomial.legendre.leggauss(order)


def quadrature(edges: Array, cells: int = 32, order: int = 12) -> tuple[Array, Array]:
    """Return the points and weights of a composite Gauss–Legendre rule on [0, 1].

    Args:
        edges: Points from 0 to 1 between which the integrand is smooth.
        cells: The intervals are cut into cells no wider than 1/cells.
        order: The number of points in each cell.
    """
    grid = subdivide(edges, np.ceil(np.diff(edges) * cells).astype(int))
    nodes, weights = _gauss_legendre(order)
    half = np.diff(grid)[:, None] / 2
    return (grid[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _agree(curve: PPoly, reference: PPoly, scale: float) -> bool:
    """Whether `curve` matches `reference` at its breaks, so has lost none of its features."""
    return bool(np.abs(curve(reference.x) - reference(reference.x)).max() < 1e-10 * scale)


def _fit_to_probes(
    function: Function,
    edges: Array,
    tolerance: float,
    grid: Array,
    expected: Array,
    most_pieces: int,
) -> PPoly | None:
    """Fit, and add breaks where the fit misses the `expected` values on `grid`, until it does not.

    Returns:
        The curve, or None if the function is too rough for this tolerance.
    """
    for _ in range(_MOST_REFITS):
        curve = _fit_pieces(function, edges, tolerance, most_pieces)
        if curve is None:
            return None
        # Only a missed feature should count, so allow amply for the fit's error and for rounding x.
        allowed = 50 * tolerance + 1e-14 * np.abs(curve(grid, 1))
        excess = (np.abs(curve(grid) - expected) - allowed).max(axis=1)
        peaks = (excess > 0) & (excess >= np.roll(excess, 1)) & (excess >= np.roll(excess, -1))
        more = merge_points(np.concatenate([edges, grid[peaks]]))
        if more.size == edges.size:
            return curve
        edges = more
    return None


def _fit_pieces(
    function: Function, edges: Array, tolerance: float, most_pieces: int
) -> PPoly | None:
    """Halve the intervals between `edges` until each one's Chebyshev series has converged.

    Returns:
        The curve, or None if it would take too many pieces.
    """
    left, right = edges[:-1], edges[1:]
    starts, blocks = [], []
    while left.size:
        if left.size > most_pieces + edges.size:
            return None
        width = right - left
        x = left[:, None] + width[:, None] * _POINTS
        x[:, -1] = right
        values = function(x.ravel()).reshape(*x.shape, -1)
        series = _TO_CHEBYSHEV @ (values - values[:, :1])
        # Rounding x itself moves a steep function by more than the tolerance.
        allowed = tolerance + 1e-15 * np.ptp(values, axis=1) * (right / width)[:, None]
        converged = (np.abs(series[:, -_TAIL_TERMS:]).max(axis=1) <= allowed).all(axis=1)
        done = converged | (width <= _NARROWEST)
        # Drop trailing terms that are only noise, and make the narrowest pieces straight lines.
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


def _locate_kinks(function: Function, edges: Array, least_jump: float) -> Array:
    """Return the kinks that the halving homed in on, and raise `JumpError` if one is a jump."""
    widths = np.diff(edges)
    padded = np.pad(widths, 1, constant_values=1.0)
    narrow = (widths < _SINGULAR_WIDTH) & (widths <= padded[:-2]) & (widths <= padded[2:])
    centre = (edges[:-1] + widths / 2)[narrow]
    if not centre.size:
        return centre

    def at(offset: float) -> Array:
        return function(np.clip(centre + offset, 0, 1))

    # A steep but continuous rise shrinks with the window. A jump does not.
    near, far = (np.ptp([at(-h), at(0), at(h)], axis=0).max(axis=1) for h in _JUMP_WINDOWS)
    jumps = np.flatnonzero((near > least_jump) & (near > _JUMP_SHARE * far))
    if jumps.size:
        raise JumpError(float(centre[jumps[0]]), float(near[jumps[0]]))

    # A kink is where the tangents from its two sides meet.
    h = _DIFFERENCE_STEP
    before, after = (at(-h) - at(-2 * h)) / h, (at(2 * h) - at(h)) / h
    sharpest = np.abs(after - before).argmax(axis=1)  # The component that bends most.
    with np.errstate(all="ignore"):
        shifts = (at(h) - at(-h) - h * (after + before)) / (before - after)
    shift = shifts[np.arange(centre.size), sharpest]
    return np.where(np.abs(shift) < h / 4, centre + shift, centre)
