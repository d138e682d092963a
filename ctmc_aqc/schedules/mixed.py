"""A schedule for Hamiltonians, as one for the nodes that they are split into."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

from scipy.interpolate import PPoly

from ctmc_aqc._checks import Array
from ctmc_aqc.schedules.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Mixed(Schedule):
    """The weights of `source`, times the matrix `mixing`."""

    source: Schedule
    mixing: Array = dataclasses.field(repr=False)
    duration: float = dataclasses.field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "duration", self.source.duration)

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        return self.source.kinks

    @cached_property
    def _signed(self) -> bool:
        return self.source._signed

    @cached_property
    def _curve(self) -> PPoly:
        return PPoly(self.source._curve.c @ self.mixing, self.source._curve.x)

    def _values(self, x: Array) -> Array:
        return self.source._values(x) @ self.mixing

    def _slopes(self, x: Array) -> Array:
        return self.source._slopes(x) @ self.mixing

    def _areas(self, x: Array) -> Array:
        return self.source._areas(x) @ self.mixing

    def _position(self, x: Array) -> Array:
        return self.source._position(x)

    def _stretched(self, duration: float) -> Schedule:
        return Mixed(self.source.with_duration(duration), self.mixing)
