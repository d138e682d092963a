"""Find a schedule's narrow features, which even steps could pass by unseen, and its pauses.

Times are points x = t/duration in [0, 1]. The schedule is known as piecewise polynomials, and every
feature has *breaks* of its own between them. But so does every row of a table, and a step for each
row of a smooth table would be wasted. So a cell of the time grid is split only where one polynomial
of low degree cannot follow the weights across it. It is split at the break where that polynomial
is furthest off, as in the Ramer–Douglas–Peucker simplification of curves.
"""

from __future__ import annotations

import itertools

import numpy as np
from numpy.polynomial import chebyshev

from ctmc_aqc._checks import Array
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.shape import Shape

# This degree follows an ordinary smooth anneal across a sixteenth of its length, but no dip.
_DEGREE = 5
_FIT_POINTS = chebyshev.chebpts2(_DEGREE + 1)
_PROBES_PER_PIECE = 4  # A piece is itself smooth, so a few points show how far it strays.


def feature_edges(shape: Shape, norms: Array, cell_ends: Array, least_height: float) -> Array:
    """Return the points at which steps must end, if they are to see every narrow feature.

    Args:
        shape: The schedule.
        norms: The size of the Hamiltonian that each weight multiplies.
        cell_ends: The ends of the coarsest steps, from 0 to 1.
        least_height: A feature is ignored if it changes H by less than this fraction of its size.

    Returns:
        The points, in ascending order. A smooth schedule has none.
    """
    breaks = shape.curve.x
    probes = fitting.subdivide(breaks, np.full(breaks.size - 1, _PROBES_PER_PIECE))
    probed = shape.values(probes)
    edges: set[float] = set()
    cells = list(itertools.pairwise(cell_ends.tolist()))
    while cells:
        left, right = cells.pop()
        inner_breaks = breaks[_strictly_between(breaks, left, right)]
        if not inner_breaks.size:
            continue
        inside = _strictly_between(probes, left, right)
        middle, half_width = (left + right) / 2, (right - left) / 2
        at_fit_points = shape.values(np.clip(middle + half_width * _FIT_POINTS, left, right))
        series = chebyshev.chebfit(_FIT_POINTS, at_fit_points, _DEGREE)
        smooth = chebyshev.chebval((probes[inside] - middle) / half_width, series).T
        misses = np.abs(probed[inside] - smooth) @ norms
        if misses.max() > least_height * (np.abs(at_fit_points) @ norms).max():
            worst = probes[inside][misses.argmax()]
            split = float(inner_breaks[np.abs(inner_breaks - worst).argmin()])
            edges.update((left, split, right))
            cells += [(left, split), (split, right)]
    return np.array(sorted(edges))


def find_pauses(shape: Shape) -> Array:
    """Return the start and the end of each stretch of constant weights, as rows."""
    curve = shape.curve
    # The coefficients are [power, piece, weight], with the constant term last.
    is_constant = ~curve.c[:-1].any(axis=(0, 2))
    changes = np.flatnonzero(np.diff(is_constant, prepend=False, append=False))
    return curve.x[changes].reshape(-1, 2)


def in_pause(pauses: Array, edges: Array) -> Array:
    """Return whether each interval between `edges`, which include the pauses' ends, is in one."""
    ends_passed = np.searchsorted(pauses.ravel(), edges[:-1], side="right")
    return ends_passed % 2 == 1


def _strictly_between(points: Array, left: float, right: float) -> slice:
    """Return the slice of the ascending `points` that lie strictly between `left` and `right`."""
    return slice(np.searchsorted(points, left, "right"), np.searchsorted(points, right, "left"))
