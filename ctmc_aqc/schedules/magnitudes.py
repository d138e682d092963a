"""A schedule of either sign, as the magnitudes of its weights and their signs."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc._checks import Array
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.schedule import Schedule

_NOTICED = 1e-13  # Of a weight's largest size. Below this, its sign is rounding.


class Magnitudes(Schedule):
    """|w|. Between `edges[k]` and `edges[k + 1]`, the weights have the signs `signs[k]`."""

    _noise = 4 * fitting.TOLERANCE

    def __init__(self, source: Schedule) -> None:
        self.source = source
        self.duration = source.duration
        curve = source._curve
        edges = fitting.merge_points(np.concatenate([curve.x, fitting.roots(curve)]))
        middles = source._values((edges[1:] + edges[:-1]) / 2)
        signs = np.sign(middles) * (np.abs(middles) > _NOTICED * np.abs(middles).max(axis=0))
        for column in signs.T:  # Where a weight is nothing, it keeps its neighbour's sign.
            known = np.flatnonzero(column)
            latest = np.maximum(np.searchsorted(known, np.arange(column.size), "right") - 1, 0)
            column[:] = column[known[latest]] if known.size else 1
        starts = np.append(True, (signs[1:] != signs[:-1]).any(axis=1))
        self.edges = np.append(edges[:-1][starts], 1.0)
        self.signs = signs[starts]
        self._at_edges = source._areas(self.edges)
        gained = self.signs * np.diff(self._at_edges, axis=0)
        self._before = gained.cumsum(axis=0) - gained

    def piece(self, x: Array) -> Array:
        return np.searchsorted(self.edges[1:-1], x, side="right")

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        corners = np.append(np.divide(self.source.kinks, self.duration), self.edges)
        return tuple((self.duration * fitting.merge_points(corners)[1:-1]).tolist())

    @cached_property
    def _curve(self) -> PPoly:
        curve = self.source._curve
        edges = fitting.merge_points(np.concatenate([curve.x, self.edges]))
        middles = (edges[1:] + edges[:-1]) / 2
        return PPoly(fitting.recut(curve, edges) * self.signs[self.piece(middles)], edges)

    def _values(self, x: Array) -> Array:
        return np.abs(self.source._values(x))

    def _slopes(self, x: Array) -> Array:
        return self.source._slopes(x) * self.signs[self.piece(x)]

    def _areas(self, x: Array) -> Array:
        k = self.piece(x)
        return self._before[k] + self.signs[k] * (self.source._areas(x) - self._at_edges[k])
