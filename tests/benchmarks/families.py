"""A study over a family of problems: python tests/benchmarks/families.py [study] [exponents]"""

from timing import best_time, header, pretty, row, run_parts

# isort: split
import functools
import itertools
import warnings

import numpy as np
import peers

import ctmc_aqc as aqc

SIZES = range(6, 15)
INSTANCES = 30
DURATIONS = np.geomspace(2, 32, 8)
# Each schedule's s(x), as a schedule for us and as a function for the peer.
SHAPES = {
    "linear": (aqc.schedules.linear(1), lambda x: x),
    "smoothstep": (aqc.schedules.smoothstep(1), lambda x: x * x * (3 - 2 * x)),
    "quick start": (aqc.schedules.from_expression("x*(2 - x)", 1), lambda x: x * (2 - x)),
}
TOLERANCE = 1e-4  # On the final state, in 2-norm. It is far below the spread of the instances.
METHODS = list(itertools.product(["adams", "dop853", "vern7", "vern9"], ["csr", "dia"]))


def our_study(n, instances=INSTANCES):
    family = [aqc.problems.spin_glass(n, seed=k) for k in range(instances)]
    schedules = {name: schedule for name, (schedule, _) in SHAPES.items()}
    return aqc.compare(family, schedules, durations=DURATIONS, tolerance=TOLERANCE, threads=1)


def peer_time(solve, method, exact):
    """At the loosest tolerance that is accurate enough, which is found with hindsight."""
    for tolerance in 10.0 ** -np.arange(4, 12, 0.5):
        run = solve(*method, tolerance)
        if np.linalg.norm(run() - exact) < TOLERANCE:
            return best_time(run, 2)
    raise AssertionError(f"{method} is never accurate enough")


def sample_row(n, k, table):
    """Return the peer's time for each method, on instance k at duration k. Check our row too."""
    problem, duration = aqc.problems.spin_glass(n, seed=k), DURATIONS[k]
    name = list(SHAPES)[(n + k) % len(SHAPES)]
    schedule, progress = SHAPES[name]
    exact = aqc.evolve(problem, schedule.with_duration(duration), tolerance=1e-9)
    ours = aqc.evolve(problem, schedule.with_duration(duration), tolerance=TOLERANCE)
    assert np.linalg.norm(ours.state - exact.state) < TOLERANCE
    rows = table[(table.instance == k) & (table.schedule == name) & (table.duration == duration)]
    assert rows.success.item() == ours.success_probability.value
    solve = peers.qutip_solver(problem, duration, progress)
    return functools.cache(lambda method: peer_time(solve, method, exact.state))


def study():
    """We run all 6,480 anneals, and build the problems. The peer is timed on one for each size and
    duration, with its fastest method for that size, and is not charged for building its matrices.
    """
    for n in (SIZES[0], SIZES[-1]):
        our_study(n, 1)  # This loads the kernels.
    header("Spins", "`compare`", "QuTiP's `sesolve`, from a sample", "Ratio")
    methods, totals = METHODS, np.zeros(2)
    for n in SIZES:
        tables = []
        ours = best_time(lambda: tables.append(our_study(n)), 1)
        sample = [sample_row(n, k, tables[0]) for k in range(len(DURATIONS))]
        methods = sorted(methods, key=sample[len(sample) // 2])
        if n >= 11:  # Trying them all is slow from here on.
            methods = methods[:3]
        theirs = INSTANCES * len(SHAPES) * sum(time_with(methods[0]) for time_with in sample)
        row(n, pretty(ours), f"{pretty(theirs)} ({', '.join(methods[0])})", f"{theirs / ours:.3g}×")
        totals += ours, theirs
    row("all", *map(pretty, totals), f"{totals[1] / totals[0]:.3g}× (target 10×)")


def exponents():
    """Grover's exponents are 1 on the linear anneal, and ½ on Roland and Cerf's."""
    family = [aqc.problems.grover(n, 0) for n in range(16, 23)]
    schedules = {
        "linear": aqc.schedules.linear(1),
        "Roland–Cerf": lambda problem, T: aqc.schedules.roland_cerf(T, problem.n_qubits),
    }
    table = aqc.compare(family, schedules, durations=2 ** np.arange(9, 14.5, 0.5), tolerance=1e-5)
    # On the linear anneal the time to solution hardly depends on the duration, so has no minimum.
    warnings.filterwarnings("ignore", ".*the shortest one, for linear[^;]*:")
    header("Grover, 16 to 22 qubits", "Exponent", "Theory")
    for fit, theory in zip(aqc.scaling(table).exponents.itertuples(), [1, 0.5], strict=True):
        row(fit.schedule, f"{fit.exponent:.3f}", theory)


if __name__ == "__main__":
    run_parts(study, exponents)
