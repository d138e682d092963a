"""Anneals with a closed form. Both are symmetric: 1 − s(x) = s(1 − x)."""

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

_MOST_ITEMS_PER_MARK = 2**64


class _Symmetric(Schedule):
    @abstractmethod
    def _s(self, x: Array) -> Array: ...

    @abstractmethod
    def _speed(self, x: Array) -> Array: ...

    @abstractmethod
    def _area(self, x: Array) -> Array: ...

    @cached_property
    def kinks(self) -> tuple[float, ...]:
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
    """The regularised incomplete beta function, which stays accurate at any order."""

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
    """s = 1/2 + tan(θ(2x − 1)) / (2 tan θ), with tan²θ = N/M − 1."""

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
        _, theta, rest = self._angles
        return np.sin(rest + 2 * theta * np.minimum(x, 1 - x))

    def _s(self, x: Array) -> Array:
        _, theta, _ = self._angles
        lower = np.sin(2 * theta * np.minimum(x, 1 - x)) / (2 * math.sin(theta) * self._cosine(x))
        return np.where(x <= 0.5, lower, 1 - lower)

    def _speed(self, x: Array) -> Array:
        tangent, theta, _ = self._angles
        return theta / (tangent * self._cosine(x) ** 2)

    def _area(self, x: Array) -> Array:
        tangent, theta, rest = self._angles
        return x / 2 - np.log(self._cosine(x) / math.sin(rest)) / (4 * theta * tangent)

    def __repr__(self) -> str:
        return f"roland_cerf({self.duration:g}, {self.n_qubits}, n_marked={self.n_marked})"


def smoothstep(duration: float, order: int = 1) -> Schedule:
    """An anneal whose first `order` derivatives vanish at both ends. Order 1 is 3x² − 2x³.

    >>> float(aqc.schedules.smoothstep(4).s(1).round(12))
    0.15625
    """
    return Smoothstep(_checks.positive("duration", duration), _checks.integer("order", order, 0))


def roland_cerf(duration: float, n_qubits: int, n_marked: int = 1) -> Schedule:
    """Roland and Cerf's schedule for Grover search: ṡ is proportional to the squared gap.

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
