"""`simulate`: the mean over sampled trajectories, with error bars."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers import caveats
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.sampler import Sampler, generator, merge
from ctmc_aqc.problems.hidden import out_of_reach
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import parallel
from ctmc_aqc.simulation.engine import Advance, engine_for
from ctmc_aqc.simulation.ideal import ideal_state, squared
from ctmc_aqc.simulation.probes import Probes
from ctmc_aqc.simulation.results import Estimate, SimulationResult
from ctmc_aqc.spaces.action import overlap
from ctmc_aqc.spaces.levels import GroundSpace

DEFAULT_TRAJECTORIES = 200
_WORK_PER_CHUNK = 1e8  # Amplitudes updated: about a tenth of a second.
_WORK_PER_TRAJECTORY = 1e5  # The cost of starting one, in the same unit.
_FEWEST_CHUNKS = 16


@dataclass
class _Sums:
    count: int
    means: Array
    squares: Array  # Of the deviations from the means.
    outcomes: Array
    sightings: Array  # For each node, the trajectories that visited it.

    def add(self, other: _Sums) -> None:
        total, shift = self.count + other.count, other.means - self.means
        self.squares += other.squares + shift**2 * (self.count * other.count / total)
        self.means += shift * (other.count / total)
        self.outcomes += other.outcomes
        self.sightings += other.sightings
        self.count = total

    def errors(self, random: bool) -> Array:
        if self.count == 1:
            return np.full_like(self.means, np.nan if random else 0.0)
        return np.sqrt(self.squares / (self.count * (self.count - 1)))


@dataclass(frozen=True)
class _Job:
    """All that a worker needs. It holds what linear algebra computed, so all use the same bits."""

    problem: Problem
    schedule: Schedule
    compiler: Compiler
    seed: int
    ideal: Array
    ground: GroundSpace
    probes: Probes

    def run(self, chunk: range, advance: Advance | None = None) -> _Sums:
        sampler = make_sampler(self.problem, self.schedule, self.compiler)
        engine = engine_for(self.problem)
        energy = model_of(self.problem).energy
        probes = self.probes
        rows = []
        outcomes = None
        sightings = np.zeros(sampler.weights.n_nodes, dtype=np.int64)
        for index in chunk:
            segments = sampler.timed(generator(self.seed, index))
            nodes = merge(*segments[:2])[0] if sampler.weights.signed else segments.nodes
            sightings += np.bincount(nodes, minlength=sightings.size) > 0
            along: list[float] = []
            for k, state in enumerate(engine.states_at(segments, probes.clocks, advance)):
                along += probes.pure(k, state) if k < probes.x.size else []
            fidelity = abs(overlap(self.ideal, state)) ** 2
            rows.append([self.ground.weight(state), energy(state), fidelity, nodes.size, *along])
            # Over the state itself: a large one leaves no room for a second array.
            weights = squared(state, state.view(float)[: state.size])
            outcomes = weights if outcomes is None else np.add(outcomes, weights, out=outcomes)
        assert outcomes is not None
        values = np.array(rows)
        means = values.mean(axis=0)
        return _Sums(len(chunk), means, ((values - means) ** 2).sum(axis=0), outcomes, sightings)


def simulate(
    problem: Problem,
    schedule: Schedule,
    compiler: Compiler,
    *,
    trajectories: int = DEFAULT_TRAJECTORIES,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    times: ArrayLike | None = None,
    observables: Mapping[str, Any] | None = None,
) -> SimulationResult:
    """Run sampled circuits on the fast kernels, and report their means with standard errors.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: Their weights.
        compiler: What draws the trajectories.
        trajectories: How many. A compiler that is not random runs once, with no error bar.
        seed: Fixes the result to the last bit, with any threads or like workers. By default a
            fresh one, which the result records.
        threads: By default every core, as far as the memory limit allows.
        executor: A `concurrent.futures.Executor` or a Dask `Client`, used instead of threads.
        times: Ascending times at which to record `result.history`. A circuit is read there as
            far as its durations sum to ∫Λ dt.
        observables: {name: `cirq.PauliSum`} to record there too.

    >>> problem, schedule = aqc.problems.grover(4, 9), aqc.schedules.roland_cerf(25, 4)
    >>> result = aqc.simulate(problem, schedule, aqc.Ctmc(500), seed=1)
    >>> result.best_solutions(1)[0].assignment, result.fidelity.value > 0.95
    (9, True)
    """
    count = _checks.integer("trajectories", trajectories)
    seed = _checks.resolve_seed(seed)
    threads = None if threads is None else _checks.integer("threads", threads)
    parallel.check_executor(executor)
    sampler = make_sampler(problem, schedule, compiler)
    count = count if sampler.random else 1
    threads = _threads_that_fit(problem, count, threads)
    sampler.check_size()
    notes = caveats.warned(caveats.far_start(problem, schedule))
    probes = Probes(problem, sampler.weights, times, observables)
    job = _make_job(problem, schedule, compiler, seed, probes)
    sums = _add_up(job, sampler, count, threads, executor)
    sums.outcomes /= count
    model = model_of(problem)
    rare = caveats.rarity(sampler, sums.sightings, count)
    # A trajectory of a kind that was never drawn could give any value in a figure's range.
    energies = 2 * model.target.radius * model.definition.energy_scale
    ranges = np.array([1, energies, 1, 2, *probes.ranges()])
    errors = np.maximum(sums.errors(sampler.random), rare.unseen_chance * ranges)
    success, energy, fidelity, segments = map(
        Estimate, sums.means[:4].tolist(), errors[:4].tolist()
    )
    ideal_success = model.ground.weight(job.ideal)
    return SimulationResult(
        problem=problem,
        schedule=schedule,
        compiler=compiler,
        trajectories=count,
        seed=seed,
        success_probability=success,
        energy=energy,
        fidelity=fidelity,
        segments=segments,
        ideal_success_probability=ideal_success,
        notes=notes + caveats.warned(rare.notes + out_of_reach(problem, ideal_success)),
        _outcomes=sums.outcomes,
        _history=probes.history(sums.means[4:], errors[4:]),
    )


class Trial(NamedTuple):
    """Plain sample means, with no allowance for what was not drawn."""

    energy: Estimate
    fidelity: Estimate
    sightings: Array


def trial(problem: Problem, schedule: Schedule, compiler: Compiler, count: int, seed: int) -> Trial:
    """`simulate` for a search, which makes its own allowance and warns of nothing."""
    sampler = make_sampler(problem, schedule, compiler)
    count = count if sampler.random else 1
    threads = _threads_that_fit(problem, count, None)
    sampler.check_size()
    job = _make_job(problem, schedule, compiler, seed, Probes(problem, sampler.weights, None, None))
    sums = _add_up(job, sampler, count, threads, None)
    _, energy, fidelity, _ = map(
        Estimate, sums.means.tolist(), sums.errors(sampler.random).tolist()
    )
    return Trial(energy, fidelity, sums.sightings)


def _make_job(
    problem: Problem, schedule: Schedule, compiler: Compiler, seed: int, probes: Probes
) -> _Job:
    ideal = ideal_state(problem, schedule)
    return _Job(problem, schedule, compiler, seed, ideal, model_of(problem).ground, probes)


def _add_up(job: _Job, sampler: Sampler, count: int, threads: int, executor: Any) -> _Sums:
    """Chunks depend on the job alone and are added in order, which fixes every rounding."""
    work = sampler.visits.sum() * engine_for(job.problem).work + _WORK_PER_TRAJECTORY
    size = max(1, min(int(_WORK_PER_CHUNK / work), math.ceil(count / _FEWEST_CHUNKS)))
    chunks = (range(k, min(k + size, count)) for k in range(0, count, size))
    with (
        progress_bar(count, "simulating") as bar,
        closing(parallel.run_chunks(job, chunks, threads, executor, bar.update)) as parts,
    ):
        sums = next(parts)
        for part in parts:
            sums.add(part)
            del part
    return sums


def check_memory(problem: Problem, trajectories: int, threads: int = 1) -> None:
    """Raise `LimitError` if `simulate` would not fit, before any table is built."""
    size = _states_held(trajectories, threads) * 16 * model_of(problem).space.dim
    what = f"simulating {problem.n_qubits} qubits" + f" on {threads} threads" * (threads > 1)
    _limits.check_memory(int(size), what, "Use fewer qubits" + " or threads" * (threads > 1))


def _states_held(trajectories: int, threads: int) -> float:
    """The energies, the ideal state, the running sum, and two chunks in flight per thread."""
    return 1.5 + min(trajectories, 2 if threads == 1 else 1 + 2 * threads)


def _threads_that_fit(problem: Problem, trajectories: int, threads: int | None) -> int:
    if threads is None:
        room = _limits.memory_bytes() / (16 * model_of(problem).space.dim)
        choices = range(2, parallel.available_threads() + 1)
        threads = max((n for n in choices if _states_held(trajectories, n) <= room), default=1)
    check_memory(problem, trajectories, min(threads, trajectories))
    return min(threads, trajectories)
