"""Jobs that must not keep a user waiting: python tests/benchmarks/waits.py [pause table tuning]

Times are of the processor, on one thread. The annealer's table is D-Wave's workbook if
CTMC_AQC_PUBLIC_FILES names its folder, and otherwise a made-up table of like shape and size.
"""

from timing import header, pretty, row, run_parts

# isort: split
import itertools
import os
import time
import warnings
from functools import partial, reduce
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import ctmc_aqc as aqc
from tests.helpers import four_spins

WORKBOOK = "09-1263A-C_Advantage_system4_annealing_schedule.xlsx"
BATH = aqc.noise.Ohmic(1e-4, 8 * np.pi, 1.571)
ANNEAL_NS, PAUSE_AT = 1000, 0.55


def timed(work, repeats=1):
    """Return the result of `work`, and its least time in seconds."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, min(times)


def annealer():
    """Return the table's s, and its weights (πA, πB) in rad/ns at each."""
    if "CTMC_AQC_PUBLIC_FILES" in os.environ:
        path = Path(os.environ["CTMC_AQC_PUBLIC_FILES"]) / WORKBOOK
        table = aqc.read_schedule(path, 1, sheet="standard")
        return np.array(table.times), np.array(table.rows)
    print("CTMC_AQC_PUBLIC_FILES is not set, so the table is made up")
    s = np.linspace(0, 1, 1000)
    return s, np.column_stack([31 * np.exp(-5 * s - 13 * s**3), 0.8 + 8 * s + 18 * s**2])


def with_pause(s, weights, pause_ns):
    """Return the anneal through the table, with a pause at s = `PAUSE_AT`."""
    if pause_ns == 0:
        return aqc.schedules.from_table(ANNEAL_NS * s, weights)
    before, after = np.append(s[s < PAUSE_AT], PAUSE_AT), np.append(PAUSE_AT, s[s > PAUSE_AT])
    times = np.append(ANNEAL_NS * before, ANNEAL_NS * after + pause_ns)
    rows = [np.interp(np.append(before, after), s, column) for column in weights.T]
    return aqc.schedules.from_table(times, np.transpose(rows))


def random_ring(n, seed):
    """Return fields, and couplings between neighbours, uniform in [−1, 1]."""
    rng = np.random.default_rng(seed)
    fields = rng.uniform(-1, 1, n).tolist()
    return fields, {(k, (k + 1) % n): rng.uniform(-1, 1) for k in range(n)}


def scipy_rate_equation(fields, couplings, schedule, pause_ns, method):
    """Return success by the rate equation over all levels, as one would write it with SciPy.

    It asks for the same 1e-4 as `evolve_open`, gives the solver the exact Jacobian, and solves the
    ramps and the pause apart. It finds neither the ideal anneal nor its own error.
    """
    n = len(fields)
    z = 1.0 - 2 * ((np.arange(2**n) >> np.arange(n)[::-1, None]) & 1)
    target = np.diag(fields @ z + sum(c * z[i] * z[j] for (i, j), c in couplings.items()))
    flip = np.array([[0.0, 1], [1, 0]])
    driver = -sum(reduce(np.kron, [np.eye(2**k), flip, np.eye(2 ** (n - k - 1))]) for k in range(n))
    times, (a, b) = np.array(schedule.times), np.array(schedule.rows).T
    latest = {}

    def levels(weights):
        return np.linalg.eigh(weights[0] * driver + weights[1] * target)

    def generator(t, _=None):
        weights = np.interp(t, times, a), np.interp(t, times, b)
        if weights not in latest:
            energies, basis = levels(weights)
            strengths = (((basis.T * z[:, None]) @ basis) ** 2).sum(axis=0)
            rates = BATH.rates(energies - energies[:, None]) * strengths
            latest.clear()
            latest[weights] = rates - np.diag(rates.sum(axis=0))
        return latest[weights]

    populations = levels((a[0], b[0]))[1].sum(axis=0) ** 2 / 2**n
    pause_start = PAUSE_AT * ANNEAL_NS
    corners = [0, pause_start, pause_start + pause_ns, times[-1]]
    options = {"jac": generator} if method in ("LSODA", "BDF") else {}
    for span in itertools.pairwise(corners):
        solution = solve_ivp(
            lambda t, p: generator(t) @ p,
            span,
            populations,
            method,
            rtol=1e-4,
            atol=1e-6,
            **options,
        )
        populations = solution.y[:, -1]
    return populations[0]


def pause():
    """An anneal of 1 µs with a pause in an Ohmic bath, against the quickest of SciPy's solvers."""
    table = annealer()
    two = aqc.problems.ising([0.25, -0.3], {(0, 1): -0.6})
    aqc.evolve_open(two, aqc.schedules.linear(1), BATH)  # It loads the kernels.
    header("Spins", "Pause", "Method", "Success", "Its estimated error", "Time")
    for problem in (two, aqc.problems.ising(*random_ring(6, 3))):
        for microseconds in (0, 1, 100, 10_000):
            schedule = with_pause(*table, 1000 * microseconds)
            result, seconds = timed(partial(aqc.evolve_open, problem, schedule, BATH))
            figures = f"{result.success_probability.value:.5f}", f"{result.success_error:.0e}"
            row(problem.n_qubits, f"{microseconds:,} µs", result.method, *figures, pretty(seconds))

    # The default keeps the rate equation only where it is close enough, so is timed apart.
    header("6 spins, 100 µs", "Default", "Success", 'method="rates"', "SciPy", "Speed-up")
    schedule = with_pause(*table, 100_000)
    warnings.filterwarnings("ignore", "the anneal is not adiabatic")
    for seed in range(4):
        terms = random_ring(6, seed)
        solve = partial(aqc.evolve_open, aqc.problems.ising(*terms), schedule, BATH)
        default, seconds = timed(solve)
        rates, ours = timed(partial(solve, method="rates"))
        peers = {
            method: timed(partial(scipy_rate_equation, *terms, schedule, 100_000, method))
            for method in ("LSODA", "BDF", "RK45")
        }
        method = min(peers, key=lambda name: peers[name][1])
        success, theirs = peers[method]
        row(
            f"ring {seed}",
            f"{default.method}: {pretty(seconds)}",
            f"{default.success_probability.value:.5f} ± {default.success_error:.0e}",
            f"{rates.success_probability.value:.5f} ± {rates.success_error:.0e}, {pretty(ours)}",
            f"{success:.5f}, {method}: {pretty(theirs)}",
            f"{theirs / ours:.2g}×",
        )


def table():
    """A chain of 16 on matrix products, for 1 ns: the table, and a polynomial fitted to it."""
    s, weights = annealer()
    curves = [np.polynomial.Chebyshev.fit(s, column, 12) for column in weights.T]
    chain = aqc.problems.ising([], {(k, k + 1): -1.0 for k in range(15)})
    aqc.evolve(chain, aqc.schedules.linear(0.1), max_bond=16)  # It loads quimb.
    schedules = {
        "smooth": aqc.schedules.from_weights(curves, 1),
        f"{s.size:,} rows": aqc.schedules.from_table(s, weights),
    }
    header("Schedule", "Time", "Against smooth", "Error of the energy", "Its estimate")
    smooth_seconds = None
    for name, schedule in schedules.items():
        result, seconds = timed(partial(aqc.evolve, chain, schedule, max_bond=16))
        smooth_seconds = smooth_seconds or seconds
        error = abs(result.energy.value - aqc.evolve(chain, schedule).energy.value)
        errors = f"{error:.0e}", f"{result.approximation_error:.0e}"
        row(name, pretty(seconds), f"{seconds / smooth_seconds:.2g}×", *errors)


def tuning():
    """Tuning on four spins to an error in the energy, against tuning to an infidelity."""
    schedule = aqc.schedules.linear(10)

    def tune(kind, **target):
        return aqc.tune(four_spins(), schedule, kind, seed=0, **target)

    header("energy_error=1e-3", "Time", "infidelity=0.01", "Ratio")
    for kind in (aqc.Ctmc, aqc.QDrift):
        _, by_infidelity = timed(partial(tune, kind, infidelity=0.01), 3)
        compiler, by_energy = timed(partial(tune, kind, energy_error=1e-3), 3)
        row(compiler, pretty(by_energy), pretty(by_infidelity), f"{by_energy / by_infidelity:.2g}×")


if __name__ == "__main__":
    run_parts(pause, table, tuning)
