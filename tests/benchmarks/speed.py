"""Simulation and circuits against their peers, as ratios in one run.

    python tests/benchmarks/speed.py [simulate evolve molecule sampling circuit threads ...]

Needs the `bench` extra and an otherwise idle machine. Outputs are checked to agree.
"""

from timing import ROOT, best_time, header, in_turns, pretty, report, ring, row, run_parts

# isort: split
import itertools
import os
import platform
import runpy
import subprocess
import sys
import time

import cirq
import numpy as np
import peers
from scipy.sparse.linalg import eigsh

import ctmc_aqc as aqc
from ctmc_aqc._jit import kernel
from ctmc_aqc._simd import lanes, load, store
from ctmc_aqc.simulation.backends.statevector.engine import engine_for

SCHEDULE = aqc.schedules.linear(10)


def simulate():
    """Our time is a whole call on a fresh problem, with its ideal evolution, per trajectory."""
    for n, rate, count in (8, 1000, 200), (12, 1000, 200), (16, 200, 200), (20, 200, 20):
        compiler, problem = aqc.Ctmc(rate), aqc.problems.ising(*ring(n))
        trajectory = aqc.sample_trajectory(problem, SCHEDULE, compiler, 0)
        rivals = [
            fastest_peer(trajectory, names) for names in (["Qulacs", "qsim"], ["qsim's core"])
        ]

        def ours(precision):
            problem = aqc.problems.ising(*ring(n))
            options = {"trajectories": count, "seed": 0, "threads": 1, "precision": precision}
            aqc.simulate(problem, SCHEDULE, compiler, **options)

        aqc.simulate(aqc.problems.ising(*ring(8)), SCHEDULE, aqc.Trotter(1), precision="single")
        works = [lambda: ours("double"), lambda: ours("single"), *(run for _, run in rivals)]
        double, single, *theirs = in_turns(*works, rounds=2 if n < 16 else 1)
        scale = aqc.cost(problem, SCHEDULE, compiler).segments / len(trajectory)
        for (name, _), peer in zip(rivals, theirs, strict=True):
            report(f"`simulate`, {n} qubits, λ = {rate}", double / count, name, peer * scale)
        report("the same, in single precision", single / count, name, peer * scale)


def fastest_peer(trajectory, names):
    """Every simulator and setting races on a stretch from the middle. The winner gets it all."""
    size = len(trajectory) // 2, max(10, 2**21 >> trajectory.problem.n_qubits)
    part = slice(size[0], sum(size))
    short = aqc.Trajectory(trajectory.problem, trajectory.nodes[part], trajectory.durations[part])
    entries = [(name, s) for name in names for s in peers.CIRCUIT_SIMULATORS[name][1]]
    runs = [peers.CIRCUIT_SIMULATORS[name][0](short, setting) for name, setting in entries]
    name, setting = entries[in_turns(*runs, rounds=3).argmin()]
    prepare, _, tolerance = peers.CIRCUIT_SIMULATORS[name]
    run = prepare(trajectory, setting)
    assert np.linalg.norm(run() - aqc.final_state(trajectory)) < tolerance, name
    return f"{name} ({setting})", run


def evolve():
    """QuTiP's methods race at 12 qubits, and the best two go on to 16."""
    methods = itertools.product(["adams", "dop853", "vern7", "vern9"], ["csr", "dia"])
    tolerances = dict.fromkeys(methods, 1e-8)
    for n in (12, 16):
        h, J = ring(n)
        exact = aqc.evolve(aqc.problems.ising(h, J), SCHEDULE, tolerance=1e-11).state

        def ours():
            return aqc.evolve(aqc.problems.ising(h, J), SCHEDULE, tolerance=1e-6).state

        assert np.linalg.norm(ours() - exact) < 1e-6
        solve, times = peers.qutip_solver(aqc.problems.ising(h, J), 10), {}
        for method, guess in tolerances.items():
            tolerances[method], times[method] = loosest_tolerance(solve, method, guess, exact)
        best, second = sorted(times, key=times.get)[:2]
        tolerances = {method: tolerances[method] for method in (best, second)}
        mine, peer = in_turns(ours, solve(*best, tolerances[best]), rounds=3 if n < 16 else 1)
        peer = min(peer, times[best])
        report(f"`evolve` to 1e-6, {n} qubits", mine, f"QuTiP ({', '.join(best)})", peer)


def loosest_tolerance(solve, method, guess, exact):
    """QuTiP's loosest tolerance that comes within 1e-6, to half a decade, and the time it takes.

    It is found with hindsight, and the search is not charged for.
    """

    def seconds_if_accurate(tolerance):
        run = solve(*method, tolerance)
        start = time.perf_counter()
        error = np.linalg.norm(run() - exact)
        return time.perf_counter() - start if error < 1e-6 else None

    tolerance, seconds = guess, seconds_if_accurate(guess)
    if seconds is not None:
        while (quicker := seconds_if_accurate(tolerance * 10**0.5)) is not None:
            tolerance, seconds = tolerance * 10**0.5, quicker
    while seconds is None and tolerance > 1e-14:
        tolerance /= 10**0.5
        seconds = seconds_if_accurate(tolerance)
    return tolerance, np.inf if seconds is None else seconds


def molecule():
    hydrogen_chain = runpy.run_path(str(ROOT / "examples/hydrogen.py"))["hydrogen_chain"]
    for n in (8, 12):
        problem = aqc.problems.ground_state(
            hydrogen_chain(n // 2, 1.0), "1" * (n // 2) + "0" * (n // 2)
        )
        compiler = aqc.Ctmc(200)
        trajectory = aqc.sample_trajectory(problem, SCHEDULE, compiler, 0)
        run = peers.qulacs_rotations(trajectory)
        assert abs(abs(np.vdot(run(), aqc.final_state(trajectory))) - 1) < 1e-9

        def ours():
            return aqc.final_state(aqc.sample_trajectory(problem, SCHEDULE, compiler, 0))

        # Ours takes a millisecond, so a few runs in a row could all fall in one slow spell.
        rounds = [(best_time(ours, 50), best_time(run, 1)) for _ in range(3)]
        mine, peer = np.min(rounds, axis=0)
        work = f"H{n // 2} chain, {n} qubits, {len(problem.hamiltonians[1]):,} strings"
        report(work, mine, "Qulacs", peer)


def sampling():
    problem, rng = aqc.problems.ising(*ring(8)), np.random.default_rng(0)
    ours, theirs = in_turns(
        lambda: aqc.sample_trajectory(problem, SCHEDULE, aqc.Ctmc(10**5), 0),
        lambda: (rng.standard_exponential(10**6), rng.random(10**6)),
        rounds=20,
    )
    report("sampling 10⁶ ticks", ours, "NumPy", theirs)


def circuit():
    """The two circuits are checked to agree on the first 200 segments."""
    h, J = ring(12)
    trajectory = aqc.sample_trajectory(aqc.problems.ising(h, J), SCHEDULE, aqc.Ctmc(1250), 0)
    start = aqc.Trajectory(trajectory.problem, trajectory.nodes[:200], trajectory.durations[:200])
    circuits = aqc.to_circuit(start), peers.plain_circuit(start, h, J)
    states = [cirq.final_state_vector(c, dtype=complex) for c in circuits]
    assert np.linalg.norm(states[0] - states[1]) < 1e-9
    count = sum(1 for _ in aqc.to_circuit(trajectory).all_operations())
    mine, peer = in_turns(
        lambda: aqc.to_circuit(trajectory), lambda: peers.plain_circuit(trajectory, h, J), rounds=3
    )
    report(f"`to_circuit`, {count:,} operations", mine, "`cirq.Circuit(ops)`", peer)


def threads():
    problem = aqc.problems.ising(*ring(12))
    anneal = problem, SCHEDULE, aqc.Ctmc(1000)
    one, two = in_turns(
        lambda: aqc.simulate(*anneal, seed=0, threads=1),
        lambda: aqc.simulate(*anneal, seed=0, threads=2),
        rounds=2,
    )
    report("`simulate` on two threads, 12 qubits", two, "one thread", one)


def master():
    problem = aqc.problems.ising(*ring(8))
    aqc.average(aqc.problems.grover(2, 0), SCHEDULE, aqc.Ctmc(1))
    seconds = best_time(lambda: aqc.average(problem, SCHEDULE, aqc.Ctmc(200)), 1)
    print(f"\n`average`, 8 qubits, λT = 2000: {pretty(seconds)}")


def spectrum():
    """The peer has ready matrices, and our accuracy. At 18 qubits it does every fourth point."""
    aqc.spectrum(aqc.problems.ising(*ring(10)), points=3)
    for n, stride, rounds in (15, 1, 3), (18, 4, 1):
        first, last = peers.ising_matrices(*ring(n))
        ours = theirs = np.inf
        for _ in range(rounds):
            start = time.perf_counter()
            found = aqc.spectrum(aqc.problems.ising(*ring(n)))
            ours = min(ours, time.perf_counter() - start)
            times = []
            for s, levels in list(zip(found.s, found.levels, strict=True))[stride // 2 :: stride]:
                matrix = (1 - s) * first + s * last
                start = time.perf_counter()
                values = eigsh(matrix, 2, which="SA", tol=1e-11)[0]
                times.append(time.perf_counter() - start)
                assert np.abs(np.sort(values) - levels).max() < 1e-8
            theirs = min(theirs, np.mean(times) * found.s.size)
        report(f"`spectrum`, {n} qubits", ours, "`eigsh`", theirs)


def mirrored():
    for n, count in (16, 20), (20, 2):
        h, J = ring(n)
        half, whole = in_turns(
            *(
                lambda fields=fields: aqc.simulate(
                    aqc.problems.ising(fields, J),
                    SCHEDULE,
                    aqc.Ctmc(200),
                    trajectories=count,
                    seed=0,
                    threads=1,
                    ideal=False,
                )
                for fields in ([], h)
            ),
            rounds=2,
        )
        report(f"no fields, {n} qubits", half, "with fields", whole)


def shared():
    aqc.simulate(aqc.problems.ising(*ring(19)), SCHEDULE, aqc.Trotter(1), threads=2, ideal=False)
    aqc.evolve(aqc.problems.ising(*ring(12)), SCHEDULE)  # The kernels are now compiled.

    def circuit(threads):
        anneal = aqc.problems.ising(*ring(22)), SCHEDULE, aqc.Trotter(100)
        return lambda: aqc.simulate(*anneal, threads=threads, ideal=False)

    def ideal(threads):
        return lambda: aqc.evolve(
            aqc.problems.ising(*ring(22)), aqc.schedules.linear(2), threads=threads
        )

    for name, work in ("one trajectory", circuit), ("`evolve`", ideal):
        two, one = in_turns(work(2), work(1), rounds=1)
        report(f"{name} on two threads, 22 qubits", two, "one thread", one)


def no_ideal():
    anneal = SCHEDULE, aqc.Trotter(16)
    problem = aqc.problems.ising(*ring(22))
    trajectory, engine = aqc.sample_trajectory(problem, *anneal), engine_for(problem)
    state = engine.start()
    whole, bare = in_turns(
        lambda: aqc.simulate(aqc.problems.ising(*ring(22)), *anneal, threads=1, ideal=False),
        lambda: engine.run(state, trajectory.nodes, trajectory.durations),
    )
    report("`simulate(ideal=False)`, 22 qubits", whole, "its kernels alone", bare)


def command():
    ours, theirs = in_turns(
        *(
            lambda words=words: subprocess.run(
                [sys.executable, *words], check=True, capture_output=True
            )
            for words in (["-m", "ctmc_aqc", "run", "grover:6"], ["-c", "import cirq"])
        )
    )
    report("`ctmc-aqc run grover:6`", ours, "`import cirq`", theirs)


def rounding():
    header("Segments, 12 qubits", "Error of the state in single precision", "Its estimate")
    problem = aqc.problems.ising(*ring(12))
    engine = engine_for(problem)
    for rate in (30, 300, 3000, 30_000):
        trajectory = aqc.sample_trajectory(problem, SCHEDULE, aqc.Ctmc(rate), 0)
        double, single = (
            e.final(trajectory.nodes, trajectory.durations)
            for e in (engine, engine.in_single_precision)
        )
        estimate = engine.in_single_precision.rounding_error(
            len(trajectory), trajectory.durations.sum(), repeats=False
        )
        row(f"{len(trajectory):,}", f"{np.linalg.norm(double - single):.1e}", f"{estimate:.1e}")


def peak_memory(n, duration, call):
    """The peak resident GiB of a new process that makes this `call` on n spins."""
    code = (
        "import ctmc_aqc as aqc\n"
        f"p, s = aqc.problems.ising(*{ring(n)}), aqc.schedules.linear({duration})\n"
        f"{call}\n"
        "print([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    )
    return int(subprocess.check_output([sys.executable, "-c", code]).split()[-1]) / 2**20


def memory():
    """In states of 26 qubits, beyond what the same call takes on 12."""
    for name, call in (
        ("final_state", "aqc.final_state(aqc.sample_trajectory(p, s, aqc.Ctmc(500), 0))"),
        ("simulate", "aqc.simulate(p, s, aqc.Ctmc(500), trajectories=1, seed=0)"),
    ):
        large, small = (peak_memory(n, 0.05, call) for n in (26, 12))
        states = (large - small) / (16 * 2**26 / 2**30)
        print(f"\n`{name}`, one 26-qubit trajectory: {large:.2f} GiB, or {states:.1f} states")
    few, many = (
        peak_memory(14, 1, f"aqc.simulate(p, s, aqc.Ctmc(5), trajectories={count})")
        for count in (200, 20_000)
    )
    print(f"\n200 and 20,000 trajectories of 14 qubits: {few:.3f} and {many:.3f} GiB")


@kernel
def multiply_adds(out, count):
    """Twelve independent chains of four-wide multiply-adds, all in registers."""
    a, b, c, d = load(out, 0), load(out, 4), load(out, 8), load(out, 12)
    e, f, g, h = load(out, 16), load(out, 20), load(out, 24), load(out, 28)
    i, j, k, m = load(out, 32), load(out, 36), load(out, 40), load(out, 44)
    x = lanes(out[48], out[49], out[50], out[51])
    for _ in range(count):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    store(out, 0, a + b + c + d + e + f + g + h + i + j + k + m)


def limits():
    peak = 12e7 / best_time(lambda: multiply_adds(np.full(52, 0.5), 10**7), 30)
    print(f"\nThe core does {peak / 1e9:.2f} × 10⁹ four-wide multiply-adds per second.\n")
    print("| Qubits | Kernel | Per segment | Share of the arithmetic peak | In streaming passes |")
    print("|---|---|---|---|---|")
    for n, (node, name) in itertools.product((8, 12, 16, 20, 24), enumerate(["X sweep", "phases"])):
        engine = engine_for(aqc.problems.ising(*ring(n)))
        state, count = engine.start(), max(2, 2**24 >> n)
        segments = np.full(count, node), np.full(count, 0.003)
        seconds = best_time(lambda: engine.run(state, *segments), 30 if n < 24 else 5) / count
        # Four-wide operations that the method needs: one per number and bit; or 16 per 4 phases.
        needed = 2**n * (n / 2, 4)[node]
        stream = best_time(lambda: np.multiply(state, 1.0, out=state), 5)
        passes = f"{seconds / stream:.1f}" if n >= 16 else "–"
        print(f"| {n} | {name} | {pretty(seconds)} | {needed / peak / seconds:.0%} | {passes} |")


if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    header("Work", "ctmc-aqc", "Against", "Ratio")
    run_parts(simulate, evolve, spectrum, molecule, sampling, circuit, threads, shared, mirrored)
    run_parts(no_ideal, command, rounding, master, memory, limits)
