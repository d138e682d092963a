"""`compare`: run every schedule, at every duration, with every compiler, and tabulate the results.

Each row is one call of `evolve` or `simulate`, with the circuit's `cost` beside it. All rows share
one seed, so any of them can be repeated alone.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd

from ctmc_aqc import _checks
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.analysis.cost import cost
from ctmc_aqc.analysis.tuning.compiler_choice import tune
from ctmc_aqc.circuits.routing.device import Device, DeviceLike, as_device
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.choice import choose_backend
from ctmc_aqc.simulation.backends.interface import Backend, Workload
from ctmc_aqc.simulation.ensemble import DEFAULT_TRAJECTORIES, simulate
from ctmc_aqc.simulation.ideal import evolve
from ctmc_aqc.simulation.noise import Depolarizing, check_gate_noise
from ctmc_aqc.simulation.parallel import ExecutorLike
from ctmc_aqc.simulation.results import ApproximateResult, Result

# A compiler, a class of compiler to tune, or None for the ideal evolution.
CompilerChoice: TypeAlias = Compiler | type[Compiler] | None
Entry = TypeVar("Entry")


def compare(
    problem: Problem,
    schedules: Iterable[Schedule] | Mapping[str, Schedule],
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
) -> pd.DataFrame:
    """One row for each schedule, duration and compiler.

    The columns are schedule, compiler, duration; success, energy and fidelity, each with its
    <name>_stderr; ideal_success, time_to_solution; the expected segments and two_qubit_gates
    (lowered to CZ; NaN for the ideal evolution); and the settings and seed that repeat the row.
    With `noise` or a `device`, also the depth and the noise. With a backend that truncates, also
    the approximation_error and the discarded_weight.

    Args:
        problem: The Hamiltonians and the initial state.
        schedules: A list, or a dict that names them.
        compilers: Likewise. None is the ideal evolution, and a class such as `aqc.Ring` is tuned
            to `infidelity` for each row.
        durations: Stretch every schedule to each of these. By default each keeps its own.
        infidelity: The target for tuning.
        trajectories, seed, threads, executor, noise, device, max_bond, backend: As in `simulate`.
            The ideal evolution has no gates, so no noise.

    Returns:
        The table, with its rows ordered by schedule, then duration, then compiler.

    >>> shapes = {"linear": aqc.schedules.linear(30), "local": aqc.schedules.roland_cerf(30, 6)}
    >>> aqc.compare(aqc.problems.grover(6, 0), shapes).success.round(4).tolist()
    [0.3032, 0.9426]
    """
    seed = _checks.resolve_seed(seed)
    named_schedules = _with_names("schedules", schedules)
    choices = _with_names("compilers", compilers)
    for _, schedule in named_schedules:
        node_weights(problem, schedule)
    for _, choice in choices:
        _check_choice(choice)
    anneals = _at_durations(named_schedules, durations)
    check_gate_noise(noise)
    backend = choose_backend(backend, max_bond=max_bond)
    has_circuits = any(choice is not None for _, choice in choices)
    if noise is not None and not has_circuits:
        raise ValueError("noise acts on gates, so give a compiler, such as aqc.Trotter")
    if has_circuits:  # What the backend refuses even for one circuit is refused before any tuning.
        backend.check(Workload(problem, trajectories=1, noisy=noise is not None))
    hardware = None if device is None else as_device(device, problem.n_qubits)

    def run(schedule: Schedule, compiler: Compiler | None) -> Result:
        if compiler is None:
            return evolve(problem, schedule, threads=threads, backend=backend)
        return simulate(
            problem,
            schedule,
            compiler,
            trajectories=trajectories,
            seed=seed,
            threads=threads,
            executor=executor,
            noise=noise,
            device=hardware,
            backend=backend,
        )

    rows = []
    with progress_bar(len(anneals) * len(choices), "comparing") as bar:
        for schedule_name, schedule in anneals:
            for compiler_name, choice in choices:
                compiler: Compiler | None
                if isinstance(choice, type):
                    compiler = tune(problem, schedule, choice, infidelity=infidelity, seed=seed)
                else:
                    compiler = choice
                row = _figures(run(schedule, compiler), compiler, noise, hardware)
                rows.append(
                    {"schedule": schedule_name, "compiler": compiler_name, **row, "seed": seed}
                )
                bar.update()
    return pd.DataFrame(rows)


def _check_choice(choice: object) -> None:
    is_kind = isinstance(choice, type) and issubclass(choice, Compiler)
    if choice is not None and not is_kind:
        _checks.instance("a compiler", choice, Compiler, "aqc.Ctmc(200), aqc.Ring or None")


def _at_durations(
    schedules: list[tuple[str, Schedule]], durations: Iterable[float] | float | None
) -> list[tuple[str, Schedule]]:
    """Each named schedule, stretched to each duration. None keeps a schedule's own."""
    lengths = list(durations) if isinstance(durations, Iterable) else [durations]
    if not lengths:
        raise ValueError("durations must have at least one entry")
    return [
        (name, schedule if length is None else schedule.with_duration(length))
        for name, schedule in schedules
        for length in lengths
    ]


def _figures(
    result: Result, compiler: Compiler | None, noise: Depolarizing | None, device: Device | None
) -> dict[str, object]:
    """One run's columns of the table. The ideal evolution has no circuit, so its cost is NaN."""
    row: dict[str, object] = {"duration": result.schedule.duration}
    estimates = {
        "success": result.success_probability,
        "energy": result.energy,
        "fidelity": result.fidelity,
    }
    for name, estimate in estimates.items():
        row[name] = estimate.value
        row[f"{name}_stderr"] = estimate.stderr
    size = None
    if compiler is not None:
        size = cost(result.problem, result.schedule, compiler, device=device)
    row |= {
        "ideal_success": result.ideal_success_probability,
        "time_to_solution": result.time_to_solution(),
        "segments": np.nan if size is None else size.segments,
        "two_qubit_gates": np.nan if size is None else size.two_qubit_gates,
        "settings": "" if compiler is None else repr(compiler),
    }
    if isinstance(result, ApproximateResult):
        row["approximation_error"] = result.approximation_error
        row["discarded_weight"] = result.discarded_weight
    if noise or device:
        row["depth"] = np.nan if size is None else size.depth
        row["noise"] = repr(noise) if noise and compiler else ""
    return row


def _with_names(
    argument: str, values: Mapping[str, Entry] | Iterable[Entry]
) -> list[tuple[str, Entry]]:
    """Pairs (name, value) from a dict, a list or a lone value. A repeated name gets a number."""
    if isinstance(values, Mapping):
        pairs = [(str(name), value) for name, value in values.items()]
    else:
        pairs = []
        for value in values if isinstance(values, Iterable) else [values]:
            name = "ideal" if value is None else getattr(value, "__name__", repr(value))
            if any(name == other for other, _ in pairs):
                name = f"{name} #{len(pairs) + 1}"
            pairs.append((name, value))
    if not pairs:
        raise ValueError(f"{argument} must have at least one entry")
    return pairs
