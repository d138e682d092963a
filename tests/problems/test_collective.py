"""Collective models, which are simulated in the permutation-symmetric states."""

import itertools

import cirq
import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.helpers import REVERSE, dense_evolution, matrices, random_pauli_sum


@pytest.mark.parametrize(
    ("n", "gap", "where", "success"),
    [(10, 0.66294877, 0.42243, 0.965677), (100, 0.00134792, 0.43204, 7.1814e-7)],
)
def test_p_spin_reference(n, gap, where, success):
    problem = aqc.problems.p_spin(n, 3)
    found = aqc.spectrum(problem, reachable=True)
    assert found.min_gap == pytest.approx(gap, abs=1e-8)
    assert found.min_gap_s == pytest.approx(where, abs=1e-5)
    result = aqc.evolve(problem, aqc.schedules.linear(50), tolerance=1e-9)
    assert result.success_probability.value == pytest.approx(success, rel=2e-5)


def test_the_hamiltonians_are_as_defined():
    problem = aqc.problems.p_spin(5, 3, catalyst=True)
    x, z = (sum(map(pauli, problem.qubits)) for pauli in (cirq.X, cirq.Z))
    for found, expected in zip(matrices(problem), [-x, x * x / 5, -(z**3) / 25], strict=True):
        assert found == pytest.approx(expected.matrix(), abs=1e-13)
    assert len(problem.target) == 5 + 10


def test_a_thousand_free_spins_turn_as_one_does():
    many, one = aqc.problems.p_spin(1000, 1), aqc.problems.ising([-1], {})
    for bits, schedule in ((None, aqc.schedules.linear(2)), ("1" * 3 + "0" * 997, REVERSE)):
        if bits:
            many, one = many.with_initial_state(bits), one.with_initial_state("0")
        found, single = (
            aqc.simulate(p, schedule.with_duration(1), aqc.Trotter(3)) for p in (many, one)
        )
        assert found.energy.value == pytest.approx(single.energy.value * (994 if bits else 1000))
        assert len(repr(found)) < 900
    assert aqc.spectrum(aqc.problems.p_spin(1000, 1), points=5).min_gap == pytest.approx(2**0.5)


def test_observables_and_outcomes_from_a_basis_state():
    problem = aqc.problems.hamming([0, 1, 3, 1, 2, 0.5], initial_state="01+01")
    watched = random_pauli_sum(5, 20, np.random.default_rng(0))
    result = aqc.evolve(problem, REVERSE, observables={"o": watched})
    state = dense_evolution(problem, REVERSE)
    assert result.history.o[0] == pytest.approx((state.conj() @ watched.matrix() @ state).real)
    for solution in itertools.chain(result.most_likely(32), result.best_solutions(7)):
        expected = abs(state[int(solution.bits, 2)]) ** 2
        assert solution.probability == pytest.approx(expected, abs=1e-7)
    assert aqc.from_json(aqc.to_json(result)).problem == problem


def test_circuits_need_the_expansion_to_fit():
    linear = aqc.schedules.linear(1)
    assert aqc.cost(aqc.problems.p_spin(40, 2), linear, aqc.Trotter(1)).two_qubit_gates == 40 * 39
    for problem in (aqc.problems.p_spin(1000, 3), aqc.problems.hamming([1] + [0] * 60)):
        with pytest.raises(aqc.LimitError, match="collective term"):
            aqc.cost(problem, linear, aqc.Trotter(1))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: aqc.problems.p_spin(3, 0), "p must be at least 1"),
        (lambda: aqc.problems.p_spin(10**9, 3), "10,000 spins"),
        (lambda: aqc.problems.hamming([1]), "at least two"),
        (lambda: aqc.problems.hamming([1, np.nan]), "finite"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_every_symmetric_level_of_an_odd_power_can_be_reached():
    assert aqc.spectrum(aqc.problems.p_spin(1000, 5), levels=3, points=3).reachable.all()
