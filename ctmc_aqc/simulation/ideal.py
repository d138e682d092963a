"""The ideal evolution: a sixth-order product formula on the same kernels, with error control."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _checks, _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._jit import kernel
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.compilers.trotter import sweep_areas, sweep_segments
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.linalg.matrix_free import abs_squared
from ctmc_aqc.problems.caching import cache_latest
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.problems.symmetry_checks import check_symmetry
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.statevector.engine import (
    Advance,
    available_threads,
    check_states,
    engine_for,
)
from ctmc_aqc.simulation.observables import Probes
from ctmc_aqc.simulation.results import Estimate, EvolutionResult

if TYPE_CHECKING:
    from ctmc_aqc.simulation.backends.mps.result import MpsResult

DEFAULT_TOLERANCE = 1e-8
_LEAST_TOLERANCE = 1e-13
_SEGMENTS_PER_BATCH = 2**18
_FEWEST_EXTRAPOLATED = 2**12  # States. With fewer, the time does not matter.

_Run = Callable[[Array], list[Array]]


def _blanes_moan() -> Array:
    """The shares of the 20 sweeps of Blanes and Moan's sixth-order splitting S₁₀ (2002)."""
    a = [
        0.0502627644003922,
        0.413514300428344,
        0.0450798897943977,
        -0.188054853819569,
        0.541960678450780,
    ]
    b = [0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175]
    shares = [0.0]
    for coefficient in np.column_stack([a, [*b, 0.5 - sum(b)]]).ravel():
        shares.append(coefficient - shares[-1])
    return np.array(shares[1:] + shares[:0:-1])


SWEEPS = _blanes_moan()


def steps_per_angle(tolerance: float) -> float:
    return 0.25 * max(1.0, (1e-6 / tolerance) ** (1 / 6))


class Steps:
    """Steps end on every break of the schedule and on each of `stops`, so none skips a feature."""

    def __init__(self, problem: Problem, weights: NodeWeights, stops: ArrayLike = ()) -> None:
        self._weights = weights
        self._stops = np.asarray(stops, dtype=float)
        self._edges = np.union1d(weights.raw_curve.x, self._stops)
        # The error comes from commutators, which go by the terms that meet on a qubit.
        reach = model_of(problem).node_local_norms
        turned = weights.sizes.areas(self._edges) @ (weights.size_mixing @ reach)
        self._angles = weights.duration * np.diff(turned)

    def first_counts(self, tolerance: float) -> Array:
        """Steps per interval, at which the error should be some ten times the tolerance."""
        return np.maximum(1, np.ceil(self._angles * steps_per_angle(tolerance)))

    def grid(self, counts: Array) -> Array:
        """The ends of the steps."""
        per_step = SWEEPS.size * max(1, self._weights.n_nodes - 1)
        if not counts.sum() * per_step <= 20 * _limits.limit("SEGMENTS"):  # Never held at once.
            remedy = f"Shorten the duration, {_messages.normalize()}"
            _limits.check_count("SEGMENTS", counts.sum() * per_step, "the ideal evolution", remedy)
        return fitting.subdivide(self._edges, counts.astype(int))


class Integrator(Steps):
    def __init__(
        self,
        problem: Problem,
        weights: NodeWeights,
        stops: ArrayLike = (),
        threads: int | None = None,
    ) -> None:
        super().__init__(problem, weights, stops)
        self._engine = engine_for(problem).on_threads(threads or available_threads())
        self._n_qubits = problem.n_qubits

    def states(self, counts: Array, advance: Advance | None = None) -> Iterator[Array]:
        """The state at each stop, and then at the end."""
        grid = self.grid(counts)
        batch = _SEGMENTS_PER_BATCH // (SWEEPS.size * self._weights.n_nodes) + 1
        state = self._engine.start()
        angle = 0.0
        done = 0
        for k, stop in enumerate([*np.searchsorted(grid, self._stops), grid.size - 1]):
            while done < stop:
                until = min(stop, done + batch)
                areas = sweep_areas(self._weights, grid[done : until + 1], SWEEPS)
                share = (until - done) / (grid.size - 1)
                angle += self._engine.run(state, *sweep_segments(areas), advance, share)
                done = until
            yield self._engine.finish(state.copy() if k < self._stops.size else state, angle)

    def converge(self, tolerance: float) -> tuple[list[Array], Array]:
        """Refine until the runs show the error to be within `tolerance`: the states and counts."""
        counts = self.first_counts(tolerance)
        with progress_bar(4 * counts.sum(), "ideal evolution") as bar:

            def run(counts: Array) -> list[Array]:
                steps = counts.sum()
                bar.total = max(bar.total, bar.n + steps + 1)
                return list(self.states(counts, lambda share: bar.update(share * steps)))

            wanted = self._angles * 0.26 * (1e-8 / tolerance * self._n_qubits / 16) ** (1 / 9)
            base = np.maximum(1, np.ceil(wanted))
            held = 16 * self._engine.dim * (3 * self._stops.size + 3.5)
            # Extrapolating needs a third state, and whole multiples of the steps in every interval.
            pays = self._engine.dim >= _FEWEST_EXTRAPOLATED and base.sum() < 1.5 * wanted.sum()
            if pays and 1e-11 <= tolerance <= 1e-6 and held <= _limits.memory_bytes():
                return self._extrapolated(run, base, tolerance)
            return self._refined(run, counts, tolerance)

    def _refined(self, run: _Run, counts: Array, tolerance: float) -> tuple[list[Array], Array]:
        states = run(counts)
        ratio = 1.5
        previous = np.inf
        while True:
            coarse = states
            counts = np.ceil(counts * ratio)
            states = run(counts)
            change = max(map(_distance, states, coarse))
            del coarse
            # The error falls as step⁶. Counting on step⁴ is the margin.
            error = change / (ratio**4 - 1)
            if error <= tolerance:
                return states, counts
            self._check_rounding(previous, change, counts, tolerance)
            ratio = float(np.clip((error / tolerance) ** (1 / 6), 1.5, 3))
            previous = change

    def _extrapolated(self, run: _Run, base: Array, tolerance: float) -> tuple[list[Array], Array]:
        """Three runs cancel the errors in step⁶ and step⁸. The latter's size is the estimate."""
        multiples = [3, 4, 5]
        runs = [run(base * multiple) for multiple in multiples]
        previous = np.inf
        while True:
            powers = (multiples[2] / np.array(multiples)) ** np.array([[0], [6], [8]])
            best = np.linalg.solve(powers, [1, 0, 0])
            lower = np.append(0, np.linalg.solve(powers[:2, 1:], [1, 0]))
            error = max(_mix(best - lower, *three, False) for three in zip(*runs, strict=True))
            if error <= tolerance:
                for three in zip(*runs, strict=True):
                    _mix(best, *three, True)
                return runs[2], base * multiples[2]
            self._check_rounding(previous, error, base * multiples[2], tolerance)
            ratio = np.clip((error / tolerance) ** (1 / 8), 1.2, 2)
            multiples = [*multiples[1:], int(np.ceil(multiples[2] * ratio - 1e-9))]
            del runs[0]
            runs.append(run(base * multiples[2]))
            previous = error

    def _check_rounding(
        self, before: float, change: float, counts: Array, tolerance: float
    ) -> None:
        if before / 2 < change < 1e-13 * (counts.sum() + self._angles.sum()):
            raise ValueError(
                f"rounding keeps the state error near {change:.1g} on this long an "
                f"evolution, above the tolerance {tolerance:g}; raise the tolerance"
            )


@kernel
def _mix(weights: Array, a: Array, b: Array, c: Array, into_last: bool) -> float:
    """The norm of a weighted sum, which may replace `c`."""
    total = 0.0
    for k in range(a.size):
        value = weights[0] * a[k] + weights[1] * b[k] + weights[2] * c[k]
        total += abs_squared(value)
        if into_last:
            c[k] = value
    return np.sqrt(total)


@kernel
def _distance(a: Array, b: Array) -> float:
    total = 0.0
    for k in range(a.size):
        total += abs_squared(a[k] - b[k])
    return np.sqrt(total)


def evolve(
    problem: Problem,
    schedule: Schedule,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    times: ArrayLike | None = None,
    observables: Mapping[str, Any] | None = None,
    threads: int | None = None,
    max_bond: int | None = None,
) -> EvolutionResult | MpsResult:
    """Solve i ψ̇ = H(t) ψ: the anneal that the circuits approximate.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: Their weights.
        tolerance: The error allowed in the state, in 2-norm, global phase included.
        times: Ascending times at which to record `result.history`.
        observables: {name: `cirq.PauliSum`} to record there too.
        threads: For an Ising problem past 18 qubits. By default every core. The bits are the same.
        max_bond: Use a matrix product state with bonds of at most this size, and return an
            `MpsResult`. The tolerance is then met only as far as truncation lets it be seen.

    >>> result = aqc.evolve(aqc.problems.grover(6, 0), aqc.schedules.roland_cerf(30, 6))
    >>> round(result.success_probability.value, 6)
    0.942635
    """
    tolerance = _checks.fraction("tolerance", tolerance)
    if tolerance < _LEAST_TOLERANCE:
        raise ValueError(f"tolerance must be at least {_LEAST_TOLERANCE:g}, got {tolerance}")
    threads = None if threads is None else _checks.integer("threads", threads)
    if max_bond is not None:
        from ctmc_aqc.simulation.backends.mps import backend

        return backend.evolve(problem, schedule, max_bond, tolerance, times, observables)
    weights = node_weights(problem, schedule)
    check_states(problem, 2 + 2 * np.size(() if times is None else times), "evolve")
    notes = _messages.warn_all(start_check.check_initial_state(problem, schedule))
    probes = Probes(problem, weights, times, observables)
    *along, state = Integrator(problem, weights, probes.x, threads).converge(tolerance)[0]
    success = model_of(problem).ground.weight(state)
    return EvolutionResult(
        problem=problem,
        schedule=schedule,
        success_probability=Estimate(success, 0.0),
        energy=Estimate(model_of(problem).energy(state), 0.0),
        fidelity=Estimate(1.0, 0.0),
        segments=Estimate(0.0, 0.0),
        ideal_success_probability=success,
        tolerance=tolerance,
        _outcomes=squared(state, np.empty(state.size)),
        _history=probes.history([probes.pure(k, psi) for k, psi in enumerate(along)]),
        _state=state,
        notes=notes + _messages.warn_all(check_symmetry(problem, success)),
    )


def reference_state(problem: Problem, sampler: Sampler, threads: int | None = None) -> Array:
    """What fidelity refers to."""
    if sampler.follows_schedule:
        return ideal_state(problem, sampler.weights.schedule, threads)
    return engine_for(problem).final(*sampler.trajectory(0, 0))


def ideal_state(problem: Problem, schedule: Schedule, threads: int | None = None) -> Array:
    """The final state in the problem's space. The latest is kept, for tuning's sake."""
    kept = _kept_state(problem, schedule)
    if not kept:
        check_states(problem, 2, "the ideal evolution")
        integrator = Integrator(problem, node_weights(problem, schedule), threads=threads)
        kept.append(integrator.converge(DEFAULT_TOLERANCE)[0][-1])
    return kept[0]


@cache_latest
def _kept_state(problem: Problem, schedule: Schedule) -> list[Array]:
    return []


@kernel
def squared(state: Array, out: Array) -> Array:
    """|state|² into `out`, which may be the front of the state's own memory."""
    for k in range(state.size):
        out[k] = abs_squared(state[k])
    return out
