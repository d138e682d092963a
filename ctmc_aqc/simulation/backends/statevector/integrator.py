"""The ideal evolution on a state vector, with error control."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._jit import kernel
from ctmc_aqc._progress import Advance, progress_bar
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.linalg.matrix_free import abs_squared
from ctmc_aqc.problems.caching import cache_latest
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.splitting import DEFAULT_TOLERANCE, SWEEPS, Steps
from ctmc_aqc.simulation.backends.statevector.engine import check_states, engine_for

_SEGMENTS_PER_BATCH = 2**18
_FEWEST_EXTRAPOLATED = 2**12  # States. With fewer, the time does not matter.

_Run = Callable[[Array], list[Array]]


class Integrator(Steps):
    def __init__(
        self,
        problem: Problem,
        weights: NodeWeights,
        stops: ArrayLike = (),
        threads: int | None = None,
    ) -> None:
        super().__init__(problem, weights, stops)
        self._engine = engine_for(problem).on_threads(threads or _limits.available_threads())
        self._n_qubits = problem.n_qubits

    def states(self, counts: Array, advance: Advance | None = None) -> Iterator[Array]:
        """The state at each stop, and then at the end."""
        batch = _SEGMENTS_PER_BATCH // (SWEEPS.size * self.weights.n_nodes) + 1
        all_segments = self.count_segments(counts)
        state = self._engine.start()
        angle = 0.0
        for stretch in self.stretches(counts, batch):
            share = stretch.nodes.size / all_segments
            angle += self._engine.run(state, stretch.nodes, stretch.durations, advance, share)
            if stretch.snapshot:
                yield self._engine.finish(state.copy(), angle)
        yield self._engine.finish(state, angle)

    def converge(self, tolerance: float) -> tuple[list[Array], Array]:
        """Refine until the runs show the error to be within `tolerance`: the states and counts."""
        counts = self.first_counts(tolerance)
        with progress_bar(4 * counts.sum(), "ideal evolution") as bar:

            def run(counts: Array) -> list[Array]:
                steps = counts.sum()
                bar.total = max(bar.total, bar.n + steps + 1)
                return list(self.states(counts, lambda share: bar.update(share * steps)))

            wanted = self.angles * 0.26 * (1e-8 / tolerance * self._n_qubits / 16) ** (1 / 9)
            base = np.maximum(1, np.ceil(wanted))
            held = 16 * self._engine.dim * (3 * self.stops.size + 3.5)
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
        if before / 2 < change < 1e-13 * (counts.sum() + self.angles.sum()):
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
