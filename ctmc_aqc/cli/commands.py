"""The four commands. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import ctmc_aqc as aqc
from ctmc_aqc import _checks, _files
from ctmc_aqc.circuits.preparation import preparation_gates
from ctmc_aqc.cli import inputs, notes
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.simulation.ensemble import check_memory

_PICTURES = (".png", ".pdf", ".svg")
_SAVED_SOLUTIONS = 100
_PRINTED_ROWS = 21


def run(options: Namespace) -> None:
    _check_outputs(options, (".json", ".csv"))
    options.seed, problem = _checks.resolve_seed(options.seed), inputs.problem(options)
    settings = _ensemble(options, problem)
    schedule, compiler = _anneal(options, problem)
    make_sampler(problem, schedule, compiler).check_size()
    notes.flush()
    with inputs.executor(options.scheduler) as executor:
        result = aqc.simulate(
            problem, schedule, compiler, executor=executor, ideal=not options.no_ideal, **settings
        )
    if options.json:
        estimates = ("success_probability", "energy", "fidelity", "segments")
        _print_json(
            {name: getattr(result, name)._asdict() for name in estimates}
            | {
                "ideal_success_probability": result.ideal_success_probability,
                "ground_energy": problem.ground_energy,
                "seed": result.seed,
                "trajectories": result.trajectories,
                "qubits": problem.n_qubits,
                "duration": schedule.duration,
                "schedule": repr(schedule),
                "compiler": {"name": type(compiler).__name__, **vars(compiler)},
                "noise": result.noise and vars(result.noise),
                "device": options.device,
                "best_solutions": [solution._asdict() for solution in result.best_solutions()],
            }
        )
    else:
        print(result)
    if options.output and options.output.lower().endswith(".csv"):
        _write_csv(_solution_table(result), options.output)
    elif options.output:
        with _files.replacing(options.output) as scratch:
            scratch.write_text(aqc.to_json(result), encoding="utf-8")
    _draw(options, lambda: aqc.plot.outcomes(result))


def compile(options: Namespace) -> None:
    from ctmc_aqc.circuits import builder, export

    _check_outputs(options, (".qasm", ".json"))
    gateset = export.gateset_for(options.output, options.gateset)
    problem = inputs.problem(options)
    device = inputs.device(options, problem)
    schedule, compiler = _anneal(options, problem)
    builder.check_operations(problem, make_sampler(problem, schedule, compiler).visits, gateset)
    notes.flush()
    trajectory = aqc.sample_trajectory(problem, schedule, compiler, options.seed)
    circuit = aqc.write_circuit(
        trajectory, options.output, measure=options.measure, gateset=gateset, device=device
    )
    widths = [len(op.qubits) for op in circuit.all_operations()]
    prepared = (
        aqc.cost(trajectory, device=device).preparation if device else preparation_gates(problem)
    )
    share = f", {prepared:,} of them for the initial state" if prepared else ""
    print(
        f"{options.output}: {problem.n_qubits} qubits, {len(trajectory):,} segments, "
        f"{len(widths):,} operations ({widths.count(2):,} on two qubits{share}), depth "
        f"{len(circuit):,}, seed {options.seed}"
    )
    _draw(options, lambda: aqc.plot.trajectory(trajectory))


def spectrum(options: Namespace) -> None:
    import pandas as pd

    _check_outputs(options, (".csv",))
    problem = inputs.problem(options)
    options.seed = 0  # For an optimised schedule.
    names = [options.schedule] if options.schedule else []
    path = [*inputs.schedules(options, problem, names, options.duration), None][0]
    notes.flush()
    found = aqc.spectrum(
        problem,
        levels=options.levels,
        points=options.points,
        schedule=path,
        reachable=options.reachable,
    )
    levels = {f"E{k}": values for k, values in enumerate(found.levels.T)}
    table = pd.DataFrame({"s": found.s, **levels, "gap": found.gap})
    if options.json:
        _print_json({name: np.asarray(value).tolist() for name, value in vars(found).items()})
    else:
        wanted = [*np.linspace(0, 1, _PRINTED_ROWS), found.min_gap_s]
        shown = table.iloc[np.unique([np.abs(found.s - s).argmin() for s in wanted])]
        print(
            shown.to_string(index=False, float_format="{:.7g}".format, max_cols=10),
            found,
            sep="\n\n",
        )
    if options.output:
        _write_csv(table, options.output)
    _draw(options, lambda: aqc.plot.spectrum(found))


def compare(options: Namespace) -> None:
    import pandas as pd

    _check_outputs(options, (".csv",))
    shapes = list(dict.fromkeys(options.schedule or ["linear", "smoothstep", "local"]))
    methods = list(dict.fromkeys(options.compiler or _implied_compilers(options) or ["ring"]))
    inputs.check_compilers(options, methods)
    options.seed, problem = _checks.resolve_seed(options.seed), inputs.problem(options)
    settings = _ensemble(options, problem)
    made = [inputs.schedules(options, problem, shapes, t) for t in options.duration or [None]]
    notes.flush()
    parts = []
    with inputs.executor(options.scheduler) as executor:
        for k, shape in enumerate(shapes):
            for schedule in (row[k] for row in made):
                compilers = {
                    name: None
                    if name == "ideal"
                    else inputs.compiler(options, problem, schedule, name)[0]
                    for name in methods
                }
                part = aqc.compare(
                    problem, {shape: schedule}, compilers, executor=executor, **settings
                )
                parts.append(part)
    table = pd.concat(parts, ignore_index=True)
    if options.json:
        _print_json(table.to_dict("records"))
    else:
        print(_comparison_text(table), f"seed {options.seed}", sep="\n")
    if options.output:
        _write_csv(table, options.output)
    _draw(options, lambda: aqc.plot.comparison(table))


def _implied_compilers(options: Namespace) -> list[str]:
    owners = {"ctmc": options.rate, "ring": options.frequency}
    return [name for name, value in owners.items() if value is not None]


def _anneal(options: Namespace, problem: Any) -> tuple[Any, Any]:
    name = options.compiler or [*_implied_compilers(options), "ctmc"][0]
    inputs.check_compilers(options, [name])
    options.seed = _checks.resolve_seed(options.seed)
    (schedule,) = inputs.schedules(
        options, problem, [options.schedule or "linear"], options.duration
    )
    compiler, how = inputs.compiler(options, problem, schedule, name)
    if how:
        notes.say(how)
    return schedule, compiler


def _ensemble(options: Namespace, problem: Any) -> dict[str, Any]:
    """The keywords of `simulate` and `compare`, checked before any slow work."""
    noise = inputs.noise(options)
    check_memory(problem, _checks.integer("trajectories", options.trajectories), 1, bool(noise))
    settings = {name: getattr(options, name) for name in ("trajectories", "seed", "threads")}
    return settings | {"noise": noise, "device": inputs.device(options, problem)}


def _comparison_text(table: Any) -> str:
    shown = table[["schedule", "compiler"]].assign(T=table["duration"].map("{:g}".format))
    for name in ("success", "fidelity"):
        pairs = zip(
            table[name].map("{:.7g}".format).astype(float), table[f"{name}_stderr"], strict=True
        )
        shown[name] = [str(aqc.Estimate(*pair)) for pair in pairs]
    shown.insert(4, "ideal", table["ideal_success"].map("{:.4f}".format))
    for name, column in (("segments",) * 2, ("CZ gates", "two_qubit_gates"), ("depth",) * 2):
        if column in table:
            shown[name] = ["-" if math.isnan(n) else f"{n:,.0f}" for n in table[column]]
    return shown.to_string(index=False)


def _solution_table(result: Any) -> Any:
    import pandas as pd

    solutions = result.best_solutions(_SAVED_SOLUTIONS)
    values = [
        s.assignment if isinstance(s.assignment, dict) else {"item": s.assignment}
        for s in solutions
    ]
    rows = [
        [s.bits, s.energy, s.probability, *v.values()]
        for s, v in zip(solutions, values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["bits", "energy", "probability", *map(str, values[0])])


def _check_outputs(options: Namespace, suffixes: tuple[str, ...]) -> None:
    """Before the work, so that a mistyped path loses none of it."""
    for option, path, allowed in (
        ("--output", options.output, suffixes),
        ("--plot", options.plot, _PICTURES),
    ):
        if path is not None:
            if Path(path).suffix.lower() not in allowed:
                raise ValueError(f"{option} must end in {' or '.join(allowed)}, got {path!r}")
            _files.check_writable(path)
            read = [
                options.problem,
                getattr(options, "protocol", None),
                *np.ravel(getattr(options, "schedule", None) or []),
            ]
            if any(name and Path(name).resolve() == Path(path).resolve() for name in read):
                raise ValueError(f"{option} would overwrite the input file {path}")


def _write_csv(table: Any, path: str) -> None:
    from ctmc_aqc.interop.spreadsheet import write_csv

    write_csv(table, path)


def _draw(options: Namespace, picture: Callable[[], Any]) -> None:
    if options.plot:
        import matplotlib

        matplotlib.use("agg")
        with _files.replacing(options.plot) as scratch:
            picture().figure.savefig(scratch, dpi=150)


def _print_json(value: Any) -> None:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(key): plain(item) for key, item in value.items()}
        if isinstance(value, list):
            return [plain(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(plain(value), indent=2))
