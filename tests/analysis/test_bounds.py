"""The proved bounds, against exact errors and closed forms."""

import math

import cirq
import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.helpers import LINEAR, PAUSED, THREE, four_spins, random_ising, random_pauli_sum

B, S = aqc.bounds, aqc.schedules
q = cirq.LineQubit(0)


def random_case(seed):
    rng, qubits = np.random.default_rng(seed), cirq.LineQubit.range(2)
    if seed % 2:
        schedules = S.linear(1), PAUSED.with_duration(1), S.from_weights(["3*(1-x)", "x*x"], 1)
        return random_ising(2, seed), schedules[seed % 3]
    problem = aqc.Problem([random_pauli_sum(2, 2, rng) for _ in range(3)], qubits=qubits)
    return problem, THREE.with_duration(0.5)


@pytest.mark.parametrize("seed", range(12))
def test_the_error_is_within_every_bound_and_falls_as_one_over_lambda(seed):
    problem, schedule = random_case(seed)
    errors = []
    for rate in (0.3, 30, 1000, 4000):
        result = aqc.average(problem, schedule, aqc.Ctmc(rate))
        errors.append(result.error())
        assert result.error() <= B.error_bound(problem, schedule, rate) <= 2
        for p in (1, 2, np.inf) if rate >= 1000 else ():
            assert result.error(p) <= B.many_node_bound(problem, schedule, rate, p=p)
        if seed % 2:
            integral = B.two_node_bound(problem, schedule, rate)
            assert (
                result.error() <= integral <= B.two_node_bound(problem, schedule, rate, form="sup")
            )
    assert errors[2] / errors[3] == pytest.approx(4, rel=0.03)


def test_the_two_node_integral_in_closed_form_and_nearly_attained():
    problem = aqc.Problem([cirq.Z(q), -cirq.Z(q)], initial_state="+")
    schedule, rate = S.constant([0.5, 0.5], 1), 400
    bound = B.two_node_bound(problem, schedule, rate)
    assert bound == pytest.approx(
        4 * 4 * 0.25 * (1 / rate - (1 - math.exp(-rate)) / rate**2), rel=1e-9
    )
    assert 0.99 * bound < aqc.average(problem, schedule, aqc.Ctmc(rate)).error() <= bound
    # All one window: λ(t) = 1/(T − t), so the inner integral is (1 − t) t²/2.
    assert B.two_node_bound(problem, S.linear(1), 0) == pytest.approx(16 / 24, rel=1e-7)


def test_reference_rates(four_spins):
    assert B.theorem_1(four_spins, LINEAR, 0.01, centred=False).rate == pytest.approx(
        69_898, abs=0.5
    )
    assert B.theorem_1(four_spins, LINEAR, 0.01).rate == pytest.approx(4 * 16 * 1000 + 8)
    assert B.two_node_bound(four_spins, LINEAR, 16_556, form="sup", centred=False) == pytest.approx(
        0.02, rel=1e-4
    )
    rate = B.sufficient_rate(four_spins, LINEAR, 0.01)
    assert (
        B.error_bound(four_spins, LINEAR, rate)
        <= 0.02
        < B.error_bound(four_spins, LINEAR, rate * 0.9999)
    )


def test_the_many_node_bound_is_the_papers_for_equal_norms():
    problem = aqc.Problem([2 * cirq.X(q), 2 * cirq.Y(q), 2 * cirq.Z(q)])
    schedule = S.from_weights(["1 - x", "x*(1 - x)", "x*x"], 3)
    assert B.many_node_bound(problem, schedule, 100) == pytest.approx(8 * 4 * 3 / (100 - 4))
    assert B.sufficient_rate(problem, schedule, 0.1) == pytest.approx(
        B.theorem_1(problem, schedule, 0.1).rate
    )
    even = S.constant([1 / 3] * 3, 3)
    assert B.many_node_bound(problem, even, 100, p=2) == pytest.approx(
        B.many_node_bound(problem, even, 100)
    )


def test_an_offset_changes_no_bound():
    plain, shifted = four_spins(), four_spins(offset=1000)
    for bound in (B.error_bound, B.many_node_bound):
        assert bound(shifted, LINEAR, 5000) == pytest.approx(bound(plain, LINEAR, 5000))


def test_expected_gates_and_the_corollary():
    problem, schedule = aqc.Problem([3 * cirq.Z(q) - cirq.X(q)]), S.constant([1], 2)
    w, rate = np.array([0.75, 0.25]), 50
    papers = sum(w * (2 * (rate - rate * w) + 5 * 4)) * 2
    assert B.expected_gates(problem, schedule, rate, alpha=2, beta=5) == pytest.approx(papers + 2)
    plan, again = B.theorem_1(problem, schedule, 0.1, beta=5), B.corollary([3, 1], 2, 0.1, beta=5)
    assert (plan.rate, plan.gates) == pytest.approx((again.rate, again.gates))
    assert plan.gates <= 4 * 16 * 4 / 0.1 + (2 + 5) * 4 * 2


def test_theorem_2_spends_its_error_budget(four_spins):
    plan = B.theorem_2(four_spins, LINEAR, 0.01)
    assert plan.rate == pytest.approx(64_000 * (1 + 1 / math.log(1_280_000)) + 8)
    assert 8 * 16 * 10 / (plan.rate - 8) + plan.rate * 10 * plan.segment_error == pytest.approx(
        0.02
    )
    assert plan.gates == pytest.approx(
        -B.expected_gates(four_spins, LINEAR, plan.rate) * math.log(plan.segment_error)
    )


def test_table_1():
    Q, action, error = 4, 6.0, 0.01
    assert B.table_1([2, 1, 1, 1], 3, error) == pytest.approx(
        {
            "Trotter 1": Q**3 * action**2 / error,
            "Trotter 2": Q**2.5 * action**1.5 / error**0.5,
            "Trotter 4": Q**2.25 * action**1.25 / error**0.25,
            "Trotter 4, shuffled": Q**2 * action**1.25 / error**0.25,
            "qDRIFT": 15**2 / error,
            "Ctmc": 15**2 / error,
        }
    )


def test_a_bound_outside_its_conditions_says_so(four_spins):
    with pytest.raises(B.ConditionError, match="rate above 8"):
        B.many_node_bound(four_spins, LINEAR, 8)
    with pytest.raises(B.ConditionError, match="needs two nodes"):
        B.two_node_bound(aqc.Problem([cirq.X(q), cirq.Y(q), cirq.Z(q)]), THREE, 8)
    with pytest.raises(B.ConditionError, match="8C²T²"):
        B.theorem_2(four_spins, S.linear(1e-3), 0.5)
