"""Past the state vector: tuning from pieces against the truth, and matrix product states.

python tests/benchmarks/size.py [chains graphs thousands bonds]
"""

from timing import best_time, header, in_turns, report, ring, row, run_parts

# isort: split
import bisect
import warnings

import cirq
import networkx as nx
import numpy as np
import quimb.tensor as qtn

import ctmc_aqc as aqc
from tests.fermions import Chain
from tests.helpers import exchange, random_ising, singlets

LINEAR = aqc.schedules.linear(10)
TARGET = 0.01
COLUMNS = "Problem", "Estimate", "True infidelity", "Steps over the least", "Ring's true infidelity"


def check(name, problem, infidelity):
    """`infidelity` is the truth about a compiler."""
    options = {"infidelity": TARGET, "seed": 0, "method": "pieces"}
    trotter, chain = (
        aqc.tune(problem, LINEAR, kind, **options) for kind in (aqc.Trotter, aqc.Ring)
    )
    # The least number of steps that meets the target, by bisection.
    tried = range(1, 2 * trotter.steps)
    least = tried[bisect.bisect(tried, False, key=lambda k: infidelity(aqc.Trotter(k)) <= TARGET)]
    found = [f"{infidelity(compiler):.4f}" for compiler in (trotter, chain)]
    row(name, f"{trotter.steps} steps", found[0], f"{trotter.steps / least:.2f}", found[1])


def chains():
    header(*COLUMNS)
    rng = np.random.default_rng(1)
    for name, chain in {
        "MaxCut ring, 200": Chain([0.5] * 200, closed=True),
        "uniform chain, 500": Chain([-1.0] * 499),
        "random chain, 300": Chain(rng.uniform(-1, 1, 299).tolist()),
        "Gaussian chain, 300": Chain(rng.normal(size=299).tolist()),
    }.items():
        ideal = chain.ideal(LINEAR, 20)

        def infidelity(compiler):
            count = 1 if isinstance(compiler, aqc.Trotter) else 8
            drawn = (
                aqc.sample_trajectory(chain.problem, LINEAR, compiler, k) for k in range(count)
            )
            return 1 - np.mean([chain.fidelity(ideal, chain.final(t)) for t in drawn])

        check(name, chain.problem, infidelity)


def graphs():
    header(*COLUMNS)
    rng, q = np.random.default_rng(2), cirq.LineQubit.range(20)
    bonds = [exchange(a, b) / 4 for a, b in nx.utils.pairwise(q)]
    pairs = nx.complete_graph(20).edges
    clauses = [(rng.permutation(20)[:3] + 1) * rng.choice([-1, 1], 3) for _ in range(86)]
    for name, problem in {
        "3-regular MaxCut, 22": aqc.problems.maxcut(nx.random_regular_graph(3, 22, seed=1)),
        "sparse with fields, 20": aqc.problems.ising(*ring(20)),
        "hubs, MaxCut, 20": aqc.problems.maxcut(nx.barabasi_albert_graph(20, 2, seed=1)),
        "dense MaxCut, 20": aqc.problems.maxcut(nx.gnp_random_graph(20, 0.5, seed=1)),
        "complete with fields, 20": random_ising(20, 1),
        "complete ferromagnet, 20": aqc.problems.ising([], dict.fromkeys(pairs, -0.2)),
        "3-SAT, 20": aqc.problems.sat(clauses),
        "Heisenberg chain, 20": aqc.Problem(
            [sum(bonds[::2]), sum(bonds)], initial_state=singlets(q), split="bonds"
        ),
    }.items():
        check(
            name,
            problem,
            lambda c: 1 - aqc.simulate(problem, LINEAR, c, trajectories=8, seed=0).fidelity.value,
        )


def thousands():
    problem = aqc.problems.maxcut(nx.random_regular_graph(3, 2000, seed=0))
    seconds = best_time(lambda: aqc.tune(problem, LINEAR, infidelity=TARGET, seed=0), 1)
    print(f"\n`tune` over all compilers, 3-regular MaxCut of 2,000 spins: {seconds:.1f} s")


def bonds():
    """Both sides have bonds of 32 and work out the energy. quimb keeps its looser cutoff."""
    header("Work", "ctmc-aqc", "Against", "Ratio")
    anneal = aqc.schedules.linear(8), aqc.Trotter(40)

    def ours(n):
        return aqc.simulate(Chain([-1.0] * (n - 1)).problem, *anneal, max_bond=32, ideal=False)

    def theirs():
        circuit = qtn.CircuitMPS(128, max_bond=32)
        for q in range(128):
            circuit.apply_gate("H", q)
        for node, tau in aqc.sample_trajectory(Chain([-1.0] * 127).problem, *anneal):
            for q in range(128 - node):
                circuit.apply_gate(*(("RZZ", -2 * tau, q, q + 1) if node else ("RX", -2 * tau, q)))
        terms = {(q, q + 1): np.diag([-1.0, 1, 1, -1]) for q in range(127)}
        return circuit.psi.compute_local_expectation(terms).real

    assert abs(ours(128).energy.value - theirs()) < 1e-3
    mine, peer = in_turns(lambda: ours(128), theirs, rounds=2)
    report("`Trotter(40)`, chain of 128", mine, "quimb's `CircuitMPS`", peer)
    report("chain of 1,280", best_time(lambda: ours(1280), 1), "ten times that", 10 * mine)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*is an estimate")
    run_parts(chains, graphs, thousands, bonds)
