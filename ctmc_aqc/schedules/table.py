"""Schedules that interpolate linearly between the rows of a table of weights.

The linear anneal, constant weights, pauses, quenches, reverse anneals and an annealer's measured
curves are all such tables. The weights are the w_k in H(t) = Σ w_k(t) H_k, and an ordinary anneal
has w = (1 − s, s), where s is its *progress* or *position*. Private methods take x = t/duration.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.schedules.schedule import Schedule

_SAME_SLOPE = 1e-12  # Slopes whose relative difference is below this differ only by rounding.
_LEAST_TIME_STEP = 1e-14  # Of the duration. Closer times could round to one x = t/duration.
_MOST_PRINTED_POINTS = 6  # So that a repr fits on a line.


@dataclass(frozen=True, repr=False)
class Table(Schedule):
    """A schedule that is linear between given times. `from_table` checks and makes one.

    Attributes:
        times: Ascending times, from 0 to the duration.
        rows: The weights at each time.
        positions: The progress s at each time, or None if s is the last weight's share of their
            sum.
        in_gigahertz: Whether the weights are an annealer's πA and πB, with A and B in GHz and times
            in ns. Only plots read it.
        layers: If it was trained to hold the angles of a QAOA-like circuit, the number of Trotter
            steps that gives that circuit. `compare` warns of any other use.
        duration: The last time.
    """

    times: tuple[float, ...]
    rows: tuple[tuple[float, ...], ...]
    positions: tuple[float, ...] | None = None
    in_gigahertz: bool = field(default=False, compare=False)
    layers: int | None = field(default=None, compare=False)
    duration: float = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "duration", self.times[-1])

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        """The points x = t/duration, and the rows, as arrays."""
        return np.array(self.times) / self.duration, np.array(self.rows)

    @cached_property
    def _signed(self) -> bool:
        _, rows = self._grid
        return bool(rows.min() < 0)

    @cached_property
    def _curve(self) -> PPoly:
        x, rows = self._grid
        return PPoly(np.stack([np.diff(rows, axis=0) / np.diff(x)[:, None], rows[:-1]]), x)

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """The inner times at which some weight's slope changes."""
        slopes = self._curve.c[0]
        bends = ~np.isclose(slopes[1:], slopes[:-1], rtol=_SAME_SLOPE, atol=0).all(axis=1)
        return tuple(np.array(self.times[1:-1])[bends].tolist())

    def _values(self, x: Array) -> Array:
        # Blending the two rows keeps a vanishing weight's digits, and makes it exactly zero.
        grid, rows = self._grid
        k = np.minimum(np.searchsorted(grid, x, side="right"), grid.size - 1)
        left, right = grid[k - 1], grid[k]
        behind, ahead = (x - left) / (right - left), (right - x) / (right - left)
        blend = rows[k - 1] * ahead[:, None] + rows[k] * behind[:, None]
        return np.where(rows[k - 1] == rows[k], rows[k], blend)

    def _slopes(self, x: Array) -> Array:
        return self._curve(x, 1)

    def _position(self, x: Array) -> Array:
        if self.positions is None:
            return super()._position(x)
        grid, _ = self._grid
        return np.interp(x, grid, self.positions)

    def _stretched(self, duration: float) -> Schedule:
        times = [t * (duration / self.duration) for t in self.times[:-1]]
        return replace(self, times=(*times, duration))

    def __repr__(self) -> str:
        if self.rows == ((1, 0), (0, 1)):
            return f"linear({self.duration:g})"
        if len(self.rows) == 2 and self.rows[0] == self.rows[1]:
            return f"constant({list(self.rows[0])}, {self.duration:g})"
        size = f"<{len(self.times)} points, duration {self.duration:g}>"
        if self.positions is None or self.rows != tuple((1 - s, s) for s in self.positions):
            return f"from_table({size})"
        if len(self.times) > _MOST_PRINTED_POINTS:
            return f"piecewise_linear({size})"
        points = ", ".join(
            f"({t:g}, {s:g})" for t, s in zip(self.times, self.positions, strict=True)
        )
        return f"piecewise_linear([{points}])"


def linear(duration: float) -> Schedule:
    """The plain anneal, s = t/duration.

    Args:
        duration: The length of the anneal.

    Returns:
        The schedule with the weights (1 − s, s).

    >>> float(aqc.schedules.linear(10).s(4))
    0.4
    """
    return piecewise_linear([(0.0, 0.0), (_checks.positive("duration", duration), 1.0)])


def piecewise_linear(points: Iterable[Sequence[float]]) -> Schedule:
    """An anneal through the points (t, s), from t = 0: a pause, a quench or a reverse anneal.

    Args:
        points: Pairs (t, s), with ascending times and s in [0, 1].

    Returns:
        The schedule with the weights (1 − s, s), which ends at the last time.

    >>> aqc.schedules.piecewise_linear([(0, 1), (3, 0.45), (7, 0.45), (10, 1)]).kinks
    (3.0, 7.0)
    """
    times, positions = [], []
    for point in points:
        if np.shape(point) != (2,):
            raise ValueError(f"each point must be a pair (t, s), got {point!r}")
        time, position = point[0], point[1]
        times.append(time)
        positions.append(_checked_position(position))
    return from_table(times, [(1 - s, s) for s in positions], s=positions)


def constant(weights: Iterable[float], duration: float) -> Schedule:
    """Fixed weights of either sign, one per Hamiltonian. They need not sum to 1.

    Args:
        weights: The weight of each Hamiltonian.
        duration: How long they act.

    Returns:
        The schedule with these weights at all times.

    >>> aqc.schedules.constant([1, 2, 3], 0.5).integrals(0.5).tolist()
    [0.5, 1.0, 1.5]
    """
    row = _checks.listed("weights", weights)
    return from_table([0.0, _checks.positive("duration", duration)], [row, row])


def from_table(
    times: Iterable[float],
    weights: Iterable[Iterable[float]],
    *,
    s: Iterable[float] | None = None,
) -> Schedule:
    """Any weights, of either sign, one row per time, interpolated linearly.

    Args:
        times: Ascending times, from 0 to the duration.
        weights: For each time, a row with one weight for each Hamiltonian.
        s: The anneal's progress at each time, if it is not the last weight's share.

    Returns:
        The schedule through these rows.

    >>> aqc.schedules.from_table([0, 2], [[6, 0], [0, 4]]).weights(1).tolist()
    [3.0, 2.0]
    """
    grid = tuple(_checks.real("a time", t) for t in _checks.listed("times", times))
    rows = tuple(
        tuple(_checks.real("a weight", w) for w in _checks.listed("a row", row))
        for row in _checks.listed("weights", weights)
    )
    positions = (
        None if s is None else tuple(_checked_position(value) for value in _checks.listed("s", s))
    )
    if len(grid) < 2:
        raise ValueError(f"a schedule needs at least two points, got {len(grid)}")
    if grid[0] != 0:
        raise ValueError(f"the first time must be 0, got {grid[0]}")
    for earlier, later in itertools.pairwise(grid):
        if later - earlier <= _LEAST_TIME_STEP * abs(grid[-1]):
            raise ValueError(
                f"times must increase, so that s has no jump and the duration is positive, "
                f"got t = {later} after t = {earlier}; give a quench a short, finite time"
            )
    if len(rows) != len(grid) or (positions is not None and len(positions) != len(grid)):
        raise ValueError(f"weights and s must have one entry for each of the {len(grid)} times")
    if len({len(row) for row in rows}) != 1:
        raise ValueError("every row must have the same number of weights")
    if not any(any(row) for row in rows):
        raise ValueError("at least one weight must differ from 0")
    return Table(grid, rows, positions)


def annotated(table: Schedule, *, in_gigahertz: bool = False, layers: int | None = None) -> Table:
    """Return an equal table with these attributes, which `Table` describes."""
    assert isinstance(table, Table)
    if in_gigahertz and table.n_weights != 2:
        raise ValueError(f"an annealer's table has two weights, got {table.n_weights}")
    layers = None if layers is None else _checks.integer("layers", layers)
    return replace(table, in_gigahertz=in_gigahertz, layers=layers)


def _checked_position(value: float) -> float:
    s = _checks.real("s", value)
    if not 0 <= s <= 1:
        raise ValueError(f"s must lie in [0, 1], got {s}")
    return s
