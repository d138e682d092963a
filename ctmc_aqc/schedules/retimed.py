"""A schedule that follows another's path of weights at a different pace.

This is how a schedule with any number of weights is slowed down where the gap is small.

The private methods are those of `Schedule`, and take x = t/duration. `_values` gives the weights,
`_slopes` their derivatives in x, and `_position` the anneal's progress s. `_curve` is a piecewise
polynomial fit of the weights, and its *breaks* are the points where its pieces meet.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.table import Table


@dataclass(frozen=True, repr=False)
class Retimed(Schedule):
    """The schedule with the weights w(x) = w_path(u(x)), where x = t/duration.

    Attributes:
        path: The schedule whose weights are followed.
        pace: A piecewise linear anneal whose s is u(x), the fraction of `path` that has passed.
        duration: The length of the new anneal.
    """

    path: Schedule
    pace: Table
    duration: float

    _noise = fitting.WEIGHT_ERROR  # The absolute error of a weight.

    def __post_init__(self) -> None:
        _checks.instance("path", self.path, Schedule, "aqc.schedules.linear(10)")
        _checks.instance("pace", self.pace, Table, "aqc.schedules.linear(10)")
        _checks.positive("duration", self.duration)

    @cached_property
    def _signed(self) -> bool:
        return self.path._signed

    @cached_property
    def _curve(self) -> PPoly:
        seeds = retimed_breaks(self.path._curve.x, self.pace)
        # Both parts are continuous, so no steep stretch is refused as a jump.
        return fitting.fit(self._values, seeds, least_jump=np.inf)

    def _values(self, x: Array) -> Array:
        return self.path._values(self.pace._position(x))

    def _slopes(self, x: Array) -> Array:
        du_dx = self.pace._slopes(x)[:, 1:]  # The weights of `pace` are (1 − u, u).
        return self.path._slopes(self.pace._position(x)) * du_dx

    def _position(self, x: Array) -> Array:
        return self.path._position(self.pace._position(x))

    def __repr__(self) -> str:
        return f"<{self.path}, re-timed to duration {self.duration:g}>"


def retimed_breaks(breaks: Array, pace: Table) -> Array:
    """Return the points x at which `pace` has a break, or passes one of a path's `breaks`."""
    x = pace._curve.x
    along = pace._position(x)
    found = [x]
    for k in np.flatnonzero(np.diff(along)):
        shares = (breaks - along[k]) / (along[k + 1] - along[k])
        found.append(x[k] + (x[k + 1] - x[k]) * shares[(shares > 0) & (shares < 1)])
    return np.concatenate(found)
