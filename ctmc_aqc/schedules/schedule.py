"""What every schedule can do."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc._storable import Storable
from ctmc_aqc.schedules import fitting


class Schedule(Storable, ABC):
    """The weights w(t) in H(t) = Σ w_k(t) H_k. An anneal has w = (1 − s, s).

    Methods take a time or an array of times in [0, duration], and put the weights on the last
    axis. Make schedules with the functions of `aqc.schedules`.

    >>> aqc.schedules.linear(10).weights([0, 2.5]).tolist()
    [[1.0, 0.0], [0.75, 0.25]]
    """

    duration: float

    # Absolute error of a weight. Zero where even tiny weights are right to the last digits.
    _noise: ClassVar[float] = 0.0

    # Subclasses work in x = t/duration, on one-dimensional arrays.
    @abstractmethod
    def _values(self, x: Array) -> Array: ...

    @abstractmethod
    def _slopes(self, x: Array) -> Array: ...

    def _areas(self, x: Array) -> Array:
        return self._antiderivative(x)

    def _position(self, x: Array) -> Array:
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
        """w(t)."""
        return self._at(self._values, t)

    def derivatives(self, t: ArrayLike) -> Array:
        """ẇ(t). At a kink, the derivative just after it."""
        return self._at(self._slopes, t) / self.duration

    def integrals(self, t: ArrayLike) -> Array:
        """∫₀ᵗ w dt′."""
        return self._at(self._areas, t) * self.duration

    def s(self, t: ArrayLike) -> Any:
        """The anneal's progress s(t). For general weights, the last weight's share of Σ|w|."""
        return self._at(self._position, t)[()]

    def with_duration(self, duration: float) -> Schedule:
        """The same shape, stretched in time."""
        return self._stretched(_checks.positive("duration", duration))

    def _stretched(self, duration: float) -> Schedule:
        return dataclasses.replace(self, duration=duration)  # type: ignore[type-var]

    def _at(self, function: Any, t: ArrayLike) -> Array:
        times = np.asarray(t, dtype=float)
        x = times.ravel() / self.duration
        outside = ~((x >= -1e-12) & (x <= 1 + 1e-12))
        if outside.any():
            raise ValueError(
                f"t must lie in [0, {self.duration:g}], got {times.ravel()[outside][0]}"
            )
        values = function(np.clip(x, 0.0, 1.0))
        return values.reshape(times.shape + values.shape[1:])
