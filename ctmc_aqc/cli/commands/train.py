"""`ctmc-aqc train`: one schedule for a family of problems, scored on some that are held out.

The *family* is all the problems on the command line. Those that are *held out* take no part in the
training, so their scores show how the schedule does on new problems.
"""

from __future__ import annotations

from argparse import Namespace

import ctmc_aqc as aqc
from ctmc_aqc.cli import inputs, output
from ctmc_aqc.optimization.training.result import TrainedSchedule


def execute(options: Namespace) -> None:
    """Run `train`, print its scores, and store the result for --schedule."""
    output.check_paths(options, (".json",))
    noise = inputs.parse_noise(options.noise)
    problems = inputs.load_family(options)
    largest = max(problems.values(), key=lambda problem: problem.n_qubits)
    device = inputs.parse_device(options.device, largest)
    trained = aqc.train(
        problems,
        layers=options.layers,
        duration=options.duration,
        objective=options.objective,
        noise=noise,
        seed=options.seed,
        hold_out=options.hold_out,
        device=device,
    )

    if options.output:  # First, so that a closed pipe loses no work.
        output.write_result(trained, options.output)
    if options.json:
        output.print_json(_record(trained))
    else:
        print(trained)
    output.write_plot(options.plot, lambda: aqc.plot.schedule(trained.schedule))


def _record(trained: TrainedSchedule) -> dict[str, object]:
    """Return what --json prints of the result."""
    return {
        "objective": trained.objective,
        "scores": {name: score._asdict() for name, score in trained.scores.items()},
        "gains": {name: gain._asdict() for name, gain in trained.gains.items()},
        "layers": trained.layers,
        "duration": trained.schedule.duration,
        "compiler": {"name": type(trained.compiler).__name__, **vars(trained.compiler)},
        "trained_on": list(trained.trained_on),
        "held_out": list(trained.held_out),
        "noise": None if trained.noise is None else vars(trained.noise),
        "seed": trained.seed,
        "notes": list(trained.notes),
    }
