"""`simulate`: the mean over sampled trajectories, with error bars."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _checks, _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.routing.device import as_device
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.replay import as_anneal, replayed
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.full_space import model_for
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.problems.symmetry_checks import check_symmetry
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import diagnostics, parallel
from ctmc_aqc.simulation.backends.mps.result import MpsResult
from ctmc_aqc.simulation.backends.statevector.engine import available_threads
from ctmc_aqc.simulation.driver import Job, Sums, add_up
from ctmc_aqc.simulation.gate_errors.sampling import Faults
from ctmc_aqc.simulation.ideal import ideal_state, reference_state
from ctmc_aqc.simulation.noise import Depolarizing, check_gate_noise
from ctmc_aqc.simulation.observables import Probes
from ctmc_aqc.simulation.results import Estimate, SimulationResult
from ctmc_aqc.spaces.space import too_large_remedy

DEFAULT_TRAJECTORIES = 200
_WORK_PER_CHUNK = 1e8  # Amplitudes updated: about a tenth of a second.
_WORK_PER_TRAJECTORY = 1e5  # The cost of starting one, in the same unit.
_FEWEST_CHUNKS = 16


def simulate(
    problem: Problem | Trajectory,
    schedule: Schedule | None = None,
    compiler: Compiler | None = None,
    *,
    trajectories: int = DEFAULT_TRAJECTORIES,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    times: ArrayLike | None = None,
    observables: Mapping[str, Any] | None = None,
    noise: Depolarizing | None = None,
    device: Any = None,
    ideal: bool = True,
    precision: str = "double",
    max_bond: int | None = None,
) -> SimulationResult | MpsResult:
    """Run sampled circuits on the fast kernels, and report their means with standard errors.

    Args:
        problem: The Hamiltonians and the initial state. Or one `Trajectory`, with no schedule or
            compiler: fidelity is then to its own state without noise.
        schedule: Their weights.
        compiler: What draws the trajectories.
        trajectories: How many. If nothing is random, one runs, with no error bar.
        seed: Fixes the result to the last bit, with any threads or like workers. By default a
            fresh one, which the result records.
        threads: By default every core, as far as the memory limit allows. Past 18 qubits they
            also share a lone trajectory of an Ising problem.
        executor: A `concurrent.futures.Executor` or a Dask `Client`, used instead of threads.
        times: Ascending times at which to record `result.history`. A circuit is read there as
            far as its durations sum to ∫Λ dt.
        observables: {name: `cirq.PauliSum`} to record there too, or else at the end.
        noise: An `aqc.noise.Depolarizing`.
        device: As in `to_circuit`. The noise acts on the circuit that is routed for it.
        ideal: False skips the ideal evolution, which may take far longer than short circuits do.
            The fidelity and the ideal success are then NaN.
        precision: "single" is about twice as fast, for an Ising problem of seven spins or more
            without noise. Others run in double precision, and the result says which was used.
        max_bond: Use matrix product states with bonds of at most this size, and return an
            `MpsResult`. They run on one thread unless `threads` is given.

    >>> problem, schedule = aqc.problems.grover(4, 9), aqc.schedules.roland_cerf(25, 4)
    >>> result = aqc.simulate(problem, schedule, aqc.Ctmc(500), seed=1)
    >>> result.best_solutions(1)[0].assignment, result.fidelity.value > 0.95
    (9, True)
    """
    count = _checks.integer("trajectories", trajectories)
    seed = _checks.resolve_seed(seed)
    threads = None if threads is None else _checks.integer("threads", threads)
    parallel.check_executor(executor)
    problem, schedule, compiler = as_anneal(problem, schedule, compiler)
    sampler = make_sampler(problem, schedule, compiler)
    if precision not in ("single", "double"):
        raise ValueError(f"precision must be 'single' or 'double', got {precision!r}")
    check_gate_noise(noise)
    noisy = noise is not None
    if noisy and times is not None:
        raise ValueError(
            "times cannot be read under gate noise, since the gates inside a segment have no "
            "time of their own; observables alone are read at the end"
        )
    device = None if device is None else as_device(device, problem.n_qubits)
    random = sampler.random or (noisy and noise != Depolarizing(0))
    count = count if random else 1
    if max_bond is not None:
        if noisy or precision == "single":
            raise ValueError("matrix product states take neither gate noise nor single precision")
        from ctmc_aqc.simulation.backends.mps import backend

        anneal = problem, schedule, compiler
        watch: dict[str, Any] = {"times": times, "observables": observables, "ideal": ideal}
        return backend.simulate(
            anneal, max_bond, count, seed, threads=threads or 1, executor=executor, **watch
        )
    cores = threads or available_threads()
    threads = _threads_that_fit(problem, count, threads, noisy)
    sampler.check_size()
    notes = _messages.warn_all(start_check.check_initial_state(problem, schedule))
    probes = Probes(problem, sampler.weights, times, observables, noisy)
    model = model_for(problem, noisy)
    wanted = model.embed_state(reference_state(problem, sampler, cores)) if ideal else None
    faults = None if noise is None else Faults(problem, noise, device)
    job = Job(problem, schedule, compiler, seed, wanted, model.ground, probes, faults)
    sharing = cores if threads == 1 and executor is None else 1
    job = replace(job, single=precision == "single" and not noisy, threads=sharing)
    sums = _add_up(job, sampler, count, threads, executor)
    sums.outcomes /= count
    rare = diagnostics.find_rare_nodes(sampler, sums.visit_counts, count)
    # A trajectory of a kind that was never drawn could give any value in a figure's range.
    ranges = np.array([1, model.definition.energy_range, 1, 2, *probes.ranges()])
    errors = np.maximum(sums.errors(random), rare.unseen_chance * ranges)
    success, energy, fidelity, segments = map(
        Estimate, sums.means[:4].tolist(), errors[:4].tolist()
    )
    ideal_success = math.nan if wanted is None else model.ground.weight(wanted)
    hidden = check_symmetry(problem, success.value if wanted is None else ideal_success)
    return SimulationResult(
        problem=problem,
        schedule=schedule,
        compiler=compiler,
        trajectories=count,
        seed=seed,
        noise=noise,
        precision=job.engine.precision,
        device=device and replace(device, native=None),
        success_probability=success,
        energy=energy,
        fidelity=fidelity,
        segments=segments,
        ideal_success_probability=ideal_success,
        notes=notes
        + _messages.warn_all(
            rare.notes + hidden + diagnostics.check_energy_increase(problem, schedule, *energy)
        ),
        _outcomes=sums.outcomes,
        _history=probes.history(sums.means[4:], errors[4:]),
    )


class Trial(NamedTuple):
    """Plain sample means, with no allowance for what was not drawn."""

    energy: Estimate
    fidelity: Estimate
    visit_counts: Array


def trial(problem: Problem, schedule: Schedule, compiler: Compiler, count: int, seed: int) -> Trial:
    """`simulate` for a search, which makes its own allowance and warns of nothing."""
    sampler = make_sampler(problem, schedule, compiler)
    count = count if sampler.random else 1
    threads = _threads_that_fit(problem, count, None)
    sampler.check_size()
    probes = Probes(problem, sampler.weights, None, None)
    ideal = ideal_state(problem, schedule)
    job = Job(problem, schedule, compiler, seed, ideal, model_of(problem).ground, probes)
    sums = _add_up(job, sampler, count, threads, None)
    _, energy, fidelity, _ = map(
        Estimate, sums.means.tolist(), sums.errors(sampler.random).tolist()
    )
    return Trial(energy, fidelity, sums.visit_counts)


def noisy_trial(
    trajectory: Trajectory, noise: Depolarizing, device: Any, count: int, seed: int
) -> tuple[Estimate, Estimate]:
    """One circuit's success and energy, for a search."""
    problem, schedule, compiler = replayed(trajectory)
    sampler = make_sampler(problem, schedule, compiler)
    check_memory(problem, count, 1, True)
    probes = Probes(problem, sampler.weights, None, None, True)
    faults = Faults(problem, noise, device)
    job = Job(
        problem, schedule, compiler, seed, None, model_for(problem, True).ground, probes, faults
    )
    sums = _add_up(job, sampler, count, 1, None)
    success, energy = map(Estimate, sums.means[:2].tolist(), sums.errors(True)[:2].tolist())
    return success, energy


def _add_up(job: Job, sampler: Sampler, count: int, threads: int, executor: Any) -> Sums:
    """Chunks depend on the job alone and are added in order, which fixes every rounding."""
    work = sampler.visits.sum() * job.engine.work + _WORK_PER_TRAJECTORY
    size = max(1, min(int(_WORK_PER_CHUNK / work), math.ceil(count / _FEWEST_CHUNKS)))
    chunks = (range(k, min(k + size, count)) for k in range(0, count, size))
    return add_up(job, chunks, count, threads, executor)


def check_memory(
    problem: Problem, trajectories: int, threads: int = 1, noisy: bool = False
) -> None:
    """Raise `LimitError` if `simulate` would not fit, before any table is built."""
    size = _states_held(trajectories, threads, noisy) * _state_bytes(problem, noisy)
    what = f"simulating {problem.n_qubits} qubits" + f" on {threads} threads" * (threads > 1)
    _limits.check_memory(
        int(size), what, "Use fewer threads" if threads > 1 else too_large_remedy()
    )


def _state_bytes(problem: Problem, noisy: bool) -> int:
    return 16 * model_for(problem, noisy).space.dim


def _states_held(trajectories: int, threads: int, noisy: bool) -> float:
    """The energies, the ideal state, the running sum, and two chunks in flight per thread."""
    return 1.5 + min(trajectories, 2 if threads == 1 else 1 + 2 * threads) + noisy * 3 * threads


def _threads_that_fit(
    problem: Problem, trajectories: int, threads: int | None, noisy: bool = False
) -> int:
    if threads is None:
        room = _limits.memory_bytes() / _state_bytes(problem, noisy)
        choices = range(2, available_threads() + 1)
        threads = max(
            (n for n in choices if _states_held(trajectories, n, noisy) <= room), default=1
        )
    check_memory(problem, trajectories, min(threads, trajectories), noisy)
    return min(threads, trajectories)
