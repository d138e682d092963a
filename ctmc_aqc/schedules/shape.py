"""A schedule as compilers and solvers read it: as a function of x = t/duration.

A schedule gives the weights w in H(t) = Σ w_k(t) H_k. An ordinary anneal has w = (1 − s, s).

This is how other folders reach the private methods of `Schedule`, which skip the checks and the
reshaping of the public ones.
"""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.schedules.schedule import Schedule


class Shape:
    """A view of a schedule. Methods take a one-dimensional array of unchecked x in [0, 1]."""

    def __init__(self, schedule: Schedule) -> None:
        _checks.instance("schedule", schedule, Schedule, "aqc.schedules.linear(10)")
        self._schedule = schedule

    def values(self, x: Array) -> Array:
        """Return the weights w, as [x, weight]."""
        return self._schedule._values(x)

    def slopes(self, x: Array) -> Array:
        """Return dw/dx, as [x, weight]."""
        return self._schedule._slopes(x)

    def areas(self, x: Array) -> Array:
        """Return ∫₀ˣ w dx′, as [x, weight]."""
        return self._schedule._areas(x)

    def position(self, x: Array) -> Array:
        """Return the anneal's progress s at each x."""
        return self._schedule._position(x)

    @property
    def curve(self) -> PPoly:
        """The weights as polynomials, to rounding. Every feature has its own pieces."""
        return self._schedule._curve

    @property
    def is_constant(self) -> bool:
        """Whether the weights never change, however briefly. Such a schedule is no anneal."""
        edges = self.curve.x
        # A piece may end as it began, so look inside each too, away from its middle.
        values = self.values(np.append(edges, edges[:-1] + 0.3 * np.diff(edges)))
        return bool((values == values[0]).all())

    @property
    def signed(self) -> bool:
        """Whether any weight is ever negative."""
        return self._schedule._signed

    @property
    def noise(self) -> float:
        """The absolute error of a weight. It is zero if even tiny weights have all their digits."""
        return self._schedule._noise
