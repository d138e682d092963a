"""The search for a schedule's best knots."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.analysis.spectrum.gaps import checked_path
from ctmc_aqc.analysis.spectrum.local_schedule import along
from ctmc_aqc.compilers.trotter import sweep_nodes, sweep_points
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules import fitting, piecewise_linear
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.splitting import SWEEPS, steps_per_angle
from ctmc_aqc.simulation.backends.statevector.engine import check_states
from ctmc_aqc.simulation.gradients import Objective

_TOLERANCE = 1e-7
_FEWEST_CURVED_STEPS = 64


def optimize_schedule(
    problem: Problem,
    duration: float,
    *,
    knots: int = 8,
    seed: int | None = None,
    objective: str = "success",
    monotone: bool = False,
    starts: int = 6,
    schedule: Schedule | None = None,
) -> Schedule:
    """Search for the piecewise linear anneal from s = 0 to 1 with the best ideal evolution.

    The search is local, by exact gradients, from the linear anneal and from random ones. So it
    never does worse than linear, but may miss the best.

    Args:
        problem: With two Hamiltonians, unless there is a `schedule`.
        duration: The anneal's length.
        knots: How many free values of s, evenly spaced in time.
        seed: For the random starts.
        objective: "success" or "energy".
        monotone: Keep s from ever going back.
        starts: How many local searches.
        schedule: A path to re-time. Then s is the share of its own duration.

    >>> problem = aqc.problems.grover(4, 0)
    >>> schedule = aqc.optimize_schedule(problem, 10, seed=0)
    >>> aqc.evolve(problem, schedule).success_probability.value > 0.9
    True
    """
    path = node_weights(problem, checked_path(problem, schedule))
    check_states(problem, 3, "the search")
    goal = Objective(problem, objective)
    knots = _checks.integer("knots", knots)
    _limits.check_memory(64 * knots**2, "the search", "Use fewer knots")
    starts = _checks.integer("starts", starts)
    duration = _checks.positive("duration", duration)
    rng = np.random.default_rng(_checks.resolve_seed(seed))
    x = np.linspace(0, 1, knots + 2)
    sweeps = _Sweeps(problem, path, x, duration)

    def filled(inner: Array) -> Array:
        return np.concatenate([[0], np.clip(np.sort(inner) if monotone else inner, 0, 1), [1]])

    def loss(inner: Array) -> tuple[float, Array]:
        durations, pull_back = sweeps.durations(filled(inner))
        value, gradient = goal.loss(sweeps.nodes, durations)
        by_knot = pull_back(gradient)[1:-1]
        return value, by_knot[inner.argsort().argsort()] if monotone else by_knot

    found = []
    with progress_bar(starts, "optimising") as bar:
        for k in range(starts):
            first = np.sort(rng.random(knots)) if k else x[1:-1]
            found.append(
                optimize.minimize(loss, first, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * knots)
            )
            bar.update()
    best = filled(min(found, key=lambda result: result.fun).x)
    pace = piecewise_linear(zip((x * duration).tolist(), best.tolist(), strict=True))
    return along(schedule, pace, duration)


class _Sweeps:
    """The ideal evolution's segments on a fixed grid, which makes them smooth in the knots."""

    def __init__(self, problem: Problem, path: NodeWeights, knots: Array, duration: float) -> None:
        local_norms = model_of(problem).node_local_norms
        fastest = (path.magnitudes(fitting.extreme_points(path.raw_curve)) @ local_norms).max()
        straight = path.shape.curve.c.shape[:2] == (2, 1)
        steps = max(fastest * duration * steps_per_angle(_TOLERANCE), 1)
        steps = max(steps, 0 if straight else _FEWEST_CURVED_STEPS)
        each = np.ceil(steps / (knots.size - 1))
        size = 200 * each * knots.size * SWEEPS.size * path.n_nodes
        _limits.check_memory(size, "the search", "Shorten the duration, use fewer knots")
        ends = sweep_points(fitting.subdivide(knots, np.full(knots.size - 1, int(each))), SWEEPS)
        places, shares = np.polynomial.legendre.leggauss(1 if straight else 3)
        half = np.diff(ends)[:, None] / 2
        self._x = (ends[:-1, None] + half * (1 + places)).ravel()
        self._dt = (duration * half * shares)[:, :, None]
        self._path = path
        self._knots = knots
        self._cell = np.clip(np.searchsorted(knots, self._x) - 1, 0, knots.size - 2)
        self._order = sweep_nodes((half.size // SWEEPS.size, SWEEPS.size, path.n_nodes))
        self._order = self._order.reshape(-1, path.n_nodes)
        fresh = np.diff(self._order.ravel(), prepend=-1) != 0
        self.nodes = self._order.ravel()[fresh]
        self._segment = np.empty_like(self._order)  # For [sweep, node].
        merged = (fresh.cumsum() - 1).reshape(self._order.shape)
        np.put_along_axis(self._segment, self._order, merged, axis=1)

    def durations(self, values: Array) -> tuple[Array, Callable[[Array], Array]]:
        """For these values at the knots, and the map from a gradient in them to one in those."""
        s = np.interp(self._x, self._knots, values)
        shape = *self._dt.shape[:2], -1
        areas = (self._path.values(s).reshape(shape) * self._dt).sum(axis=1)

        def pull_back(gradient: Array) -> Array:
            slopes = (self._path.shape.curve(s, 1) @ self._path.mixing).reshape(shape) * self._dt
            by_point = (slopes * gradient[self._segment][:, None]).sum(axis=2).ravel()
            ahead = (self._x - self._knots[self._cell]) * (self._knots.size - 1)
            size = self._knots.size
            before = np.bincount(self._cell, by_point * (1 - ahead), size)
            return before + np.bincount(self._cell + 1, by_point * ahead, size)

        return np.bincount(self._segment.ravel(), areas.ravel()), pull_back
