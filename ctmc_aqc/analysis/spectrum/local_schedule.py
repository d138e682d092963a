"""The local adiabatic schedule (Roland and Cerf, 2002), for any problem whose gap can be computed.

The adiabatic condition asks that ‖Ḣ‖ be small beside the squared gap g². Meeting it equally at all
times gives dt ∝ ‖dH‖/g². We interpolate g² along the path, and integrate that by Simpson's rule.

A *path* is the curve that a schedule's weights trace, whatever their speed. The result is a *pace*:
a piecewise linear anneal whose s says what share of the path has passed.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import cast

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ctmc_aqc import _checks, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.analysis.spectrum.gaps import GapCurve, checked_path, default_points
from ctmc_aqc.problems.caching import cache_latest
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules import fitting, piecewise_linear
from ctmc_aqc.schedules.driven import Driven
from ctmc_aqc.schedules.retimed import Retimed
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.table import Table

# ṡ changes by at most this share from one straight piece to the next. Each kink excites the state a
# little, so they are kept slight.
_SPEED_STEP = 0.02
# The relative error allowed to the interpolated g² at a test point. That point then joins the
# spline, so the final error is much less.
_GAP_TOLERANCE = 0.01
# Of the norm. A smaller gap's avoided crossing is only a few floating-point values of s wide.
_FINEST_GAP = 2e-15
_LEAST_KNOT_SPACING = 1e-5  # A cubic through closer points would magnify the gaps' rounding.
_LEAST_STEP = 4e-16  # A shorter step in s is too near to rounding to be halved.
_PAUSE_LENGTH = 1e-6  # Times must increase, so a pause is given this share of the path's length.
_LEAST_TIME_SHARE = 1e-13  # A shorter piece could be lost to rounding when times are summed.
_CHORD_POINTS = 129  # A curved path needs enough points for chords to measure its length.
_FIRST_PACE_POINTS = 17  # The grid is refined from these, so the exact number matters little.
_EXPECTED_POINTS = 80  # For the progress bar, which grows if more are needed.


def local_adiabatic(
    problem: Problem, duration: float, *, schedule: Schedule | None = None
) -> Schedule:
    """The anneal with ṡ proportional to the squared reachable gap: slow where it is small.

    On Grover this is the Roland–Cerf schedule. The gap is computed once for a problem and path.

    Args:
        problem: With two Hamiltonians, unless there is a `schedule`.
        duration: The length of the new anneal.
        schedule: A path of weights to follow, with ‖Ḣ‖ in place of ṡ. By default (1 − s, s).
            Counterdiabatic terms do not count towards the gap, and are rescaled to the new speed.

    Returns:
        The schedule that follows the path at this pace.

    >>> schedule = aqc.local_adiabatic(aqc.problems.grover(6, 0), 30)
    >>> round(aqc.evolve(aqc.problems.grover(6, 0), schedule).success_probability.value, 3)
    0.943
    """
    duration = _checks.positive("duration", duration)
    checked_path(problem, schedule)
    # Counterdiabatic weights depend on the pace, so cannot help to set it.
    path = schedule.at_rest() if isinstance(schedule, Driven) else schedule
    return follow_at_pace(schedule, _local_pace(problem, path), duration)


def follow_at_pace(path: Schedule | None, pace: Schedule, duration: float) -> Schedule:
    """Return the schedule that follows `path` at this piecewise linear `pace`, in `duration`.

    With None, the path is (1 − s, s), so the pace is itself the schedule. Counterdiabatic weights
    are rescaled with the speed.
    """
    if path is None:
        return pace.with_duration(duration)
    if isinstance(path, Driven):
        return path.retimed(cast(Table, pace), duration)
    return Retimed(path, cast(Table, pace), duration)


@cache_latest
def _local_pace(problem: Problem, schedule: Schedule | None) -> Schedule:
    """The local adiabatic pace along the schedule's path, with duration 1."""
    with progress_bar(_EXPECTED_POINTS, "spectrum") as bar:
        curve = GapCurve(problem, schedule, bar, reachable=True)
        minimum_s = curve.locate_minimum(default_points(problem))
        _check_gap_is_open(curve, minimum_s)
        squared_gap = _interpolate_squared_gap(curve, minimum_s)

    def slowness(s: Array) -> Array:
        """1/g², as a share of its greatest value."""
        return 1 / np.maximum(squared_gap(s), 1)

    s = _pace_grid(slowness, minimum_s)
    lengths = np.diff(s)
    if schedule is not None:
        even = np.linspace(0, 1, _CHORD_POINTS)
        s = fitting.merge_points(np.concatenate([s, curve.path.curve.x, even]))
        lengths = np.abs(np.diff(curve.path.values(s), axis=0)) @ curve.norm_bounds
        lengths += _PAUSE_LENGTH * (lengths.sum() or 1) * np.diff(s)
    spans = lengths * (slowness(s[1:]) + 4 * slowness((s[1:] + s[:-1]) / 2) + slowness(s[:-1]))
    t = np.append(0, np.maximum(spans, _LEAST_TIME_SHARE * spans.sum()).cumsum())
    return piecewise_linear(zip((t / t[-1]).tolist(), s.tolist(), strict=True))


def _check_gap_is_open(curve: GapCurve, minimum_s: float) -> None:
    finest = max(curve.resolution, _FINEST_GAP * curve.norm)
    if curve.gap(minimum_s) <= finest:
        raise ValueError(
            f"the gap closes at s = {minimum_s:.6g}, or falls below the {finest:.1g} that can be "
            "resolved, so no anneal can follow it; change the driver or the initial state, or "
            f"try {_messages.either('optimize_schedule', '--schedule optimized')}"
        )


def _interpolate_squared_gap(curve: GapCurve, minimum_s: float) -> CubicHermiteSpline:
    """A spline for (g/g_min)², with knots added by bisection until it predicts each new one.

    Unlike g, its square is smooth through an avoided crossing: for Grover, it is a parabola.
    """
    least = curve.gap(minimum_s)

    def spline_through(s: list[float]) -> CubicHermiteSpline:
        gaps = np.array([curve.gap(x) for x in s]) / least
        slopes = np.array([curve.slope(x) for x in s]) / least
        return CubicHermiteSpline(s, gaps**2, 2 * gaps * slopes)

    first_knots = {0.0, minimum_s, 1.0}
    first_knots.update(s for s in curve.points if abs(s - minimum_s) > _LEAST_KNOT_SPACING)
    # A wide cubic that ends in a very narrow minimum would lose it to rounding, so we close in.
    for offset in (10.0**-5, 10.0**-10):
        if offset > least / curve.norm:
            first_knots.update(s for s in (minimum_s - offset, minimum_s + offset) if 0 < s < 1)
    knots = sorted(first_knots)
    pending = list(itertools.pairwise(knots))
    while pending:
        a, b = pending.pop()
        if b - a > _LEAST_KNOT_SPACING:
            middle = (a + b) / 2
            knots.append(middle)
            predicted = spline_through([a, b])(middle)
            if abs(predicted / (curve.gap(middle) / least) ** 2 - 1) > _GAP_TOLERANCE:
                pending += [(a, middle), (middle, b)]
    return spline_through(sorted(knots))


def _pace_grid(slowness: Callable[[Array], Array], minimum_s: float) -> Array:
    """Values of s, with `minimum_s` among them, between which `slowness` changes little."""
    s = np.array(sorted({0.0, minimum_s, 1.0, *np.linspace(0, 1, _FIRST_PACE_POINTS)}))
    is_needed = (s == minimum_s) | (s == 0) | (s == 1)
    s = s[is_needed | (np.abs(s - minimum_s) > 1e-9)]  # Drop a near repeat of the minimum.
    while True:
        too_coarse = np.abs(np.diff(np.log(slowness(s)))) > _SPEED_STEP
        too_coarse &= np.diff(s) > _LEAST_STEP
        if not too_coarse.any():
            return s
        s = fitting.subdivide(s, np.where(too_coarse, 2, 1))
