"""`ctmc-aqc run`: simulate the circuits of one anneal."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

import ctmc_aqc as aqc
from ctmc_aqc import _checks
from ctmc_aqc.cli import inputs, output, simulation
from ctmc_aqc.cli.anneal import choose_anneal
from ctmc_aqc.simulation.results import Result

if TYPE_CHECKING:
    import pandas as pd

_SAVED_SOLUTIONS = 100  # As the help for --output says.


def execute(options: Namespace) -> None:
    """Simulate the anneal, print its result, and write the files that were asked for."""
    output.check_paths(options, (".json", ".csv"))
    seed = _checks.resolve_seed(options.seed)
    problem = inputs.load_problem(options)
    settings = simulation.read_settings(options, problem, seed, options.precision)
    problem, schedule, compiler = choose_anneal(options, problem, seed, backend=settings["backend"])
    ideal = not options.no_ideal
    simulation.announce_simulation(
        problem, [(schedule, compiler)], settings, ideal=ideal, on_cluster=bool(options.scheduler)
    )
    with simulation.connect(options.scheduler) as executor:
        result = aqc.simulate(
            problem, schedule, compiler, executor=executor, ideal=ideal, **settings
        )

    # The file comes first, so that a closed pipe loses no work.
    if options.output and options.output.lower().endswith(".csv"):
        output.write_csv(_solution_table(result), options.output)
    elif options.output:
        output.write_result(result, options.output)
    if options.json:
        record = output.result_record(result)
        record.update(
            trajectories=result.trajectories,
            duration=schedule.duration,
            schedule=repr(schedule),
            compiler={"name": type(compiler).__name__, **vars(compiler)},
        )
        output.print_json(record)
    else:
        print(result)
    output.write_plot(options.plot, lambda: aqc.plot.outcomes(result))


def _solution_table(result: Result) -> pd.DataFrame:
    """Return the best solutions, with a column for each variable, or one for Grover's item."""
    import pandas as pd

    solutions = result.best_solutions(_SAVED_SOLUTIONS)
    if not solutions:
        raise ValueError(f"{result.backend} gives no solutions to write; use --output FILE.json")
    rows = []
    variables: list[str] = []
    for solution in solutions:
        assignment = solution.assignment
        if not isinstance(assignment, dict):
            assignment = {"item": assignment}
        variables = [str(variable) for variable in assignment]
        rows.append([solution.bits, solution.energy, solution.probability, *assignment.values()])
    return pd.DataFrame(rows, columns=["bits", "energy", "probability", *variables])
