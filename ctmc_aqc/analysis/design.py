"""Schedules made for a problem."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import optimize
from scipy.interpolate import CubicHermiteSpline

from ctmc_aqc import _checks, _limits, _words
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.analysis.duration import shortest_duration
from ctmc_aqc.analysis.spectrum import GapCurve, default_points
from ctmc_aqc.compilers.trotter import sweep_areas, sweep_segments
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.derived import derived
from ctmc_aqc.problems.problem import Problem, check_problem, definition_of, model_of
from ctmc_aqc.schedules import fitting, piecewise_linear
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.engine import check_states, engine_for
from ctmc_aqc.simulation.ideal import SWEEPS, Integrator

_SPEED_STEP = 0.02  # ṡ changes by at most this share from one straight piece to the next.
_GAP_TOLERANCE = 0.01  # Of the squared gap, at a test point that is then used as well.
_FINEST_GAP = 2e-15  # Of the norm.


def local_adiabatic(problem: Problem, duration: float) -> Schedule:
    """The anneal with ṡ proportional to the squared gap of `spectrum`: slow where it is small.

    On Grover this is the Roland–Cerf schedule. The gap is computed once for a problem.

    >>> schedule = aqc.local_adiabatic(aqc.problems.grover(6, 0), 30)
    >>> round(aqc.evolve(aqc.problems.grover(6, 0), schedule).success_probability.value, 3)
    0.943
    """
    duration = _checks.positive("duration", duration)
    check_problem(problem)
    return _local_shape(problem).with_duration(duration)


@derived
def _local_shape(problem: Problem) -> Schedule:
    with progress_bar(80, "spectrum") as bar:
        curve = GapCurve(problem, None, bar)
        where = curve.minimum(default_points(problem))
        least = curve.gap(where)
        # Two levels are resolved as far as neighbouring values of s can be told apart.
        norm = sum(action.radius for action in model_of(problem).actions)
        floor = max(curve.resolution, _FINEST_GAP * norm)
        if least <= floor:
            raise ValueError(
                f"the gap closes at s = {where:.6g}, or falls below the {floor:.1g} that can be "
                "resolved, so no anneal can follow it; change the driver or the initial state, or "
                f"try {_words.either('optimize_schedule', '--schedule optimized')}"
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
    spans = np.diff(s) * (slowness(s[1:]) + 4 * slowness((s[1:] + s[:-1]) / 2) + slowness(s[:-1]))
    t = np.append(0, np.maximum(spans, 1e-13 * spans.sum()).cumsum())
    return piecewise_linear(zip((t / t[-1]).tolist(), s.tolist(), strict=True))


def optimize_schedule(
    problem: Problem,
    duration: float,
    *,
    knots: int = 8,
    seed: int | None = None,
    objective: str = "success",
    monotone: bool = False,
    starts: int = 6,
) -> Schedule:
    """Search for the piecewise linear anneal from s = 0 to 1 with the best ideal evolution.

    The search is local, from the linear anneal and from random ones, so it never does worse
    than linear but may miss the best.

    Args:
        problem: With two Hamiltonians.
        duration: The anneal's length.
        knots: How many free values of s, evenly spaced in time.
        seed: For the random starts.
        objective: "success" or "energy".
        monotone: Keep s from ever going back.
        starts: How many local searches.

    >>> problem = aqc.problems.grover(4, 0)
    >>> schedule = aqc.optimize_schedule(problem, 10, seed=0)
    >>> aqc.evolve(problem, schedule).success_probability.value > 0.9
    True
    """
    if objective not in ("success", "energy"):
        raise ValueError(f"objective must be 'success' or 'energy', got {objective!r}")
    count = len(definition_of(problem).operators)
    if count != 2:
        raise ValueError(f"the search is over s(t), so needs two Hamiltonians, got {count}")
    check_states(problem, 2, "the search")
    knots = _checks.integer("knots", knots)
    _limits.check_memory(64 * knots**2, "the search", "Use fewer knots")
    starts = _checks.integer("starts", starts)
    rng = np.random.default_rng(_checks.resolve_seed(seed))
    x = np.linspace(0, 1, knots + 2)
    times = x * _checks.positive("duration", duration)

    def through(values: Array) -> Schedule:
        return piecewise_linear(zip(times.tolist(), values.tolist(), strict=True))

    def filled(inner: Array) -> Array:
        return np.concatenate([[0], np.clip(np.sort(inner) if monotone else inner, 0, 1), [1]])

    # On a fixed grid every exponential's angle is linear in the knots, and the loss is smooth.
    base, *units = (node_weights(problem, through(v)) for v in [0 * x, *np.eye(x.size), 0 * x + 1])
    counts = np.maximum(*(Integrator(problem, w).first_counts(1e-7) for w in (base, units.pop())))
    size = 16 * counts.sum() * SWEEPS.size * base.n_nodes * (x.size + 2)
    _limits.check_memory(size, "the search", "Shorten the duration, use fewer knots")
    grid = fitting.subdivide(x, counts.astype(int))
    rest = sweep_areas(base, grid, SWEEPS)
    slopes = np.stack([sweep_areas(unit, grid, SWEEPS) - rest for unit in units], axis=-1)
    engine = engine_for(problem)
    target = model_of(problem).target

    def loss(inner: Array) -> float:
        state = engine.final(*sweep_segments(rest + slopes @ filled(inner)))
        if objective == "energy":
            return (target.expectation(state) - target.constant) / (target.radius or 1)
        return -float(np.log(model_of(problem).ground.weight(state) + 1e-300))

    found = []
    with progress_bar(starts, "optimising") as bar:
        for k in range(starts):
            first = np.sort(rng.random(knots)) if k else x[1:-1]
            found.append(optimize.minimize(loss, first, method="L-BFGS-B", bounds=[(0, 1)] * knots))
            bar.update()
    return through(filled(min(found, key=lambda result: result.fun).x))


__all__ = ["local_adiabatic", "optimize_schedule", "shortest_duration"]
