"""Smooth schedules of a given duration, trained on their ideal evolution.

The weights are (1 − s, s), as in the linear anneal, so equal durations cost a compiler about the
same. The progress s(x), where x = t/duration, is a cubic B-spline from 0 to 1. Its inner control
points are the variables, and lie in [0, 1], so no weight is negative and a Markov chain can follow.
Any further Hamiltonian is a catalyst, whose weight is a spline that vanishes at both ends.

The baselines have the same duration. *Plain* is the linear anneal. *Ramp* has the weights
((2 − b)(1 − x), bx), which also sum to 1 on average, with the target's slope b tuned.

The *loss* is the mean over the instances of −ln(success), or of the energy per qubit. The ideal
evolution is a sixth-order splitting on a fixed grid. Each of its steps is several *sweeps*, in each
of which every Hamiltonian acts for its *area* ∫w dt. So the areas are linear in the control points.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.trotter import sweep_points
from ctmc_aqc.optimization.training.loss import Ansatz, FamilyLoss
from ctmc_aqc.problems.problem import model_of
from ctmc_aqc.schedules import from_table
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.spline import DEGREE, Spline, clamped_spline
from ctmc_aqc.simulation.backends.splitting import SWEEPS, steps_per_angle

# The spline's polynomial pieces. They are enough for a fast start, a slow middle and a fast end.
# With more, it would begin to oscillate like a digital schedule, and be hard to follow.
_PIECES = 8
_N_CONTROL_POINTS = _PIECES + DEGREE
_SPLITTING_TOLERANCE = 1e-5  # The error aimed at in the state: far below any gain worth having.
_RAMP_SLOPES = np.linspace(0.2, 1.8, 5)  # Starts for b. They include 1, which is the plain anneal.
_LEAST_SLOPE = 1e-3  # It keeps both of the ramp's weights positive. The exact value matters little.
_RAMP_SAMPLES = 201  # Points at which the ramp is read, to start the spline from it.


def train_smooth(loss: FamilyLoss, duration: float) -> dict[str, Schedule]:
    """Return the schedules "trained", "ramp" and "plain", all of this duration."""
    sweep_ends = _sweep_ends(loss, duration)
    slope = _tune_ramp(loss, duration, sweep_ends)
    return {
        "trained": _train_spline(loss, duration, sweep_ends, slope),
        "ramp": from_table([0, duration], _ramp_ends(loss, slope).tolist()),
        "plain": from_table([0, duration], _ramp_ends(loss, 1.0).tolist()),
    }


def _sweep_ends(loss: FamilyLoss, duration: float) -> Array:
    """Return the x at which the splitting's sweeps meet. No step straddles two of the pieces."""
    fastest = max(model_of(each.problem).local_norms.max() for each in loss.instances)
    steps = max(1.0, fastest * duration * steps_per_angle(_SPLITTING_TOLERANCE))
    # The basis holds a float for each area and variable, and is copied once as it is built.
    size = 2 * 8 * steps * SWEEPS.size * _N_CONTROL_POINTS * loss.norms.size**2
    _limits.check_memory(size, "training", f"Shorten the duration, {_messages.normalize()}")
    return sweep_points(np.linspace(0, 1, _PIECES * math.ceil(steps / _PIECES) + 1), SWEEPS)


def _ramp_ends(loss: FamilyLoss, slope: float) -> Array:
    """Return the ramp's weights at its start and at its end, as two rows."""
    ends = np.zeros((2, loss.norms.size))
    ends[0, 0], ends[1, loss.target] = 2 - slope, slope
    return ends


def _tune_ramp(loss: FamilyLoss, duration: float, sweep_ends: Array) -> float:
    """Return the target's best slope b."""
    integrals = np.column_stack([sweep_ends - sweep_ends**2 / 2, sweep_ends**2 / 2])
    falling_and_rising = duration * np.diff(integrals, axis=0)  # The areas of 1 − x and of x.
    fixed = falling_and_rising @ _ramp_ends(loss, 0.0)
    per_slope = falling_and_rising @ _ramp_ends(loss, 1.0) - fixed
    bounds = optimize.Bounds(_LEAST_SLOPE, 2 - _LEAST_SLOPE)
    ansatz = Ansatz(fixed, per_slope.reshape(-1, 1), bounds)
    (slope,) = loss.best_minimum(ansatz, list(_RAMP_SLOPES[:, None]), refined=1).variables
    return float(slope)


def _train_spline(loss: FamilyLoss, duration: float, sweep_ends: Array, slope: float) -> Spline:
    """Return the best spline, starting from the ramp with this slope."""
    units = np.eye(loss.norms.size)
    driver, target = units[0], units[loss.target]
    # What each of a control point's variables adds to its weights: s, and then the catalysts.
    directions = np.array([target - driver, *np.delete(units, [0, loss.target], axis=0)])
    points = np.array([driver] * (_N_CONTROL_POINTS - 1) + [target])

    splines = clamped_spline(np.eye(_N_CONTROL_POINTS))
    point_areas = duration * np.diff(splines.antiderivative()(sweep_ends), axis=0)
    start = np.zeros((_N_CONTROL_POINTS - 2, len(directions)))
    # A control point stands for the mean of its inner knots, which is its Greville abscissa.
    abscissas = np.convolve(splines.t[2:-2], np.ones(DEGREE) / DEGREE, mode="valid")
    start[:, 0] = _ramp_progress(slope, abscissas)
    least = np.full(start.shape, -1.0)
    least[:, 0] = 0.0
    ansatz = Ansatz(
        fixed=point_areas @ points,
        basis=np.kron(point_areas[:, 1:-1], directions.T),
        bounds=optimize.Bounds(least.ravel(), 1.0),
    )
    variables = loss.minimize(ansatz, start.ravel()).variables
    points[1:-1] += variables.reshape(start.shape) @ directions
    return Spline(duration, tuple(map(tuple, points.tolist())))


def _ramp_progress(slope: float, x: Array) -> Array:
    """Return s(x) for the anneal (1 − s, s) that evolves exactly as the ramp does.

    It is the ramp with its weights divided by their sum, and its time stretched to make up for it.
    """
    ramp_x = np.linspace(0, 1, _RAMP_SAMPLES)
    total = (2 - slope) * (1 - ramp_x) + slope * ramp_x
    clock = (2 - slope) * ramp_x + (slope - 1) * ramp_x**2  # The integral of that total.
    return np.interp(x, clock, slope * ramp_x / total)
