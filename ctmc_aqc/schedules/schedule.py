"""The base class of schedules.

A schedule gives the weights in H(t) = Σ w_k(t) H_k. Its public methods take times t, and check
them. A subclass defines the private ones, which take a one-dimensional array of unchecked points
x = t/duration, and return one row for each point. `Shape` offers those to the rest of the package.
"""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc._storable import Storable
from ctmc_aqc.schedules import fitting

# Rounding, as in a sum of steps, may carry a time this fraction of the duration out of range.
_TIME_SLACK = 1e-12


class Schedule(Storable, ABC):
    """The weights w(t) in H(t) = Σ w_k(t) H_k. An anneal has w = (1 − s, s).

    Methods take a time or an array of times in [0, duration], and put the weights on the last
    axis. Make schedules with the functions of `aqc.schedules`.

    Attributes:
        duration: The length of the anneal.

    >>> aqc.schedules.linear(10).weights([0, 2.5]).tolist()
    [[1.0, 0.0], [0.75, 0.25]]
    """

    duration: float

    # Absolute error of a weight. Zero where even tiny weights are right to the last digits.
    _noise: ClassVar[float] = 0.0

    @abstractmethod
    def _values(self, x: Array) -> Array:
        """The weights w, as [x, weight]."""

    @abstractmethod
    def _slopes(self, x: Array) -> Array:
        """dw/dx, as [x, weight]."""

    def _areas(self, x: Array) -> Array:
        """∫₀ˣ w dx′, as [x, weight]."""
        return self._antiderivative(x)

    def _position(self, x: Array) -> Array:
        """The progress s at each x."""
        sizes = np.abs(self._values(x))
        with np.errstate(invalid="ignore"):
            return sizes[:, -1] / sizes.sum(axis=1)

    @cached_property
    def _signed(self) -> bool:
        """Whether any weight is ever negative."""
        return False

    @cached_property
    def _curve(self) -> PPoly:
        """The weights as polynomials in x, to rounding. Every feature has its own pieces."""
        return fitting.fit(self._values)

    @cached_property
    def _antiderivative(self) -> PPoly:
        return self._curve.antiderivative()

    @property
    def n_weights(self) -> int:
        """The number of Hamiltonians that this schedule drives."""
        return int(self._values(np.zeros(1)).shape[1])

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """The times strictly inside (0, duration) at which a derivative ẇ jumps."""
        return tuple((self.duration * fitting.kinks(self._curve)).tolist())

    def weights(self, t: ArrayLike) -> Array:
        """Return the weights w(t), at a time or an array of times."""
        return self._at_times(self._values, t)

    def derivatives(self, t: ArrayLike) -> Array:
        """Return the derivatives ẇ(t). At a kink, they are those just after it."""
        return self._at_times(self._slopes, t) / self.duration

    def integrals(self, t: ArrayLike) -> Array:
        """Return the integrals ∫₀ᵗ w dt′ of the weights."""
        return self._at_times(self._areas, t) * self.duration

    def s(self, t: ArrayLike) -> Any:
        """Return the anneal's progress s(t): a float for one time, and an array for several.

        For general weights, it is the last weight's share of Σ|w|.
        """
        return self._at_times(self._position, t)[()]  # The index turns a 0-d array into a float.

    def with_duration(self, duration: float) -> Schedule:
        """Return a schedule of the same shape, stretched in time to this duration."""
        return self._stretched(_checks.positive("duration", duration))

    def _stretched(self, duration: float) -> Schedule:
        """`with_duration` after its check. This default suits a dataclass with that field."""
        return dataclasses.replace(self, duration=duration)  # type: ignore[type-var]

    def _at_times(self, function: Callable[[Array], Array], t: ArrayLike) -> Array:
        """Check the times `t`, and evaluate a function of x at them, keeping their shape."""
        times = np.asarray(t, dtype=float)
        x = times.ravel() / self.duration
        outside = ~((x >= -_TIME_SLACK) & (x <= 1 + _TIME_SLACK))
        if outside.any():
            raise ValueError(
                f"t must lie in [0, {self.duration:g}], got {times.ravel()[outside][0]}"
            )
        values = function(np.clip(x, 0.0, 1.0))
        return values.reshape(times.shape + values.shape[1:])
