"""The options that `run` and `compare` share: how circuits are simulated, and where.

A *backend* is a way to hold the state: the state vector, which is `exact` and the default, or a
tensor network. Each is found by its name, and says itself what it refuses and how long it should
take. Work is counted in *segments*, the exponentials exp(−iτH) that a circuit is made of. The
*ideal evolution* is the exact solution of Schrödinger's equation, with no circuit.
"""

from __future__ import annotations

import logging
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypedDict

from ctmc_aqc import _checks, _extras, _limits
from ctmc_aqc.analysis import forecast
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.cli import inputs, notes
from ctmc_aqc.cli.compilers import FEWER_GATES
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends import StateVector
from ctmc_aqc.simulation.backends.choice import choose_backend, parse_backend
from ctmc_aqc.simulation.backends.interface import Backend
from ctmc_aqc.simulation.backends.records import Workload
from ctmc_aqc.simulation.backends.suitability import best_suited
from ctmc_aqc.simulation.gate_errors.sampling import check_gates_suit_network
from ctmc_aqc.simulation.noise import Depolarizing
from ctmc_aqc.simulation.parallel import ExecutorLike

_CONNECT_SECONDS = 10  # Ample for a scheduler that is up, and a short wait on a mistyped address.


class SimulationSettings(TypedDict):
    """The keywords that the commands pass to both `simulate` and `compare`."""

    backend: Backend
    trajectories: int
    seed: int
    threads: int | None
    noise: Depolarizing | None
    device: Device | None


def read_settings(
    options: Namespace, problem: Problem, seed: int, precision: str = "double"
) -> SimulationSettings:
    """Return the settings, and refuse a job that the backend cannot run before any is tuned."""
    noise = inputs.parse_noise(options.noise)
    trajectories = _checks.integer("trajectories", options.trajectories)
    workload = Workload(problem, trajectories, noisy=noise is not None)
    backend = read_backend(options, workload, precision)
    backend.check(workload)
    device = inputs.parse_device(options.device, problem)
    if not backend.exact:
        check_gates_suit_network(noise, device)
    return SimulationSettings(
        backend=backend,
        trajectories=trajectories,
        seed=seed,
        threads=options.threads,
        noise=noise,
        device=device,
    )


def read_backend(options: Namespace, workload: Workload, precision: str = "double") -> Backend:
    """Return the backend that the options name, or else one that can take the job, and say so."""
    backend = _named_backend(options.backend, options.max_bond, precision)
    if options.backend is not None or backend != StateVector():
        return backend
    try:
        backend.check(workload)
    except _limits.LimitError:
        if found := best_suited(workload.problem):
            notes.defer(
                f"{workload.problem.n_qubits} qubits are past the state vector, and "
                f"{found.reason}, so taking --backend {found.backend.name}"
            )
            return found.backend
    return backend


def _named_backend(text: str | None, max_bond: int | None, precision: str) -> Backend:
    """Return the backend of --backend, or of its shorthands --max-bond and --precision."""
    if max_bond is not None:
        _checks.integer("max-bond", max_bond)
    named = None if text is None else parse_backend(text)
    if isinstance(named, StateVector) and max_bond is None:
        return StateVector(precision)  # Its name alone leaves the precision open.
    return choose_backend(named, precision=precision, max_bond=max_bond)


def announce_simulation(
    problem: Problem,
    runs: Iterable[tuple[Schedule, Compiler | None]],
    settings: SimulationSettings,
    *,
    ideal: bool,
    on_cluster: bool,
) -> None:
    """Refuse circuits that are past the size limit, and say how long the runs take if it is long.

    A run's compiler is None if it has no circuits. With `ideal`, each includes the ideal evolution.
    """
    backend, noisy = settings["backend"], settings["noise"] is not None
    workload = Workload(problem, settings["trajectories"], noisy=noisy)
    threads = settings["threads"] or backend.default_threads(workload)
    segments_per_thread = ideal_segments = 0.0
    for schedule, compiler in runs:
        if compiler is not None:
            sampler = make_sampler(problem, schedule, compiler)
            sampler.check_size()
            # A fixed circuit without noise is simulated once.
            count = workload.trajectories if sampler.random or noisy else 1
            segments_per_circuit = sampler.visits.sum()
            segments_per_thread += segments_per_circuit * count / min(count, threads)
        if ideal:
            ideal_segments += forecast.ideal_segments(problem, schedule)
    seconds = backend.forecast(workload, segments_per_thread, ideal_segments)
    work = "on this machine alone, simulating" if on_cluster else "simulating"
    notes.announce_if_slow(seconds, work, f"fewer --trajectories, {FEWER_GATES}")
    notes.flush()


@contextmanager
def connect(address: str | None) -> Iterator[ExecutorLike | None]:
    """Yield a client of the Dask scheduler at this address, or None if there is no address."""
    if address is None:
        yield None
        return
    distributed = _extras.require("distributed", "dask", "--scheduler")
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)  # It logs a lost connection with tracebacks.
    try:
        with distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
            if not client.nthreads():
                notes.say(f"the scheduler at {address} has no workers yet; waiting")
            yield client
    finally:
        logger.setLevel(level)
