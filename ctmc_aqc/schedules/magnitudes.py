"""A schedule with signed weights, split into their magnitudes and their signs.

A random compiler picks the terms of H(t) = Σ w_k H_k with probabilities, which cannot be negative.
So it follows |w|, and gives the τ of each exp(−iτH_k) the sign of its weight. Points in time are
given as x = t/duration.

The private methods are those of `Schedule`. `_values` gives the weights at each x, `_slopes` their
derivatives, `_areas` their integrals, and `_curve` the weights as piecewise polynomials.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc._checks import Array
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.schedule import Schedule

# Below this fraction of its largest size, a weight is within the error of a fit, and its sign means
# nothing.
_NEGLIGIBLE = 1e-13


class Magnitudes(Schedule):
    """The schedule whose weights are the magnitudes |w| of those of `source`.

    Attributes:
        source: The schedule with signed weights.
        edges: 0, the points x at which some weight changes sign, and 1.
        signs: Row k holds the weights' signs, as ±1, between `edges[k]` and `edges[k + 1]`.
    """

    _noise = fitting.WEIGHT_ERROR  # The absolute error of a weight.

    def __init__(self, source: Schedule) -> None:
        self.source = source
        self.duration = source.duration
        curve = source._curve
        edges = fitting.merge_points(np.concatenate([curve.x, fitting.roots(curve)]))
        signs = _signs(source._values((edges[1:] + edges[:-1]) / 2))
        starts = np.append(True, (signs[1:] != signs[:-1]).any(axis=1))
        self.edges = np.append(edges[:-1][starts], 1.0)
        self.signs = signs[starts]
        self._signed_areas_at_edges = source._areas(self.edges)
        gained = self.signs * np.diff(self._signed_areas_at_edges, axis=0)
        self._areas_at_edges = gained.cumsum(axis=0) - gained

    def piece(self, x: Array) -> Array:
        """Return for each x the row of `signs` that holds just after it."""
        return np.searchsorted(self.edges[1:-1], x, side="right")

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """The times of the source's kinks, and of its changes of sign."""
        corners = np.append(np.divide(self.source.kinks, self.duration), self.edges)
        return tuple((self.duration * fitting.merge_points(corners)[1:-1]).tolist())

    @cached_property
    def _curve(self) -> PPoly:
        curve = self.source._curve
        edges = fitting.merge_points(np.concatenate([curve.x, self.edges]))
        middles = (edges[1:] + edges[:-1]) / 2
        return PPoly(fitting.coefficients_on(curve, edges) * self.signs[self.piece(middles)], edges)

    def _values(self, x: Array) -> Array:
        return np.abs(self.source._values(x))

    def _slopes(self, x: Array) -> Array:
        return self.source._slopes(x) * self.signs[self.piece(x)]

    def _areas(self, x: Array) -> Array:
        k = self.piece(x)
        since_edge = self.source._areas(x) - self._signed_areas_at_edges[k]
        return self._areas_at_edges[k] + self.signs[k] * since_edge


def _signs(values: Array) -> Array:
    """The signs, as ±1, of weights given as [piece, weight].

    Where a weight is negligible it keeps the sign that it last had, or else the first that it gets.
    """
    sizes = np.abs(values)
    signs = np.where(sizes > _NEGLIGIBLE * sizes.max(axis=0), np.sign(values), 0.0)
    for column in signs.T:
        known = np.flatnonzero(column)
        latest = np.maximum(np.searchsorted(known, np.arange(column.size), "right") - 1, 0)
        column[:] = column[known[latest]] if known.size else 1
    return signs
