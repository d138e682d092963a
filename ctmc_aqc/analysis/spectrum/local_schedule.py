"""The schedule that follows the gap."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ctmc_aqc import _checks, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.analysis.spectrum.gaps import GapCurve, checked_path, default_points
from ctmc_aqc.problems.caching import cache_latest
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules import fitting, piecewise_linear
from ctmc_aqc.schedules.retimed import Retimed
from ctmc_aqc.schedules.schedule import Schedule

_SPEED_STEP = 0.02  # ṡ changes by at most this share from one straight piece to the next.
_GAP_TOLERANCE = 0.01  # Of the squared gap, at a test point that is then used as well.
_FINEST_GAP = 2e-15  # Of the norm.


def local_adiabatic(
    problem: Problem, duration: float, *, schedule: Schedule | None = None
) -> Schedule:
    """The anneal with ṡ proportional to the squared reachable gap: slow where it is small.

    On Grover this is the Roland–Cerf schedule. Given a `schedule`, it follows that one's path, with
    ‖Ḣ‖ in place of ṡ. The gap is computed once for a problem and path.

    >>> schedule = aqc.local_adiabatic(aqc.problems.grover(6, 0), 30)
    >>> round(aqc.evolve(aqc.problems.grover(6, 0), schedule).success_probability.value, 3)
    0.943
    """
    duration = _checks.positive("duration", duration)
    checked_path(problem, schedule)
    return along(schedule, _local_pace(problem, schedule), duration)


def along(path: Schedule | None, pace: Any, duration: float) -> Schedule:
    return pace.with_duration(duration) if path is None else Retimed(path, pace, duration)


@cache_latest
def _local_pace(problem: Problem, schedule: Schedule | None) -> Schedule:
    with progress_bar(80, "spectrum") as bar:
        curve = GapCurve(problem, schedule, bar, reachable=True)
        where = curve.minimum(default_points(problem))
        least = curve.gap(where)
        # Two levels are resolved as far as neighbouring values of s can be told apart.
        norm = curve.norm
        floor = max(curve.resolution, _FINEST_GAP * norm)
        if least <= floor:
            raise ValueError(
                f"the gap closes at s = {where:.6g}, or falls below the {floor:.1g} that can be "
                "resolved, so no anneal can follow it; change the driver or the initial state, or "
                f"try {_messages.either('optimize_schedule', '--schedule optimized')}"
            )

        # The squared gap is smooth through an avoided crossing: for Grover, it is a parabola.
        def squared_gap(s: list[float]) -> CubicHermiteSpline:
            gaps = np.array([curve.gap(x) for x in s]) / least
            slopes = np.array([curve.slope(x) for x in s]) / least
            return CubicHermiteSpline(s, gaps**2, 2 * gaps * slopes)

        # A piece that ends in a very narrow minimum would lose it to rounding.
        near = [
            x
            for k in (5, 10)
            if 10.0**-k > least / norm
            for x in (where - 10.0**-k, where + 10.0**-k)
        ]
        spread = (s for s in curve.known if abs(s - where) > 1e-5)
        nodes = sorted({where, *spread, *(x for x in near if 0 < x < 1), 0.0, 1.0})
        pending = list(itertools.pairwise(nodes))
        while pending:
            a, b = pending.pop()
            if b - a > 1e-5:
                middle = (a + b) / 2
                nodes.append(middle)
                if (
                    abs(squared_gap([a, b])(middle) / (curve.gap(middle) / least) ** 2 - 1)
                    > _GAP_TOLERANCE
                ):
                    pending += [(a, middle), (middle, b)]
        spline = squared_gap(sorted(nodes))

    def slowness(s: Array) -> Array:
        return 1 / np.maximum(spline(s), 1)

    s = np.array(sorted({0.0, where, 1.0, *np.linspace(0, 1, 17)}))
    s = s[(np.abs(s - where) > 1e-9) | (s == where) | (s % 1 == 0)]
    while True:
        coarse = (np.abs(np.diff(np.log(slowness(s)))) > _SPEED_STEP) & (np.diff(s) > 4e-16)
        if not coarse.any():
            break
        s = fitting.subdivide(s, 1 + coarse)
    lengths = np.diff(s)
    if schedule is not None:
        s = fitting.merge_points(np.concatenate([s, curve.path.curve.x, np.linspace(0, 1, 129)]))
        lengths = np.abs(np.diff(curve.path.values(s), axis=0)) @ curve.radii
        lengths += 1e-6 * (lengths.sum() or 1) * np.diff(s)  # A pause still takes some time.
    spans = lengths * (slowness(s[1:]) + 4 * slowness((s[1:] + s[:-1]) / 2) + slowness(s[:-1]))
    t = np.append(0, np.maximum(spans, 1e-13 * spans.sum()).cumsum())
    return piecewise_linear(zip((t / t[-1]).tolist(), s.tolist(), strict=True))
