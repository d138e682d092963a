"""The command's forecasts, against the time that the work then takes on one thread.

    python tests/benchmarks/forecasts.py [vectors networks spectra tuning writing]

Each job is a real command of a few seconds. Its forecast is caught where the command would announce
a long wait, and the work is timed from there to the next forecast, or to the command's end.
"""

from timing import ROOT, header, pretty, ring, row, run_parts

# isort: split
import contextlib
import io
import tempfile
import time
from pathlib import Path
from unittest import mock

import networkx as nx
from numba.core import event

from ctmc_aqc import cli
from ctmc_aqc.cli import compilers, notes
from ctmc_aqc.simulation.backends.statevector import backend

H4 = str(ROOT / "examples/data/h4.txt")


def coo_text(name):
    """The problem called ring:N, chain:N or cubic:N, the last being MaxCut on a 3-regular graph."""
    kind, size = name.split(":")
    n = int(size)
    fields, couplings = ring(n)
    if kind != "ring":
        graph = nx.path_graph(n) if kind == "chain" else nx.random_regular_graph(3, n, seed=0)
        fields, couplings = [], dict.fromkeys(graph.edges, 1.0)
    lines = [f"{k} {k} {field}" for k, field in enumerate(fields)]
    lines += [f"{a} {b} {coupling}" for (a, b), coupling in couplings.items()]
    return "\n".join(["# vartype=SPIN", *lines, ""])


def forecast_and_time(job):
    """Run a command, and return its first forecast and the seconds that this work took."""
    verb, problem, *options = job.split()
    forecasts, moments = [], []

    def record(seconds, *_):
        forecasts.append(seconds)
        moments.append(time.perf_counter())

    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(contextlib.chdir(folder))
        if problem == "H4":
            problem, options = H4, [*options, "--initial-state", "11110000"]
        elif not problem.startswith("grover"):
            Path("problem.coo").write_text(coo_text(problem))
            problem = "problem.coo"
        stack.enter_context(mock.patch.object(notes, "announce_if_slow", record))
        # The command skips the forecast for jobs that are clearly short, as these must be.
        stack.enter_context(mock.patch.object(backend, "_NEGLIGIBLE_WORK", 0))
        stack.enter_context(mock.patch.object(compilers, "_QUICK_WORK", 0))
        stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        errors = stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        assert cli.main([verb, problem, *options]) == 0, errors.getvalue()
        moments.append(time.perf_counter())
    return forecasts[0], moments[1] - moments[0]


def check(*jobs, options=""):
    for job in jobs:
        with event.install_recorder("numba:compiler_lock") as recorder:
            forecast, taken = forecast_and_time(f"{job} {options}")
        if recorder.buffer:  # Kernels were compiled or loaded, which is no part of the forecast.
            forecast, taken = forecast_and_time(f"{job} {options}")
        row(f"`{job}`", pretty(forecast), pretty(taken), f"{forecast / taken:.2g}")


def vectors():
    check(
        "run ring:8 --rate 2000",
        "run ring:16 --rate 200 --trajectories 10",
        "run ring:16 --rate 200 --trajectories 20 --precision single",
        "run ring:17 --compiler trotter --steps 10",
        "run ring:12 --compiler trotter --steps 20 --noise 0.001 --trajectories 500",
        "run H4 --rate 3000",
        "run grover:10 --rate 5000",
        options="--seed 0 --threads 1",
    )


def networks():
    check(
        "run chain:64 --backend mps:16 --compiler trotter --steps 40 --no-ideal",
        "run ring:12 --backend mps:32 --compiler trotter --steps 20 --no-ideal",
        "run chain:12 --backend mps:8 --compiler trotter --steps 20 --duration 4",
        "run cubic:100 --backend bp:4 --compiler trotter --steps 20 --no-ideal",
        options="--seed 0 --threads 1",
    )


def spectra():
    check("spectrum ring:12", "spectrum ring:16", "spectrum cubic:12", "spectrum chain:15")


def tuning():
    """Each command goes on to simulate one trajectory, which is not timed."""
    check(
        "run ring:15 --rate 1 --schedule local",
        "run ring:11 --rate 1 --schedule optimized",
        "run ring:15 --compiler ctmc --duration 3",
        "run ring:16 --compiler trotter",
        "run ring:15 --compiler ring",
        "run ring:14 --compiler cheapest",
        "run ring:10 --compiler ctmc --infidelity 0.1",
        "run ring:10 --compiler qdrift --infidelity 0.1",
        options="--seed 0 --threads 1 --trajectories 1 --no-ideal",
    )


def writing():
    check(
        "compile ring:12 --rate 300 --output circuit.qasm",
        "compile ring:12 --rate 300 --output circuit.json",
        "compile H4 --rate 100 --output circuit.qasm",
        "compile ring:12 --rate 50 --device grid:3x4 --output circuit.qasm",
        options="--seed 0",
    )


if __name__ == "__main__":
    header("Command", "Forecast", "Taken", "Forecast over time taken")
    run_parts(vectors, networks, spectra, tuning, writing)
