"""Gate noise on tensor networks, and the error that matrix products state.

python tests/benchmarks/noisy_networks.py [agreement scaling calibration]

Times are the processor's.
"""

from timing import header, pretty, report_coverage, row, run_parts

# isort: split
import time
import warnings

import numpy as np

import ctmc_aqc as aqc
from tests.calibration import HELD_OUT, TUNING, ramp, regular, run_case, spins, square

NETWORKS = aqc.backends.BeliefPropagation(), aqc.backends.MatrixProduct(16)
NOISE = aqc.noise.Depolarizing(0.003, 0.0005, 0.01)
BY_LIGHT_CONES = -66.263  # The 100-spin graph at three layers.


def ising(graph, *arguments):
    return aqc.problems.ising(*spins(graph, *arguments))


def agreement():
    """The seeds differ, so the two sample different errors."""
    chain = ising(regular(3, 12), "glass", 0.5), aqc.schedules.linear(2), aqc.Ctmc(5)
    jobs = {
        "3-regular 12, p = 4, on a line": ([ramp(ising(regular(3, 12)), 4)], "line"),
        "3-regular 16, p = 3, on a grid": ([ramp(ising(regular(3, 16)), 3)], "grid:4x4"),
        "square 16, with fields, p = 6": ([ramp(ising(square(4, 4), "glass", 0.5), 6)], None),
        "3-regular 12, `Ctmc`, on a grid": (chain, "grid:3x4"),
    }
    header("Noisy run", "Backend", "State vector", "Energy", "Stated error", "Off by, in errors")
    for name, (anneal, device) in jobs.items():
        options = {"noise": NOISE, "device": device, "ideal": False, "threads": 1}
        exact = aqc.simulate(*anneal, trajectories=400, seed=0, **options).energy
        for backend in NETWORKS:
            result = aqc.simulate(*anneal, trajectories=16, seed=1, backend=backend, **options)
            stated = np.hypot(result.energy.stderr, exact.stderr) + result.approximation_error
            off_by = f"{abs(result.energy.value - exact.value) / stated:.1f}"
            figures = exact, result.energy, f"{result.approximation_error:.2g}", off_by
            row(name, backend.name, *figures)


def scaling():
    header("3-regular, p = 3", "Noise", "Energy", "Stated error", "Discarded", "Time of a run")
    for n in (100, 1000):
        trajectory = ramp(ising(regular(3, n)), 3)
        for noise in (None, NOISE):
            options = {"noise": noise, "seed": 0, "backend": NETWORKS[0]}
            aqc.simulate(trajectory, trajectories=1, **options)  # It finds clusters and frames.
            start = time.process_time()
            result = aqc.simulate(trajectory, trajectories=3, **options)
            seconds = (time.process_time() - start) / result.trajectories
            errors = f"{result.approximation_error:.2g}", f"{result.discarded_weight:.2g}"
            row(f"{n:,} spins", "yes" if noise else "no", result.energy, *errors, pretty(seconds))


def is_affordable(case):
    """Ideal anneals and the longest rings take up to minutes each on matrix products."""
    return not any(word in case.name for word in ("evolve", "ring 500", "ring 1000"))


def calibration():
    outcomes = {}
    for name, cases in {"Tuned on": TUNING, "Held out": HELD_OUT}.items():
        header(name, "Bond", "Energy", "True error", "Stated error", "Covered")
        outcomes[name] = []
        for case in filter(is_affordable, cases):
            for bond in (4, 16):
                outcome = run_case(case, aqc.backends.MatrixProduct(bond))
                outcomes[name].append(outcome)
                errors = f"{outcome.true_error:.2g}", f"{outcome.stated_error:.2g}"
                covered = "yes" if outcome.is_covered else "NO"
                row(case.name, bond, f"{outcome.energy:.4f}", *errors, covered)
    report_coverage(outcomes)
    header("3-regular 100, p = 3", "Energy", "True error", "Stated error")
    trajectory = ramp(ising(regular(3, 100)), 3)
    for bond in (16, 32):
        result = aqc.simulate(trajectory, max_bond=bond)
        energy = result.energy.value
        errors = f"{abs(energy - BY_LIGHT_CONES):.1f}", f"{result.approximation_error:.1f}"
        row(f"Bonds of {bond}", f"{energy:.1f}", *errors)


warnings.simplefilter("ignore")
run_parts(agreement, scaling, calibration)
