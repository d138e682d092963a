"""The one way from an anneal and a backend to a `Result`.

A backend only runs segments and measures states. Everything else happens here, so that it is the
same on each: the checks, the seeds, the chunks and their workers, the error bars, the warnings and
the result's fields. Functions that get their figures in another way end in `result_fields` too.

A *trajectory* is one circuit: a list of *segments* exp(−iτH), where each *node* H is a part of the
Hamiltonians. A *sampler* is a compiler that is set up for one problem and schedule, and draws its
trajectories. A *chunk* is a range of them that one worker runs. The *ideal* evolution solves the
Schrödinger equation with no circuit, and gives the state that fidelity refers to.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.circuits.routing.device import Device, storable_device
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import parallel, statistics
from ctmc_aqc.simulation.advice import advise_if_slow
from ctmc_aqc.simulation.backends.interface import Backend, Measurer, Simulator
from ctmc_aqc.simulation.backends.records import Run, State, Workload
from ctmc_aqc.simulation.diagnostics import Diagnostics, check_rare_nodes
from ctmc_aqc.simulation.gate_errors.sampling import (
    Faults,
    check_gates_suit_network,
    check_twirling,
)
from ctmc_aqc.simulation.jobs import Job, Totals
from ctmc_aqc.simulation.noise import Depolarizing
from ctmc_aqc.simulation.observables import Measurements, ObservableLike, ObservableSet, Snapshot
from ctmc_aqc.simulation.parallel import ExecutorLike
from ctmc_aqc.simulation.results import Estimate, Result, ResultFields

# Chunks are sized in amplitudes updated. A tenth of a second of work hides the cost of sending a
# chunk to a worker, and still lets Ctrl-C and the progress bar respond.
_WORK_PER_CHUNK = 1e8
_WORK_PER_TRAJECTORY = 1e5  # The cost of starting and measuring one, in the same unit.
_FEWEST_CHUNKS = 16  # So that a small job still spreads over the cores.
_SAMPLED_OUTCOMES = 1000  # In all, on a backend that samples them: frequencies to about 0.02.


class Recording(NamedTuple):
    """The user's `times` and `observables`, not yet checked."""

    times: ArrayLike | None = None
    observables: Mapping[str, ObservableLike] | None = None

    @property
    def count_times(self) -> int:
        """The number of times that were asked for."""
        return 0 if self.times is None else int(np.size(self.times))


@dataclass(frozen=True)
class Ensemble:
    """A request for the mean over sampled trajectories. `simulate` describes the fields."""

    problem: Problem
    schedule: Schedule
    compiler: Compiler
    backend: Backend
    trajectories: int
    seed: int
    threads: int | None = None
    executor: ExecutorLike | None = None
    noise: Depolarizing | None = None
    device: Device | None = None
    ideal: bool = True


class Figures(NamedTuple):
    """What a simulation found, ready to become a result.

    Attributes:
        means: The figures.
        errors: Their standard errors, or None if nothing was sampled.
        ideal_success: NaN if the ideal evolution was skipped.
        probabilities: Of the outcomes, in the basis that the result reads them in.
        approximation_error: What the backend's approximations may have done to the energy.
        tolerance: The solver's own error in the state.
        doubts: Notes on the samples, or from the backend.
    """

    means: Measurements
    errors: Measurements | None
    ideal_success: float
    probabilities: Array
    approximation_error: float = 0.0
    tolerance: float = 0.0
    doubts: Sequence[str] = ()


def run_ensemble(request: Ensemble, recording: Recording) -> Result:
    """Return the mean over sampled trajectories, with error bars and warnings."""
    problem, schedule, backend = request.problem, request.schedule, request.backend
    sampler = make_sampler(problem, schedule, request.compiler)
    workload = _checked_workload(request, sampler)
    diagnostics = Diagnostics(problem, schedule, exact=backend.exact)
    observables = ObservableSet(problem, sampler.weights, *recording)
    simulator = _make_simulator(request, workload, observables)
    observables.check_functions_fit(workload.threads)
    if request.executor is None:
        advise_if_slow(backend, workload, sampler, request.ideal)
    # Fixed segments without noise are their own reference, and a slow backend runs them only once.
    is_own_reference = not (backend.exact or sampler.follows_schedule or workload.noisy)
    ideal = None
    if request.ideal and not is_own_reference:
        ideal = simulator.reference(sampler, _cores(request.threads))
    totals = _add_up(request, workload, sampler, simulator, None if ideal is None else ideal.state)

    count = workload.trajectories
    totals.tally.divide(count)
    device = storable_device(request.device)
    run = Run(totals.tally, ideal, request.compiler, count, request.seed, request.noise, device)
    means = totals.moments.means()
    ideal_success = math.nan if ideal is None else simulator.success(ideal.state)
    if request.ideal and is_own_reference:
        means, ideal_success = means._replace(fidelity=1.0), means.success
    rare = statistics.find_rare_nodes(sampler, totals.visit_counts, count)
    error_chance = totals.error_chance / count
    errors = statistics.error_bars(totals.moments, sampler, observables, rare, error_chance)
    figures = Figures(
        means=means,
        errors=errors,
        ideal_success=ideal_success,
        probabilities=run.tally.probabilities,
        approximation_error=run.tally.energy_error + simulator.rounding_error(means, run),
        doubts=check_rare_nodes(rare, count)
        + statistics.check_function_bars(errors, observables, rare)
        + check_twirling(problem, request.noise, request.device)
        + simulator.history_doubts()
        + simulator.doubts(means, run),
    )
    return simulator.result(result_fields(figures, observables, diagnostics, backend), run)


def run_quietly(request: Ensemble) -> tuple[Measurements, Measurements, Array]:
    """Run an ensemble for a search, which raises no warning and makes its own allowances.

    Returns:
        The means, their plain standard errors, and how many trajectories visited each node.
    """
    sampler = make_sampler(request.problem, request.schedule, request.compiler)
    workload = _checked_workload(request, sampler)
    simulator = _make_simulator(request, workload, ObservableSet(request.problem, sampler.weights))
    ideal = simulator.reference(sampler, _cores(request.threads)) if request.ideal else None
    totals = _add_up(request, workload, sampler, simulator, None if ideal is None else ideal.state)
    errors = totals.moments.standard_errors(_is_random(sampler, request.noise))
    return totals.moments.means(), errors, totals.visit_counts


def run_ideal(
    problem: Problem,
    schedule: Schedule,
    backend: Backend,
    recording: Recording,
    tolerance: float,
    threads: int | None,
) -> Result:
    """Return the result of the ideal anneal, solved to `tolerance`."""
    weights = node_weights(problem, schedule)
    backend.check(Workload(problem, trajectories=0, snapshots=recording.count_times))
    diagnostics = Diagnostics(problem, schedule, exact=backend.exact)
    observables = ObservableSet(problem, weights, *recording)
    simulator = backend.simulator(problem, observables, noisy=False, threads=_cores(threads))
    ideal = simulator.evolve(weights, tolerance, observables.points)

    means = simulator.measure(ideal.state, None)._replace(fidelity=1.0, history=ideal.history)
    tally = simulator.tally(ideal.state, _SAMPLED_OUTCOMES, np.random.SeedSequence(0), keep=True)
    run = Run(tally, ideal)
    figures = Figures(
        means=means,
        errors=None,
        ideal_success=means.success,
        probabilities=tally.probabilities,
        approximation_error=tally.energy_error,
        tolerance=ideal.step_error,
        doubts=simulator.history_doubts() + simulator.doubts(means, run),
    )
    return simulator.result(result_fields(figures, observables, diagnostics, backend), run)


def mixed_figures(
    measurer: Measurer[Array],
    rho: Array,
    ideal: Array,
    history: Sequence[Snapshot],
    tolerance: float,
    segments: float = 0.0,
) -> Figures:
    """Return the figures of a final density matrix, beside the `ideal` state vector."""
    return Figures(
        means=measurer.measure(rho, ideal)._replace(segments=segments, history=tuple(history)),
        errors=None,
        ideal_success=measurer.success(ideal),
        probabilities=np.maximum(rho.diagonal().real, 0),
        tolerance=tolerance,
        doubts=measurer.history_doubts(),
    )


def result_fields(
    figures: Figures,
    observables: ObservableSet,
    diagnostics: Diagnostics,
    backend: Backend | None = None,
) -> ResultFields:
    """Raise the warnings that the figures call for, and return the fields of their `Result`."""
    means = figures.means
    errors = figures.errors or Measurements(0.0, 0.0, 0.0, 0.0, (0.0,) * len(means.observables))
    energy = Estimate(means.energy, errors.energy)
    energy_range = definition_of(diagnostics.problem).energy_range
    notes = diagnostics.finish(
        success=means.success,
        ideal_success=figures.ideal_success,
        energy=energy,
        energy_bias=figures.approximation_error + figures.tolerance * energy_range,
        state_error=figures.tolerance,
        compiled=means.segments > 0,
        others=figures.doubts,
    )
    final_means = map(Estimate, means.observables, errors.observables)
    return ResultFields(
        problem=diagnostics.problem,
        schedule=diagnostics.schedule,
        success_probability=Estimate(means.success, errors.success),
        energy=energy,
        fidelity=Estimate(means.fidelity, errors.fidelity),
        segments=Estimate(means.segments, errors.segments),
        ideal_success_probability=figures.ideal_success,
        approximation_error=figures.approximation_error,
        backend=backend,
        notes=notes,
        _outcomes=figures.probabilities,
        _history=observables.history_columns(means.history, errors.history or None),
        _observables=dict(zip(observables.names, final_means, strict=True)),
    )


def _is_random(sampler: Sampler, noise: Depolarizing | None) -> bool:
    return sampler.random or noise not in (None, Depolarizing(0))


def _cores(threads: int | None) -> int:
    return threads or _limits.available_threads()


def _checked_workload(request: Ensemble, sampler: Sampler) -> Workload:
    """Settle the numbers of trajectories and threads, and refuse a job that cannot be run."""
    count = request.trajectories if _is_random(sampler, request.noise) else 1
    workload = Workload(request.problem, count, noisy=request.noise is not None)
    threads = request.threads or request.backend.default_threads(workload)
    workload = workload._replace(threads=min(threads, count))
    request.backend.check(workload)
    if not request.backend.exact:
        check_gates_suit_network(request.noise, request.device)
    sampler.check_size()
    return workload


def _make_simulator(request: Ensemble, workload: Workload, observables: ObservableSet) -> Simulator:
    """Return the job's simulator. If it runs one trajectory at a time, that may use every core."""
    one_at_a_time = workload.threads == 1 and request.executor is None
    threads = _cores(request.threads) if one_at_a_time else 1
    return request.backend.simulator(
        request.problem, observables, noisy=workload.noisy, threads=threads
    )


def _add_up(
    request: Ensemble,
    workload: Workload,
    sampler: Sampler,
    simulator: Simulator[State],
    ideal: State | None,
) -> Totals:
    """Run all the trajectories, and return their sums.

    The chunks depend on the job alone and are added in order. That fixes every rounding, so a seed
    gives the same bits on any number of threads or workers.
    """
    count = workload.trajectories
    faults = None
    if request.noise is not None:
        faults = Faults(request.problem, request.noise, request.device)
    shots = math.ceil(_SAMPLED_OUTCOMES / count)
    anneal = request.schedule, request.compiler
    job = Job(simulator, *anneal, request.seed, ideal, faults, shots, request.backend.exact)
    work = float(sampler.visits.sum() or 1) * simulator.work_per_segment() + _WORK_PER_TRAJECTORY
    chunk_size = max(1, min(int(_WORK_PER_CHUNK / work), math.ceil(count / _FEWEST_CHUNKS)))
    chunks = (range(first, min(first + chunk_size, count)) for first in range(0, count, chunk_size))
    with progress_bar(count, "simulating") as bar:
        parts = parallel.run_chunks(job, chunks, workload.threads, request.executor, bar.update)
        with closing(parts):
            totals = next(parts)
            for part in parts:
                totals.add(part)
                del part  # Its outcomes are as large as a state.
    return totals
