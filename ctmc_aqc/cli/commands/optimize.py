"""`ctmc-aqc optimize`: search for the fewest gates that reach the ground state."""

from __future__ import annotations

from argparse import Namespace

import ctmc_aqc as aqc
from ctmc_aqc import _checks, _messages
from ctmc_aqc.cli import inputs, notes, output
from ctmc_aqc.problems.problem import model_of


def execute(options: Namespace) -> None:
    """Run `optimize_circuit`, print its result, and write the files that were asked for."""
    output.check_paths(options, (".qasm", ".json"))
    writes_qasm = options.output is not None and options.output.lower().endswith(".qasm")
    if options.measure and not writes_qasm:
        _messages.warn("--measure is ignored without --output FILE.qasm")
    seed = _checks.resolve_seed(options.seed)
    problem = inputs.load_problem(options)
    noise = inputs.parse_noise(options.noise)
    device = inputs.parse_device(options.device, problem)
    if model_of(problem).space.dim > inputs.FEW_STATES or noise is not None:
        notes.defer(f"searching for up to {options.time_limit:g} s; --time-limit sets that")
    notes.flush()
    result = aqc.optimize_circuit(
        problem,
        success=options.success,
        energy_error=options.energy_error,
        gates=options.gates,
        noise=noise,
        device=device,
        seed=seed,
        time_limit=options.time_limit,
        drop_terms=not options.keep_terms,
    )

    # The file comes first, so that a closed pipe loses no work.
    if writes_qasm:
        aqc.write_circuit(result.trajectory, options.output, measure=options.measure, device=device)
    elif options.output:
        output.write_result(result, options.output)
    if options.json:
        record = output.result_record(result)
        record.update(met=result.met, cost=vars(result.cost), plain_gates=result.plain_gates)
        output.print_json(record)
    else:
        print(result)
    output.write_plot(options.plot, lambda: aqc.plot.trajectory(result.trajectory))
