"""Smooth schedules whose weights are cubic B-splines in x = t/duration.

A B-spline is a weighted mean of its *control points*, with non-negative polynomial weights (de
Boor, 1978). So if each control point's weights are non-negative and sum to 1, so do the schedule's
at all times. The knots are evenly spaced and clamped, which makes the first and last control
points the weights at the two ends. `train` makes such schedules.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.schedules.schedule import Schedule

DEGREE = 3


def clamped_spline(control_points: Array) -> BSpline:
    """Return the cubic B-spline on [0, 1] that has these rows as its control points."""
    breaks = np.linspace(0, 1, len(control_points) - DEGREE + 1)
    return BSpline(np.pad(breaks, DEGREE, mode="edge"), control_points, DEGREE)


@dataclass(frozen=True, repr=False)
class Spline(Schedule):
    """A schedule whose weights have two continuous derivatives.

    Attributes:
        duration: The length of the anneal.
        control_points: At least four rows, each with one weight for each Hamiltonian.
    """

    duration: float
    control_points: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        _checks.positive("duration", self.duration)
        points = np.array(self.control_points, dtype=float)
        if points.ndim != 2 or len(points) <= DEGREE or not np.isfinite(points).all():
            raise ValueError(f"a spline needs at least {DEGREE + 1} rows of finite weights")

    @cached_property
    def _spline(self) -> BSpline:
        return clamped_spline(np.array(self.control_points, dtype=float))

    @cached_property
    def _signed(self) -> bool:
        return bool(self._spline.c.min() < 0)

    @cached_property
    def _curve(self) -> PPoly:
        breaks = np.unique(self._spline.t)
        powers = range(DEGREE, -1, -1)
        taylor = [self._spline(breaks[:-1], power) / math.factorial(power) for power in powers]
        return PPoly(np.array(taylor), breaks)

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """A spline has no kinks."""
        return ()

    def _values(self, x: Array) -> Array:
        return self._spline(x)

    def _slopes(self, x: Array) -> Array:
        return self._spline(x, 1)

    def __repr__(self) -> str:
        return f"spline(<{len(self.control_points)} points, duration {self.duration:g}>)"
