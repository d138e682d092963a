"""`simulate`: the mean over sampled trajectories, with error bars.

A *trajectory* is one circuit that a compiler makes for the anneal: a list of *segments* exp(−iτH),
where each *node* H is a part of the Hamiltonians whose exponential is an exact circuit. The *ideal*
evolution solves the Schrödinger equation with no circuit, and gives the state that fidelity refers
to. This file checks the arguments, and `driver` does the work.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast

from numpy.typing import ArrayLike

from ctmc_aqc import _checks
from ctmc_aqc.circuits.routing.device import DeviceLike, as_device
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.replay import as_anneal
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.problem import Problem, check_problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import driver
from ctmc_aqc.simulation.backends.choice import choose_backend
from ctmc_aqc.simulation.backends.interface import Backend
from ctmc_aqc.simulation.noise import Depolarizing, check_gate_noise
from ctmc_aqc.simulation.observables import ObservableLike
from ctmc_aqc.simulation.parallel import ExecutorLike, check_executor
from ctmc_aqc.simulation.results import ApproximateResult, SimulationResult

DEFAULT_TRAJECTORIES = 200  # A probability's standard error is then at most 0.035.


def simulate(
    problem: Problem | Trajectory,
    schedule: Schedule | None = None,
    compiler: Compiler | None = None,
    *,
    trajectories: int = DEFAULT_TRAJECTORIES,
    seed: int | None = None,
    threads: int | None = None,
    executor: ExecutorLike | None = None,
    times: ArrayLike | None = None,
    observables: Mapping[str, ObservableLike] | None = None,
    noise: Depolarizing | None = None,
    device: DeviceLike | None = None,
    ideal: bool = True,
    precision: str = "double",
    max_bond: int | None = None,
    backend: Backend | None = None,
) -> SimulationResult | ApproximateResult:
    """Run sampled circuits, and report their means with standard errors.

    Args:
        problem: The Hamiltonians and the initial state. Or one `Trajectory`, with no schedule or
            compiler: fidelity is then to its own state without noise.
        schedule: Their weights.
        compiler: What draws the trajectories.
        trajectories: How many. If nothing is random, one runs, with no error bar.
        seed: Fixes the result to the last bit, on any number of threads or of identical workers.
            By default a fresh one, which the result records.
        threads: By default every core for the state vector, as far as the memory limit allows.
            Past 18 qubits they also share a lone trajectory of an Ising problem.
        executor: A `concurrent.futures.Executor` or a Dask `Client`, used instead of threads.
        times: Ascending times at which to record `result.history`. A circuit has reached time t
            when the sizes of its durations add up to the integral of the nodes' |weights| up to t.
        observables: {name: `cirq.PauliSum`} to record there too, and in `result.observables`.
            A value may also be a function, from one run's 2ⁿ amplitudes to a real number. Several
            threads may call it at once.
        noise: An `aqc.noise.Depolarizing`.
        device: As in `to_circuit`. The noise acts on the circuit that is routed for it.
        ideal: False skips the ideal evolution, which may take far longer than short circuits do.
            The fidelity and the ideal success are then NaN.
        precision: Short for `backend=aqc.backends.StateVector(precision)`.
        max_bond: Short for `backend=aqc.backends.MatrixProduct(max_bond)`.
        backend: One of `aqc.backends`. By default the state vector.

    Returns:
        A `SimulationResult` from the state vector, and otherwise an `ApproximateResult`.

    >>> problem, schedule = aqc.problems.grover(4, 9), aqc.schedules.roland_cerf(25, 4)
    >>> result = aqc.simulate(problem, schedule, aqc.Ctmc(500), seed=1)
    >>> result.best_solutions(1)[0].assignment, result.fidelity.value > 0.95
    (9, True)
    """
    problem, schedule, compiler = as_anneal(problem, schedule, compiler)
    check_problem(problem)
    check_executor(executor)
    check_gate_noise(noise)
    if noise is not None and times is not None:
        raise ValueError(
            "times cannot be read under gate noise, since the gates inside a segment have no "
            "time of their own; observables alone are read at the end"
        )
    request = driver.Ensemble(
        problem,
        schedule,
        compiler,
        backend=choose_backend(backend, precision=precision, max_bond=max_bond),
        trajectories=_checks.integer("trajectories", trajectories),
        seed=_checks.resolve_seed(seed),
        threads=None if threads is None else _checks.integer("threads", threads),
        executor=executor,
        noise=noise,
        device=None if device is None else as_device(device, problem.n_qubits),
        ideal=ideal,
    )
    result = driver.run_ensemble(request, driver.Recording(times, observables))
    return cast("SimulationResult | ApproximateResult", result)
