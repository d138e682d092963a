"""One row of a comparison: a call of `evolve` or `simulate`, with the circuit's `cost`.

A row is for one problem and one *candidate*: a schedule, at one duration, with a compiler. With no
compiler it is the *ideal* evolution, which solves the Schrödinger equation and has no circuit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from ctmc_aqc import _checks
from ctmc_aqc.analysis.cost import cost
from ctmc_aqc.analysis.study.candidates import Candidate, CompilerChoice
from ctmc_aqc.analysis.tuning.compiler_choice import tune
from ctmc_aqc.circuits.routing.device import Device, DeviceLike, as_device
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.interface import Backend
from ctmc_aqc.simulation.backends.records import Workload
from ctmc_aqc.simulation.backends.splitting import DEFAULT_TOLERANCE
from ctmc_aqc.simulation.ensemble import simulate
from ctmc_aqc.simulation.ideal import evolve
from ctmc_aqc.simulation.noise import Depolarizing
from ctmc_aqc.simulation.parallel import ExecutorLike
from ctmc_aqc.simulation.results import ApproximateResult, Result

Row: TypeAlias = dict[str, object]  # Values by the names of their columns.


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What all the rows of a comparison share. `compare` describes each field."""

    backend: Backend
    trajectories: int
    seed: int
    threads: int | None
    noise: Depolarizing | None
    device: DeviceLike | None
    executor: ExecutorLike | None = None
    infidelity: float = 0.01
    tolerance: float = DEFAULT_TOLERANCE
    ideal: bool = True


class RowRunner:
    """Runs candidates on one problem.

    Making it refuses a problem that the device or the backend cannot take, before any is tuned.
    """

    def __init__(
        self, problem: Problem, candidates: Sequence[Candidate], settings: Settings
    ) -> None:
        self._problem = problem
        self._settings = settings
        self._device: Device | None = None
        if settings.device is not None:
            self._device = as_device(settings.device, problem.n_qubits)
        if any(candidate.compiler is not None for candidate in candidates):
            settings.backend.check(Workload(problem, 1, noisy=settings.noise is not None))

    def row(self, candidate: Candidate) -> Row:
        """Run the candidate, and return its row."""
        schedule = candidate.schedule
        if not isinstance(schedule, Schedule):
            schedule = schedule(self._problem, candidate.duration)
            _checks.instance("a function's schedule", schedule, Schedule, "aqc.schedules.linear(1)")
        compiler = self._make_compiler(candidate.compiler, schedule)
        return {
            "schedule": candidate.schedule_name,
            "compiler": candidate.compiler_name,
            **self._figures(self._run(schedule, compiler), compiler),
            "seed": self._settings.seed,
        }

    def _make_compiler(self, choice: CompilerChoice, schedule: Schedule) -> Compiler | None:
        if choice is None or isinstance(choice, Compiler):
            return choice
        if isinstance(choice, type):
            infidelity, seed = self._settings.infidelity, self._settings.seed
            return tune(self._problem, schedule, choice, infidelity=infidelity, seed=seed)
        compiler = choice(self._problem, schedule)
        _checks.instance("a function's compiler", compiler, Compiler, "aqc.Trotter(10)")
        return compiler

    def _run(self, schedule: Schedule, compiler: Compiler | None) -> Result:
        settings = self._settings
        if compiler is None:
            return evolve(
                self._problem,
                schedule,
                tolerance=settings.tolerance,
                threads=settings.threads,
                backend=settings.backend,
            )
        return simulate(
            self._problem,
            schedule,
            compiler,
            trajectories=settings.trajectories,
            seed=settings.seed,
            threads=settings.threads,
            executor=settings.executor,
            noise=settings.noise,
            device=self._device,
            ideal=settings.ideal,
            backend=settings.backend,
        )

    def _figures(self, result: Result, compiler: Compiler | None) -> Row:
        """Return one run's columns. The ideal evolution has no circuit, so its cost is NaN."""
        row: Row = {"duration": result.schedule.duration}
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
            size = cost(result.problem, result.schedule, compiler, device=self._device)
        row |= {
            "ideal_success": result.ideal_success_probability,
            "time_to_solution": result.time_to_solution(),
            "segments": math.nan if size is None else size.segments,
            "two_qubit_gates": math.nan if size is None else size.two_qubit_gates,
            "settings": "" if compiler is None else repr(compiler),
        }
        if isinstance(result, ApproximateResult):
            row["approximation_error"] = result.approximation_error
            row["discarded_weight"] = result.discarded_weight
        noise = self._settings.noise
        if noise is not None or self._device is not None:
            row["depth"] = math.nan if size is None else size.depth
            row["noise"] = "" if noise is None or compiler is None else repr(noise)
        return row
