"""Features tried against each other: whole jobs, drawn at random and checked against references.

A case is a function of its number alone. `CTMC_AQC_CASES=20000` runs that many, and
`CTMC_AQC_CASES=1@137` runs one, starting from number 137. A new verb joins `VERBS` here. A new
backend or device joins its table in `options`, a builder in `problems`, a family in `schedules`,
and a compiler in `jobs`.
"""

import os
import warnings
from collections import Counter
from functools import partial

import cirq
import numpy as np
import pytest
from scipy import stats

import ctmc_aqc as aqc
from tests.crossing import checks, circuits, designs, experiments, families, large, simulations
from tests.crossing.case import Case, Refused, describe_failure, may_refuse

# Each verb's check, and how many of every hundred cases it gets.
VERBS = {
    "evolve": (simulations.evolve, 10),
    "evolve on a network": (simulations.evolve_on_a_network, 1),
    "evolve on more qubits": (partial(simulations.evolve, sizes=simulations.MORE), 1),
    "simulate": (simulations.simulate, 9),
    "simulate on a network": (simulations.simulate_on_a_network, 2),
    "compare on a family": (families.compare, 2),
    "simulate in single precision": (simulations.simulate_in_single_precision, 4),
    "simulate against the average": (simulations.simulate_against_the_average, 4),
    "simulate on more qubits": (partial(simulations.simulate, sizes=[7, 8, 9, 10, 12]), 2),
    "simulate with noise": (simulations.simulate_with_noise, 8),
    "average": (simulations.average, 4),
    "evolve_open": (simulations.evolve_open, 4),
    "compare": (simulations.compare, 2),
    "final_state": (circuits.final_state, 8),
    "to_circuit and cost": (circuits.to_circuit, 10),
    "sweep and route": (circuits.sweep, 3),
    "until": (circuits.until, 2),
    "sample_trajectory": (circuits.sample_trajectory, 4),
    "sample": (circuits.sample, 2),
    "sample with mitigation": (experiments.measure, 2),
    "extrapolate": (experiments.extrapolate, 2),
    "spectrum": (designs.spectrum, 4),
    "tune": (designs.tune, 2),
    "retime": (designs.retime, 1),
    "shortest_duration": (designs.shortest_duration, 1),
    "optimize_circuit": (designs.optimize_circuit, 1),
    "train": (designs.train, 2),
    "separate chains": (large.separate_chains, 2),
    "symmetric spaces": (large.symmetric_spaces, 1),
}
ROTA = [name for name, (_, share) in VERBS.items() for _ in range(share)]
_QUICK_RUN = "100"
_MOST_REPORTED = 5
# Bars from a few samples of a skewed distribution miss more often than their nominal 1%. Bars
# that are half their right size miss one time in five.
_MOST_MISSED = 0.08
_MOST_REFUSED = 1 / 3  # Of a verb's cases, in the long run. Past it, too few are being checked.
_FALSE_ALARMS = 1e-4  # The chance that a count fails its check although its rate is as allowed.


def most_by_chance(trials, rate):
    """The most of these trials that an event of this rate takes, but for `_FALSE_ALARMS`."""
    return stats.binom.isf(_FALSE_ALARMS, trials, rate)


def case_numbers(verb):
    count, _, first = os.environ.get("CTMC_AQC_CASES", _QUICK_RUN).partition("@")
    numbers = range(int(first or 0), int(first or 0) + int(count))
    return [number for number in numbers if ROTA[number % len(ROTA)] == verb]


@pytest.mark.parametrize("verb", [verb for verb in VERBS if case_numbers(verb)])
def test_drawn_jobs_match_their_references(verb):
    check, _ = VERBS[verb]
    cases = [Case(number) for number in case_numbers(verb)]
    failures, refusals = {}, Counter()
    for case in cases:
        try:
            with warnings.catch_warnings(action="ignore"):  # Most drawn anneals deserve some.
                check(case)
        except Refused as refusal:
            refusals[str(refusal)] += 1
        except Exception as error:
            failures[case.number] = describe_failure(case, error)
    if failures:
        reports = list(failures.values())[:_MOST_REPORTED]
        summary = f"{len(failures)} of {len(cases)} cases failed: {list(failures)}"
        pytest.fail("\n\n".join([summary, *reports]), pytrace=False)
    most_refused = most_by_chance(len(cases), _MOST_REFUSED)
    if "CTMC_AQC_CASES" not in os.environ:  # The quick run's cases are fixed, so leave no chance.
        most_refused = max(1, len(cases) * _MOST_REFUSED)
    assert refusals.total() <= most_refused, refusals.most_common(_MOST_REPORTED)
    misses = [share for case in cases for share in case.misses]
    assert sum(misses) <= most_by_chance(len(misses), _MOST_MISSED), "the bars are too small"


def test_the_lowest_levels_are_found_where_lapacks_subset_solver_fails(monkeypatch):
    def eigh(matrix, subset_by_index=None, **options):
        if subset_by_index:
            raise np.linalg.LinAlgError("Internal Error.")
        return np.linalg.eigh(matrix)

    monkeypatch.setattr("scipy.linalg.eigh", eigh)
    qubit = cirq.LineQubit(0)
    problem = aqc.Problem([-cirq.X(qubit), 3 * cirq.X(qubit) + 4 * cirq.Z(qubit)])
    assert problem.ground_energy == pytest.approx(-5)


def test_gates_that_cancel_in_a_preparation_are_not_counted():
    a, b = 0.0476 + 0.1206j, 0.306 + 0.1206j
    vector = np.repeat([a, b.conjugate(), a.conjugate(), b, b.conjugate(), a, b, a.conjugate()], 2)
    qubits = cirq.LineQubit.range(4)
    hamiltonians = [sum(map(pauli, qubits)) for pauli in (cirq.Y, cirq.Z)]
    problem = aqc.Problem(hamiltonians, initial_state=vector / np.linalg.norm(vector))
    nothing = aqc.Trajectory(problem, [], [])
    assert aqc.cost(nothing).preparation == checks.count_pairs(
        aqc.to_circuit(nothing, gateset="cz")
    )


def test_a_gate_that_only_carries_the_global_phase_is_not_counted():
    trajectory = aqc.Trajectory(aqc.problems.grover(2, 3), [1], [2.5])
    oracle, phase = aqc.to_circuit(trajectory, prepare=False).all_operations()
    assert np.allclose(cirq.unitary(phase), np.exp(-2.5j) * np.eye(2))
    assert np.allclose(cirq.unitary(oracle), np.diag([1, 1, 1, np.exp(2.5j)]))
    size = aqc.cost(trajectory, gateset=None)
    assert (size.operations, size.depth) == (1, 1)
    checks.check_cost(size, trajectory, gateset=None)


@pytest.mark.parametrize(
    ("call", "outcome"),
    [
        (lambda: aqc.Trotter(0), Refused),
        (lambda: aqc.problems.grover(2000, 0), Refused),
        (lambda: np.ones(2) + np.ones(3), ValueError),
        (lambda: aqc.noise.Ohmic(1, 1, 1).rates("NumPy raises in our frame"), ValueError),
        (lambda: setattr(aqc.problems.grover(2, 0), "qubits", ()), AttributeError),
    ],
)
def test_only_the_packages_own_refusals_pass(call, outcome):
    with pytest.raises(outcome), may_refuse():
        call()
