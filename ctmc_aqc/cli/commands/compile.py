"""`ctmc-aqc compile`: write one sampled circuit to a file.

The compiler draws a *trajectory*: a list of *segments* exp(−iτH), each under one part H of the
Hamiltonian for a time τ. That is then written out in gates.
"""

from __future__ import annotations

from argparse import Namespace

import ctmc_aqc as aqc
from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.analysis import forecast
from ctmc_aqc.circuits import builder, export
from ctmc_aqc.cli import inputs, notes, output
from ctmc_aqc.cli.anneal import choose_anneal
from ctmc_aqc.cli.compilers import FEWER_GATES
from ctmc_aqc.problems.problem import Problem


def execute(options: Namespace) -> None:
    """Sample a trajectory, write its circuit, and print one line about its size."""
    output.check_paths(options, (".qasm", ".json"))
    gateset = export.gateset_for(options.output, options.gateset)
    seed = _checks.resolve_seed(options.seed)
    problem = inputs.load_problem(options)
    device = export.device_for(
        options.output, inputs.parse_device(options.device, problem), problem
    )

    def check_operations(problem: Problem, visits: Array) -> None:
        """Refuse too many gates, given the expected number of segments under each part."""
        builder.check_operations(problem, visits, gateset)

    anneal = choose_anneal(options, problem, seed, check_size=check_operations)
    expected = aqc.cost(*anneal, gateset=gateset, device=device)
    seconds = forecast.writing_seconds(
        expected.operations, as_json=options.output.lower().endswith(".json")
    )
    notes.announce_if_slow(seconds, "writing the circuit", FEWER_GATES)
    notes.flush()
    trajectory = aqc.sample_trajectory(*anneal, seed)
    circuit = aqc.write_circuit(
        trajectory, options.output, measure=options.measure, gateset=gateset, device=device
    )

    widths = [len(operation.qubits) for operation in circuit.all_operations()]
    two_qubit = f"{widths.count(2):,} on two qubits"
    if expected.preparation:
        two_qubit += f", {expected.preparation:,} of them for the initial state"
    print(
        f"{options.output}: {problem.n_qubits} qubits, {len(trajectory):,} segments, "
        f"{len(widths):,} operations ({two_qubit}), depth {len(circuit):,}, seed {seed}"
    )
    output.write_plot(options.plot, lambda: aqc.plot.trajectory(trajectory))
