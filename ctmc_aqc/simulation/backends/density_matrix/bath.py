"""The master equation of an anneal in a bath: dρ/dt = −i[H(t), ρ] + D(t)ρ, with D the dissipator.

The two terms act in turn, by Strang splitting (1968). In each step the Hamiltonian acts up to the
middle, the bath then acts for the whole length of the step, and the Hamiltonian acts up to the end.
The error goes as the square of the step. Steps are halved, and Richardson extrapolation of each two
runs cancels that error, until two extrapolations agree.

A Davies dissipator commutes with the evolution under the Hamiltonian of its own instant. So its
steps need follow only the schedule, and not the Hamiltonian's far quicker oscillations. Dephasing
does not commute, and takes steps as short as the Hamiltonian's. For both, steps also end around any
narrow feature of the schedule, since runs that all stepped over it would agree and yet be wrong.

Times are points x = t/duration in [0, 1].
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import ProgressBar, progress_bar
from ctmc_aqc.compilers.sampler import Segments
from ctmc_aqc.compilers.trotter import sweep_areas, sweep_nodes
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.full_space import model_for
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules import fitting
from ctmc_aqc.simulation.backends.density_matrix.davies import DaviesGenerator
from ctmc_aqc.simulation.backends.density_matrix.features import feature_edges
from ctmc_aqc.simulation.backends.splitting import SWEEPS
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from ctmc_aqc.simulation.noise import Dephasing, Ohmic

_FEWEST_STEPS = 16  # With fewer, coarse runs might agree by chance.
_MOST_STEPS = 2**22  # Runs this long take many minutes, so the tolerance is taken to be too fine.
# Steps end at the schedule's kinks if it has no more than this. A table with more is taken to be a
# sampled smooth curve, on which a step for each row would be wasted.
_MOST_KINKS = 32
# The first three runs can all miss a feature only if it spans under about a hundredth of the
# anneal. So its relative height matters from about a hundred times the tolerance, and a feature
# above the second figure is followed however loose the tolerance.
_HEIGHT_PER_TOLERANCE = 100
_HEIGHT_ALWAYS_FOLLOWED = 1e-3
_EXPECTED_STEPS_FACTOR = 1 + 2 + 4 + 8  # The progress bar first expects four runs.
_BYTES_PER_SEGMENT = 50  # About six arrays of eight-byte numbers list the Hamiltonian's segments.


class BathSolver:
    """Solves the master equation for one anneal.

    Args:
        problem: The Hamiltonians and the initial state.
        weights: The nodes' weights over the anneal.
        bath: What acts on each qubit's Z.
        full_space: Whether to work on all 2ⁿ basis states, and not in the problem's own space.
        grid: The ends of steps that are fine enough for the Hamiltonian alone.
        stops: Ascending points at which the density matrix is wanted, besides the end.
    """

    def __init__(
        self,
        problem: Problem,
        weights: NodeWeights,
        bath: Dephasing | Ohmic,
        full_space: bool,
        grid: Array,
        stops: Array,
    ) -> None:
        model = model_for(problem, full_space)
        self._engine = engine_for(problem, full_space)
        self._weights = weights
        self._bath = bath
        self._hamiltonian_grid = grid
        self._stops = np.append(stops, 1.0)
        # The edges divide the anneal into intervals, and each interval into equal steps.
        self._edges = np.union1d([0.0], self._stops)
        kinks = np.divide(weights.schedule.kinks, weights.duration)
        if kinks.size <= _MOST_KINKS:
            self._edges = np.union1d(self._edges, kinks)
        self._norms = np.array([action.norm_bound for action in model.actions])
        self._initial = model.space.initial()
        bits = (model.space.listed() >> np.arange(problem.n_qubits)[:, None]) & 1
        self._z_diagonals = 1.0 - 2 * bits  # [qubit, basis state]
        if isinstance(bath, Ohmic):
            self._hamiltonians = np.array([action.matrix() for action in model.actions])
        else:  # Dephasing multiplies ρ[a, b] by exp(t · rate · Σ_i (z_i[a] z_i[b] − 1)).
            agreement = self._z_diagonals.T @ self._z_diagonals
            self._dephasing_exponents = bath.rate * (agreement - problem.n_qubits)

    def converge(self, tolerance: float) -> Array:
        """Return ρ at each stop and then at the end, each to `tolerance` in Frobenius norm."""
        steps = _FEWEST_STEPS
        if isinstance(self._bath, Dephasing):
            steps = max(steps, self._hamiltonian_grid.size)
        edges = self._edges_with_features(tolerance)
        counts = np.ceil(np.diff(edges) * steps).astype(int)
        with progress_bar(_EXPECTED_STEPS_FACTOR * counts.sum(), "open evolution") as bar:
            coarse = self._run(fitting.subdivide(edges, counts), bar)
            previous = None
            while counts.sum() < _MOST_STEPS:
                counts = 2 * counts
                fine = self._run(fitting.subdivide(edges, counts), bar)
                extrapolated = (4 * fine - coarse) / 3
                if previous is not None:
                    error = np.linalg.norm(extrapolated - previous, axis=(1, 2)).max()
                    if error <= tolerance:
                        return extrapolated
                coarse, previous = fine, extrapolated
        raise ValueError(
            f"the density matrix has not settled to {tolerance:g} in {counts.sum():,} steps; "
            "raise the tolerance"
        )

    def _edges_with_features(self, tolerance: float) -> Array:
        """Return the edges, with more around each feature that matters at this tolerance."""
        counts = np.ceil(np.diff(self._edges) * _FEWEST_STEPS).astype(int)
        cell_ends = fitting.subdivide(self._edges, counts)
        height = min(_HEIGHT_PER_TOLERANCE * tolerance, _HEIGHT_ALWAYS_FOLLOWED)
        features = feature_edges(self._weights.shape, self._norms, cell_ends, height)
        return np.union1d(self._edges, features)

    def _run(self, step_ends: Array, bar: ProgressBar) -> Array:
        """Return ρ at each stop and at the end, from one run with these steps."""
        bar.total = max(bar.total, bar.n + step_ends.size)
        rho = np.outer(self._initial, self._initial.conj())
        middles = (step_ends[1:] + step_ends[:-1]) / 2
        step_around = dict(zip(middles.tolist(), np.diff(step_ends).tolist(), strict=True))
        stops_at = Counter(self._stops.tolist())  # A stop may be asked for more than once.
        pauses = np.union1d(middles, self._stops)
        found: list[Array] = []
        for x, segments in zip(pauses.tolist(), self._segments_between(pauses), strict=True):
            rho = self._engine.conjugate(rho, *segments)
            if x in step_around:
                rho = self._dissipate(rho, x, step_around[x])
                bar.update()
            found.extend(itertools.repeat(rho, stops_at[x]))
        return np.array(found)

    def _segments_between(self, pauses: Array) -> Iterator[Segments]:
        """Yield the segments of the Hamiltonian's own evolution, up to each pause in turn."""
        points = np.union1d(self._hamiltonian_grid, pauses)
        size = _BYTES_PER_SEGMENT * points.size * SWEEPS.size * self._weights.n_nodes
        _limits.check_memory(size, "the evolution's steps", "Shorten the duration")
        areas = sweep_areas(self._weights, points, SWEEPS)  # [step, sweep, node]
        order = sweep_nodes(areas.shape)
        nodes, durations = order.ravel(), np.take_along_axis(areas, order, axis=2).ravel()
        # Merge neighbouring segments on one node, unless a pause lies between them.
        cuts = np.searchsorted(points, pauses) * order[0].size
        starts = np.union1d(np.flatnonzero(np.diff(nodes, prepend=-1)), cuts[:-1])
        nodes, durations = nodes[starts], np.add.reduceat(durations, starts)
        for first, last in itertools.pairwise([0, *np.searchsorted(starts, cuts).tolist()]):
            yield nodes[first:last], durations[first:last]

    def _dissipate(self, rho: Array, x: float, step: float) -> Array:
        """Return ρ after the bath alone has acted for a whole `step`, as it does at `x`."""
        time = step * self._weights.duration
        if isinstance(self._bath, Dephasing):
            return rho * np.exp(time * self._dephasing_exponents)
        (weights,) = self._weights.shape.values(np.array([x]))
        hamiltonian = np.tensordot(weights, self._hamiltonians, 1)
        return DaviesGenerator(hamiltonian, self._z_diagonals, self._bath.rates).evolve(rho, time)
