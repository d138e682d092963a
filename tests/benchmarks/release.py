"""This checkout against the last release, in alternating runs on one thread.

    python tests/benchmarks/release.py [PART OF A ROW'S NAME ...]

Needs the git history. Each time is the best of several, unless one takes 15 s.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
RELEASE = "c566c97"
SETUP = """
import os, time
import numpy as np
import ctmc_aqc as aqc
linear = aqc.schedules.linear(10)
def ring(n):
    rng = np.random.default_rng(n)
    pairs = [(k, (k + d) % n) for d in (1, 3) for k in range(n)]
    return aqc.problems.ising(rng.uniform(-1, 1, n), {{p: rng.uniform(-1, 1) for p in pairs}})
def h4():
    return aqc.read_problem({h4!r}, initial_state="11110000")
def work():
    {call}
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
times = []
while not times or (times[0] < 15 and sum(times[1:]) < 1):
    start = time.perf_counter()
    work()
    times.append(time.perf_counter() - start)
print(min(times))
"""
SIMULATE = "aqc.simulate({}, linear, aqc.Ctmc({}), trajectories={}, seed=0, threads=1)"
WORK = {
    "`simulate`, 8 qubits": SIMULATE.format("ring(8)", 1000, 200),
    "`simulate`, 12 qubits": SIMULATE.format("ring(12)", 1000, 20),
    "`simulate`, 16 qubits": SIMULATE.format("ring(16)", 200, 5),
    "`simulate`, H₄": SIMULATE.format("h4()", 200, 200),
    **{f"`evolve`, {n} qubits": f"aqc.evolve(ring({n}), linear)" for n in (16, 20, 22)},
    "`optimize_schedule`, 12 spins, 32 knots": "aqc.optimize_schedule(ring(12), 10, knots=32, "
    "starts=1)",
    "`spectrum`, 10 qubits, 896-fold": "aqc.spectrum(aqc.problems.sat([[1, 2, 3]], "
    "n_variables=10))",
    "sampling 10⁶ ticks": "aqc.sample_trajectory(ring(8), linear, aqc.Ctmc(10**5), 0)",
    "`to_circuit`": "aqc.to_circuit(aqc.sample_trajectory(ring(12), linear, aqc.Ctmc(500), 0))",
}


@contextmanager
def released_package():
    """A folder that holds the last release's package, taken from git."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "ctmc_aqc"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def output_of(package, code):
    """What `code` prints in a fresh process that imports the package from this folder."""
    environment = os.environ | {"PYTHONPATH": str(package), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=package)


def seconds(package, call):
    return float(output_of(package, SETUP.format(call=call, h4=str(ROOT / "examples/data/h4.txt"))))


def main(wanted):
    print("| Work | Now | Version 0.2.0 | Ratio |\n|---|---|---|---|")
    with released_package() as old:
        for name, call in WORK.items():
            if not wanted or any(part in name for part in wanted):
                rounds = [(seconds(ROOT, call), seconds(old, call))]
                if sum(rounds[0]) < 5:
                    rounds.append((seconds(ROOT, call), seconds(old, call)))
                now, then = map(min, zip(*rounds, strict=True))
                print(f"| {name} | {now:.3g} s | {then:.3g} s | {then / now:.2f}× |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
