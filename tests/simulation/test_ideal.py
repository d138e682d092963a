import cirq
import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import ctmc_aqc as aqc
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.simulation.backends.statevector.integrator import Integrator
from tests.helpers import (
    LINEAR,
    PAUSED,
    REVERSE,
    THREE,
    dense_evolution,
    matrices,
    problems,
    random_ising,
    three_nodes,
)  # fmt: skip

S = aqc.schedules


def success(problem, schedule):
    return aqc.evolve(problem, schedule).success_probability.value


def test_reference_values(four_spins):
    result = aqc.evolve(four_spins, LINEAR)
    assert result.success_probability.value == pytest.approx(0.27929770, abs=1e-8)
    assert result.energy.value == pytest.approx(-2.15476107, abs=1e-8)
    assert success(four_spins.with_initial_state("0000"), REVERSE) == pytest.approx(
        0.02440062, abs=1e-8
    )


@pytest.mark.parametrize(
    ("n", "duration", "linear", "local"),
    [(6, 30, 0.303197, 0.942635), (6, 150, 0.842406, 0.999756), (10, 150, 0.108577, 0.968129)],
)
def test_grover_reference_values(n, duration, linear, local):
    problem = aqc.problems.grover(n, 5)
    assert success(problem, S.linear(duration)) == pytest.approx(linear, abs=1e-6)
    assert success(problem, S.roland_cerf(duration, n)) == pytest.approx(local, abs=1e-6)


@given(
    problems(4),
    st.sampled_from([S.linear(0.3), S.linear(3), PAUSED.with_duration(3), S.roland_cerf(3, 8)]),
    st.sampled_from([1e-3, 1e-6, 1e-10]),
)
def test_the_tolerance_is_met(problem, schedule, tolerance):
    if len(problem.hamiltonians) == 3:
        schedule = THREE.with_duration(schedule.duration)
    state = aqc.evolve(problem, schedule, tolerance=tolerance).state
    assert np.linalg.norm(state - dense_evolution(problem, schedule)) < tolerance


def test_against_qutip():
    problem = random_ising(7, 0)
    driver, target = map(qutip.Qobj, matrices(problem))
    hamiltonian = [[driver, lambda t: 1 - t / 10], [target, lambda t: t / 10]]
    options = {"method": "vern9", "atol": 1e-13, "rtol": 1e-12, "nsteps": 10**6}
    solved = qutip.sesolve(
        hamiltonian, qutip.Qobj(np.full(128, 128**-0.5)), [0, 10], options=options
    )
    assert (
        np.linalg.norm(aqc.evolve(problem, LINEAR).state - solved.final_state.full()[:, 0]) < 1e-8
    )


def test_the_integrator_has_order_six(four_spins):
    integrator, exact = (
        Integrator(four_spins, node_weights(four_spins, LINEAR)),
        dense_evolution(four_spins, LINEAR),
    )
    coarse, fine = (
        np.linalg.norm(next(integrator.states(np.array([n]))) - exact) for n in (30, 60)
    )
    assert np.log2(coarse / fine) == pytest.approx(6, abs=0.3)


def test_a_short_pulse_is_not_stepped_over():
    q = cirq.LineQubit(0)
    pulse = S.from_weights([0, "sqrt(pi)/2*1e5*exp(-((x - 0.4321)*1e6)**2)"], 10)
    result = aqc.evolve(aqc.Problem([cirq.Z(q), cirq.X(q)], initial_state="0"), pulse)
    assert result.probabilities[1] == pytest.approx(1, abs=1e-12)


def test_grover_at_thirty_qubits_needs_no_state_vector():
    problem, schedule = aqc.problems.grover(30, [7, 2**29]), S.roland_cerf(4e5, 30, 2)
    result = aqc.evolve(problem, schedule, tolerance=1e-5)
    assert result.success_probability.value > 0.99
    assert [s.assignment for s in result.best_solutions(3)] == [7, 2**29, 0]
    with pytest.raises(aqc.LimitError, match="16 GiB"):
        _ = result.state


@pytest.mark.parametrize(
    ("problem", "schedule"),
    [
        (three_nodes(), THREE),
        (aqc.problems.grover(3, [2, 3]), S.linear(3)),
        (aqc.problems.grover(3, 2).with_initial_state("110"), S.linear(3)),
    ],
)
def test_observables_along_the_anneal(problem, schedule):
    a, b = problem.qubits[:2]
    observable = cirq.X(a) * cirq.Z(b) + 0.5 * cirq.Y(b) - cirq.Z(a) + cirq.X(b) + 2
    history = aqc.evolve(
        problem, schedule, times=[0, 1.2, 3], observables={"O": observable}
    ).history
    for row in history.itertuples():
        state = dense_evolution(problem, schedule, row.time)
        hamiltonian = np.tensordot(schedule.weights(row.time), matrices(problem), 1)
        levels, vectors = np.linalg.eigh(hamiltonian)
        weight = np.linalg.norm(state @ vectors[:, levels < levels[0] + 1e-9].conj()) ** 2
        means = [
            np.vdot(state, m @ state).real for m in (hamiltonian, observable.matrix(problem.qubits))
        ]
        assert [row.energy, row.O, row.ground_weight] == pytest.approx([*means, weight], abs=1e-7)


def test_hopeless_requests_are_refused(four_spins):
    with pytest.raises(aqc.LimitError, match="ideal evolution would have"):
        aqc.evolve(four_spins, S.linear(1e12))
    huge = aqc.problems.ising([1e300, 1], {})
    with pytest.raises(aqc.LimitError, match="normalise the coefficients"):
        aqc.evolve(huge, LINEAR)
    with pytest.raises(ValueError, match="rounding decides"):
        aqc.final_state(aqc.Trajectory(huge, [1], [1.0]))
    with pytest.raises(ValueError, match="ascending"):
        aqc.evolve(four_spins, LINEAR, times=[2, 1])
    with pytest.raises(ValueError, match="times="):
        _ = aqc.evolve(four_spins, LINEAR).history
