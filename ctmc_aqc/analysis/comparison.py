"""`compare`: run every schedule, at every duration, with every compiler, and tabulate the results.

Each row is one call of `evolve` or `simulate`, with the circuit's `cost` beside it. All rows share
one seed, so any of them can be repeated alone. This module checks the arguments, and `study` does
the work.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from ctmc_aqc import _checks
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.analysis.study.candidates import (
    Candidate,
    CompilerChoice,
    ScheduleChoice,
    are_in_nanoseconds,
    check_noise,
    list_candidates,
)
from ctmc_aqc.analysis.study.family import name_instances, run_family
from ctmc_aqc.analysis.study.instances import ProblemFamily
from ctmc_aqc.analysis.study.rows import RowRunner, Settings
from ctmc_aqc.circuits.routing.device import DeviceLike
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem, check_problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.choice import choose_backend
from ctmc_aqc.simulation.backends.interface import Backend
from ctmc_aqc.simulation.backends.splitting import DEFAULT_TOLERANCE
from ctmc_aqc.simulation.ensemble import DEFAULT_TRAJECTORIES
from ctmc_aqc.simulation.noise import Depolarizing
from ctmc_aqc.simulation.parallel import ExecutorLike, check_executor


def compare(
    problem: Problem | ProblemFamily,
    schedules: Iterable[ScheduleChoice] | Mapping[str, ScheduleChoice],
    compilers: Iterable[CompilerChoice] | Mapping[str, CompilerChoice] = (None,),
    *,
    durations: Iterable[float] | None = None,
    infidelity: float = 0.01,
    trajectories: int = DEFAULT_TRAJECTORIES,
    seed: int | None = None,
    threads: int | None = None,
    executor: ExecutorLike | None = None,
    noise: Depolarizing | None = None,
    device: DeviceLike | None = None,
    max_bond: int | None = None,
    backend: Backend | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    ideal: bool = True,
) -> pd.DataFrame:
    """One row for each problem, schedule, duration and compiler.

    The columns are schedule, compiler, duration; success, energy and fidelity, each with its
    <name>_stderr; ideal_success, time_to_solution; the expected segments and two_qubit_gates
    (lowered to CZ; NaN for the ideal evolution); and the settings and seed that repeat the row.
    With `noise` or a `device`, also the depth and the noise. With a backend that truncates, also
    the approximation_error and the discarded_weight.

    A family of problems adds the columns instance and n_qubits; notes, with the row's warnings; and
    error, with the reason if the row was refused and its figures are NaN. Its instances are spread
    over the threads or the executor. If it is interrupted, the finished rows are returned with a
    warning, and `table.attrs["partial"]` is True.

    Args:
        problem: One problem. Or a family of them, as a list or as a dict that names them.
        schedules: A list, or a dict that names them. An entry may also be a function of (problem,
            duration), such as `aqc.local_adiabatic`. What `train` returns, or a tuple (schedule,
            compiler), runs only at its own duration and with its own compiler. An entry that is a
            list holds schedules or such pairs under one name, each at its own duration.
        compilers: A list, or a dict that names them. None is the ideal evolution. A class such as
            `aqc.Ring` is tuned to `infidelity` for each row, and a function of (problem, schedule)
            is called for each.
        durations: Stretch every schedule to each of these. By default each keeps its own.
        infidelity: The target for tuning.
        tolerance: As in `evolve`, for the rows of the ideal evolution.
        trajectories, seed, threads, executor, noise, device, max_bond, backend, ideal: As in
            `simulate`. The ideal evolution has no gates, so no noise.

    Returns:
        The table, with its rows ordered by instance, then schedule, duration and compiler.

    >>> shapes = {"linear": aqc.schedules.linear(30), "local": aqc.schedules.roland_cerf(30, 6)}
    >>> aqc.compare(aqc.problems.grover(6, 0), shapes).success.round(4).tolist()
    [0.3032, 0.9426]
    >>> family = [aqc.problems.grover(n, 0) for n in (6, 10)]
    >>> aqc.compare(family, [aqc.schedules.linear(150)]).success.round(4).tolist()
    [0.8424, 0.1086]
    """
    candidates = list_candidates(schedules, compilers, durations)
    check_noise(noise, candidates)
    settings = Settings(
        backend=choose_backend(backend, max_bond=max_bond),
        trajectories=trajectories,
        seed=_checks.resolve_seed(seed),
        threads=None if threads is None else _checks.integer("threads", threads),
        noise=noise,
        device=device,
        executor=executor,
        infidelity=infidelity,
        tolerance=_checks.fraction("tolerance", tolerance),
        ideal=ideal,
    )
    if isinstance(problem, Problem | str) or not isinstance(problem, Iterable):
        check_problem(problem)
        return _run_one_problem(problem, candidates, settings)
    # A family's rows keep their errors to themselves, so these are raised before the work.
    _checks.integer("trajectories", trajectories)
    _checks.fraction("infidelity", infidelity)
    check_executor(executor)
    return run_family(name_instances(problem), candidates, settings)


def _run_one_problem(
    problem: Problem, candidates: Sequence[Candidate], settings: Settings
) -> pd.DataFrame:
    """Run the rows in turn. Each spreads its own trajectories, and raises its own errors."""
    for candidate in candidates:
        if isinstance(candidate.schedule, Schedule):
            node_weights(problem, candidate.schedule)  # It raises if the two do not fit.
    runner = RowRunner(problem, candidates, settings)
    rows = []
    with progress_bar(len(candidates), "comparing") as bar:
        for candidate in candidates:
            rows.append(runner.row(candidate))
            bar.update()
    table = pd.DataFrame(rows)
    table.attrs["in_nanoseconds"] = are_in_nanoseconds(candidates)
    return table
