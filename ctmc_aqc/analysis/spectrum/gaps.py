"""The gap along an anneal, and the search for its minimum.

A *path* is the curve w(x) that a schedule's weights trace in H = Σ w_k H_k, as x = t/duration goes
from 0 to 1. The *gap* is E_d − E_0, where d counts the levels that end in the ground space.
Exciting one of those is no failure, so the gaps among them are ignored. That space is the final
Hamiltonian's, and takes in the levels just above if a separate target counts them as solutions.

The minimum is found by branch and bound. Concavity gives a lower bound on the gap between two
computed points, and an interval is halved while that bound leaves room for a much smaller gap than
any seen. Brent's method then finds the zero of the gap's slope in each dip.

A problem's *model* holds what is derived from it: the space that it is simulated in, and its
*actions*, which multiply vectors of that space by each H_k. A level is *reachable* unless a
symmetry keeps the anneal from it. If the space is only the even half under the global spin flip,
the other levels need the model without that symmetry.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import optimize

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.analysis.spectrum.decoupled import Eigenstates, find_subsystems, level_gradients
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.linalg.eigensolvers import LEVEL_TOLERANCE, ground_space, lowest_levels, resolution
from ctmc_aqc.linalg.lanczos import Workspace
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, combine
from ctmc_aqc.problems.full_space import model_without_spin_flip
from ctmc_aqc.problems.model import Model
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules import linear
from ctmc_aqc.schedules.driven import Driven
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.shape import Shape

if TYPE_CHECKING:
    from tqdm import tqdm

# Each point takes hundreds of products with H, and there are dozens of points.
MOST_SPECTRUM_STATES = 2**20
# Halving stops once the gap is nowhere below this share of the least one computed. Nearer to 1, the
# bound would need many more points around a broad minimum, which Brent's method finds quickly.
_CERTIFIED_SHARE = 0.9
_NARROWEST_INTERVAL = 1e-12  # This ends the halving before x runs out of digits.
# An annealer's driver never quite vanishes. A Hamiltonian that ends with less than this share of
# the largest one's norm is taken to be off, so that it does not split the final ground level.
_FADED_SHARE = 0.01
# Within a degenerate level, as at the ends, slopes are arbitrary. So a point is added this far
# inside an end whose gap is within this factor of the least. The exact values matter little.
_END_OFFSET = 1e-6
_NEAR_LEAST = 1.5
_SOLUTION_WEIGHT = 0.5  # A level is a solution if most of it lies in the target's ground space.
_RANK_TOLERANCE = 1e-13  # Smaller singular values of the weights, relatively, are rounding.
# Up to this many states a point is cheap, so the first grid is fine enough to plot.
_MOST_STATES_FOR_FINE_GRID = 2**14
_FINE_POINTS = 41
_COARSE_POINTS = 11
# Lanczos starts from the levels of the nearest among this many latest points. That spans the coarse
# grid, and takes little memory beside the Lanczos vectors.
_REMEMBERED_POINTS = 11
# The even points at which the weights are read: along the path for their peaks, and in an interval
# for their departure from a line. Weights are smooth, so the exact numbers matter little.
_PEAK_SAMPLES = 33
_DEPARTURE_SAMPLES = 17


class PathPoint(NamedTuple):
    """The lowest levels at one point of a path.

    Attributes:
        weights: The Hamiltonians' weights w.
        levels: The eigenvalues, less the Hamiltonians' constants.
        gradients: ∂E/∂w as [level, weight].
        gap: E_d − E_0.
        reachable: For each level, whether the anneal can reach it.
    """

    weights: Array
    levels: Array
    gradients: Array
    gap: float
    reachable: Array


def checked_path(problem: Problem, schedule: Schedule | None) -> Schedule:
    """Return `schedule`, checked against the problem. None gives the linear anneal."""
    count = len(definition_of(problem).operators)
    if schedule is None and count != 2:
        raise ValueError(f"H(s) needs two Hamiltonians, got {count}; give their path as schedule=")
    return node_weights(problem, linear(1) if schedule is None else schedule).schedule


def default_points(problem: Problem) -> int:
    """Return the number of evenly spaced points that the search starts from."""
    if model_without_spin_flip(problem).space.dim <= _MOST_STATES_FOR_FINE_GRID:
        return _FINE_POINTS
    return _COARSE_POINTS


class GapCurve:
    """The levels as functions of x = t/duration. Each point is computed once, when asked for.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: The path, or None for the linear anneal.
        bar: A progress bar, which each new point advances.
        reachable: Whether to leave out the levels that a symmetry keeps the anneal from.
        levels: How many levels to compute, if more than d + 1.

    Attributes:
        path: The weights as a function of x.
        norm_bounds: A bound on each Hamiltonian's norm.
        norm: A bound on the norm of H along the path.
        n_ground_levels: d, counted in the space that the problem is simulated in.
        degeneracy: The degeneracy to report. It exceeds d where one basis vector of that space
            stands for several bit strings, as in Grover's search.
        resolution: The least gap that the eigensolver can tell from zero.
        points: The points computed so far, by x.
    """

    def __init__(
        self,
        problem: Problem,
        schedule: Schedule | None,
        bar: tqdm,
        *,
        reachable: bool,
        levels: int | None = None,
    ) -> None:
        schedule = checked_path(problem, schedule)
        self.path = Shape(schedule)
        model = model_of(problem) if reachable else model_without_spin_flip(problem)
        dim = model.space.dim
        if dim > MOST_SPECTRUM_STATES:
            raise _limits.LimitError(
                f"the spectrum would be over {dim:,} states, and the limit is 2**20. "
                "Use fewer qubits."
            )
        self._actions = model.actions
        self.norm_bounds = np.array([action.norm_bound for action in self._actions])
        self._subspace = (
            None if model.space.fully_reachable else model.reachable_subspace(self._weight_span())
        )
        self._only_reachable = reachable
        self._subsystems = find_subsystems(model)
        self.n_ground_levels, self.degeneracy = self._count_ground_levels(model, schedule)
        if self.n_ground_levels == dim:
            raise _no_gap_error()
        self._bar = bar
        self._n_levels = max(self.n_ground_levels + 1, levels or 0)
        largest_weights = np.abs(self.path.values(np.linspace(0, 1, _PEAK_SAMPLES))).max(axis=0)
        envelope = combine(self._actions, largest_weights)
        self.norm = envelope.norm_bound
        self.resolution = 0.0 if dim == 2 else resolution(envelope, self._n_levels)
        self.points: dict[float, PathPoint] = {}
        self._guesses: deque[tuple[float, Array]] = deque(maxlen=_REMEMBERED_POINTS)
        self._workspace = Workspace()

    def at(self, x: float) -> PathPoint:
        """Return the levels at x."""
        if x not in self.points:
            self.points[x] = self._compute_point(x)
            self._bar.total = max(self._bar.total, len(self.points) + 3)  # So that it never fills.
            self._bar.update()
        return self.points[x]

    def gap(self, x: float) -> float:
        """Return the gap at x."""
        return self.at(x).gap

    def slope(self, x: float) -> float:
        """Return the gap's derivative with respect to x."""
        gradients = self.at(x).gradients
        return float((gradients[self.n_ground_levels] - gradients[0]) @ self.path.curve(x, 1))

    def locate_minimum(self, n_points: int) -> float:
        """Return the x of the least gap, searching from a grid of `n_points`."""
        least = self._branch_and_bound(np.linspace(0, 1, n_points).tolist())
        for end, inside in ((0.0, _END_OFFSET), (1.0, 1 - _END_OFFSET)):
            if self.gap(end) < _NEAR_LEAST * least:
                self.at(inside)
        for a, b in itertools.pairwise(sorted(self.points)):
            has_dip = self.slope(a) < -self.resolution and self.slope(b) > self.resolution
            if has_dip and least > self.resolution and self._lower_bound(a, b) < least:
                # An avoided crossing is about gap/norm wide. Locate it to a millionth of that.
                tolerance = max(1e-16, 1e-6 * least / (self.norm or 1))
                least = min(least, self.gap(optimize.brentq(self.slope, a, b, xtol=tolerance)))
        return min(self.points, key=self.gap)

    def _branch_and_bound(self, grid: list[float]) -> float:
        """Halve the grid's intervals until none can hide a much smaller gap. Return the least."""
        least = min(map(self.gap, grid))
        pending = list(itertools.pairwise(grid))
        while pending and least > self.resolution:
            a, b = pending.pop(0)
            threshold = _CERTIFIED_SHARE * least - self.resolution
            if b - a > _NARROWEST_INTERVAL and self._lower_bound(a, b) < threshold:
                middle = (a + b) / 2
                least = min(least, self.gap(middle))
                pending += [(a, middle), (middle, b)]
        return least

    def _weight_span(self) -> Array | None:
        """A basis, as rows, for the weights that the path takes, or None if it spans them all.

        Hamiltonians whose weights keep in step act only as their sum, which may have a symmetry
        that each of them lacks.
        """
        n_samples = 4 * self.norm_bounds.size + 29  # Several for each weight is ample.
        x = np.union1d(self.path.curve.x, np.linspace(0, 1, n_samples))
        _, singular_values, rows = np.linalg.svd(self.path.values(x), full_matrices=False)
        used = singular_values > _RANK_TOLERANCE * singular_values[0]
        return None if used.all() else rows[used]

    def _final_hamiltonian(self, schedule: Schedule) -> MatrixFreeOperator:
        """H at the end, up to a positive factor, without the Hamiltonians that have faded.

        Counterdiabatic terms are left out too, since the state follows the levels without them.
        """
        if isinstance(schedule, Driven):
            schedule = schedule.at_rest()
        weights = Shape(schedule).values(np.ones(1))[0]
        strengths = np.abs(weights) * self.norm_bounds
        is_on = strengths > _FADED_SHARE * strengths.max()
        kept = np.flatnonzero(is_on)
        if kept.size == 1 and weights[kept[0]] > 0:
            return self._actions[kept[0]]
        return combine(self._actions, np.where(is_on, weights, 0.0))

    def _count_ground_levels(self, model: Model, schedule: Schedule) -> tuple[int, int]:
        """Return `n_ground_levels` and `degeneracy`."""
        final = self._final_hamiltonian(schedule)
        if self._only_reachable and self._subspace is not None:
            _, count = self._subspace.lowest_level(final)
            degeneracy = count
        else:
            ground = model.ground if final is model.target else ground_space(final)
            count = degeneracy = ground.degeneracy
            if ground.mask is not None:
                members = (model.space.members(int(k)) for k in np.flatnonzero(ground.mask))
                degeneracy = sum(n_strings for n_strings, _ in members)
        if model.definition.objective is None:  # There is no separate target.
            return count, degeneracy
        further = max(0, self._count_solution_levels(model, final) - count)
        return count + further, degeneracy + further

    def _count_solution_levels(self, model: Model, final: MatrixFreeOperator) -> int:
        """How many of the lowest levels of `final` lie below all that are no solution.

        Terms that the target lacks, such as the tails of a Rydberg interaction, split its ground
        level into several of these.
        """
        wanted = 2
        while True:
            values, vectors = self._lowest_levels(final, wanted)
            for value, vector in zip(values, vectors, strict=True):
                if model.ground.weight(vector) < _SOLUTION_WEIGHT:
                    return int((values < value - LEVEL_TOLERANCE * final.norm_bound).sum())
            if values.size < wanted:
                return values.size
            wanted *= 2

    def _compute_point(self, x: float) -> PathPoint:
        weights = self.path.values(np.array([x]))[0]
        hamiltonian = combine(self._actions, weights)
        values, vectors, gradients = self._eigenstates(x, hamiltonian, weights)
        if values.size <= self.n_ground_levels:
            raise _no_gap_error()
        gap = float(values[self.n_ground_levels] - values[0])
        if hamiltonian.dim == 2:  # Grover's gap may be far below the rounding of its levels.
            (a, b), (_, c) = hamiltonian.matrix()
            gap = math.hypot(abs(a - c), 2 * abs(b))
        reachable = np.ones(values.size, dtype=bool)
        if self._subspace is not None and not self._only_reachable:
            reachable = self._subspace.reachable_mask(values, vectors, hamiltonian.norm_bound)
        return PathPoint(weights, values, gradients, gap, reachable)

    def _eigenstates(
        self, x: float, hamiltonian: MatrixFreeOperator, weights: Array
    ) -> Eigenstates:
        is_restricted = self._only_reachable and self._subspace is not None
        if self._subsystems is not None and not is_restricted:
            return self._subsystems.lowest_eigenstates(weights, self._n_levels)
        if self._only_reachable:
            values, vectors = self._lowest_levels(hamiltonian, self._n_levels)
        else:
            guess = self._nearest_guess(x)
            values, vectors = lowest_levels(hamiltonian, self._n_levels, guess, self._workspace)
            self._guesses.append((x, vectors.sum(axis=0)))
        return Eigenstates(values, vectors, level_gradients(self._actions, vectors))

    def _nearest_guess(self, x: float) -> Array | None:
        """The sum of the eigenvectors at the remembered point nearest to x, if there is one."""
        if not self._guesses:
            return None
        _, guess = min(self._guesses, key=lambda remembered: abs(remembered[0] - x))
        return guess

    def _lowest_levels(self, hamiltonian: MatrixFreeOperator, count: int) -> tuple[Array, Array]:
        if self._only_reachable and self._subspace is not None:
            return self._subspace.lowest_levels(hamiltonian, count)
        return lowest_levels(hamiltonian, count)

    def _lower_bound(self, a: float, b: float) -> float:
        """A lower bound on the gap in [a, b].

        Along the straight line between two points' weights, the sum S_k of the k lowest levels is
        concave (Ky Fan), so lies above its chord and below its tangents, and the gap is
        S_(d+1) − S_d − S_1. No level moves by more than the norm of the path's departure from
        that line (Weyl).
        """
        left, right = self.at(a), self.at(b)
        d = self.n_ground_levels
        step = right.weights - left.weights
        rise = right.levels - left.levels
        # How steeply each level's tangent leaves its chord, at the left and at the right.
        from_left = left.gradients @ step - rise
        from_right = rise - right.gradients @ step
        tangents = [(from_left[:k].sum(), from_right[:k].sum()) for k in (d, 1)]
        # The bound is piecewise linear in the share u of the step, so is least at a corner.
        corners = [np.clip(down / (up + down), 0, 1) for up, down in tangents if up + down > 0]
        u = np.array([0.0, 1.0, *corners])
        excess = sum(np.minimum(up * u, down * (1 - u)) for up, down in tangents)
        chord = left.levels[d] - left.levels[0] + (rise[d] - rise[0]) * u
        return float((chord - excess).min()) - 2 * self._departure(a, b)

    def _departure(self, a: float, b: float) -> float:
        """How far H strays from the straight line between a and b, at its breaks and on a grid."""
        breaks = self.path.curve.x
        x = np.union1d(np.linspace(a, b, _DEPARTURE_SAMPLES), breaks[(breaks > a) & (breaks < b)])
        moves = (self.path.values(x) - self.at(a).weights) * self.norm_bounds
        step = moves[-1]
        shares = np.clip(moves @ step / (step @ step or 1), 0, 1)
        return float(np.abs(moves - shares[:, None] * step).sum(axis=1).max())


def _no_gap_error() -> ValueError:
    return ValueError("there is no gap: every reachable state is a ground state of the target")
