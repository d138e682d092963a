"""The lowest energy levels along an anneal, and the minimum gap: `spectrum` and its result.

The levels are the eigenvalues E_0 ≤ E_1 ≤ … of the instantaneous Hamiltonian. `gaps` computes them,
and searches for the minimum. The *gap* is E_d − E_0, where d counts the levels that end as ground
states. The anneal's progress s goes from 0 to 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctmc_aqc import _checks, _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc._storable import Storable
from ctmc_aqc.analysis.spectrum.gaps import GapCurve, default_points
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.units import is_in_gigahertz
from ctmc_aqc.simulation.results.summary import Summary

_MOST_NAMED_LEVELS = 6  # So that the summary's row fits on a line.
_BYTES_PER_POINT = 1000  # About what a point's few small arrays take, with their headers.
_EXPECTED_ADDED_POINTS = 20  # For the progress bar, which grows if the search needs more.


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Summary, Storable):
    """The answer of `spectrum`, in the units of the Hamiltonians as they are annealed.

    Attributes:
        s: Ascending points, crowded where the gap is small. Along a schedule, they are t/duration.
        levels: The lowest levels, one row per point.
        gap: E_d − E_0 at each point.
        degeneracy: d, the degeneracy of the final ground level. With a separate `target`, it counts
            the lowest final levels that lie in the target's ground space.
        min_gap: The least gap, or 0 at a crossing.
        min_gap_s: The value of s at the least gap.
        crossing: Whether the gap closes, to the eigensolver's resolution.
        reachable: For each of `levels`, whether the anneal can reach it.
        min_gap_reachable: Whether it can reach both levels of the least gap.
        duration: The schedule's duration, if a schedule was given.
        in_nanoseconds: Whether that is an annealer's table, so that the levels are in rad/ns.
    """

    s: Array
    levels: Array
    gap: Array
    degeneracy: int
    min_gap: float
    min_gap_s: float
    crossing: bool
    reachable: Array | None = None
    min_gap_reachable: bool = True
    duration: float | None = None
    in_nanoseconds: bool = False

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        gap = "0: the levels cross" if self.crossing else f"{self.min_gap:.7g}"
        where = f"s = {self.min_gap_s:.6g}"
        if self.duration is not None:
            where = f"t = {self.min_gap_s * self.duration:.6g} of {self.duration:g}"
        if self.in_nanoseconds:
            where += " ns"
            if not self.crossing:
                gap += f" rad/ns ({self.min_gap / (2 * np.pi):.7g} GHz)"
        rows = [
            ("minimum gap", f"{gap} at {where}"),
            ("final ground level", f"{self.levels[-1, 0]:.10g}, {self.degeneracy}-fold"),
        ]
        if self.reachable is not None and not self.reachable.all():
            hidden = np.flatnonzero(~self.reachable.all(axis=0))
            names = ", ".join(f"E{k}" for k in hidden[:_MOST_NAMED_LEVELS])
            if hidden.size > _MOST_NAMED_LEVELS:
                names += ", …"
            effect = "" if self.min_gap_reachable else ", so the anneal does not meet this gap"
            remedy = f"{_messages.option('reachable', True)} leaves them out"
            rows.append(("out of reach", f"{names}, at some points or all{effect}; {remedy}"))
        return f"The lowest {self.levels.shape[1]} levels at {self.s.size} values of s", rows


def spectrum(
    problem: Problem,
    *,
    levels: int | None = None,
    points: int | None = None,
    schedule: Schedule | None = None,
    reachable: bool = False,
) -> Spectrum:
    """The lowest levels along the anneal, and the minimum gap, for up to 2²⁰ states.

    The gap is E_d − E_0, with d the degeneracy of the final ground level, among the states
    connected to the initial one. For Grover, those are the two that the anneal moves between.
    For a problem with a separate `target`, it is the gap out of that target's ground space.

    Args:
        problem: With two Hamiltonians, unless there is a `schedule`.
        levels: How many levels to find. By default, and at least, d + 1.
        points: Evenly spaced values of s, to which more are added around small gaps. By default
            41, or 11 past 14 qubits.
        schedule: The path of the weights. By default (1 − s, s).
        reachable: Leave out the levels that a symmetry keeps the anneal from.

    Returns:
        The levels and the gap at each point, with the least gap and where it lies.

    >>> result = aqc.spectrum(aqc.problems.grover(30, 0))
    >>> round(result.min_gap * 2**15, 9), result.min_gap_s
    (1.0, 0.5)
    """
    levels = None if levels is None else _checks.integer("levels", levels)
    with progress_bar(1, "spectrum") as bar:
        curve = GapCurve(problem, schedule, bar, reachable=reachable, levels=levels)
        points = default_points(problem) if points is None else _checks.integer("points", points, 2)
        _limits.check_memory(_BYTES_PER_POINT * points, f"{points:,} points", "Ask for fewer")
        bar.total = points + _EXPECTED_ADDED_POINTS
        minimum_s = curve.locate_minimum(points)
    s = sorted(curve.points)
    found = [curve.at(x) for x in s]
    minimum = curve.at(minimum_s)
    count = min(point.levels.size for point in found)
    constants = np.array([action.constant for action in model_of(problem).actions])
    energies = [point.levels[:count] + point.weights @ constants for point in found]
    crossing = minimum.gap <= curve.resolution
    return Spectrum(
        s=_checks.frozen(s),
        levels=_checks.frozen(energies),
        gap=_checks.frozen([point.gap for point in found]),
        degeneracy=curve.degeneracy,
        min_gap=0.0 if crossing else minimum.gap,
        min_gap_s=minimum_s,
        crossing=crossing,
        reachable=_checks.frozen([point.reachable[:count] for point in found], bool),
        min_gap_reachable=bool(minimum.reachable[[0, curve.n_ground_levels]].all()),
        duration=None if schedule is None else schedule.duration,
        in_nanoseconds=is_in_gigahertz(schedule),
    )
