"""A schedule as compilers and solvers read it."""

from __future__ import annotations

from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.schedules.schedule import Schedule


class Shape:
    """In x = t/duration, on one-dimensional arrays of points in [0, 1], which are not checked."""

    def __init__(self, schedule: Schedule) -> None:
        _checks.instance("schedule", schedule, Schedule, "aqc.schedules.linear(10)")
        self._schedule = schedule

    def values(self, x: Array) -> Array:
        return self._schedule._values(x)

    def slopes(self, x: Array) -> Array:
        return self._schedule._slopes(x)

    def areas(self, x: Array) -> Array:
        return self._schedule._areas(x)

    def position(self, x: Array) -> Array:
        """s."""
        return self._schedule._position(x)

    @property
    def curve(self) -> PPoly:
        """The weights as polynomials, to rounding. Every feature has its own pieces."""
        return self._schedule._curve

    @property
    def signed(self) -> bool:
        """Whether any weight is ever negative."""
        return self._schedule._signed

    @property
    def noise(self) -> float:
        """A weight's absolute error."""
        return self._schedule._noise
