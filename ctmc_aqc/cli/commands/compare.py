"""`ctmc-aqc compare`: schedules, durations and compilers in one table."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

import ctmc_aqc as aqc
from ctmc_aqc import _checks
from ctmc_aqc.cli import inputs, output, simulation
from ctmc_aqc.cli.compilers import CompilerFactory, check_compiler_options, implied_compilers
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule

_DEFAULT_SCHEDULES = ["linear", "smoothstep", "local"]
_DEFAULT_COMPILERS = ["ring"]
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
    names = _without_repeats(options.compiler or implied_compilers(options) or _DEFAULT_COMPILERS)
    check_compiler_options(options, names)
    seed = _checks.resolve_seed(options.seed)
    problem = inputs.load_problem(options)
    settings = simulation.read_settings(options, problem, seed)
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
    table = pd.concat(parts, ignore_index=True)

    if options.json:
        output.print_json(table.to_dict("records"))
    else:
        print(_format_table(table), f"seed {seed}", sep="\n")
    if options.output:
        output.write_csv(table, options.output)
    output.write_plot(options.plot, lambda: aqc.plot.comparison(table))


def _without_repeats(texts: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(texts))


def _make_cases(options: Namespace, problem: Problem, factory: CompilerFactory) -> list[_Case]:
    """Return the cases, by schedule and then by duration.

    All the schedules are made first, so that a bad one is refused before any tuning.
    """
    labels = _without_repeats(options.schedule or _DEFAULT_SCHEDULES)
    by_duration = [
        inputs.make_schedules(options, problem, labels, duration, factory.seed)
        for duration in options.duration or [None]
    ]
    cases = []
    for label, schedules in zip(labels, zip(*by_duration, strict=True), strict=True):
        for schedule in schedules:
            compilers: dict[str, Compiler | None] = {}
            for name in factory.compared:
                if name == "ideal":
                    compilers[name] = None
                else:
                    compilers[name], _ = factory.make(name, problem, schedule)
            cases.append(_Case(label, schedule, compilers))
    return cases


def _format_table(table: pd.DataFrame) -> str:
    """Return the columns that matter most, as text that fits a terminal."""
    shown = table[["schedule", "compiler"]].copy()
    shown["T"] = table["duration"].map("{:g}".format)
    shown["success"] = _format_estimates(table, "success")
    shown["ideal"] = table["ideal_success"].map("{:.4f}".format)
    shown["fidelity"] = _format_estimates(table, "fidelity")
    for column, heading in _COUNT_HEADINGS.items():
        if column in table:
            shown[heading] = ["-" if math.isnan(n) else f"{n:,.0f}" for n in table[column]]
    return shown.to_string(index=False)


def _format_estimates(table: pd.DataFrame, column: str) -> list[str]:
    """Return each value of a column, to at most seven digits, with its standard error."""
    pairs = zip(table[column], table[f"{column}_stderr"], strict=True)
    return [str(aqc.Estimate(float(f"{value:.7g}"), stderr)) for value, stderr in pairs]
