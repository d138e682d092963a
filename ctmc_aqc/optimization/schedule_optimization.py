"""`optimize_schedule`: optimal control of an anneal, over piecewise linear schedules.

The anneal's progress s goes from 0 to 1 along a *path* of weights, by default (1 − s, s). The
variables are the values of s at *knots*, which are evenly spaced in time. The ideal evolution is
split into segments on a fixed grid of times, so that each segment's duration is a smooth function
of those values. Adjoint differentiation gives the gradient in the durations, the chain rule carries
it back to the knots, and L-BFGS-B descends it from several starts.

Counterdiabatic weights are proportional to the speed ds/dx, where x = t/duration. So they depend on
the difference between neighbouring knots, as well as on s.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH). The *loss* is what the search lowers: −ln(success), or a multiple
of the final energy.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.analysis.spectrum.gaps import checked_path
from ctmc_aqc.analysis.spectrum.local_schedule import follow_at_pace
from ctmc_aqc.compilers.trotter import sweep_points
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.optimization.segment_layout import segment_layout
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules import fitting, piecewise_linear
from ctmc_aqc.schedules.driven import Driven
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.splitting import SWEEPS, steps_per_angle
from ctmc_aqc.simulation.backends.statevector.engine import check_state_memory
from ctmc_aqc.simulation.gradients import Objective

_SPLITTING_TOLERANCE = 1e-7  # The error aimed at in the state: far below any gain worth having.
# The norm of H sets the number of steps, but a curved path needs this many to be resolved at all.
_FEWEST_CURVED_STEPS = 64
_CURVED_GAUSS_POINTS = 3  # They integrate the weights to sixth order, as the splitting is.
# For refusing a search that would not fit in memory. They are round upper estimates.
_STATES_HELD = 3
_BYTES_PER_KNOT_PAIR = 64
_BYTES_PER_SEGMENT = 200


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
        schedule: A path to re-time. Then s is the share of its own duration. Counterdiabatic
            terms are rescaled to the new speed.

    Returns:
        The best schedule that any of the searches found.

    >>> problem = aqc.problems.grover(4, 0)
    >>> schedule = aqc.optimize_schedule(problem, 10, seed=0)
    >>> aqc.evolve(problem, schedule).success_probability.value > 0.9
    True
    """
    path = checked_path(problem, schedule)
    check_state_memory(problem, _STATES_HELD, "the search")
    minimized = Objective(problem, objective)
    knots = _checks.integer("knots", knots)
    _limits.check_memory(_BYTES_PER_KNOT_PAIR * knots**2, "the search", "Use fewer knots")
    starts = _checks.integer("starts", starts)
    duration = _checks.positive("duration", duration)
    rng = np.random.default_rng(_checks.resolve_seed(seed))
    knot_x = np.linspace(0, 1, knots + 2)  # As shares of the duration, with both ends.
    anneal = _SplitAnneal(problem, path, knot_x, duration)

    def s_at_knots(variables: Array) -> Array:
        inner = np.sort(variables) if monotone else variables
        return np.concatenate([[0], np.clip(inner, 0, 1), [1]])

    def loss_and_gradient(variables: Array) -> tuple[float, Array]:
        knot_s = s_at_knots(variables)
        loss, by_duration = minimized.loss_and_gradient(anneal.nodes, anneal.durations(knot_s))
        by_knot = anneal.gradient_at_knots(knot_s, by_duration)[1:-1]
        if monotone:  # Each variable gets the derivative of the knot that it was sorted to.
            by_knot = by_knot[variables.argsort().argsort()]
        return loss, by_knot

    minima = []
    with progress_bar(starts, "optimising") as bar:
        for attempt in range(starts):
            start = knot_x[1:-1] if attempt == 0 else np.sort(rng.random(knots))
            minimum = optimize.minimize(
                loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * knots
            )
            minima.append(minimum)
            bar.update()
    best_s = s_at_knots(min(minima, key=lambda minimum: minimum.fun).x)
    pace = piecewise_linear(zip((knot_x * duration).tolist(), best_s.tolist(), strict=True))
    return follow_at_pace(schedule, pace, duration)


class _SplitAnneal:
    """The ideal evolution as a fixed list of segments, whose durations depend on s at the knots.

    Each step of the splitting is several *sweeps* over the nodes, forwards and backwards in turn.
    In a sweep, a node runs for the integral of its weight over that sweep's interval of time, by
    Gauss–Legendre quadrature. Where two sweeps meet on one node, they share a segment.

    Attributes:
        nodes: The node of each segment.
    """

    def __init__(self, problem: Problem, path: Schedule, knot_x: Array, duration: float) -> None:
        self._knot_x = knot_x
        # The weights at unit speed, and at rest if that makes a difference.
        self._path = strongest = node_weights(problem, path)
        self._at_rest: NodeWeights | None = None
        if isinstance(path, Driven):
            self._path = node_weights(problem, path.with_duration(duration))
            self._at_rest = node_weights(problem, path.at_rest())
            # At its fastest, the anneal covers the whole path between two knots.
            strongest = node_weights(problem, path.with_duration(duration / (knot_x.size - 1)))
        n_nodes = self._path.n_nodes
        n_powers, n_pieces, _ = self._path.shape.curve.c.shape
        is_straight = n_powers == 2 and n_pieces == 1
        steps = _steps_between_knots(problem, strongest, duration, knot_x.size, is_straight)
        step_ends = fitting.subdivide(knot_x, np.full(knot_x.size - 1, steps))
        sweep_ends = sweep_points(step_ends, SWEEPS)

        n_points = 1 if is_straight else _CURVED_GAUSS_POINTS
        abscissas, gauss_weights = np.polynomial.legendre.leggauss(n_points)
        half_widths = np.diff(sweep_ends)[:, None] / 2
        # Each quadrature point's x = t/duration, its weight dt, and the knot on its left.
        self._x = (sweep_ends[:-1, None] + half_widths * (1 + abscissas)).ravel()
        self._dt = (duration * half_widths * gauss_weights)[:, :, None]  # [sweep, point, 1]
        self._left_knot = np.clip(np.searchsorted(knot_x, self._x) - 1, 0, knot_x.size - 2)

        self._layout = segment_layout(half_widths.size, n_nodes)
        self.nodes = self._layout.nodes

    def durations(self, knot_s: Array) -> Array:
        """Return each segment's duration, given s at the knots."""
        s = np.interp(self._x, self._knot_x, knot_s)
        weights = self._at_speed(knot_s, lambda path: path.values(s))
        return self._layout.durations(self._times_dt(weights).sum(axis=1))

    def gradient_at_knots(self, knot_s: Array, by_duration: Array) -> Array:
        """Turn a gradient in the segments' durations into one in s at the knots."""
        s = np.interp(self._x, self._knot_x, knot_s)

        def effect_of(weight_changes: Array) -> Array:
            """Return the change in the loss from each point, given its change in the weights."""
            changes = self._times_dt(weight_changes) * by_duration[self._layout.segment][:, None]
            return changes.sum(axis=2).ravel()

        by_s = effect_of(self._at_speed(knot_s, lambda path: path.shape.curve(s, 1) @ path.mixing))
        # At each point, s is a linear mix of its values at the knots on either side.
        n_knots = self._knot_x.size
        right_share = (self._x - self._knot_x[self._left_knot]) * (n_knots - 1)
        by_left, by_right = by_s * (1 - right_share), by_s * right_share
        if self._at_rest is not None:
            by_rise = effect_of(self._path.values(s) - self._at_rest.values(s)) * (n_knots - 1)
            by_left, by_right = by_left - by_rise, by_right + by_rise
        as_left = np.bincount(self._left_knot, by_left, n_knots)
        return as_left + np.bincount(self._left_knot + 1, by_right, n_knots)

    def _at_speed(self, knot_s: Array, read: Callable[[NodeWeights], Array]) -> Array:
        """Return the rows that `read` takes from a path, at each quadrature point's own speed."""
        if self._at_rest is None:
            return read(self._path)
        speeds = (np.diff(knot_s) / np.diff(self._knot_x))[self._left_knot]
        at_rest = read(self._at_rest)
        return at_rest + speeds[:, None] * (read(self._path) - at_rest)

    def _times_dt(self, rows: Array) -> Array:
        """Weight a row for each quadrature point by its dt, and index it [sweep, point, node]."""
        n_sweeps, n_points, _ = self._dt.shape
        return rows.reshape(n_sweeps, n_points, -1) * self._dt


def _steps_between_knots(
    problem: Problem, path: NodeWeights, duration: float, n_knots: int, is_straight: bool
) -> int:
    """Return the steps of the splitting from one knot to the next, if they fit in memory."""
    magnitudes = path.magnitudes(fitting.extreme_points(path.magnitude_curve))
    largest_norm = (magnitudes @ model_of(problem).node_local_norms).max()
    fewest = 1 if is_straight else _FEWEST_CURVED_STEPS
    total = max(largest_norm * duration * steps_per_angle(_SPLITTING_TOLERANCE), fewest)
    steps = np.ceil(total / (n_knots - 1))
    size = _BYTES_PER_SEGMENT * steps * n_knots * SWEEPS.size * path.n_nodes
    _limits.check_memory(size, "the search", "Shorten the duration, use fewer knots")
    return int(steps)
