"""This checkout against the last release, in alternating runs on one thread.

    python tests/benchmarks/release.py [PART OF A ROW'S NAME ...]

Needs the git history. Each version has a process of its own, and the two take turns. Each time is
the best of several. The rows named "first run" start with no compiled kernels.
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
RELEASE = "c566c97"
# This reads one call from each line of its input, and prints how long that took.
WORKER = """
import os, sys, time
import numpy as np
import ctmc_aqc as aqc
linear = aqc.schedules.linear(10)
def ring(n):
    rng = np.random.default_rng(n)
    pairs = [(k, (k + d) % n) for d in (1, 3) for k in range(n)]
    return aqc.problems.ising(rng.uniform(-1, 1, n), {{p: rng.uniform(-1, 1) for p in pairs}})
def h4():
    return aqc.read_problem({h4!r}, initial_state="11110000")
H4 = h4()
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
for call in sys.stdin:
    start = time.perf_counter()
    eval(call)
    print(time.perf_counter() - start, flush=True)
"""
README_EXAMPLE = """
import ctmc_aqc as aqc
problem = aqc.problems.ising([0.3, -0.2, 0.5, 0.1], {(0, 1): 1, (1, 2): -0.7, (2, 3): 0.6})
anneal = problem, aqc.schedules.linear(10), aqc.Ctmc(100)
aqc.to_circuit(aqc.sample_trajectory(*anneal, seed=0))
aqc.simulate(*anneal, seed=0)
"""
SPIN_GLASS = str(ROOT / "examples/data/spin_glass.txt")
FIRST_RUNS = {
    "`ctmc-aqc run` on the spin glass": ["-m", "ctmc_aqc", "run", SPIN_GLASS, "--threads", "1"],
    "four spins in Python": ["-c", README_EXAMPLE],
}
FEWEST_ROUNDS = 9  # On a shared host, the best of two or three can be off by a half.
SECONDS_PER_ROW = 3  # Quick work gets further rounds, until they have taken this long.
FIRST_RUN_ROUNDS = 3
SIMULATE = "aqc.simulate({}, linear, aqc.Ctmc({}), trajectories={}, seed=0, threads=1)"
WORK = {
    "`simulate`, 8 qubits": SIMULATE.format("ring(8)", 1000, 200),
    "`simulate`, 12 qubits": SIMULATE.format("ring(12)", 1000, 20),
    "`simulate`, 16 qubits": SIMULATE.format("ring(16)", 200, 5),
    "`simulate`, H₄": SIMULATE.format("h4()", 200, 200),
    "one trajectory of H₄": "aqc.final_state(aqc.sample_trajectory(H4, linear, aqc.Ctmc(200), 0))",
    **{f"`evolve`, {n} qubits": f"aqc.evolve(ring({n}), linear)" for n in (16, 18)},
    "`optimize_schedule`, 12 spins, 32 knots": "aqc.optimize_schedule(ring(12), 10, knots=32, "
    "starts=1)",
    "`spectrum`, 10 qubits, 896-fold": "aqc.spectrum(aqc.problems.sat([[1, 2, 3]], "
    "n_variables=10))",
    "sampling 10⁶ ticks": "aqc.sample_trajectory(ring(8), linear, aqc.Ctmc(10**5), 0)",
    "`to_circuit`": "aqc.to_circuit(aqc.sample_trajectory(ring(12), linear, aqc.Ctmc(500), 0))",
}


@contextmanager
def released_package():
    """A folder that holds the last release's package, taken from git.

    It and this checkout are both compiled to bytecode, as pip does when it installs a package.
    """
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "ctmc_aqc"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for package in (ROOT, folder):
            compileall.compile_dir(Path(package, "ctmc_aqc"), quiet=1)
        yield folder


def settings_for(package, **variables):
    """The arguments for a subprocess that imports the package from this folder."""
    variables |= {"PYTHONPATH": str(package), "OPENBLAS_NUM_THREADS": "1"}
    return {"env": os.environ | variables, "cwd": package}


def output_of(package, code):
    """What `code` prints in a fresh process that imports the package from this folder."""
    return subprocess.check_output([sys.executable, "-c", code], **settings_for(package))


def report(name, now, then):
    print(f"| {name} | {now:.3g} s | {then:.3g} s | {then / now:.2f}× |", flush=True)


def first_and_second_run(package, arguments):
    """The seconds of two whole processes, of which the first finds no kernel compiled."""
    times = []
    with tempfile.TemporaryDirectory() as cache:
        settings = settings_for(package, NUMBA_CACHE_DIR=cache)
        for _ in range(2):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, *arguments], check=True, capture_output=True, **settings
            )
            times.append(time.perf_counter() - start)
    return times


def compare_warm(packages, work):
    command = [sys.executable, "-c", WORKER.format(h4=str(ROOT / "examples/data/h4.txt"))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}

    def seconds(worker, call):
        print(call, file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    with ExitStack() as stack:
        workers = [
            stack.enter_context(subprocess.Popen(command, **pipes, **settings_for(package)))
            for package in packages
        ]
        for name, call in work.items():
            rounds = []
            while len(rounds) < FEWEST_ROUNDS or sum(map(sum, rounds[1:])) < SECONDS_PER_ROW:
                rounds.append([seconds(worker, call) for worker in workers])
            report(name, *map(min, zip(*rounds, strict=True)))


def main(wanted):
    def is_wanted(name):
        return not wanted or any(part in name for part in wanted)

    print("| Work | Now | Version 0.2.0 | Ratio |\n|---|---|---|---|")
    with released_package() as old:
        for name, arguments in FIRST_RUNS.items():
            if is_wanted(f"first run, {name}"):
                rounds = [
                    [first_and_second_run(package, arguments) for package in (ROOT, old)]
                    for _ in range(FIRST_RUN_ROUNDS)
                ]
                now, then = np.min(rounds, axis=0)
                report(f"first run, {name}", now[0], then[0])
                report(f"second run, {name}", now[1], then[1])
        if work := {name: call for name, call in WORK.items() if is_wanted(name)}:
            compare_warm((ROOT, old), work)


if __name__ == "__main__":
    main(sys.argv[1:])
