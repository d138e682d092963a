"""The command line's options. Nothing heavy is imported here, so `--help` is quick."""

from __future__ import annotations

import argparse
from typing import Any

from ctmc_aqc import __version__

_COMPILERS = ["ctmc", "ring", "qdrift", "trotter", "cheapest"]
_SCHEDULES = (
    "linear, smoothstep[:ORDER], roland-cerf, local (from the gap), optimized, an expression in "
    "x = t/T, or a table file"
)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ctmc-aqc",
        description="Compile an anneal to Cirq circuits, and see how well they prepare "
        "the ground state.",
        epilog="Example: ctmc-aqc run grover:6 --schedule roland-cerf --duration 30",
    )
    parser.add_argument("--version", action="version", version=f"ctmc-aqc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        # No abbreviations: a later option must not break a script that relies on one.
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        _problem(sub.add_argument_group("problem"))
        return sub

    run = command("run", "Simulate compiled circuits: success, energy and fidelity.")
    _anneal(run, several=False)
    _ensemble(run)
    run.add_argument(
        "--no-ideal", action="store_true", help="skip the ideal evolution, and so the fidelity"
    )
    run.add_argument(
        "--precision", choices=["single", "double"], default="double", help="single is quicker"
    )
    _output(run, "save the whole result (.json), or the 100 best solutions (.csv)", "outcomes")

    compile_ = command("compile", "Write one compiled circuit.")
    _anneal(compile_, several=False)
    add = compile_.add_argument_group("output").add_argument
    add(
        "--output",
        "-o",
        required=True,
        metavar="FILE",
        help="OpenQASM 2 (.qasm) or Cirq JSON (.json)",
    )
    add("--gateset", choices=["cz"], help="lower to one-qubit gates and CZ, as QASM always is")
    _device(add)
    add("--measure", action="store_true", help="end by measuring all qubits")
    add("--plot", metavar="FILE", help="draw the trajectory (.png, .pdf, .svg)")

    spectrum = command("spectrum", "The lowest levels against s, and the minimum gap.")
    spectrum.add_argument(
        "--levels", type=int, metavar="N", help="how many (default: up to the gap)"
    )
    spectrum.add_argument("--points", type=int, metavar="N", help="evenly spaced values of s")
    spectrum.add_argument(
        "--reachable", action="store_true", help="only the levels that the anneal can reach"
    )
    _schedule(spectrum, "the straight path", {})
    _output(spectrum, "write the levels as CSV", "spectrum")

    compare = command("compare", "Compare schedules, compilers and durations in one table.")
    _anneal(compare, several=True)
    _ensemble(compare)
    _output(compare, "write the table as CSV", "comparison")

    optimize = command("optimize", "Search for the fewest gates that reach the ground state.")
    add = optimize.add_argument_group("goal").add_argument
    add("--success", type=float, metavar="P", help="reach this probability of a ground state")
    add("--energy-error", type=float, metavar="E", help="end this close to the ground energy")
    add("--gates", type=int, metavar="N", help="use at most this many two-qubit gates")
    _noise(add)
    add = optimize.add_argument_group("search").add_argument
    add("--time-limit", type=float, default=300, metavar="SECONDS", help="default: 300")
    add("--keep-terms", action="store_true", help="drop no term of the Hamiltonians")
    add("--measure", action="store_true", help="end the QASM by measuring all qubits")
    _seed(add)
    _output(optimize, "write the circuit (.qasm), or save the whole result (.json)", "trajectory")
    return parser


def _problem(group: Any) -> None:
    add = group.add_argument
    add("problem", metavar="PROBLEM", help="a file, or grover:N[:MARKED[,MARKED...]] on N qubits")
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


def _schedule(parser: argparse.ArgumentParser, shapes: str, many: dict[str, Any]) -> None:
    add = parser.add_argument_group("schedule").add_argument
    add("--schedule", metavar="S", help=f"{_SCHEDULES} (default: {shapes})", **many)
    add("--duration", type=float, metavar="T", help="default: 10, or a (t, s) table's own", **many)
    add("--sheet", help="part of the name of a workbook's sheet")
    add(
        "--protocol",
        metavar="P",
        help="s(t) over an A/B table: 'T:S,T:S,...' or a (t, s) file. T is in ns, where Ocean's "
        "anneal_schedule has µs",
    )


def _anneal(parser: argparse.ArgumentParser, *, several: bool) -> None:
    many: dict[str, Any] = {"nargs": "+", "action": "extend"} if several else {}
    _schedule(parser, "linear smoothstep local" if several else "linear", many)
    group = parser.add_argument_group(
        "compiler", "Parameters that are not given are chosen for you."
    )
    add = group.add_argument
    choices = ["ideal"] * several + _COMPILERS
    add(
        "--compiler",
        choices=choices,
        help=f"default: {'ring' if several else 'ctmc, if it fits'}",
        **many,
    )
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
    _seed(add)


def _seed(add: Any) -> None:
    add("--seed", type=int, metavar="N", help="repeat a run exactly (default: fresh, and printed)")


def _device(add: Any) -> None:
    add(
        "--device",
        metavar="D",
        help="route to line, grid:RxC, or one of cirq-google's virtual machines, as willow_pink",
    )


def _noise(add: Any) -> None:
    add(
        "--noise",
        metavar="P",
        help="the chance of an error at each CZ; P,P1,R adds one-qubit gates and readout",
    )
    _device(add)


def _ensemble(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("simulation").add_argument
    _noise(add)
    add(
        "--trajectories",
        type=int,
        default=200,
        metavar="N",
        help="circuits to average (default: 200)",
    )
    add("--backend", metavar="B", help="statevector (the default), or mps[:BOND] for long chains")
    add("--max-bond", type=int, metavar="N", help="short for --backend mps:N")
    add("--threads", type=int, metavar="N", help="default: every core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")


def _output(parser: argparse.ArgumentParser, output: str, picture: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON instead of text")
    add("--output", "-o", metavar="FILE", help=output)
    add("--plot", metavar="FILE", help=f"draw the {picture} (.png, .pdf, .svg)")
