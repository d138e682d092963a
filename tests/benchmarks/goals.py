"""CZ gates to reach the ground state, by each method.

python tests/benchmarks/goals.py [methods molecules gradients]

Every method here is tuned on the problem itself, so knows its answer. `training.py` has schedules
that do not. A classical problem keeps its terms, since dropping them only writes the answer down.

`molecules` reads lih.txt and h2o.txt from the folder CTMC_AQC_MOLECULES, if that is set.
"""

from timing import ROOT, header, in_turns, ring, row, run_parts

# isort: split
import os
import time
import warnings
from pathlib import Path

import cirq
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import ctmc_aqc as aqc
from ctmc_aqc.optimization.candidates import Candidate, DurationOptimizer, nonzero_norms
from ctmc_aqc.optimization.plain_anneal import plain_anneal
from ctmc_aqc.optimization.time_limit import TimeLimit
from ctmc_aqc.problems.problem import model_of
from ctmc_aqc.simulation.gradients import Objective
from tests.helpers import random_ising

SUCCESS = 0.9
STARTS = 20
LINEAR = aqc.schedules.linear(1)


def anneal_gates(problem, shape):
    objective = Objective(problem, "success")
    found = plain_anneal(objective, problem, shape, objective.to_loss(SUCCESS), 1e10)
    return aqc.cost(problem, *found).two_qubit_gates if found else np.nan


def driven_gates(problem):
    """Order 1, on the best of some durations. Its weights do not scale with the others."""
    driven, shape = aqc.counterdiabatic(problem, aqc.schedules.smoothstep(1))
    steps = 2
    while steps < 3000:
        for step in np.geomspace(0.1, 1.5, 8):
            anneal = driven, shape.with_duration(step * steps), aqc.Trotter(steps)
            if aqc.simulate(*anneal, ideal=False).success_probability.value >= SUCCESS:
                return aqc.cost(*anneal).two_qubit_gates
        steps = int(np.ceil(1.15 * steps))
    return np.nan


def qaoa(problem, layers, rng):
    """The best success from random angles, each tuned to the end by the same gradients."""
    nodes, optimizer = (
        np.tile([1, 0], layers),
        DurationOptimizer("success", -np.inf, TimeLimit(np.inf)),
    )
    starts = (
        rng.uniform(-np.pi, np.pi, nodes.size)
        / nonzero_norms(model_of(problem).node_local_norms)[nodes]
        for _ in range(STARTS)
    )
    return max(
        np.exp(-optimizer.optimize(Candidate(problem, nodes, start)).loss) for start in starts
    )


def confirmed(result):
    circuit = aqc.to_circuit(result.trajectory, gateset="cz")
    state = cirq.Simulator(dtype=np.complex128).simulate(circuit).final_state_vector
    assert abs(abs(np.vdot(state, aqc.final_state(result.trajectory))) - 1) < 1e-9
    assert result.met
    return result


def methods():
    names = "plain", "gap-adapted", "counterdiabatic", "optimised"
    header("Problem", *names, "layers", "QAOA's success")
    rng = np.random.default_rng(0)
    problems = {f"complete, {n} spins": random_ising(n, 100 + n) for n in (8, 9, 10)}
    problems["sparse, 12 spins"] = aqc.problems.ising(*ring(12))
    for n in (12, 14):
        problems[f"3-regular MaxCut, {n}"] = aqc.problems.maxcut(
            nx.random_regular_graph(3, n, seed=100)
        )
    table = {}
    for name, problem in problems.items():
        best = confirmed(aqc.optimize_circuit(problem, success=SUCCESS, seed=0, drop_terms=False))
        table[name] = {
            "plain": anneal_gates(problem, LINEAR),
            "gap-adapted": anneal_gates(problem, aqc.local_adiabatic(problem, 1)),
            "counterdiabatic": driven_gates(problem),
            "optimised": best.cost.two_qubit_gates,
        }
        layers = int((best.trajectory.nodes == 1).sum())
        gates = (f"{table[name][method]:,.0f}" for method in names)
        row(name, *gates, layers, f"{qaoa(problem, layers, rng):.2f}")
    draw_methods(table)


def draw_methods(table):
    """Save the manual's picture, from {problem: {method: CZ gates}}."""
    _, ax = plt.subplots(figsize=(7.2, 3.3), layout="constrained")
    for method, marker, label in [
        ("plain", "o", "plain anneal"),
        ("gap-adapted", "s", "gap-adapted anneal"),
        ("optimised", "D", "optimised angles"),
    ]:
        gates = [figures[method] for figures in table.values()]
        ax.semilogx(gates, list(table), marker, markersize=7, label=label)
    ax.set(xlabel=f"CZ gates for success {SUCCESS}, each tuned knowing the answer")
    ax.invert_yaxis()
    ax.grid(axis="y", color="0.9")
    ax.figure.legend(loc="outside upper right", ncols=3, fontsize="small", frameon=False)
    ax.figure.savefig(ROOT / "docs/figures/gates_to_the_goal.png", dpi=110)


def molecules():
    header("Molecule", "Plain", "Optimised", "Seconds", "Ring over Trotter, at 0.01 and 1e-4")
    files = {"H₂": (ROOT / "examples/data/h2.txt", "1100")}
    files["H₄"] = ROOT / "examples/data/h4.txt", "11110000"
    if folder := os.environ.get("CTMC_AQC_MOLECULES"):
        files["LiH"] = Path(folder, "lih.txt"), "111100000000"
        files["H₂O"] = Path(folder, "h2o.txt"), "11111111110000"
    for name, (path, bits) in files.items():
        problem, slow = aqc.read_problem(path, initial_state=bits), aqc.schedules.linear(20)
        start = time.perf_counter()
        result = aqc.optimize_circuit(problem, energy_error=1.6e-3, seed=0)
        seconds = time.perf_counter() - start
        ratios = []
        for infidelity in (0.01, 1e-4):
            tuned = (
                aqc.tune(problem, slow, k, infidelity=infidelity, seed=0)
                for k in (aqc.Ring, aqc.Trotter)
            )
            chain, trotter = (aqc.cost(problem, slow, c).two_qubit_gates for c in tuned)
            ratios.append(f"{chain / trotter:.2f}")
        gates = result.plain_gates, confirmed(result).cost.two_qubit_gates + result.cost.preparation
        row(name, *(f"{n:,.0f}" for n in gates), f"{seconds:.1f}", ", ".join(ratios))


def gradients():
    header("Problem", "All gradients, in forward runs")
    problems = {f"{n} spins": aqc.problems.ising(*ring(n)) for n in (8, 12, 16)} | {
        "H₄": aqc.read_problem(ROOT / "examples/data/h4.txt", initial_state="11110000"),
        "Grover": aqc.problems.grover(20, 0),
        "p-spin, 1,000 spins": aqc.problems.p_spin(1000, 3),
    }
    for name, problem in problems.items():
        trajectory = aqc.sample_trajectory(problem, aqc.schedules.linear(10), aqc.Trotter(200))
        objective, segments = Objective(problem, "energy"), (trajectory.nodes, trajectory.durations)
        both, forward = in_turns(
            lambda: objective.value_and_gradient(*segments),
            lambda: objective.engine.final(*segments),
        )
        row(name, f"{both / forward:.1f}")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the final energy")
    run_parts(methods, molecules, gradients)
