"""`ctmc-aqc compare`: schedules, durations and compilers in one table.

One problem has all its schedules and compilers made first, so that the time to simulate them can
be forecast. Several problems are a *family*, and each is an *instance* of it. There a *candidate*
is one schedule, duration and compiler to try on every instance, and whatever depends on the
instance is made where that runs. The compiler "ideal" stands for the exact evolution, with no
circuit.
"""

from __future__ import annotations

import math
import sys
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd

import ctmc_aqc as aqc
from ctmc_aqc import _checks, _messages
from ctmc_aqc.analysis.scaling import Scaling
from ctmc_aqc.analysis.study.candidates import Candidate, ScheduleMaker, check_noise
from ctmc_aqc.analysis.study.family import name_instances, run_family
from ctmc_aqc.analysis.study.rows import Settings
from ctmc_aqc.circuits.routing.device import names_virtual_machine
from ctmc_aqc.cli import inputs, notes, output, simulation, trained
from ctmc_aqc.cli.compilers import CompilerFactory, check_compiler_options, implied_compilers
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.interface import Backend
from ctmc_aqc.simulation.backends.records import Workload

_DEFAULT_SCHEDULES = ["linear", "smoothstep", "local"]
_DEFAULT_COMPILERS = ["ring"]
# The defaults on a tensor network. The local schedule needs the gap, and so a state vector. A
# random compiler needs hundreds of runs where Trotter needs one.
_NETWORK_SCHEDULES = ["linear", "smoothstep"]
_NETWORK_COMPILERS = ["trotter"]
# The figures that a backend may not know, by their printed headings.
_MAY_BE_UNKNOWN = {"success": "success", "ideal": "ideal_success", "fidelity": "fidelity"}
# The printed heading of each column that counts something.
_COUNT_HEADINGS = {"segments": "segments", "two_qubit_gates": "CZ gates", "depth": "depth"}


class _Case(NamedTuple):
    """One schedule at one duration, and the compilers that were made for it."""

    label: str  # As the user wrote it.
    schedule: Schedule
    compilers: dict[str, Compiler | None]  # By name. None is the ideal evolution.


def execute(options: Namespace) -> None:
    """Run every combination, print the table, and write the files that were asked for."""
    output.check_paths(options, (".csv",))
    seed = _checks.resolve_seed(options.seed)
    if len(options.problem) == 1:
        table = _compare_on_one(options, seed)
    else:
        table = _compare_on_family(options, seed)

    if options.output:  # First, so that a closed pipe or a second Ctrl-C loses no rows.
        output.write_csv(table, options.output)
    if options.json:
        output.print_json(table.to_dict("records"))
    else:
        print(_format_table(table, options.device), f"seed {seed}", sep="\n")
    if table.attrs.get("partial"):
        sys.stdout.flush()
        raise KeyboardInterrupt  # For its exit status. A warning has already told the cause.
    fitted = _fit_scaling(table)
    if fitted is None:
        output.write_plot(options.plot, lambda: aqc.plot.comparison(table))
        return
    if options.json:
        notes.say(str(fitted))
    else:
        print(fitted)
    output.write_plot(options.plot, lambda: aqc.plot.scaling(fitted))


def _compiler_names(options: Namespace, backend: Backend) -> list[str]:
    """Return the compilers to compare, once the options are known to suit them."""
    defaults = _DEFAULT_COMPILERS if backend.exact else _NETWORK_COMPILERS
    names = _without_repeats(options.compiler or implied_compilers(options) or defaults)
    check_compiler_options(options, names)
    return names


def _schedule_labels(options: Namespace, backend: Backend | None) -> list[str]:
    is_network = backend is not None and not backend.exact
    defaults = _NETWORK_SCHEDULES if is_network else _DEFAULT_SCHEDULES
    return _without_repeats(options.schedule or defaults)


def _compare_on_one(options: Namespace, seed: int) -> pd.DataFrame:
    problem = inputs.load_problem(options, options.problem[0])
    settings = simulation.read_settings(options, problem, seed)
    names = _compiler_names(options, settings["backend"])
    factory = CompilerFactory(options, seed, options.method, settings["backend"], compared=names)
    cases = _make_cases(options, problem, factory)
    runs = [(case.schedule, compiler) for case in cases for compiler in case.compilers.values()]
    simulation.announce_simulation(
        problem, runs, settings, ideal=True, on_cluster=bool(options.scheduler)
    )
    with simulation.connect(options.scheduler) as executor:
        parts = [
            aqc.compare(problem, {label: schedule}, compilers, executor=executor, **settings)
            for label, schedule, compilers in cases
        ]
    return pd.concat(parts, ignore_index=True)


def _compare_on_family(options: Namespace, seed: int) -> pd.DataFrame:
    instances = name_instances(inputs.load_family(options))
    noise = inputs.parse_noise(options.noise)
    largest = max(instances.values(), key=lambda problem: problem.n_qubits)
    backend = simulation.read_backend(options, Workload(largest, 1, noisy=noise is not None))
    names = _compiler_names(options, backend)
    threads = None if options.threads is None else _checks.integer("threads", options.threads)
    factory = CompilerFactory(options, seed, options.method, backend, compared=names)
    candidates = _make_candidates(options, next(iter(instances.values())), factory)
    check_noise(noise, candidates)
    notes.flush()
    with simulation.connect(options.scheduler) as executor:
        settings = Settings(
            backend=backend,
            trajectories=_checks.integer("trajectories", options.trajectories),
            seed=seed,
            threads=threads,
            noise=noise,
            device=options.device,
            executor=executor,
        )
        return run_family(instances, candidates, settings)


def _make_candidates(
    options: Namespace, example: Problem, factory: CompilerFactory
) -> list[Candidate]:
    """Return a family's candidates. The schedules that all share are made now, for `example`."""
    labels = _schedule_labels(options, factory.backend)
    shared_labels = [label for label in labels if not inputs.depends_on_problem(label)]
    # For each label, a (duration, schedule) for each --duration.
    entries: dict[str, list[tuple[float, Schedule | ScheduleMaker]]] = {
        label: [] for label in labels
    }
    for given in options.duration or [None]:
        schedules = inputs.make_schedules(options, example, shared_labels, given, factory.seed)
        shared = dict(zip(shared_labels, schedules, strict=True))
        for label in labels:
            if label in shared:
                entries[label].append((shared[label].duration, shared[label]))
            else:
                maker = partial(_make_schedule, label, factory.seed)
                entries[label].append((given or inputs.DEFAULT_DURATION, maker))
    compilers = {
        name: None if name == "ideal" else partial(_make_compiler, factory, name)
        for name in factory.compared
    }
    candidates = []
    for label in labels:
        first_duration, first = entries[label][0]
        own_compiler = trained.own_compiler(first)
        if own_compiler is not None:  # A digital schedule runs once, as it was trained.
            candidates.append(Candidate(label, "trotter", first_duration, first, own_compiler))
            continue
        for duration, schedule in entries[label]:
            for name, compiler in compilers.items():
                candidates.append(Candidate(label, name, duration, schedule, compiler))
    return candidates


def _make_schedule(label: str, seed: int, problem: Problem, duration: float) -> Schedule:
    schedule = inputs.named_schedule(label, problem, duration, seed)
    assert schedule is not None
    return schedule


def _make_compiler(
    factory: CompilerFactory, name: str, problem: Problem, schedule: Schedule
) -> Compiler:
    compiler, _ = factory.make(name, problem, schedule)
    return compiler


def _fit_scaling(table: pd.DataFrame) -> Scaling | None:
    """Return the scaling of the time to solution, if it is known at several sizes and durations."""
    if "n_qubits" not in table:
        return None
    known = table.dropna(subset="time_to_solution")
    if known["n_qubits"].nunique() < 2 or known["duration"].nunique() < 2:
        return None
    try:
        with _messages.collect_warnings():  # The printed result has them.
            return aqc.scaling(table)
    except ValueError:  # Too many rows were refused, which has been warned of.
        return None


def _without_repeats(texts: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(texts))


def _make_cases(options: Namespace, problem: Problem, factory: CompilerFactory) -> list[_Case]:
    """Return the cases, by schedule and then by duration.

    All the schedules are made first, so that a bad one is refused before any tuning.
    """
    labels = _schedule_labels(options, factory.backend)
    by_duration = [
        inputs.make_schedules(options, problem, labels, duration, factory.seed)
        for duration in options.duration or [None]
    ]
    cases = []
    for label, schedules in zip(labels, zip(*by_duration, strict=True), strict=True):
        own_compiler = trained.own_compiler(schedules[0])
        if own_compiler is not None:  # A digital schedule runs once, as it was trained.
            cases.append(_Case(label, schedules[0], {"trotter": own_compiler}))
            continue
        for schedule in schedules:
            compilers: dict[str, Compiler | None] = {}
            for name in factory.compared:
                if name == "ideal":
                    compilers[name] = None
                else:
                    compilers[name], _ = factory.make(name, problem, schedule)
            cases.append(_Case(label, schedule, compilers))
    return cases


def _format_table(table: pd.DataFrame, device: str | None) -> str:
    """Return the columns that matter most, as text that fits a terminal."""
    shown = table.filter(["instance", "n_qubits", "schedule", "compiler"])
    shown = shown.rename(columns={"n_qubits": "qubits"})
    shown["T"] = table["duration"].map("{:g}".format)
    shown["success"] = _format_estimates(table, "success")
    is_refused = table["energy"].isna()
    if table["success"][~is_refused].isna().any():  # The energy must then rank the rows.
        shown["energy"] = _format_estimates(table, "energy")
        if "approximation_error" in table:
            shown["approx. error"] = table["approximation_error"].map("{:.2g}".format)
    shown["ideal"] = table["ideal_success"].map("{:.4f}".format)
    shown["fidelity"] = _format_estimates(table, "fidelity")
    for column, heading in _COUNT_HEADINGS.items():
        if column in table:
            shown[heading] = ["-" if math.isnan(n) else f"{n:,.0f}" for n in table[column]]
    shown.loc[is_refused, "success":] = "-"
    shown.loc[is_refused, "success"] = "refused"
    for heading, column in _MAY_BE_UNKNOWN.items():
        if "energy" in shown and table[column].isna().all() and not is_refused.any():
            del shown[heading]
    if names_virtual_machine(device):  # Its gate need not be CZ.
        shown = shown.rename(columns={"CZ gates": "2-qubit gates"})
    return shown.to_string(index=False)


def _format_estimates(table: pd.DataFrame, column: str) -> list[str]:
    """Return each value of a column, to at most seven digits, with its standard error."""
    pairs = zip(table[column], table[f"{column}_stderr"], strict=True)
    return [str(aqc.Estimate(float(f"{value:.7g}"), stderr)) for value, stderr in pairs]
