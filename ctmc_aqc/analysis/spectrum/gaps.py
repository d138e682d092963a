"""The gap along a path of weights, and the search for its minimum."""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.analysis.spectrum.decoupled import Levels, means, parts_of
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.linalg.eigensolvers import ground_space, lowest_levels, resolution
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, combine
from ctmc_aqc.problems.full_space import model_without_spin_flip
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules import linear
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.shape import Shape

MOST_STATES = 2**20
_CERTIFIED = 0.9  # Nowhere is the gap below this share of the least one sampled.
_NARROWEST = 1e-12
_FADED = 0.01  # A Hamiltonian that ends with less than this share of the largest has ended.


class Point(NamedTuple):
    weights: Array
    levels: Array  # Less their constant.
    gradients: Array  # [level, weight], by Hellmann–Feynman.
    gap: float
    reachable: Array


def checked_path(problem: Problem, schedule: Schedule | None) -> Schedule:
    """By default the straight line between two Hamiltonians."""
    count = len(definition_of(problem).operators)
    if schedule is None and count != 2:
        raise ValueError(f"H(s) needs two Hamiltonians, got {count}; give their path as schedule=")
    return node_weights(problem, linear(1) if schedule is None else schedule).schedule


class GapCurve:
    """The levels and their slopes against x = t/duration, computed where asked and remembered."""

    def __init__(
        self,
        problem: Problem,
        schedule: Schedule | None,
        bar: Any,
        *,
        reachable: bool,
        levels: int | None = None,
    ) -> None:
        self.path = Shape(checked_path(problem, schedule))
        model = model_of(problem) if reachable else model_without_spin_flip(problem)
        dim = model.space.dim
        if dim > MOST_STATES:
            raise _limits.LimitError(
                f"the spectrum would be over {dim:,} states, and the limit is 2**20. "
                "Use fewer qubits."
            )
        self._actions = model.actions
        self.radii = np.array([action.norm_bound for action in self._actions])
        self._reach = None if model.space.minimal else model.reach(self._mixtures())
        self._restricted = reachable and self._reach is not None
        self._parts = parts_of(model)
        end = self._end()
        if self._reach and reachable:
            self.d = self.degeneracy = self._reach.lowest_level(end)[1]
        else:
            ground = model.ground if end is model.target else ground_space(end)
            self.d = ground.degeneracy
            cells = () if ground.mask is None else np.flatnonzero(ground.mask)
            self.degeneracy = sum(model.space.members(int(k))[0] for k in cells) or self.d
        if self.d == dim:
            raise _no_gap()
        self._bar = bar
        self._count = max(self.d + 1, levels or 0)
        largest = np.abs(self.path.values(np.linspace(0, 1, 33))).max(axis=0)
        whole = combine(self._actions, largest)
        self.norm = whole.norm_bound
        self.resolution = 0.0 if dim == 2 else resolution(whole, self._count)
        self.known: dict[float, Point] = {}

    def _mixtures(self) -> Array | None:
        """Weights that keep in step may have a symmetry that their Hamiltonians, singly, lack."""
        x = np.union1d(self.path.curve.x, np.linspace(0, 1, 4 * self.radii.size + 29))
        _, sizes, rows = np.linalg.svd(self.path.values(x), full_matrices=False)
        used = sizes > 1e-13 * sizes[0]
        return None if used.all() else rows[used]

    def _end(self) -> MatrixFreeOperator:
        """The final Hamiltonian, less what has faded, as an annealer's driver has."""
        weights = self.path.values(np.ones(1))[0]
        pulls = np.abs(weights) * self.radii
        kept = np.flatnonzero(pulls > _FADED * pulls.max())
        if kept.size == 1 and weights[kept[0]] > 0:
            return self._actions[kept[0]]
        return combine(self._actions, weights * (pulls > _FADED * pulls.max()))

    def at(self, x: float) -> Point:
        if x not in self.known:
            weights = self.path.values(np.array([x]))[0]
            action = combine(self._actions, weights)
            values, vectors, gradients = self._levels(action, weights)
            if values.size <= self.d:
                raise _no_gap()
            gap = float(values[self.d] - values[0])
            if action.dim == 2:  # Grover's gap may be far below the rounding of its levels.
                (a, b), (_, c) = action.matrix()
                gap = math.hypot(abs(a - c), 2 * abs(b))
            marks = np.ones(values.size, dtype=bool)
            if self._reach and not self._restricted:
                marks = self._reach.marks(values, vectors, action.norm_bound)
            self.known[x] = Point(weights, values, gradients, gap, marks)
            self._bar.total = max(self._bar.total, len(self.known) + 3)
            self._bar.update()
        return self.known[x]

    def _levels(self, action: MatrixFreeOperator, weights: Array) -> Levels:
        if self._reach and self._restricted:
            values, vectors = self._reach.lowest_levels(action, self._count)
        elif self._parts:
            return self._parts.lowest_levels(weights, self._count)
        else:
            values, vectors = lowest_levels(action, self._count)
        return values, vectors, means(self._actions, vectors)

    def gap(self, x: float) -> float:
        return self.at(x).gap

    def slope(self, x: float) -> float:
        gradients = self.at(x).gradients
        return float((gradients[self.d] - gradients[0]) @ self.path.curve(x, 1))

    def minimum(self, points: int) -> float:
        """The x of the least gap. Intervals are halved until none can hide a smaller one."""
        grid = np.linspace(0, 1, points).tolist()
        least = min(map(self.gap, grid))
        pending = list(itertools.pairwise(grid))
        while pending and least > self.resolution:
            a, b = pending.pop(0)
            if b - a > _NARROWEST and self._floor(a, b) < _CERTIFIED * least - self.resolution:
                least = min(least, self.gap((a + b) / 2))
                pending += [(a, (a + b) / 2), ((a + b) / 2, b)]
        for end, inside in ((0.0, 1e-6), (1.0, 1 - 1e-6)):
            if self.gap(end) < 1.5 * least:
                self.at(inside)  # Slopes at the ends are arbitrary within a degenerate level.
        for a, b in itertools.pairwise(sorted(self.known)):
            dips = self.slope(a) < -self.resolution and self.slope(b) > self.resolution
            if dips and least > self.resolution and self._floor(a, b) < least:
                tolerance = max(1e-16, 1e-6 * least / (self.norm or 1))
                least = min(least, self.gap(optimize.brentq(self.slope, a, b, xtol=tolerance)))
        return min(self.known, key=self.gap)

    def _floor(self, a: float, b: float) -> float:
        """A lower bound on the gap in [a, b].

        Along the straight line between two points, the sum S_k of the k lowest levels is concave,
        so lies above its chord and below its tangents, and the gap is S_(d+1) − S_d − S_1. No
        level moves by more than the norm of the path's departure from that line.
        """
        left, right = self.at(a), self.at(b)
        d = self.d
        step = right.weights - left.weights
        rise = right.levels - left.levels
        above, below = left.gradients @ step - rise, rise - right.gradients @ step
        ends = [(above[:k].sum(), below[:k].sum()) for k in (d, 1)]
        corners = [np.clip(down / (up + down), 0, 1) for up, down in ends if up + down > 0]
        u = np.array([0.0, 1.0, *corners])
        bulge = sum(np.minimum(up * u, down * (1 - u)) for up, down in ends)
        chord = left.levels[d] - left.levels[0] + (rise[d] - rise[0]) * u
        return float((chord - bulge).min()) - 2 * self._departure(a, b)

    def _departure(self, a: float, b: float) -> float:
        breaks = self.path.curve.x
        x = np.union1d(np.linspace(a, b, 17), breaks[(breaks > a) & (breaks < b)])
        moves = (self.path.values(x) - self.at(a).weights) * self.radii
        step = moves[-1]
        along = np.clip(moves @ step / (step @ step or 1), 0, 1)
        return float(np.abs(moves - along[:, None] * step).sum(axis=1).max())


def _no_gap() -> ValueError:
    return ValueError("there is no gap: every reachable state is a ground state of the target")


def default_points(problem: Problem) -> int:
    return 41 if model_without_spin_flip(problem).space.dim <= 2**14 else 11
