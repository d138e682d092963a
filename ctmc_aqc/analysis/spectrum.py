"""The lowest levels of H(s) = (1 − s) H₀ + s H₁, and the minimum gap."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.problems.problem import Problem, check_problem, definition_of, model_of
from ctmc_aqc.simulation.results import Summary
from ctmc_aqc.spaces.action import combine, overlap
from ctmc_aqc.spaces.levels import lowest_levels, resolution

_MOST_STATES = 2**20
_CERTIFIED = 0.9  # Nowhere is the gap below this share of the least one sampled.
_NARROWEST = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Summary):
    """The answer of `spectrum`, in the units of the Hamiltonians as they are annealed.

    Attributes:
        s: Ascending points, crowded where the gap is small.
        levels: The lowest levels, one row per point.
        gap: E_d − E_0 at each point.
        degeneracy: d, the degeneracy of the final ground level.
        min_gap: The least gap, or 0 at a crossing.
        min_gap_s: Where it is.
        crossing: Whether the gap closes, to the eigensolver's resolution.
    """

    s: Array
    levels: Array
    gap: Array
    degeneracy: int
    min_gap: float
    min_gap_s: float
    crossing: bool

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        gap = "0: the levels cross" if self.crossing else f"{self.min_gap:.7g}"
        return f"The lowest {self.levels.shape[1]} levels at {self.s.size} values of s", [
            ("minimum gap", f"{gap} at s = {self.min_gap_s:.6g}"),
            ("final ground level", f"{self.levels[-1, 0]:.10g}, {self.degeneracy}-fold"),
        ]


class GapCurve:
    """The levels and their slopes, computed where asked and remembered."""

    def __init__(self, problem: Problem, levels: int | None, bar: Any) -> None:
        check_problem(problem)
        if (count := len(definition_of(problem).operators)) != 2:
            raise ValueError(f"H(s) needs a problem with two Hamiltonians, got {count}")
        dim = model_of(problem).space.dim
        if dim > _MOST_STATES:
            raise _limits.LimitError(
                f"the spectrum would be over {dim:,} states, and the limit is 2**20. "
                "Use fewer qubits."
            )
        self.d = model_of(problem).ground.degeneracy
        if self.d == dim:
            raise ValueError(
                "there is no gap: every reachable state is a ground state of the target"
            )
        self._actions = model_of(problem).actions
        self._bar = bar
        self._count = max(self.d + 1, levels or 0)
        self._change = combine(self._actions, [-1, 1])
        self.resolution = 0.0 if dim == 2 else resolution(self._change, self._count)
        self.known: dict[float, tuple[Array, Array, float]] = {}

    def at(self, s: float) -> tuple[Array, Array, float]:
        """Levels less their constant, slopes by Hellmann–Feynman, and the gap."""
        if s not in self.known:
            action = combine(self._actions, [1 - s, s])
            values, vectors = lowest_levels(action, self._count)
            slopes = np.array([overlap(v, self._change.centred(v)).real for v in vectors])
            gap = float(values[self.d] - values[0])
            if action.dim == 2:  # Grover's gap may be far below the rounding of its levels.
                (a, b), (_, c) = action.matrix()
                gap = math.hypot(abs(a - c), 2 * abs(b))
            self.known[s] = values, slopes, gap
            self._bar.total = max(self._bar.total, len(self.known) + 3)
            self._bar.update()
        return self.known[s]

    def gap(self, s: float) -> float:
        return self.at(s)[2]

    def slope(self, s: float) -> float:
        slopes = self.at(s)[1]
        return float(slopes[self.d] - slopes[0])

    def minimum(self, points: int) -> float:
        """The s of the least gap. Intervals are halved until none can hide a smaller one."""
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
                tolerance = max(1e-16, 1e-6 * least / (self._change.radius or 1))
                least = min(least, self.gap(optimize.brentq(self.slope, a, b, xtol=tolerance)))
        return min(self.known, key=self.gap)

    def _floor(self, a: float, b: float) -> float:
        """A lower bound on the gap in [a, b].

        The sum S_k of the k lowest levels is concave, so lies above its chord and below its
        tangents, and the gap is S_(d+1) − S_d − S_1.
        """
        (left, left_slopes, _), (right, right_slopes, _) = self.at(a), self.at(b)
        d = self.d
        width = b - a
        rise = (right - left) / width
        u = np.linspace(0, width, 2)
        ends = [
            (left_slopes[:k].sum() - rise[:k].sum(), rise[:k].sum() - right_slopes[:k].sum())
            for k in (d, 1)
        ]
        u = np.append(
            u, [np.clip(width * down / (up + down), 0, width) for up, down in ends if up + down > 0]
        )
        bulge = sum(np.minimum(up * u, down * (width - u)) for up, down in ends)
        return float((left[d] - left[0] + (rise[d] - rise[0]) * u - bulge).min())


def default_points(problem: Problem) -> int:
    return 41 if model_of(problem).space.dim <= 2**14 else 11


def spectrum(problem: Problem, *, levels: int | None = None, points: int | None = None) -> Spectrum:
    """The lowest levels against s, and the minimum gap, without a matrix, for up to 2²⁰ states.

    The gap is E_d − E_0, with d the degeneracy of the final ground level, among the states
    connected to the initial one. For Grover, those are the two that the anneal moves between.

    Args:
        problem: With two Hamiltonians.
        levels: How many. By default, and at least, d + 1.
        points: Evenly spaced values of s, to which more are added around small gaps. By default
            41, or 11 past 14 qubits.

    >>> result = aqc.spectrum(aqc.problems.grover(30, 0))
    >>> round(result.min_gap * 2**15, 9), result.min_gap_s
    (1.0, 0.5)
    """
    levels = None if levels is None else _checks.integer("levels", levels)
    with progress_bar(1, "spectrum") as bar:
        curve = GapCurve(problem, levels, bar)
        points = default_points(problem) if points is None else _checks.integer("points", points, 2)
        _limits.check_memory(1000 * points, f"{points:,} points", "Ask for fewer")
        bar.total = points + 20
        where = curve.minimum(points)
    s = np.array(sorted(curve.known))
    model = model_of(problem)
    constants = np.outer(1 - s, model.actions[0].constant) + np.outer(s, model.actions[1].constant)
    crossing = curve.gap(where) <= curve.resolution
    ground = () if model.ground.mask is None else np.flatnonzero(model.ground.mask)
    return Spectrum(
        _checks.frozen(s),
        _checks.frozen([curve.at(x)[0] for x in s] + constants),
        _checks.frozen([curve.gap(x) for x in s]),
        sum(model_of(problem).space.members(int(k))[0] for k in ground) or curve.d,
        0.0 if crossing else curve.gap(where),
        where,
        crossing,
    )
