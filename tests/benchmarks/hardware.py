"""Routing against Cirq's router, gate noise against qsim, and a bath against QuTiP.

python tests/benchmarks/hardware.py [routing noise bath]
"""

from timing import best_time, header, report, ring, row, run_parts

# isort: split
import time

import cirq
import cirq_google
import networkx as nx
import numpy as np
import qsimcirq
import qutip

import ctmc_aqc as aqc

LINEAR = aqc.schedules.linear(10)


def routing():
    header("Couplings", "CZ, unrouted", "CZ (depth)", "Cirq's router")
    willow = cirq_google.engine.create_device_from_processor_id("willow_pink")
    rng = np.random.default_rng(0)
    graphs = {
        "complete, 8 spins": nx.complete_graph(8),
        "4 × 4 lattice": nx.grid_2d_graph(4, 4),
        "3-regular, 16 spins": nx.random_regular_graph(3, 16, seed=0),
        "3-regular, 100 spins": nx.random_regular_graph(3, 100, seed=0),
    }
    for name, graph in graphs.items():
        problem = aqc.problems.ising(
            dict.fromkeys(graph, 0.3), {e: rng.normal() for e in graph.edges}
        )
        trajectory = aqc.sample_trajectory(problem, LINEAR, aqc.Trotter(5))
        swapped = cirq.RouteCQC(willow.metadata.nx_graph)(aqc.to_circuit(trajectory))
        theirs = cirq.optimize_for_target_gateset(swapped, gateset=cirq.CZTargetGateset())
        sizes = [
            f"{sum(len(op.qubits) == 2 for op in c.all_operations()):,} ({len(c):,})"
            for c in (aqc.to_circuit(trajectory, device=willow), theirs)
        ]
        row(name, f"{aqc.cost(trajectory).two_qubit_gates:,.0f}", *sizes)


def noise():
    """The time to one error bar on success, as variance × time. qsim reads each state exactly."""
    header("Work", "ctmc-aqc", "Against", "Ratio")
    p = 0.001
    for n, count in (12, 300), (16, 150):
        problem, anneal = aqc.problems.ising(*ring(n)), (LINEAR, aqc.Trotter(10))
        clean = aqc.to_circuit(aqc.sample_trajectory(problem, *anneal), gateset="cz")
        noisy = cirq.Circuit(
            [op, *[cirq.depolarize(p, 2)(*op.qubits) for _ in op.qubits[1:]]]
            for op in clean.all_operations()
        )
        circuit = qsimcirq.QSimCircuit(noisy).translate_cirq_to_qtrajectory(problem.qubits)[0]
        core = qsimcirq.QSimSimulator()._sim_module
        ground = int(aqc.evolve(problem, LINEAR).best_solutions(1)[0].bits, 2)

        def theirs(fused, seed):
            options = qsimcirq.QSimOptions(max_fused_gate_size=fused, cpu_threads=1).as_dict()
            state = core.qtrajectory_simulate_fullstate(options | {"c": circuit, "s": seed}, 0)
            return abs(state.view(np.complex64)[ground]) ** 2

        fused = min((2, 3, 4), key=lambda size: best_time(lambda: theirs(size, 0), 5))
        start = time.perf_counter()
        values = [theirs(fused, seed) for seed in range(count)]
        peer, error = time.perf_counter() - start, np.std(values, ddof=1) / count**0.5
        options = {"noise": aqc.noise.Depolarizing(p), "seed": 0, "threads": 1, "ideal": False}

        def ours():
            fresh = aqc.problems.ising(*ring(n))
            return aqc.simulate(fresh, *anneal, trajectories=1000, **options).success_probability

        found = ours()
        assert abs(found.value - np.mean(values)) < 4.5 * np.hypot(error, found.stderr)
        work = f"success ± {found.stderr:.4f} at p = {p}, {n} qubits"
        report(
            work,
            best_time(ours, 3 if n < 16 else 1),
            "qsim's core",
            peer * (error / found.stderr) ** 2,
        )


def bath():
    """Both sides at their default tolerances."""
    header("Work", "ctmc-aqc", "Against", "Ratio")
    ohmic = aqc.noise.Ohmic(1e-3, 8 * np.pi, 0.5)
    for n, duration in (4, 30), (5, 10), (6, 2):
        problem = aqc.problems.ising(*ring(n))
        schedule = aqc.schedules.linear(duration)
        first, last = (qutip.Qobj(h.matrix()) for h in problem.hamiltonians)
        parts = [[first, lambda t: 1 - t / duration], [last, lambda t: t / duration]]
        frequencies = np.linspace(-60, 60, 24001)
        rates = qutip.coefficient(ohmic.rates(frequencies), tlist=frequencies)
        couplings = [
            (qutip.Qobj(cirq.PauliSum.wrap(cirq.Z(q)).matrix(problem.qubits)), rates)
            for q in problem.qubits
        ]
        initial = qutip.Qobj(np.full(2**n, 2 ** (-n / 2)))
        start = time.perf_counter()
        solved = qutip.brmesolve(
            qutip.QobjEvo(parts),
            initial,
            [0, duration],
            a_ops=couplings,
            sec_cutoff=1e-6,
            options={"nsteps": 10**6},
        )
        peer = time.perf_counter() - start
        rho = aqc.evolve_open(problem, schedule, ohmic).density_matrix
        assert np.linalg.norm(rho - solved.final_state.full()) < 3e-4
        ours = best_time(lambda: aqc.evolve_open(aqc.problems.ising(*ring(n)), schedule, ohmic))
        report(f"`evolve_open`, {n} spins, T = {duration}", ours, "`brmesolve`", peer)
    seconds = best_time(
        lambda: aqc.evolve_open(aqc.problems.ising(*ring(8)), aqc.schedules.linear(30), ohmic), 1
    )
    print(f"\n8 spins, T = 30: {seconds:.0f} s")


if __name__ == "__main__":
    run_parts(routing, noise, bath)
