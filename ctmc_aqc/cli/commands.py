"""The commands. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np

import ctmc_aqc as aqc
from ctmc_aqc import _checks
from ctmc_aqc.analysis import forecast
from ctmc_aqc.cli import choices, inputs, notes, output
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.problems.problem import model_of
from ctmc_aqc.simulation.backends.choice import choose_backend, parse_backend
from ctmc_aqc.simulation.backends.interface import Workload

_PRINTED_ROWS = 21
_FEWER_GATES = "--compiler cheapest, --normalize, a larger --infidelity or a shorter --duration"
_QUICKLY_OPTIMISED = 2**10  # States.


def run(options: Namespace) -> None:
    output.check_outputs(options, (".json", ".csv"))
    options.seed, problem = _checks.resolve_seed(options.seed), inputs.problem(options)
    settings = _ensemble(options, problem)
    problem, schedule, compiler = choices.anneal(options, problem, lambda *_: None)
    _announce(options, [(problem, schedule, compiler)])
    with inputs.executor(options.scheduler) as executor:
        result = aqc.simulate(
            problem,
            schedule,
            compiler,
            executor=executor,
            ideal=not options.no_ideal,
            **settings,
        )
    if options.json:
        output.print_json(
            output.figures(result)
            | {
                "trajectories": result.trajectories,
                "duration": schedule.duration,
                "schedule": repr(schedule),
                "compiler": {"name": type(compiler).__name__, **vars(compiler)},
            }
        )
    else:
        print(result)
    if options.output and options.output.lower().endswith(".csv"):
        output.write_csv(output.solution_table(result), options.output)
    elif options.output:
        output.store(result, options.output)
    output.draw(options, lambda: aqc.plot.outcomes(result))


def compile(options: Namespace) -> None:
    from ctmc_aqc.circuits import builder, export

    output.check_outputs(options, (".qasm", ".json"))
    gateset = export.gateset_for(options.output, options.gateset)
    options.seed, problem = _checks.resolve_seed(options.seed), inputs.problem(options)
    device = export.device_for(options.output, inputs.device(options, problem), problem)

    def check(problem: Any, visits: Any) -> None:
        builder.check_operations(problem, visits, gateset)

    problem, schedule, compiler = choices.anneal(options, problem, check)
    size = aqc.cost(problem, schedule, compiler, gateset=gateset, device=device)
    notes.expect(forecast.writing(size.operations), "writing the circuit", _FEWER_GATES)
    notes.flush()
    trajectory = aqc.sample_trajectory(problem, schedule, compiler, options.seed)
    circuit = aqc.write_circuit(
        trajectory, options.output, measure=options.measure, gateset=gateset, device=device
    )
    widths = [len(op.qubits) for op in circuit.all_operations()]
    prepared = size.preparation
    share = f", {prepared:,} of them for the initial state" if prepared else ""
    print(
        f"{options.output}: {problem.n_qubits} qubits, {len(trajectory):,} segments, "
        f"{len(widths):,} operations ({widths.count(2):,} on two qubits{share}), depth "
        f"{len(circuit):,}, seed {options.seed}"
    )
    output.draw(options, lambda: aqc.plot.trajectory(trajectory))


def spectrum(options: Namespace) -> None:
    import pandas as pd

    output.check_outputs(options, (".csv",))
    problem = inputs.problem(options)
    options.seed = 0  # For an optimised schedule.
    names = [options.schedule] if options.schedule else []
    path = [*inputs.schedules(options, problem, names, options.duration), None][0]
    inputs.announce_spectrum(problem, options.levels, options.points)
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
        output.print_json({name: np.asarray(value).tolist() for name, value in vars(found).items()})
    else:
        wanted = [*np.linspace(0, 1, _PRINTED_ROWS), found.min_gap_s]
        shown = table.iloc[np.unique([np.abs(found.s - s).argmin() for s in wanted])]
        print(
            shown.to_string(index=False, float_format="{:.7g}".format, max_cols=10),
            found,
            sep="\n\n",
        )
    if options.output:
        output.write_csv(table, options.output)
    output.draw(options, lambda: aqc.plot.spectrum(found))


def compare(options: Namespace) -> None:
    import pandas as pd

    output.check_outputs(options, (".csv",))
    shapes = list(dict.fromkeys(options.schedule or ["linear", "smoothstep", "local"]))
    methods = list(
        dict.fromkeys(options.compiler or choices.implied_compilers(options) or ["ring"])
    )
    choices.check_compilers(options, methods)
    options.seed, problem = _checks.resolve_seed(options.seed), inputs.problem(options)
    settings = _ensemble(options, problem)
    made = [inputs.schedules(options, problem, shapes, t) for t in options.duration or [None]]
    runs = [(shape, row[k]) for k, shape in enumerate(shapes) for row in made]
    tuned = [
        {
            name: None if name == "ideal" else choices.compiler(options, problem, schedule, name)[0]
            for name in methods
        }
        for _, schedule in runs
    ]
    rows = list(zip(runs, tuned, strict=True))
    _announce(options, [(problem, run[1], c) for run, named in rows for c in named.values()])
    with inputs.executor(options.scheduler) as executor:
        parts = [
            aqc.compare(problem, dict([run]), named, executor=executor, **settings)
            for run, named in rows
        ]
    table = pd.concat(parts, ignore_index=True)
    if options.json:
        output.print_json(table.to_dict("records"))
    else:
        print(output.comparison_text(table), f"seed {options.seed}", sep="\n")
    if options.output:
        output.write_csv(table, options.output)
    output.draw(options, lambda: aqc.plot.comparison(table))


def optimize(options: Namespace) -> None:
    output.check_outputs(options, (".qasm", ".json"))
    seed, problem = _checks.resolve_seed(options.seed), inputs.problem(options)
    noise, device = inputs.noise(options), inputs.device(options, problem)
    if model_of(problem).space.dim > _QUICKLY_OPTIMISED or noise:
        notes.later(f"searching for up to {options.time_limit:g} s; --time-limit sets that")
    notes.flush()
    names = "success", "energy_error", "gates", "time_limit"
    goal = {name: getattr(options, name) for name in names}
    result = aqc.optimize_circuit(
        problem, noise=noise, device=device, seed=seed, drop_terms=not options.keep_terms, **goal
    )
    if options.json:
        output.print_json(
            output.figures(result)
            | {"met": result.met, "cost": vars(result.cost), "plain_gates": result.plain_gates}
        )
    else:
        print(result)
    if options.output and options.output.lower().endswith(".qasm"):
        aqc.write_circuit(result.trajectory, options.output, measure=options.measure, device=device)
    elif options.output:
        output.store(result, options.output)
    output.draw(options, lambda: aqc.plot.trajectory(result.trajectory))


def _announce(options: Namespace, anneals: list[tuple[Any, Any, Any]]) -> None:
    """A compiler of None is the ideal evolution alone."""
    backend = options.chosen_backend
    workload = Workload(anneals[0][0], options.trajectories, noisy=bool(options.noise))
    threads = options.threads or backend.default_threads(workload)
    segments = ideal_segments = 0.0
    for problem, schedule, compiler in anneals:
        if compiler is not None:
            sampler = make_sampler(problem, schedule, compiler)
            sampler.check_size()
            count = options.trajectories if sampler.random or options.noise else 1
            segments += sampler.visits.sum() * count / min(count, threads)
        if not getattr(options, "no_ideal", False):
            ideal_segments += forecast.ideal_segments(problem, schedule)
    work = "on this machine alone, simulating" if options.scheduler else "simulating"
    seconds = backend.forecast(workload, segments, ideal_segments)
    notes.expect(seconds, work, f"fewer --trajectories, {_FEWER_GATES}")
    notes.flush()


def _ensemble(options: Namespace, problem: Any) -> dict[str, Any]:
    """The keywords of `simulate` and `compare`, checked before any slow work."""
    noise = inputs.noise(options)
    count = _checks.integer("trajectories", options.trajectories)
    if options.max_bond is not None:
        _checks.integer("max-bond", options.max_bond)
    named = None if options.backend is None else parse_backend(options.backend)
    precision = getattr(options, "precision", "double")
    if named == aqc.backends.StateVector():  # Its name alone leaves the precision open.
        named = None if options.max_bond is None else named
    backend = choose_backend(named, precision=precision, max_bond=options.max_bond)
    backend.check(Workload(problem, count, noisy=noise is not None))
    options.chosen_backend = backend
    settings = {name: getattr(options, name) for name in ("trajectories", "seed", "threads")}
    device = inputs.device(options, problem)
    return settings | {"noise": noise, "device": device, "backend": backend}
