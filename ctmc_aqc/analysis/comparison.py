"""Schedules × compilers × durations, in one table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ctmc_aqc import _checks
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.analysis.cost import cost
from ctmc_aqc.analysis.tuning.compiler_choice import tune
from ctmc_aqc.circuits.routing.device import as_device
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.choice import choose_backend
from ctmc_aqc.simulation.backends.interface import Backend
from ctmc_aqc.simulation.ensemble import DEFAULT_TRAJECTORIES, simulate
from ctmc_aqc.simulation.ideal import evolve
from ctmc_aqc.simulation.noise import Depolarizing, check_gate_noise
from ctmc_aqc.simulation.results import ApproximateResult, Result


def compare(
    problem: Problem,
    schedules: Iterable[Schedule] | Mapping[str, Schedule],
    compilers: Iterable[Any] | Mapping[str, Any] = (None,),
    *,
    durations: Iterable[float] | None = None,
    infidelity: float = 0.01,
    trajectories: int = DEFAULT_TRAJECTORIES,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    noise: Depolarizing | None = None,
    device: Any = None,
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

    >>> shapes = {"linear": aqc.schedules.linear(30), "local": aqc.schedules.roland_cerf(30, 6)}
    >>> aqc.compare(aqc.problems.grover(6, 0), shapes).success.round(4).tolist()
    [0.3032, 0.9426]
    """
    seed = _checks.resolve_seed(seed)
    shapes, methods = _named("schedules", schedules), _named("compilers", compilers)
    for _, shape in shapes:
        node_weights(problem, shape)
    for _, method in methods:
        if not (method is None or (isinstance(method, type) and issubclass(method, Compiler))):
            _checks.instance("a compiler", method, Compiler, "aqc.Ctmc(200), aqc.Ring or None")
    lengths: list[Any] = list(durations) if isinstance(durations, Iterable) else [durations]
    if not lengths:
        raise ValueError("durations must have at least one entry")
    runs = [(name, s if t is None else s.with_duration(t)) for name, s in shapes for t in lengths]
    options: dict[str, Any] = {
        "trajectories": trajectories,
        "seed": seed,
        "threads": threads,
        "executor": executor,
    }
    check_gate_noise(noise)
    backend = choose_backend(backend, max_bond=max_bond)
    if noise is not None and all(method is None for _, method in methods):
        raise ValueError("noise acts on gates, so give a compiler, such as aqc.Trotter")
    device = None if device is None else as_device(device, problem.n_qubits)
    rows = []
    with progress_bar(len(runs) * len(methods), "comparing") as bar:
        for name, schedule in runs:
            for label, method in methods:
                compiler = method
                if isinstance(method, type):
                    compiler = tune(problem, schedule, method, infidelity=infidelity, seed=seed)
                if compiler is None:
                    result: Result = evolve(problem, schedule, threads=threads, backend=backend)
                else:
                    result = simulate(
                        problem,
                        schedule,
                        compiler,
                        noise=noise,
                        device=device,
                        backend=backend,
                        **options,
                    )
                row = _row(result, compiler, noise, device)
                rows.append({"schedule": name, "compiler": label, **row, "seed": seed})
                bar.update()
    return pd.DataFrame(rows)


def _row(result: Result, compiler: Compiler | None, noise: Any, device: Any) -> dict[str, Any]:
    row: dict[str, Any] = {"duration": result.schedule.duration}
    estimates = result.success_probability, result.energy, result.fidelity
    for name, estimate in zip(("success", "energy", "fidelity"), estimates, strict=True):
        row[name], row[f"{name}_stderr"] = estimate
    size = (
        None if compiler is None else cost(result.problem, result.schedule, compiler, device=device)
    )
    row |= {
        "ideal_success": result.ideal_success_probability,
        "time_to_solution": result.time_to_solution(),
        "segments": size.segments if size else np.nan,
        "two_qubit_gates": size.two_qubit_gates if size else np.nan,
        "settings": repr(compiler) if compiler else "",
    }
    if isinstance(result, ApproximateResult):
        row["approximation_error"] = result.approximation_error
        row["discarded_weight"] = result.discarded_weight
    if noise or device:
        row["depth"] = size.depth if size else np.nan
        row["noise"] = repr(noise) if noise and compiler else ""
    return row


def _named(what: str, values: Any) -> list[tuple[str, Any]]:
    if isinstance(values, Mapping):
        pairs = [(str(name), value) for name, value in values.items()]
    else:
        pairs = []
        for value in values if isinstance(values, Iterable) else [values]:
            name = "ideal" if value is None else getattr(value, "__name__", repr(value))
            taken = any(name == other for other, _ in pairs)
            pairs.append((f"{name} #{len(pairs) + 1}" if taken else name, value))
    if not pairs:
        raise ValueError(f"{what} must have at least one entry")
    return pairs
