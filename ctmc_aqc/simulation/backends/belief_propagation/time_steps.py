"""The time steps of the ideal evolution on a network, as points x = t/duration.

The formula is the sixth-order one of `splitting`, in steps so long that it takes eight sweeps for
each radian that a qubit turns. Strang splitting would save little: at half that cost it is off by
0.1 to 0.3% in the energy, which a network's own error is often below.

What a network cannot afford is a step for each row of an annealer's table. So where a schedule has
many breaks, the steps pass over them, and are cut only where the weights are too rough within one.
Each exponential still takes the exact integral of its weight.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit. A *sweep* applies
each node's exponential once, and each of those is a *segment*. A *break* is a join between the
schedule's polynomial pieces.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.trotter import sweep_areas, sweep_segments
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules import fitting
from ctmc_aqc.simulation.backends.splitting import SWEEPS
from ctmc_aqc.simulation.stretches import Stretch

# The radians that a qubit turns in one step. Past π, the steps resonate with the flip of a pair of
# spins, and their error is ten to a hundred times larger.
_LONGEST_ANGLE = 2.5
_FEW_BREAKS = 32  # So many cost little, and are kept however short the anneal is.
# Over a step, each node's angle must follow a quartic in time to within this many radians. That is
# above the rounding of a table with three decimals. The limit falls as the square of the step.
_ROUGHNESS = 1e-3
_SMOOTH_DEGREE = 4
_SAMPLES = np.linspace(0, 1, 17)  # Of a step, at which that is checked.
_POWERS = np.vander(_SAMPLES, _SMOOTH_DEGREE + 1)
_FIT_RESIDUAL = np.eye(_SAMPLES.size) - _POWERS @ np.linalg.pinv(_POWERS)
_MOST_CUTS = 20  # Even a jump in the weights is smooth enough, in a step a million times shorter.
_ANGLE_TABLE = np.linspace(0, 1, 1025)  # The points between which the angle is interpolated.


class TimeSteps:
    """Steps in which qubits turn by about equal angles, with one ending at each of `stops`.

    Args:
        problem: What is annealed.
        weights: Its nodes' weights.
        stops: The ascending points at which snapshots are taken.
        halvings: How often the longest steps are halved.

    Attributes:
        grid: The ends of the steps.
        skips_breaks: Whether some steps pass over breaks, which lowers the formula's order.
    """

    def __init__(self, problem: Problem, weights: NodeWeights, stops: Array, halvings: int) -> None:
        self._weights = weights
        self._stops = stops
        # The rate at which each node turns a qubit, at unit weight.
        self._local_norms = model_of(problem).node_local_norms
        breaks = weights.magnitude_curve.x
        table = np.union1d(_ANGLE_TABLE, breaks)
        rates = weights.duration * (weights.size_mixing @ self._local_norms)
        turned = weights.sizes.areas(table) @ rates  # A qubit's angle so far, at each point.
        fewest_steps = turned[-1] / _LONGEST_ANGLE
        segments = fewest_steps * 2**halvings * self._segments_per_step
        remedy = f"Shorten the duration, {_messages.normalize()}"
        _limits.check_count("SEGMENTS", segments, "the ideal evolution", remedy)

        self.skips_breaks = breaks.size > max(_FEW_BREAKS, fewest_steps)
        edges = np.union1d([0.0, 1.0] if self.skips_breaks else breaks, stops)
        # Time itself is mixed into the angle, which must rise even where the weights vanish.
        progress = turned + table
        marks = np.interp(edges, table, progress)
        angles = np.diff(np.interp(edges, table, turned))
        counts = np.maximum(1, np.ceil(angles / _LONGEST_ANGLE)).astype(int) * 2**halvings
        grid = np.interp(fitting.subdivide(marks, counts), progress, table)
        grid[np.append(0, counts.cumsum())] = edges  # Exactly, so that the stops are found again.
        self.grid = self._cut_rough_steps(np.unique(grid), _ROUGHNESS / 4**halvings)

    @property
    def _segments_per_step(self) -> int:
        return SWEEPS.size * max(1, self._weights.n_nodes - 1)

    @property
    def segments(self) -> int:
        """About how many segments the steps take."""
        return (self.grid.size - 1) * self._segments_per_step

    def _cut_rough_steps(self, grid: Array, roughness: float) -> Array:
        """Bisect each step until a polynomial follows the nodes' angles across it."""
        for _ in range(_MOST_CUTS):
            points = grid[:-1, None] + np.diff(grid)[:, None] * _SAMPLES
            angles = self._weights.areas(points.ravel().clip(0, 1)) * self._local_norms
            angles = angles.reshape(*points.shape, -1)
            residuals = _FIT_RESIDUAL @ (angles - angles[:, :1])
            is_rough = np.abs(residuals).max(axis=(1, 2)) > roughness
            if not is_rough.any():
                break
            grid = np.union1d(grid, (grid[:-1] + grid[1:])[is_rough] / 2)
        return grid

    def stretches(self) -> Iterator[Stretch]:
        """Yield the evolution one step at a time, with a snapshot at each stop."""
        done = 0
        for k, stop in enumerate([*np.searchsorted(self.grid, self._stops), self.grid.size - 1]):
            for step in range(done, stop):
                areas = sweep_areas(self._weights, self.grid[step : step + 2], SWEEPS)
                yield Stretch(*sweep_segments(areas))
            done = stop
            if k < self._stops.size:
                yield Stretch(np.empty(0, dtype=np.int64), np.empty(0), snapshot=True)
