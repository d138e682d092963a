"""A schedule for a problem's Hamiltonians, turned into one for its nodes.

Each Hamiltonian is a sum of nodes, the parts that a circuit exponentiates, and Hamiltonians may
share a node. So the nodes' weights are linear combinations of the Hamiltonians' weights.

The private methods are those of `Schedule`, and take x = t/duration. The weights, their slopes and
their integrals (`_areas`) are all mixed by the same matrix.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

from scipy.interpolate import PPoly

from ctmc_aqc._checks import Array
from ctmc_aqc.schedules.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Mixed(Schedule):
    """The schedule whose weights are those of `source`, times a matrix.

    Attributes:
        source: The schedule with one weight for each Hamiltonian.
        mixing: The coefficient of each node in each Hamiltonian, as [Hamiltonian, node].
        duration: That of `source`.
    """

    source: Schedule
    mixing: Array = dataclasses.field(repr=False)
    duration: float = dataclasses.field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "duration", self.source.duration)

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """The times of the source's kinks."""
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
