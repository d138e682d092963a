"""`StateVector`: exact simulation, on every amplitude that the problem can reach.

`interface.py` says what each method must do. The `Engine` applies segments exp(−iτH) with compiled
kernels, to a state that is *packed* in their own layout. States normally lie in the smallest space
that the problem's symmetries allow. Gate noise breaks those, and so needs the *full space* of 2ⁿ
amplitudes. *Work* is counted in amplitudes updated.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._jit import kernel
from ctmc_aqc._progress import Advance
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.ring import Ring
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.linalg.matrix_free import abs_squared
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.full_space import model_for
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.simulation.backends.exact_measurement import ExactMeasurer
from ctmc_aqc.simulation.backends.interface import Backend, Simulator
from ctmc_aqc.simulation.backends.records import Evolution, Run, Tally, Workload
from ctmc_aqc.simulation.backends.splitting import DEFAULT_TOLERANCE
from ctmc_aqc.simulation.backends.statevector.engine import Engine, check_state_memory, engine_for
from ctmc_aqc.simulation.backends.statevector.integrator import Integrator, reference_state
from ctmc_aqc.simulation.backends.suitability import naming_another_backend
from ctmc_aqc.simulation.observables import Measurements, ObservableSet
from ctmc_aqc.simulation.results import EvolutionResult, Result, ResultFields, SimulationResult
from ctmc_aqc.simulation.stretches import Stretch
from ctmc_aqc.spaces.space import too_large_remedy

IDEAL_RUNS = 3  # The ideal evolution is run about this many times before its error is known.
_TIMED_WORK = 2e6  # Amplitudes updated to time the kernels: a few milliseconds.
_NEGLIGIBLE_WORK = 1e9  # Amplitudes updated in about a second, which needs no forecast.
_SEGMENT_OVERHEAD = 200  # What starting a segment costs, in amplitudes updated.
_DRAWING_SECONDS = 1e-7  # To draw one segment.
_NOISY_RUN_SECONDS = 6e-4  # To draw a run's few gate errors in Python, and to measure it.


@dataclass(frozen=True)
class StateVector(Backend):
    """Hold every amplitude that the problem can reach. This is exact, and the default.

    Args:
        precision: "single" is about twice as fast, for the circuits of an Ising problem of seven
            spins or more without noise, whose phases stay below 10⁴ radians in all. Other work
            runs in double precision, and the result says which was used.

    >>> aqc.backends.StateVector()
    StateVector(precision='double')
    """

    precision: str = "double"

    name = "statevector"
    exact = True
    result_types = (SimulationResult, EvolutionResult)

    def __post_init__(self) -> None:
        if self.precision not in ("single", "double"):
            raise ValueError(f"precision must be 'single' or 'double', got {self.precision!r}")

    def check(self, workload: Workload) -> None:
        problem, threads = workload.problem, workload.threads
        with naming_another_backend(problem):
            if workload.trajectories == 0:
                check_state_memory(problem, 2 + 2 * workload.snapshots, "evolve")
                return
            what = f"simulating {problem.n_qubits} qubits"
            on_one_thread = _memory_needed(workload._replace(threads=1))
            _limits.check_memory(on_one_thread, what, too_large_remedy())
        what += f" on {threads} threads"
        _limits.check_memory(_memory_needed(workload), what, "Use fewer threads")

    def default_threads(self, workload: Workload) -> int:
        """Return every core, as far as the memory limit allows."""
        self.check(workload._replace(threads=1))
        for threads in range(_limits.available_threads(), 1, -1):
            if _memory_needed(workload._replace(threads=threads)) <= _limits.memory_bytes():
                return threads
        return 1

    def forecast(self, workload: Workload, segments: float, ideal_segments: float) -> float:
        problem, noisy = workload.problem, workload.noisy
        work_per_segment = model_for(problem, noisy).space.dim + _SEGMENT_OVERHEAD
        seconds = workload.trajectories * _NOISY_RUN_SECONDS if noisy else 0.0
        if (segments + ideal_segments) * work_per_segment <= _NEGLIGIBLE_WORK:
            return seconds
        seconds += segments * seconds_per_segment(problem, noisy)
        if ideal_segments:
            seconds += IDEAL_RUNS * ideal_segments * seconds_per_segment(problem, False)
        return seconds

    def simulator(
        self, problem: Problem, observables: ObservableSet, *, noisy: bool, threads: int
    ) -> VectorSimulator:
        single = (
            self.precision == "single"
            and not noisy
            and engine_for(problem).single_resolves(observables.final_clock)
        )
        return VectorSimulator(problem, observables, noisy, single, threads)


def _memory_needed(workload: Workload) -> int:
    """Return the bytes that an ensemble of trajectories holds at once."""
    states = 1.5  # The ideal state, and the table of energies.
    # The running sum, and one chunk on a single thread or else two in flight for each.
    in_flight = 2 if workload.threads == 1 else 1 + 2 * workload.threads
    states += min(workload.trajectories, in_flight)
    if workload.noisy:  # Each thread mixes a run with errors and one without.
        states += 3 * workload.threads
    # In whole bytes, since the dimension may be past the range of a float.
    return int(16 * states) * model_for(workload.problem, workload.noisy).space.dim


@cache_per_problem
def seconds_per_segment(problem: Problem, full_space: bool) -> float:
    """Return the time to draw and apply one of the problem's segments, by timing a few."""
    engine = engine_for(problem, full_space)
    n_nodes = len(model_of(problem).nodes.terms)
    nodes = np.tile(np.arange(n_nodes), math.ceil(_TIMED_WORK / (engine.work * n_nodes)))
    state = engine.start()
    engine.run(state, nodes[:1], np.zeros(1))  # The kernel may have to be compiled.
    start = time.perf_counter()
    engine.run(state, nodes, np.full(nodes.size, 0.01))
    return (time.perf_counter() - start) / nodes.size + _DRAWING_SECONDS


class VectorSimulator(ExactMeasurer, Simulator[Array]):
    """Runs circuits on the kernels, in single precision if `single`, with `threads` on a state."""

    def __init__(
        self,
        problem: Problem,
        observables: ObservableSet,
        full_space: bool,
        single: bool,
        threads: int,
    ) -> None:
        super().__init__(problem, observables, full_space)
        self._single = single
        self._threads = threads

    @property
    def _engine(self) -> Engine:
        engine = engine_for(self.problem, self.full_space)
        return (engine.in_single_precision if self._single else engine).on_threads(self._threads)

    def run(self, stretches: Iterable[Stretch], advance: Advance) -> Iterator[Array]:
        engine = self._engine
        packed = engine.start()
        phase = 0.0  # The kernels leave out the nodes' constants, which only give a global phase.
        for stretch in stretches:
            nodes, durations = stretch.nodes, stretch.durations
            phase += engine.run(packed, nodes, durations, advance, share=nodes.size)
            if stretch.errors is not None:
                engine.rotate(packed, *stretch.errors)
            if stretch.snapshot:
                yield engine.finish(packed.copy(), phase)
        yield engine.finish(packed, phase)

    def amplitude_reader(self) -> Callable[[Array], Array]:
        return self._amplitudes

    def _amplitudes(self, state: Array) -> Array:
        return self.model.space.amplitudes(state)

    def tally(self, state: Array, shots: int, seed: np.random.SeedSequence, *, keep: bool) -> Tally:
        # A large state leaves no room for a second array, so its own memory is used if it may be.
        out = np.empty(state.size) if keep else state.view(float)[: state.size]
        return Tally(probabilities=_probabilities(state, out))

    def work_per_segment(self) -> float:
        return self._engine.work

    def rounding_error(self, means: Measurements, run: Run[Array]) -> float:
        if run.compiler is None:
            return 0.0
        state_error = self._engine.rounding_error(
            means.segments,
            self.observables.final_clock,
            repeats=not isinstance(run.compiler, Ctmc | Ring),  # A chain's durations are random.
        )
        return state_error * definition_of(self.problem).energy_range

    def evolve(self, weights: NodeWeights, tolerance: float, points: Array) -> Evolution[Array]:
        integrator = Integrator(self.problem, weights, points, self._threads)
        (*along, final), _ = integrator.converge(tolerance)
        history = tuple(self.snapshot(state, k) for k, state in enumerate(along))
        return Evolution(final, history, tolerance)

    def reference(self, sampler: Sampler, threads: int) -> Evolution[Array]:
        state = reference_state(self.problem, sampler, threads)
        return Evolution(self.model.embed_state(state), (), DEFAULT_TOLERANCE)

    def result(self, fields: ResultFields, run: Run[Array]) -> Result:
        if run.compiler is None:
            assert run.ideal is not None
            return EvolutionResult(**fields, tolerance=run.ideal.step_error, _state=run.ideal.state)
        return SimulationResult(
            **fields,
            compiler=run.compiler,
            trajectories=run.trajectories,
            seed=run.seed,
            noise=run.noise,
            device=run.device,
            precision=self._engine.precision,
        )


@kernel
def _probabilities(state: Array, out: Array) -> Array:
    """Write |state|² into `out`, which may be the front of the state's own memory."""
    for k in range(state.size):
        out[k] = abs_squared(state[k])
    return out
