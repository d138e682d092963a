"""Smooth anneals with a closed form for s(x), its slope and its integral, where x = t/duration.

Smoothstep starts and stops gently, which suppresses transitions at the ends. The schedule of Roland
and Cerf (2002) slows down where the gap of Grover's search is small, and so keeps its quadratic
speed-up. Both are symmetric: 1 − s(x) = s(1 − x).

s is the anneal's progress, from 0 to 1, in H = (1 − s) H₀ + s H₁.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.schedules.schedule import Schedule

# With N items and M marked, the steep ends of the schedule are about √(M/N) wide in x. At this
# ratio that is 2⁻³², which floats near x = 1 still resolve well.
_MOST_ITEMS_PER_MARK = 2**64


class _Symmetric(Schedule):
    """An anneal with the weights (s(1 − x), s(x)), a form that keeps a tiny weight's digits."""

    @abstractmethod
    def _s(self, x: Array) -> Array:
        """The progress s at each x."""

    @abstractmethod
    def _speed(self, x: Array) -> Array:
        """ds/dx at each x."""

    @abstractmethod
    def _area(self, x: Array) -> Array:
        """∫₀ˣ s dx′ at each x."""

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """A smooth anneal has no kinks."""
        return ()

    def _values(self, x: Array) -> Array:
        return np.column_stack([self._s(1 - x), self._s(x)])

    def _slopes(self, x: Array) -> Array:
        return self._speed(x)[:, None] * [-1, 1]

    def _areas(self, x: Array) -> Array:
        area = self._area(x)
        return np.column_stack([x - area, area])


@dataclass(frozen=True, repr=False)
class Smoothstep(_Symmetric):
    """The polynomial s(x) whose first `order` derivatives vanish at both ends.

    It is computed as the regularised incomplete beta function I_x(order + 1, order + 1), which
    stays accurate at any order.
    """

    duration: float
    order: int

    def _s(self, x: Array) -> Array:
        return special.betainc(self.order + 1, self.order + 1, x)

    def _speed(self, x: Array) -> Array:
        n = self.order
        return np.exp(special.xlogy(n, x * (1 - x)) - special.betaln(n + 1, n + 1))

    def _area(self, x: Array) -> Array:
        return x * self._s(x) - special.betainc(self.order + 2, self.order + 1, x) / 2

    def __repr__(self) -> str:
        return f"smoothstep({self.duration:g}, order={self.order})"


@dataclass(frozen=True, repr=False)
class RolandCerf(_Symmetric):
    """The schedule for finding one of M = `n_marked` items among N = 2^`n_qubits`.

    It is s = 1/2 + tan(θ(2x − 1)) / (2 tan θ), with tan²θ = N/M − 1.
    """

    duration: float
    n_qubits: int
    n_marked: int

    @cached_property
    def _angles(self) -> tuple[float, float, float]:
        """tan θ, θ and π/2 − θ."""
        tangent = math.sqrt((2**self.n_qubits - self.n_marked) / self.n_marked)
        return tangent, math.atan(tangent), math.atan(1 / tangent)

    def _cosine(self, x: Array) -> Array:
        """cos θ(2x − 1), in a form that keeps its digits at the steep ends."""
        _, theta, complement = self._angles
        return np.sin(complement + 2 * theta * np.minimum(x, 1 - x))

    def _s(self, x: Array) -> Array:
        _, theta, _ = self._angles
        lower = np.sin(2 * theta * np.minimum(x, 1 - x)) / (2 * math.sin(theta) * self._cosine(x))
        return np.where(x <= 0.5, lower, 1 - lower)

    def _speed(self, x: Array) -> Array:
        tangent, theta, _ = self._angles
        return theta / (tangent * self._cosine(x) ** 2)

    def _area(self, x: Array) -> Array:
        tangent, theta, complement = self._angles
        return x / 2 - np.log(self._cosine(x) / math.sin(complement)) / (4 * theta * tangent)

    def __repr__(self) -> str:
        return f"roland_cerf({self.duration:g}, {self.n_qubits}, n_marked={self.n_marked})"


def smoothstep(duration: float, order: int = 1) -> Schedule:
    """An anneal whose first `order` derivatives vanish at both ends. Order 1 is 3x² − 2x³.

    Args:
        duration: The length of the anneal.
        order: How many derivatives vanish. Order 0 is the linear anneal.

    Returns:
        The schedule with the weights (1 − s, s).

    >>> float(aqc.schedules.smoothstep(4).s(1).round(12))
    0.15625
    """
    return Smoothstep(_checks.positive("duration", duration), _checks.integer("order", order, 0))


def roland_cerf(duration: float, n_qubits: int, n_marked: int = 1) -> Schedule:
    """Roland and Cerf's schedule for Grover search: ṡ is proportional to the squared gap.

    Args:
        duration: The length of the anneal.
        n_qubits: The search is among 2ⁿ items.
        n_marked: The number of marked items.

    Returns:
        The schedule with the weights (1 − s, s).

    >>> float(aqc.schedules.roland_cerf(30, n_qubits=6).s(15).round(12))
    0.5
    """
    n_qubits = _checks.integer("n_qubits", n_qubits)
    n_marked = _checks.integer("n_marked", n_marked)
    if n_qubits > (n_marked * _MOST_ITEMS_PER_MARK).bit_length() - 1:
        raise ValueError(
            f"roland_cerf resolves at most 2**64 items per marked item, got n_qubits={n_qubits}"
        )
    if n_marked >= 2**n_qubits:
        raise ValueError(f"n_marked must be less than 2**n_qubits = {2**n_qubits}, got {n_marked}")
    return RolandCerf(_checks.positive("duration", duration), n_qubits, n_marked)
