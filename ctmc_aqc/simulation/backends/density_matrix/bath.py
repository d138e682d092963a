"""The master equation of an anneal in a bath."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers.sampler import Segments
from ctmc_aqc.compilers.trotter import sweep_areas, sweep_nodes
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.full_space import model_for
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules import fitting
from ctmc_aqc.simulation.backends.density_matrix.davies import Dissipator
from ctmc_aqc.simulation.backends.splitting import SWEEPS
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from ctmc_aqc.simulation.noise import Dephasing, Ohmic

_FEWEST_STEPS = 16
_MOST_STEPS = 2**22
_MOST_KINKS = 32  # A table with more is taken as smooth.


class BathSolver:
    """In each step, the bath acts for the whole step at its middle. That errs as the step squared.

    A Davies dissipator commutes with the Hamiltonian of its own instant, so its steps need follow
    only the schedule, and not the Hamiltonian's far quicker turning.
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
        self._grid = grid  # Steps that are fine enough for the Hamiltonian alone.
        self._stops = np.append(stops, 1.0)
        kinks = np.divide(weights.schedule.kinks, weights.duration)
        self._edges = np.union1d(
            [0, *kinks[: kinks.size * (kinks.size <= _MOST_KINKS)]], self._stops
        )
        self._initial = model.space.initial()
        bits = model.space.listed() >> np.arange(problem.n_qubits)[:, None] & 1
        self._signs = 1.0 - 2 * bits
        if isinstance(bath, Ohmic):
            self._matrices = np.array([action.matrix() for action in model.actions])
        else:
            self._dephasing = bath.rate * (self._signs.T @ self._signs - problem.n_qubits)

    def converge(self, tolerance: float) -> Array:
        """ρ at each stop."""
        steps = _FEWEST_STEPS if isinstance(self._bath, Ohmic) else self._grid.size
        counts = np.ceil(np.diff(self._edges) * max(steps, _FEWEST_STEPS)).astype(int)
        with progress_bar(15 * counts.sum(), "open evolution") as bar:
            coarse, previous = self._run(counts, bar), None
            while counts.sum() < _MOST_STEPS:
                counts = 2 * counts
                fine = self._run(counts, bar)
                better = (4 * fine - coarse) / 3
                if previous is not None:
                    error = np.linalg.norm(better - previous, axis=(1, 2)).max()
                    if error <= tolerance:
                        return better
                coarse, previous = fine, better
        raise ValueError(
            f"the density matrix has not settled to {tolerance:g} in {counts.sum():,} steps; "
            "raise the tolerance"
        )

    def _run(self, counts: Array, bar: Any) -> Array:
        ends = fitting.subdivide(self._edges, counts)
        bar.total = max(bar.total, bar.n + ends.size)
        rho = np.outer(self._initial, self._initial.conj())
        middles = (ends[1:] + ends[:-1]) / 2
        marks = np.union1d(middles, self._stops)
        kicks = dict(zip(middles.tolist(), np.diff(ends).tolist(), strict=True))
        repeats = Counter(self._stops.tolist())
        found = []
        for x, segments in zip(marks.tolist(), self._segments(marks), strict=True):
            rho = self._engine.conjugate(rho, *segments)
            if x in kicks:
                rho = self._dissipate(rho, x, kicks[x])
                bar.update()
            found += [rho] * repeats[x]
        return np.array(found)

    def _segments(self, marks: Array) -> Iterator[Segments]:
        """The Hamiltonian's own evolution up to each mark in turn."""
        points = np.union1d(self._grid, marks)
        size = 50 * points.size * SWEEPS.size * self._weights.n_nodes
        _limits.check_memory(size, "the evolution's steps", "Shorten the duration")
        areas = sweep_areas(self._weights, points, SWEEPS)
        nodes = sweep_nodes(areas.shape)
        durations = np.take_along_axis(areas, nodes, axis=2).ravel()
        cuts = np.searchsorted(points, marks) * nodes[0].size
        starts = np.union1d(np.flatnonzero(np.diff(nodes.ravel(), prepend=-1)), cuts[:-1])
        merged = nodes.ravel()[starts], np.add.reduceat(durations, starts)
        for first, last in itertools.pairwise([0, *np.searchsorted(starts, cuts).tolist()]):
            yield merged[0][first:last], merged[1][first:last]

    def _dissipate(self, rho: Array, x: float, span: float) -> Array:
        time = span * self._weights.duration
        if isinstance(self._bath, Dephasing):
            return rho * np.exp(time * self._dephasing)
        hamiltonian = np.tensordot(self._weights.shape.values(np.array([x]))[0], self._matrices, 1)
        return Dissipator(hamiltonian, self._signs, self._bath.rates).evolve(rho, time)
