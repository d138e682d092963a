"""Belief propagation: its accuracy, its stated error, and its speed against quimb and with size.

python tests/benchmarks/networks.py [accuracy lattices calibration short_loops speed scaling]

King et al.'s lattices are read from the folder king2025 in $CTMC_AQC_PUBLIC_FILES, if that is set.
Times are the processor's, and include finding the clusters.
"""

from timing import header, pretty, report, report_coverage, row, run_parts

# isort: split
import os
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np

import ctmc_aqc as aqc
from tests.calibration import (
    HELD_OUT,
    SHORT_LOOPS,
    TUNING,
    ramp,
    regular,
    run_case,
    spins,
    state_vector_energy,
)

BACKEND = aqc.backends.BeliefPropagation(max_bond=4, max_loop=8)
BY_LIGHT_CONES = -66.263  # The 100-spin graph at three layers. A cone has up to 30 spins.
KING = Path(os.environ.get("CTMC_AQC_PUBLIC_FILES", "")) / "king2025"
LATTICES = {"diamond": "Diamond, 32 spins", "square": "8 × 8 cylinder"}


def timed(work):
    start = time.process_time()
    value = work()
    return value, time.process_time() - start


def maxcut_ramp(n, layers):
    return ramp(aqc.problems.ising(*spins(regular(3, n))), layers)


def simulate(trajectory):
    return aqc.simulate(trajectory, backend=BACKEND)


def figures(result, truth):
    energy = result.energy.value
    return f"{energy:.3f}", f"{result.approximation_error:.2g}", f"{abs(energy / truth - 1):.3%}"


def accuracy():
    header("3-regular MaxCut", "Exact", "Energy", "Stated error", "Off by", "Target")
    for n, layers, target in [(100, 3, "0.05%"), (20, 3, ""), (20, 6, ""), (20, 12, "0.5%")]:
        trajectory = maxcut_ramp(n, layers)
        truth = BY_LIGHT_CONES if n == 100 else state_vector_energy(trajectory)
        row(
            f"{n} spins, p = {layers}",
            f"{truth:.3f}",
            *figures(simulate(trajectory), truth),
            target,
        )


def king_couplings(name):
    arrays = np.load(KING / f"{name}_seed00.npz")
    pairs = zip(arrays["i"].tolist(), arrays["j"].tolist(), strict=True)
    return dict(zip(pairs, arrays["Jij"].tolist(), strict=True))


def king_problem(couplings):
    return aqc.problems.ising([0.0] * (np.max(list(couplings)) + 1), couplings)


def king_schedule(nanoseconds):
    return aqc.read_schedule(KING / "ADV1.csv", 2 * nanoseconds)  # Its columns are halved.


def lattices():
    if not KING.is_dir():
        print("\nKing et al.'s lattices are skipped: set CTMC_AQC_PUBLIC_FILES.")
        return
    header("`evolve`", "Their samples", "Energy", "Stated error", "Off by", "Target", "Time")
    for name, label in LATTICES.items():
        couplings = king_couplings(name)
        for nanoseconds, target in [(7, "1%"), (20, "")]:
            states = np.load(KING / f"{name}_seed00_{nanoseconds}ns_samples.npz")["states"]
            energies = sum(J * states[:, i] * states[:, j] for (i, j), J in couplings.items())
            truth = aqc.Estimate(energies.mean(), energies.std(ddof=1) / np.sqrt(energies.size))
            anneal = king_problem(couplings), king_schedule(nanoseconds)
            result, seconds = timed(lambda: aqc.evolve(*anneal, backend=BACKEND))
            found = figures(result, truth.value)
            row(f"{label}, {nanoseconds} ns", truth, *found, target, pretty(seconds))


def calibration():
    outcomes = {}
    for name, cases in {"Tuned on": TUNING, "Held out": HELD_OUT}.items():
        header(name, "Solved by", "Energy", "True error", "Stated error", "Covered")
        outcomes[name] = []
        for case in cases:
            outcome = run_case(case, BACKEND)
            outcomes[name].append(outcome)
            errors = f"{outcome.true_error:.2g}", f"{outcome.stated_error:.2g}"
            covered = "yes" if outcome.is_covered else "NO"
            row(case.name, case.solved_by, f"{outcome.energy:.4f}", *errors, covered)
    report_coverage(outcomes)


def short_loops():
    report_coverage({"Short loops": [run_case(case, BACKEND) for case in SHORT_LOOPS]})


def quimb_seconds(couplings, trajectory, every):
    """Time all its gates, and its loops on one term in `every`, once it knows their paths."""
    from tests.quimb_network import ZZ, QuimbNetwork

    QuimbNetwork(couplings, list(trajectory)[:2], BACKEND.max_bond)  # Its kernels compile.
    peer, gates = timed(lambda: QuimbNetwork(couplings, trajectory, BACKEND.max_bond))
    sample = dict.fromkeys(list(couplings)[::every], ZZ)
    peer.means(sample, BACKEND.max_loop)
    _, loops = timed(lambda: peer.means(sample, BACKEND.max_loop))
    return gates + loops * len(couplings) / len(sample)


def speed():
    header("Work", "Ours", "Peer", "Times as fast")
    simulate(maxcut_ramp(10, 1))  # Imports are not timed.
    jobs = {"100 spins, p = 12": (spins(regular(3, 100))[1], maxcut_ramp(100, 12), 1)}
    if KING.is_dir():
        # 200 steps reach s = 0.7. The driver is off from about there, which leaves one long
        # segment of couplings that cannot change the energy.
        couplings = king_couplings("square")
        problem = king_problem(couplings)
        whole = aqc.sample_trajectory(problem, king_schedule(7), aqc.Trotter(286))
        trajectory = aqc.Trajectory(problem, whole.nodes[:-1], whole.durations[:-1])
        jobs[f"8 × 8 cylinder, 7 ns, {len(trajectory)} segments"] = couplings, trajectory, 11
    for name, (couplings, trajectory, every) in jobs.items():
        _, ours = timed(lambda: simulate(trajectory))
        report(name, ours, "quimb", quimb_seconds(couplings, trajectory, every))


def scaling():
    header("Spins, at p = 12", "Time", "Over 100 spins'", "Peak memory")
    simulate(maxcut_ramp(10, 1))
    times = {}
    for n in (100, 1000):
        trajectories = [maxcut_ramp(n, 12) for _ in range(4)]  # A new problem has nothing cached.
        times[n] = min(timed(lambda: simulate(trajectories.pop()))[1] for _ in range(3))
        tracemalloc.start()
        simulate(trajectories.pop())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(f"{n:,}", pretty(times[n]), f"{times[n] / times[100]:.1f}", f"{peak / 2**20:.0f} MiB")


warnings.simplefilter("ignore")
run_parts(accuracy, lattices, calibration, short_loops, speed, scaling)
