"""Energies from shots, and extrapolation, against exact answers.

python tests/benchmarks/experiments.py [hydrogen variance depth coverage]

`variance` reads lih.txt from the folder CTMC_AQC_MOLECULES, if that is set.
"""

from timing import ROOT, header, row, run_parts

# isort: split
import contextlib
import io
import os
import time
import warnings
from pathlib import Path

import cirq
import cirq_google
import numpy as np

import ctmc_aqc as aqc
from tests.helpers import LINEAR, dense_evolution, four_spins, matrices, random_ising

WILLOW = "willow_pink"
FOLDS = 1, 3, 5
MITIGATED = {"mitigate_readout": True, "post_select": True}
CASES = 30


def sample(*anneal, **options):
    """`aqc.sample`, without its announcements between the rows of a table."""
    with contextlib.redirect_stderr(io.StringIO()):
        return aqc.sample(*anneal, **options)


def hydrogen():
    """H₂ on Willow's virtual machine, with 100,000 shots for each run."""
    start = time.process_time()
    h2 = aqc.read_problem(ROOT / "examples" / "data" / "h2.txt", initial_state="1100")
    found = aqc.optimize_circuit(h2, energy_error=1e-4, device=WILLOW, seed=0)
    search_seconds = time.process_time() - start

    def run(sampler, **options):
        return sample(
            found.trajectory, sampler=sampler, device=WILLOW, shots=100_000, energy=True, **options
        )

    def by_density_matrix(seed):
        create = cirq_google.engine.create_default_noisy_quantum_virtual_machine
        return create(WILLOW, cirq.DensityMatrixSimulator, seed=seed).get_sampler(WILLOW)

    def extrapolated(sampler):
        return aqc.extrapolate([run(sampler, fold=fold, **MITIGATED) for fold in FOLDS])

    methods = {
        "none": lambda: run(by_density_matrix(0)),
        "readout": lambda: run(by_density_matrix(0), mitigate_readout=True),
        "and post-selection": lambda: run(by_density_matrix(0), **MITIGATED),
        "and folds of 1, 3, 5": lambda: extrapolated(by_density_matrix(0)),
        "the same on the default sampler": lambda: aqc.extrapolate(
            [run(None, fold=fold, seed=fold, **MITIGATED) for fold in FOLDS]
        ),
    }
    header("Mitigation", "Energy", "Error, mHa", "CPU seconds, with the search")
    for name, method in methods.items():
        start = time.process_time()
        energy = method().energy
        seconds = time.process_time() - start + search_seconds
        row(name, energy, f"{1000 * (energy.value - h2.ground_energy):.1f}", f"{seconds:.0f}")

    values, bars = np.transpose([extrapolated(by_density_matrix(s)).energy for s in range(1, 11)])
    errors = values - h2.ground_energy
    print(
        f"\n10 more seeds: mean error {1000 * errors.mean():.1f} mHa, largest "
        f"{1000 * np.abs(errors).max():.1f}; {np.sum(np.abs(errors) <= bars)} within their bar, "
        f"{np.sum(np.abs(errors) <= 2 * bars)} within two"
    )


def cirqs_variance_per_shot(circuit, hamiltonian, qubits, shots):
    """Do as `measure_observables` does, but keep the covariances of strings within a group."""
    strings = [string for string in hamiltonian if string.qubits]
    groups = cirq.work.group_settings_greedy(cirq.work.observables_to_settings(strings, qubits))
    accumulators = cirq.work.measure_grouped_settings(
        circuit,
        groups,
        cirq.Simulator(seed=0),
        cirq.work.RepetitionsStoppingCriteria(shots // len(groups)),
    )
    variance = 0.0
    for accumulator in accumulators:
        first, *others = accumulator.simul_settings
        # For a group of one string, Cirq 1.7's covariance is not divided by the shots.
        variance += accumulator.covariance().sum() if others else accumulator.variance(first)
    return variance * sum(a.n_repetitions for a in accumulators), len(groups)


def variance():
    """Molecules at chemical accuracy, on a sampler without noise."""
    files = {"H₄": (ROOT / "examples" / "data" / "h4.txt", "11110000")}
    if folder := os.environ.get("CTMC_AQC_MOLECULES"):
        files["LiH"] = Path(folder, "lih.txt"), "111100000000"
    header("Molecule", "`simulate`", "`sample`", "Variance per shot (bases)", "Cirq's")
    shots = 500_000
    for name, (path, start) in files.items():
        problem = aqc.read_problem(path, initial_state=start)
        trajectory = aqc.optimize_circuit(problem, energy_error=1.6e-3, seed=0).trajectory
        result = sample(trajectory, sampler=cirq.Simulator(seed=0), shots=shots, energy=True)
        circuit = aqc.to_circuit(trajectory)
        theirs, groups = cirqs_variance_per_shot(circuit, problem.target, problem.qubits, shots)
        ours = f"{result.energy.stderr**2 * shots:.2f} ({len(result.bases)})"
        exact = f"{aqc.simulate(trajectory).energy.value:.4f}"
        row(name, exact, result.energy, ours, f"{theirs:.2f} ({groups})")


def depth():
    """What the four spins' energy costs, to 0.001. Each shot has a fresh circuit."""
    problem = four_spins()
    energies = matrices(problem)[-1].diagonal().real
    truth = energies @ np.abs(dense_evolution(problem, LINEAR)) ** 2
    methods = {
        "`Ctmc(28500)`": [aqc.Ctmc(28_500)],
        "`Ctmc(200)`": [aqc.Ctmc(200)],
        "`Ctmc` at 50, 100, 200": [aqc.Ctmc(rate) for rate in (50, 100, 200)],
        "`Trotter(40)`": [aqc.Trotter(40)],
        "`Trotter` at 12, 16": [aqc.Trotter(steps) for steps in (12, 16)],
        "`Trotter` at 12, 16, 20": [aqc.Trotter(steps) for steps in (12, 16, 20)],
    }
    header("Runs", "Error", "Its bar", "CZ in the deepest", "Shots for ± 0.001")
    for name, compilers in methods.items():
        runs = [aqc.average(problem, LINEAR, compiler) for compiler in compilers]
        energy, weights, bar = runs[0].energy, [1.0], ""
        if len(runs) > 1:
            limit = aqc.extrapolate(runs)
            runs, energy, weights = limit.results, limit.energy, limit.weights
            bar = f"{energy.stderr:.1e}"
        spreads = [np.sqrt(r.probabilities @ (energies - r.energy.value) ** 2) for r in runs]
        shots = (np.abs(weights) @ spreads / 1e-3) ** 2  # Shared among the runs as |w|·spread.
        gates = aqc.cost(problem, LINEAR, compilers[-1]).two_qubit_gates
        row(name, f"{abs(energy.value - truth):.1e}", bar, f"{gates:,.0f}", f"{shots:.1e}")


class NoiseAfterCz(cirq.NoiseModel):
    def noisy_operation(self, op):
        return [op, cirq.depolarize(0.005, 2).on(*op.qubits)] if op.gate == cirq.CZ else op


def coverage():
    """How often the limit's bar holds the truth, on random spin glasses of 2 to 4 spins."""
    compilers = {
        "`Ctmc`": lambda k: aqc.Ctmc(25 * k),
        "`QDrift`": lambda k: aqc.QDrift(50 * k),
        "`Ring`, 4 stages": lambda k: aqc.Ring(3 * k, 4),
        "`Ring`, 1,024 stages": lambda k: aqc.Ring(1.5 * k, 1024, order=2),
        "`Trotter`, order 1": lambda k: aqc.Trotter(6 * k, 1),
        "`Trotter`, order 2": lambda k: aqc.Trotter(6 * k),
        "`Trotter`, order 4": lambda k: aqc.Trotter(6 * k, 4),
        "`Trotter`, shuffled": lambda k: aqc.Trotter(6 * k, 1, shuffle=True),
    }

    def of_compiler(compiler):
        def run(problem, schedule, seeds):
            runs = [
                aqc.simulate(problem, schedule, compiler(k), seed=seed, threads=1)
                for k, seed in zip((1, 2, 4), seeds, strict=True)
            ]
            state = dense_evolution(problem, schedule)
            return runs, np.vdot(state, matrices(problem)[-1] @ state).real

        return run

    def of_noise(problem, schedule, seeds):
        anneal = problem, schedule, aqc.Trotter(3)
        runs = [
            aqc.simulate(*anneal, noise=aqc.noise.Depolarizing(0.003 * k), seed=seed, threads=1)
            for k, seed in zip((1, 2, 3), seeds, strict=True)
        ]
        return runs, aqc.simulate(*anneal).energy.value

    def of_folds(problem, schedule, seeds):
        anneal = problem, schedule, aqc.Trotter(2)
        runs = []
        for fold, seed in zip(FOLDS, seeds, strict=True):
            sampler = cirq.DensityMatrixSimulator(noise=NoiseAfterCz(), seed=seed)
            options = {"shots": 10_000, "seed": seed, "gateset": "cz", "fold": fold}
            runs.append(sample(*anneal, sampler=sampler, **options))
        return runs, aqc.simulate(*anneal).energy.value

    methods = {name: of_compiler(compiler) for name, compiler in compilers.items()}
    methods |= {"Gate noise": of_noise, "Folds, from shots": of_folds}
    header("What varies", "Within one bar", "Within two", "Worst, in bars", "Warned of")
    for name, method in methods.items():
        misses, warned = [], 0
        for case in range(CASES):
            family = aqc.schedules.smoothstep if case % 4 < 2 else aqc.schedules.linear
            seeds = [case] * 3 if case % 2 else [case, 100 + case, 200 + case]
            with warnings.catch_warnings(action="ignore"):
                runs, truth = method(random_ising(2 + case % 3, case), family(2 + case / 15), seeds)
                limit = aqc.extrapolate(runs)
            misses.append(abs(limit.energy.value - truth) / limit.energy.stderr)
            warned += any("too coarse" in note for note in limit.notes)
        within = [f"{np.sum(np.less_equal(misses, bars))} of {CASES}" for bars in (1, 2)]
        row(name, *within, f"{max(misses):.1f}", warned)


if __name__ == "__main__":
    run_parts(hydrogen, variance, depth, coverage)
