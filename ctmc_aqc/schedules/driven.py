"""A schedule with added weights for counterdiabatic terms.

Counterdiabatic driving adds terms to H(t) that cancel the transitions of a fast anneal. Their
weights are proportional to the anneal's speed, so each has the form f(x)/duration, with
x = t/duration. Storing f lets the schedule be stretched to any duration and stay right.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.schedule import Schedule


@dataclass(frozen=True, eq=False, repr=False)
class Driven(Schedule):
    """The weights of `source`, with the counterdiabatic weights inserted before its last one.

    The last weight stays last, because the last Hamiltonian is the problem's target.

    Attributes:
        source: The schedule without counterdiabatic terms.
        breaks: The ends of the pieces of f, from x = 0 to 1.
        powers: The coefficients of f as [power, piece, weight], as SciPy's `PPoly` holds them.
        duration: That of `source`.
    """

    source: Schedule
    breaks: Array
    powers: Array
    duration: float = field(init=False)

    _noise = 4 * fitting.TOLERANCE

    def __post_init__(self) -> None:
        _checks.instance("source", self.source, Schedule, "aqc.schedules.linear(10)")
        object.__setattr__(self, "duration", self.source.duration)
        ends = self._extra.x[[0, -1]].tolist()
        if self.powers.ndim != 3 or ends != [0, 1] or not np.isfinite(self.powers).all():
            raise ValueError("the further weights must be finite polynomials on [0, 1]")

    @cached_property
    def _extra(self) -> PPoly:
        """The counterdiabatic weights f(x)/duration."""
        return PPoly(self.powers / self.duration, self.breaks)

    @cached_property
    def _extra_areas(self) -> PPoly:
        return self._extra.antiderivative()

    @cached_property
    def _signed(self) -> bool:
        return True

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        return self.source.kinks

    @cached_property
    def _curve(self) -> PPoly:
        edges = fitting.merge_points(np.concatenate([self.source._curve.x, self.breaks]))
        parts = [fitting.recut(curve, edges) for curve in (self.source._curve, self._extra)]
        n_powers = max(map(len, parts))  # The part of lower degree gets leading zeros.
        padded = (np.pad(part, [(n_powers - len(part), 0), (0, 0), (0, 0)]) for part in parts)
        return PPoly(_insert_before_last(*padded), edges)

    def _values(self, x: Array) -> Array:
        return _insert_before_last(self.source._values(x), self._extra(x))

    def _slopes(self, x: Array) -> Array:
        return _insert_before_last(self.source._slopes(x), self._extra(x, 1))

    def _areas(self, x: Array) -> Array:
        return _insert_before_last(self.source._areas(x), self._extra_areas(x))

    def _position(self, x: Array) -> Array:
        return self.source._position(x)

    def _stretched(self, duration: float) -> Schedule:
        return Driven(self.source.with_duration(duration), self.breaks, self.powers)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Driven)
            and self.source == other.source
            and np.array_equal(self.breaks, other.breaks)
            and np.array_equal(self.powers, other.powers)
        )

    def __hash__(self) -> int:
        return hash((self.source, self.powers.shape))

    def __repr__(self) -> str:
        return f"<{self.source}, with {self.powers.shape[2]} counterdiabatic weights>"


def _insert_before_last(own: Array, extra: Array) -> Array:
    return np.concatenate([own[..., :-1], extra, own[..., -1:]], axis=-1)
