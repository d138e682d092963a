"""The command line's options. Nothing heavy is imported here, so `--help` is quick.

A command is an entry in `_COMMANDS`, and a module of the same name in `commands`.

docs/glossary.md defines the terms of the help texts. In them, "the paper" is Dubus, Cunningham and
Roland, arXiv:2411.06485, whose compiler is `ctmc`.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import NoReturn

from ctmc_aqc import __version__

AddArgument = Callable[..., argparse.Action]  # The `add_argument` of a group of options.

_COMPILERS = ["ctmc", "ring", "qdrift", "trotter", "cheapest"]
_SCHEDULES = (
    "linear, smoothstep[:ORDER], roland-cerf, local (from the gap), optimized, an expression in "
    "x = t/T, a table file, or what train wrote"
)
_BACKENDS = (
    "statevector, mps[:BOND] for long chains, or bp[:BOND] for sparse graphs (default: the state "
    "vector if it fits, and else the one that suits the graph)"
)
_TAKE_FAMILIES = ("compare", "train")  # The commands that take several problems.
_SEVERAL_VALUES = {"nargs": "+", "action": "extend"}


class _Parser(argparse.ArgumentParser):
    """A parser that says where the problem goes, as an option with several values swallows it."""

    def error(self, message: str) -> NoReturn:
        if message.endswith("required: PROBLEM"):
            message += "; put it before the options"
        super().error(message)


def make_parser() -> argparse.ArgumentParser:
    """Return the parser for every command. It stores the command's name as `command`."""
    parser = _Parser(
        prog="ctmc-aqc",
        description="Compile an anneal to Cirq circuits, and see how well they prepare "
        "the ground state.",
        epilog="Example: ctmc-aqc run grover:6 --schedule roland-cerf --duration 30",
    )
    parser.add_argument("--version", action="version", version=f"ctmc-aqc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, add_options) in _COMMANDS.items():
        # No abbreviations: a later option must not break a script that relies on one.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        _add_problem_options(command, several=name in _TAKE_FAMILIES)
        add_options(command)
    return parser


def _declare_run(parser: argparse.ArgumentParser) -> None:
    _add_anneal_options(parser, several=False)
    _add_simulation_options(parser)
    parser.add_argument(
        "--no-ideal", action="store_true", help="skip the ideal evolution, and so the fidelity"
    )
    parser.add_argument(
        "--precision", choices=["single", "double"], default="double", help="single is quicker"
    )
    _add_output_options(
        parser, "save the whole result (.json), or the 100 best solutions (.csv)", "outcomes"
    )


def _declare_compile(parser: argparse.ArgumentParser) -> None:
    _add_anneal_options(parser, several=False)
    add = parser.add_argument_group("output").add_argument
    add(
        "--output",
        "-o",
        required=True,
        metavar="FILE",
        help="OpenQASM 2 (.qasm) or Cirq JSON (.json)",
    )
    add("--gateset", choices=["cz"], help="lower to one-qubit gates and CZ, as QASM always is")
    _add_device(add)
    add("--measure", action="store_true", help="end by measuring all qubits")
    add("--plot", metavar="FILE", help="draw the trajectory (.png, .pdf, .svg)")


def _declare_spectrum(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--levels", type=int, metavar="N", help="how many (default: up to the gap)")
    parser.add_argument("--points", type=int, metavar="N", help="evenly spaced values of s")
    parser.add_argument(
        "--reachable", action="store_true", help="only the levels that the anneal can reach"
    )
    _add_schedule_options(parser, "the straight path", several=False)
    _add_output_options(parser, "write the levels as CSV", "spectrum")


def _declare_compare(parser: argparse.ArgumentParser) -> None:
    _add_anneal_options(parser, several=True)
    _add_simulation_options(parser)
    _add_output_options(parser, "write the table as CSV", "comparison")


def _declare_optimize(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("goal").add_argument
    add("--success", type=float, metavar="P", help="reach this probability of a ground state")
    add("--energy-error", type=float, metavar="E", help="end this close to the ground energy")
    add("--gates", type=int, metavar="N", help="use at most this many two-qubit gates")
    _add_noise_and_device(add)
    add = parser.add_argument_group("search").add_argument
    add("--time-limit", type=float, default=300, metavar="SECONDS", help="default: 300")
    add("--keep-terms", action="store_true", help="drop no term of the Hamiltonians")
    add("--measure", action="store_true", help="end the QASM by measuring all qubits")
    _add_seed(add)
    _add_output_options(
        parser, "write the circuit (.qasm), or save the whole result (.json)", "trajectory"
    )


def _declare_train(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("schedule", "Give --layers or --duration.").add_argument
    add(
        "--layers", type=int, metavar="P", help="a digital schedule; with --noise, at most P layers"
    )
    add("--duration", type=float, metavar="T", help="a smooth schedule, for any compiler")
    add = parser.add_argument_group("training").add_argument
    add("--objective", choices=["success", "energy"], default="success", help="default: success")
    add(
        "--hold-out",
        type=float,
        default=0.25,
        metavar="SHARE",
        help="score on this share of the problems, and train on the rest (default: 0.25)",
    )
    _add_noise_and_device(add)
    _add_seed(add)
    _add_output_options(parser, "save the result (.json), for --schedule", "schedule")


# Each command's summary, and the function that adds its own options.
_COMMANDS = {
    "run": ("Simulate compiled circuits: success, energy and fidelity.", _declare_run),
    "compile": ("Write one compiled circuit.", _declare_compile),
    "spectrum": ("The lowest levels against s, and the minimum gap.", _declare_spectrum),
    "compare": ("Compare schedules and compilers, on one problem or many.", _declare_compare),
    "optimize": ("Search for the fewest gates that reach the ground state.", _declare_optimize),
    "train": ("Train one schedule for a family of problems.", _declare_train),
}


def _add_problem_options(parser: argparse.ArgumentParser, *, several: bool) -> None:
    """Add the problem and how to read it. With `several`, `problem` is a list."""
    add: AddArgument = parser.add_argument_group("problem").add_argument
    add(
        "problem",
        metavar="PROBLEM",
        nargs="+" if several else None,
        help="a file, or grover:N[:MARKED[,MARKED...]] on N qubits",
    )
    add(
        "--format",
        help="qubo, ising, maxcut or independent-set, each also with -list or -matrix; biqmac, "
        "coo, cnf, wcnf, bqpjson, bqm, lp, openfermion, pauli, qiskit, fcidump or ctmc-aqc "
        "(default: by content)",
    )
    add(
        "--maximize",
        action="store_true",
        help="maximise the file's objective; energies are minus it",
    )
    add(
        "--normalize",
        action="store_true",
        help="anneal with the largest coefficient scaled to about 1",
    )
    add(
        "--initial-state", metavar="BITS", help="start here, as a molecule or a reverse anneal must"
    )


def _add_schedule_options(parser: argparse.ArgumentParser, default: str, *, several: bool) -> None:
    """Add the schedule's options. With `several`, --schedule and --duration take lists."""
    many = _SEVERAL_VALUES if several else {}
    add: AddArgument = parser.add_argument_group("schedule").add_argument
    add("--schedule", metavar="S", help=f"{_SCHEDULES} (default: {default})", **many)
    add("--duration", type=float, metavar="T", help="default: 10, or a (t, s) table's own", **many)
    add("--sheet", help="part of the name of a workbook's sheet")
    add(
        "--protocol",
        metavar="P",
        help="s(t) over an A/B table: 'T:S,T:S,...' or a (t, s) file. T is in ns, where Ocean's "
        "anneal_schedule has µs",
    )


def _add_anneal_options(parser: argparse.ArgumentParser, *, several: bool) -> None:
    """Add the options of the schedule and the compiler. With `several`, they take lists."""
    _add_schedule_options(
        parser, "linear smoothstep local" if several else "linear", several=several
    )
    description = "Parameters that are not given are chosen for you."
    add: AddArgument = parser.add_argument_group("compiler", description).add_argument
    if several:
        add("--compiler", choices=["ideal", *_COMPILERS], help="default: ring", **_SEVERAL_VALUES)
    else:
        add("--compiler", choices=_COMPILERS, help="default: ctmc, if it fits")
    add(
        "--infidelity",
        type=float,
        metavar="EPS",
        help="tune to this target (default: 0.01)",
    )
    add(
        "--energy-error",
        type=float,
        metavar="E",
        help="or tune until the energy is this close to the ideal anneal's",
    )
    add(
        "--method",
        choices=["simulation", "pieces", "proof"],
        help="how to tune (default: simulation, or pieces past 20 qubits)",
    )
    add(
        "--rate",
        type=float,
        metavar="LAMBDA",
        help="for ctmc (default: from a first-order estimate)",
    )
    add(
        "--strict", action="store_true", help="for ctmc: refuse where the paper's rates go negative"
    )
    add("--frequency", type=float, metavar="NU", help="for ring: turns per unit of time")
    add("--stages", type=int, metavar="K", help="for ring: stages per node")
    add("--steps", type=int, metavar="N", help="for qdrift and trotter")
    add("--order", type=int, choices=[1, 2, 4], help="for trotter (default: 2), or ring (1 or 2)")
    add("--shuffle", action="store_true", help="for trotter: a new order of terms at every step")
    _add_seed(add)


def _add_seed(add: AddArgument) -> None:
    add("--seed", type=int, metavar="N", help="repeat a run exactly (default: fresh, and printed)")


def _add_device(add: AddArgument) -> None:
    add(
        "--device",
        metavar="D",
        help="route to line, grid:RxC, or one of cirq-google's virtual machines, as willow_pink",
    )


def _add_noise_and_device(add: AddArgument) -> None:
    add(
        "--noise",
        metavar="P",
        help="the chance of an error at each CZ; P,P1,R adds one-qubit gates and readout",
    )
    _add_device(add)


def _add_simulation_options(parser: argparse.ArgumentParser) -> None:
    add: AddArgument = parser.add_argument_group("simulation").add_argument
    _add_noise_and_device(add)
    add(
        "--trajectories",
        type=int,
        default=200,
        metavar="N",
        help="circuits to average (default: 200)",
    )
    add("--backend", metavar="B", help=_BACKENDS)
    add("--max-bond", type=int, metavar="N", help="short for --backend mps:N")
    add("--threads", type=int, metavar="N", help="default: every core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")


def _add_output_options(parser: argparse.ArgumentParser, output: str, picture: str) -> None:
    """Add --json, --output with this help text, and --plot, which draws the named `picture`."""
    add: AddArgument = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON instead of text")
    add("--output", "-o", metavar="FILE", help=output)
    add("--plot", metavar="FILE", help=f"draw the {picture} (.png, .pdf, .svg)")
