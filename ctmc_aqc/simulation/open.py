"""`evolve_open`: the anneal in a bath, as an analogue annealer runs it."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _checks, _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.sampler import Segments
from ctmc_aqc.compilers.trotter import sweep_areas, sweep_nodes
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.problems.full_space import model_for
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.density_matrix.davies import Dissipator
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from ctmc_aqc.simulation.ideal import SWEEPS, Integrator
from ctmc_aqc.simulation.noise import Dephasing, Ohmic
from ctmc_aqc.simulation.observables import Probes, mixed_expectation
from ctmc_aqc.simulation.results import Estimate, OpenResult, leaves_space

_LEAST_TOLERANCE = 1e-9
_FEWEST_STEPS = 16
_MOST_STEPS = 2**22
_MOST_KINKS = 32  # A table with more is taken as smooth.


def evolve_open(
    problem: Problem,
    schedule: Schedule,
    bath: Dephasing | Ohmic,
    *,
    tolerance: float | None = None,
    times: ArrayLike | None = None,
    observables: Mapping[str, Any] | None = None,
) -> OpenResult:
    """Solve the master equation for the ideal anneal, with a bath on each qubit's Z.

    Every level is kept. The bath and the Hamiltonian act in turn, and the steps are halved until
    the extrapolated density matrix settles.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: Their weights.
        bath: An `aqc.noise.Dephasing` or an `aqc.noise.Ohmic`.
        tolerance: The error aimed at in the density matrix, in Frobenius norm. By default
            1e-6 up to 3 qubits, 1e-5 for 4, and 1e-4 beyond.
        times, observables: As in `evolve`.

    >>> spin, slow = aqc.problems.ising([1.0], {}), aqc.schedules.linear(100)
    >>> round(aqc.evolve_open(spin, slow, aqc.noise.Dephasing(1)).success_probability.value, 4)
    0.5
    """
    if not isinstance(bath, Dephasing | Ohmic):
        raise TypeError(
            f"bath must be an aqc.noise.Dephasing or Ohmic, got {bath!r}; for noise on gates, use "
            "simulate"
        )
    weights = node_weights(problem, schedule)
    full_space = leaves_space(problem)
    dim = 2**problem.n_qubits if full_space else model_of(problem).space.dim
    if tolerance is None:  # Many levels have narrow crossings, which take many steps to follow.
        tolerance = 1e-6 if dim <= 8 else 1e-5 if dim <= 16 else 1e-4
    tolerance = _checks.fraction("tolerance", tolerance)
    if tolerance < _LEAST_TOLERANCE:
        raise ValueError(f"tolerance must be at least {_LEAST_TOLERANCE:g}, got {tolerance}")
    copies = 8 + 4 * np.size(() if times is None else times)
    copies += 6 * problem.n_qubits * isinstance(bath, Ohmic)
    what = f"the density matrix of {problem.n_qubits} qubits"
    _limits.check_memory(16 * int(copies) * dim**2, what, "Use fewer qubits or times")
    notes = _messages.warn_all(start_check.check_initial_state(problem, schedule))
    model = model_for(problem, full_space)
    probes = Probes(problem, weights, times, observables, full_space)
    integrator = Integrator(problem, weights)
    (closed,), counts = integrator.converge(tolerance / 10)
    solver = _Solver(problem, weights, bath, full_space, integrator.grid(counts), probes.x)
    *along, rho = solver.converge(tolerance)
    ideal = model.embed_state(closed)
    scale = model.definition.energy_scale
    return OpenResult(
        problem=problem,
        schedule=schedule,
        bath=bath,
        tolerance=tolerance,
        success_probability=Estimate(model.ground.mixed_weight(rho), 0.0),
        energy=Estimate(scale * mixed_expectation(model.target, rho), 0.0),
        fidelity=Estimate(float((ideal.conj() @ rho @ ideal).real), 0.0),
        segments=Estimate(0.0, 0.0),
        ideal_success_probability=model.ground.weight(ideal),
        notes=notes,
        _outcomes=np.maximum(rho.diagonal().real, 0),
        _history=probes.history([probes.mixed(k, state) for k, state in enumerate(along)]),
        _mean=rho,
        _ideal=ideal,
    )


class _Solver:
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
