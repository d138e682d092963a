"""The ideal evolution on a state vector, with error control.

The Schrödinger equation is solved by the sixth-order product formula of `splitting.py`. Its error
is found by comparing whole *runs* with different numbers of steps, in one of two ways:

- Refinement repeats the run with more steps until two runs agree.
- Richardson extrapolation combines three runs. The formula is symmetric in time, so its error has
  only even powers of the step h, and three runs cancel the terms in h⁶ and h⁸. That takes fewer
  steps on a large state, but more memory.

On a small state, a long *pause* of constant weights is crossed exactly, by diagonalising H.

`counts` is always the number of steps in each of the intervals that `Steps` defines.

A *sampler* is a compiler that is set up for one problem and schedule, and draws its trajectories.
A *node* is a part H of the Hamiltonians whose exponential, a *segment*, is an exact circuit. The
*engine* applies segments to a state.
"""

from __future__ import annotations

from collections import Counter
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
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.features import find_pauses, in_pause
from ctmc_aqc.simulation.backends.splitting import DEFAULT_TOLERANCE, SWEEPS, Steps
from ctmc_aqc.simulation.backends.statevector.engine import check_state_memory, engine_for

# Segments are made this many at a time. They take a few MiB, and Python's overhead is negligible.
_SEGMENTS_PER_BATCH = 2**18
# Rounding moves the state by up to about this much for each step, and for each radian turned.
_ROUNDING_PER_STEP = 1e-13

# Each refinement multiplies the steps by a factor in this range. A smaller one would make two runs
# too alike to show their error, and a larger one would trust a rough estimate too far.
_LEAST_REFINEMENT, _MOST_REFINEMENT = 1.5, 3
# The same for extrapolation, whose error falls faster with the step.
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 2

# Extrapolation starts from runs with these multiples of a base number of steps.
_FIRST_MULTIPLES = (3, 4, 5)
# The base steps for each radian, on 16 qubits at a tolerance of 1e-8. This is only a first guess:
# too few cost a further run, and too many cost time.
_BASE_STEPS_PER_RADIAN = 0.26
_FEWEST_AMPLITUDES_TO_EXTRAPOLATE = 2**12  # With fewer, the time does not matter.
# Rounding the base up to whole steps, in many short intervals, can waste what extrapolation saves.
_MOST_ROUNDING_UP = 1.5
# Extrapolation serves between these. Longer steps leave the asymptotic regime that it relies on,
# and at finer tolerances it would magnify rounding.
_FINEST_EXTRAPOLATED, _COARSEST_EXTRAPOLATED = 1e-11, 1e-6

# A pause is diagonalised if a qubit turns through this many radians in it, as steps through fewer
# take milliseconds. It must also turn through the second figure for each element of H, which is
# about where the arithmetic of the two ways is equal.
_FEWEST_PAUSE_RADIANS = 1000
_PAUSE_RADIANS_PER_ELEMENT = 0.02
_PAUSE_BYTES_PER_ELEMENT = 80  # Five complex matrices, with LAPACK's workspace.

_Run = Callable[[Array], list[Array]]  # From `counts` to the states at the stops and at the end.


class Integrator(Steps):
    """The ideal evolution of a problem under its nodes' weights.

    Args:
        problem: The Hamiltonians and the initial state.
        weights: The nodes' weights over the anneal.
        stops: Ascending points x = t/duration at which the state is also wanted.
        threads: How many may share a large state. By default, one for each core.
        skip_pauses: Whether long pauses may be crossed without steps.

    Attributes:
        pauses: The start and the end of each pause that is crossed so, as rows.
        pause_radians: About how far a qubit turns in all of them.
    """

    def __init__(
        self,
        problem: Problem,
        weights: NodeWeights,
        stops: ArrayLike = (),
        threads: int | None = None,
        skip_pauses: bool = True,
    ) -> None:
        super().__init__(problem, weights, stops)
        self._engine = engine_for(problem).on_threads(threads or _limits.available_threads())
        self._n_qubits = problem.n_qubits
        self._model = model_of(problem)
        self.pauses = self._long_pauses() if skip_pauses else np.empty((0, 2))
        self._spectra: dict[int, tuple[Array, Array]] = {}  # Of H, in each pause.
        paused = in_pause(self.pauses, self._edges)
        self.pause_radians = float(self.angles[paused].sum())
        self.angles[paused] = 0

    def _long_pauses(self) -> Array:
        """Return the pauses that are quicker to diagonalise than to step through."""
        pauses = find_pauses(self.weights.shape)
        pauses = pauses[np.isin(pauses, self._edges).all(axis=1)]
        turned = np.append(0.0, self.angles.cumsum())
        radians = np.diff(turned[np.searchsorted(self._edges, pauses)]).ravel()
        elements = self._engine.dim**2
        pauses = pauses[radians > max(_FEWEST_PAUSE_RADIANS, _PAUSE_RADIANS_PER_ELEMENT * elements)]
        fits = _PAUSE_BYTES_PER_ELEMENT * elements * len(pauses) <= _limits.memory_bytes()
        return pauses if fits else pauses[:0]

    def _cross_pause(self, vector: Array, start: float, end: float) -> Array:
        """Return the state `vector` after the part of a pause from x = `start` to `end`."""
        index = int(np.searchsorted(self.pauses[:, 1], end))
        if index not in self._spectra:
            (weights,) = self.weights.values(self.pauses[index].mean(keepdims=True))
            terms = list(zip(weights, self._model.node_actions, strict=True))
            energies, basis = np.linalg.eigh(sum(w * node.matrix() for w, node in terms))
            self._spectra[index] = energies + sum(w * node.constant for w, node in terms), basis
        energies, basis = self._spectra[index]
        phases = np.exp(-1j * (end - start) * self.weights.duration * energies)
        return basis @ (phases * (basis.conj().T @ vector))

    def states(self, counts: Array, advance: Advance | None = None) -> Iterator[Array]:
        """Make one run, and yield the state at each stop and then at the end.

        `advance` is told of the progress, in amounts that add up to about 1.
        """
        steps_per_batch = _SEGMENTS_PER_BATCH // (SWEEPS.size * self.weights.n_nodes) + 1
        all_segments = self.count_segments(counts)
        state = self._engine.start()
        angle = 0.0
        grid = self.grid(counts)
        stops_at = Counter(self.stops.tolist())  # A stop may be asked for more than once.
        halts = np.union1d(np.append(self.stops, 1.0), self.pauses)
        legs = np.append(0.0, halts)
        for start, end, paused in zip(legs, halts, in_pause(self.pauses, legs), strict=False):
            if paused and end > start:
                vector = self._cross_pause(self._engine.finish(state, angle), start, end)
                state, angle = self._engine.pack(vector), 0.0
            else:
                leg = grid[np.searchsorted(grid, start) : np.searchsorted(grid, end) + 1]
                for nodes, durations, *_ in self.stretches_over(leg, steps_per_batch):
                    share = nodes.size / all_segments
                    angle += self._engine.run(state, nodes, durations, advance, share)
            for _ in range(stops_at[end]):
                yield self._engine.finish(state.copy(), angle)
        yield self._engine.finish(state, angle)

    def converge(self, tolerance: float) -> tuple[list[Array], Array]:
        """Add steps until every state's estimated error, in norm, is within `tolerance`.

        Returns:
            The states at the stops and at the end, and the `counts` of the finest run.
        """
        counts = self.first_counts(tolerance)
        expected_steps = 4 * counts.sum()  # The bar grows if the runs take more.
        with progress_bar(expected_steps, "ideal evolution") as bar:

            def run(counts: Array) -> list[Array]:
                steps = counts.sum()
                bar.total = max(bar.total, bar.n + steps + 1)
                return list(self.states(counts, lambda share: bar.update(share * steps)))

            base = self._base_counts(tolerance)
            if base is not None:
                return self._extrapolate(run, base, tolerance)
            return self._refine(run, counts, tolerance)

    def _base_counts(self, tolerance: float) -> Array | None:
        """Return the counts whose multiples are to be extrapolated, or None if that won't pay."""
        # This is 1 for the case that `_BASE_STEPS_PER_RADIAN` describes.
        difficulty = 1e-8 / tolerance * self._n_qubits / 16
        wanted = self.angles * _BASE_STEPS_PER_RADIAN * difficulty ** (1 / 9)
        base = np.maximum(1, np.ceil(wanted))
        # Three runs' states are held, beside the table of energies.
        bytes_held = 16 * self._engine.dim * (3 * (self.stops.size + 1) + 0.5)
        pays = (
            self._engine.dim >= _FEWEST_AMPLITUDES_TO_EXTRAPOLATE
            and base.sum() < _MOST_ROUNDING_UP * wanted.sum()
            and _FINEST_EXTRAPOLATED <= tolerance <= _COARSEST_EXTRAPOLATED
            and bytes_held <= _limits.memory_bytes()
        )
        return base if pays else None

    def _refine(self, run: _Run, counts: Array, tolerance: float) -> tuple[list[Array], Array]:
        """Estimate each run's error from its distance to the run before."""
        states = run(counts)
        ratio = _LEAST_REFINEMENT
        previous_change = np.inf
        while True:
            coarse = states
            counts = np.ceil(counts * ratio)
            states = run(counts)
            change = max(map(_distance, states, coarse))
            del coarse
            # The error falls as h⁶. Counting on h⁴ is the margin.
            error = change / (ratio**4 - 1)
            if error <= tolerance:
                return states, counts
            self._check_rounding(previous_change, change, counts, tolerance)
            wanted_ratio = (error / tolerance) ** (1 / 6)
            ratio = float(np.clip(wanted_ratio, _LEAST_REFINEMENT, _MOST_REFINEMENT))
            previous_change = change

    def _extrapolate(self, run: _Run, base: Array, tolerance: float) -> tuple[list[Array], Array]:
        """Extrapolate from the latest three runs. The error estimate is the distance from the
        extrapolation of the latest two, which cancels only the term in h⁶.
        """
        multiples = list(_FIRST_MULTIPLES)
        runs = [run(base * multiple) for multiple in multiples]
        previous_error = np.inf
        while True:
            finest = multiples[-1]
            # Row by row, each run's h⁰, h⁶ and h⁸. The weights keep the first, and cancel the rest.
            powers = (finest / np.array(multiples)) ** np.array([[0], [6], [8]])
            of_three = np.linalg.solve(powers, [1, 0, 0])
            of_two = np.append(0, np.linalg.solve(powers[:2, 1:], [1, 0]))
            error = max(
                _combine(of_three - of_two, *states, False) for states in zip(*runs, strict=True)
            )
            if error <= tolerance:
                for states in zip(*runs, strict=True):
                    _combine(of_three, *states, True)
                return runs[-1], base * finest
            self._check_rounding(previous_error, error, base * finest, tolerance)
            ratio = np.clip((error / tolerance) ** (1 / 8), _LEAST_GROWTH, _MOST_GROWTH)
            finer = int(np.ceil(finest * ratio - 1e-9))  # Rounding must not add a whole multiple.
            multiples = [*multiples[1:], finer]
            del runs[0]
            runs.append(run(base * finer))
            previous_error = error

    def _check_rounding(
        self, previous_change: float, change: float, counts: Array, tolerance: float
    ) -> None:
        """Raise if more steps have stopped helping, at a level that rounding explains."""
        rounding = _ROUNDING_PER_STEP * (counts.sum() + self.angles.sum())
        if previous_change / 2 < change < rounding:
            raise ValueError(
                f"rounding keeps the state error near {change:.1g} on this long an "
                f"evolution, above the tolerance {tolerance:g}; raise the tolerance"
            )


@kernel
def _combine(weights: Array, a: Array, b: Array, c: Array, overwrite_c: bool) -> float:
    """Return the norm of a weighted sum of three states, without memory for a fourth."""
    total = 0.0
    for k in range(a.size):
        value = weights[0] * a[k] + weights[1] * b[k] + weights[2] * c[k]
        total += abs_squared(value)
        if overwrite_c:
            c[k] = value
    return np.sqrt(total)


@kernel
def _distance(a: Array, b: Array) -> float:
    """Return ‖a − b‖, without memory for the difference."""
    total = 0.0
    for k in range(a.size):
        total += abs_squared(a[k] - b[k])
    return np.sqrt(total)


def reference_state(problem: Problem, sampler: Sampler, threads: int | None = None) -> Array:
    """Return the state that the fidelity of the sampler's trajectories is measured against.

    That is the end of the ideal evolution. A fixed circuit follows no schedule, and is measured
    against its own final state without noise.
    """
    if sampler.follows_schedule:
        return ideal_state(problem, sampler.weights.schedule, threads)
    return engine_for(problem).final(*sampler.trajectory(0, 0))


def ideal_state(problem: Problem, schedule: Schedule, threads: int | None = None) -> Array:
    """Return the final state of the ideal evolution, in the problem's space. Do not change it.

    The latest state is kept, since tuning asks for the same one many times.
    """
    slot = _slot_for_state(problem, schedule)
    if not slot:
        check_state_memory(problem, 2, "the ideal evolution")
        integrator = Integrator(problem, node_weights(problem, schedule), threads=threads)
        states, _ = integrator.converge(DEFAULT_TOLERANCE)
        slot.append(states[-1])
    return slot[0]


@cache_latest
def _slot_for_state(problem: Problem, schedule: Schedule) -> list[Array]:
    """A list to keep the state in. Caching this leaves the number of threads out of the key."""
    return []
