"""The figures and tables of docs/compilers.md: python tests/benchmarks/compilers.py"""

import functools
import itertools
import math
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import ctmc_aqc as aqc

ROOT = Path(__file__).parents[2]
LINEAR = aqc.schedules.linear(10)
# Name: the class, its options for `tune`, and the line's style.
KINDS = {
    "Ctmc": (aqc.Ctmc, {}, "o-"),
    "qDRIFT": (aqc.QDrift, {}, "s--"),
    "Ring": (aqc.Ring, {}, "D-"),
    "Trotter 1": (aqc.Trotter, {"order": 1}, "^:"),
    "Trotter 2": (aqc.Trotter, {"order": 2}, "v-."),
    "Trotter 4": (aqc.Trotter, {"order": 4}, "x--"),
}


@functools.cache
def ising(n):
    rng = np.random.default_rng(n)
    fields = rng.uniform(-1, 1, n)
    couplings = {pair: rng.uniform(-1, 1) for pair in itertools.combinations(range(n), 2)}
    return aqc.problems.ising(fields, couplings), LINEAR


@functools.cache
def grover(n):
    """Roland–Cerf with ṡ = 0.2 gap²."""
    root = math.sqrt(2**n - 1)
    return aqc.problems.grover(n, 1), aqc.schedules.roland_cerf(
        5 * 2**n * math.atan(root) / root, n
    )


@functools.cache
def h4():
    problem = aqc.read_problem(ROOT / "examples/data/h4.txt", initial_state="11110000")
    return problem, aqc.schedules.linear(20)


@functools.cache
def tuned(case, name, target):
    kind, options, _ = KINDS[name]
    return aqc.tune(*case, kind, infidelity=target, seed=0, **options)


def size(case, name, target):
    cost = aqc.cost(*case, tuned(case, name, target))
    return pd.Series({"gates": cost.two_qubit_gates, "segments": cost.segments})


def save(figure, name):
    lines, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(lines, labels, loc="outside right center")
    for ax in figure.axes:
        ax.grid(alpha=0.3)
    figure.savefig(ROOT / "docs/figures" / name, dpi=110)


def gates_against_infidelity():
    cases = {"Ising, 8 spins": ising(8), "Grover, 6 qubits": grover(6), "H₄": h4()}
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
    for ax, (title, case) in zip(axes, cases.items(), strict=True):
        for name, (_, _, style) in KINDS.items():
            targets = [0.1, 0.03, 0.01, 0.003]
            if name not in ("Ctmc", "qDRIFT"):  # Their circuits would take minutes to tune.
                targets += [1e-3, 1e-4]
            compilers = [tuned(case, name, target) for target in targets]
            infidelities = [1 - aqc.simulate(*case, c, seed=1).fidelity.value for c in compilers]
            gates = [aqc.cost(*case, compiler).two_qubit_gates for compiler in compilers]
            ax.loglog(infidelities, gates, style, label=name, markersize=5)
        ax.set(title=title, xlabel="measured infidelity", ylabel="two-qubit gates")
    save(figure, "gates_against_infidelity.png")


def cost_at_one_percent():
    sizes = [4, 6, 8, 10, 12]
    cases = {f"Ising, {n} spins": ising(n) for n in (6, 8, 10)}
    cases |= {f"Grover, {n} qubits": grover(n) for n in sizes} | {"H₄": h4()}
    found = {
        (title, name): size(case, name, 0.01) for title, case in cases.items() for name in KINDS
    }
    print("| Two-qubit gates (segments) |", " | ".join(KINDS), "|\n|---|" + "--:|" * len(KINDS))
    for title in cases:
        cells = (f"{found[title, n].gates:,.0f} ({found[title, n].segments:,.0f})" for n in KINDS)
        print(f"| {title} |", " | ".join(cells), "|")
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    for name, (_, _, style) in KINDS.items():
        points = pd.DataFrame([found[f"Grover, {n} qubits", name] for n in sizes])
        power = np.polyfit(sizes, np.log2(points["segments"]), 1)[0]
        print(f"{name}: segments grow as N^{power:.2f}")
        for ax, column, label in zip(
            axes, ("gates", "segments"), ("two-qubit gates", "segments"), strict=True
        ):
            ax.loglog(2 ** np.array(sizes), points[column], style, label=name, markersize=5)
            ax.set(xlabel="items N", ylabel=label, title="Grover at infidelity 0.01")
    save(figure, "grover_scaling.png")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the final energy")  # H₄, at the coarse targets.
    gates_against_infidelity()
    cost_at_one_percent()
