"""Weights of either sign."""

import cirq
import networkx as nx
import numpy as np
import pytest
import qutip

import ctmc_aqc as aqc
from tests.helpers import (
    SIGMAS,
    assert_within_errors,
    dense_evolution,
    initial_vector,
    matrices,
    three_nodes,
)

SIGNED = aqc.schedules.from_weights(["1 - x", "sin(7*x)", "2*x - 0.7"], 2)
TABLE = aqc.schedules.from_table([0, 1, 2], [[1, 0, -0.5], [0.4, -1, 0], [0, 0.5, 1]])
COMPILERS = [
    aqc.Ctmc(30),
    aqc.Ring(3, 4),
    aqc.QDrift(25),
    aqc.Trotter(4, shuffle=True),
    aqc.Trotter(4, order=4),
]
pytestmark = pytest.mark.filterwarnings("ignore:the schedule starts")


@pytest.mark.parametrize("schedule", [SIGNED, TABLE], ids=["formulas", "table"])
def test_the_ideal_evolution_is_qutips(schedule):
    problem = three_nodes()
    parts = [
        [qutip.Qobj(h), lambda t, k=k: schedule.weights(min(t, 2))[k]]
        for k, h in enumerate(matrices(problem))
    ]
    options = {"atol": 1e-12, "rtol": 1e-12, "method": "vern9"}
    solved = qutip.sesolve(parts, qutip.Qobj(initial_vector(problem)), [0, 1, 2], options=options)
    assert aqc.evolve(problem, schedule).state == pytest.approx(
        solved.final_state.full().ravel(), abs=2e-8
    )
    assert aqc.from_json(aqc.to_json(schedule)) == schedule


@pytest.mark.parametrize("schedule", [SIGNED, TABLE], ids=["formulas", "table"])
@pytest.mark.parametrize("compiler", COMPILERS, ids=repr)
def test_circuits_samples_and_means_agree(schedule, compiler):
    problem = three_nodes()
    trajectory = aqc.sample_trajectory(problem, schedule, compiler, 1)
    assert trajectory.durations.min() < 0
    by_cirq = cirq.Simulator(dtype=np.complex128).simulate(aqc.to_circuit(trajectory))
    assert aqc.final_state(trajectory) == pytest.approx(by_cirq.final_state_vector, abs=1e-11)
    exact = aqc.average(problem, schedule, compiler, times=[0.5, 1.3])
    sampled = aqc.simulate(problem, schedule, compiler, trajectories=1500, seed=1, times=[0.5, 1.3])
    assert_within_errors(sampled.fidelity, exact.fidelity)
    assert_within_errors(sampled.segments, aqc.cost(problem, schedule, compiler).segments)
    errors = SIGMAS * sampled.history.energy_stderr + 1e-7
    assert (abs(sampled.history.energy - exact.history.energy) <= errors).all()
    aqc.plot.trajectory(trajectory)


@pytest.mark.parametrize(
    "compiler", [aqc.Ctmc(3000), aqc.Ring(60, 64), aqc.QDrift(3000), aqc.Trotter(40)], ids=repr
)
def test_every_compiler_tends_to_the_signed_anneal(compiler):
    problem = three_nodes()
    result = aqc.simulate(problem, SIGNED, compiler, seed=2, times=[1.0])
    ideal = aqc.evolve(problem, SIGNED, times=[1.0])
    assert result.fidelity.value > 0.98
    assert result.history.energy[0] == pytest.approx(ideal.history.energy[0], abs=0.05)
    if not isinstance(compiler, aqc.Trotter):
        estimate = aqc.estimate_infidelity(problem, SIGNED, compiler)
        assert 1 - result.fidelity.value == pytest.approx(estimate, rel=0.35)


def test_the_occupation_is_the_share_of_the_magnitudes():
    times = [0.3, 0.7, 1.2, 1.9]
    sizes = np.abs(SIGNED.weights(times))
    for chain in COMPILERS[:2]:
        found = aqc.occupation(three_nodes(), SIGNED, chain, times)
        assert found == pytest.approx(sizes / sizes.sum(axis=1, keepdims=True), abs=1e-7)
    report = aqc.check_rates(SIGNED, 50)
    assert report.minimum_rate == np.inf
    assert [w.end for w in report.windows if w.node == 2] == pytest.approx([0.7])
    aqc.plot.schedule(SIGNED, 50)


@pytest.mark.parametrize("compiler", COMPILERS, ids=repr)
def test_one_node_turns_by_its_net_area(compiler):
    problem = aqc.Problem([cirq.X(cirq.q(0))], initial_state="0")
    schedule = aqc.schedules.from_weights(["x - 0.25"], 4)
    assert aqc.sample_trajectory(problem, schedule, compiler).durations.sum() == pytest.approx(1)


def test_bounds_hold_or_say_that_they_do_not():
    a, b = cirq.LineQubit.range(2)
    problem = aqc.Problem([cirq.X(a) + cirq.Z(b), cirq.Z(a) + cirq.Z(b)], initial_state="0+")
    opposed = aqc.schedules.constant([0.5, -0.5], 1)
    crossing = aqc.schedules.from_weights(["0.5", "x - 0.5"], 1)
    for schedule in (opposed, crossing):
        error = aqc.average(problem, schedule, aqc.Ctmc(200)).error()
        assert error < aqc.bounds.error_bound(problem, schedule, 200) < 10 * error * 3
    with pytest.raises(aqc.bounds.ConditionError, match="changes sign"):
        aqc.bounds.two_node_bound(problem, crossing, 200)


def test_a_rydberg_sweep_is_scored_by_its_target():
    graph, q = nx.path_graph(5), cirq.LineQubit.range(5)
    number = [(1 - cirq.Z(qubit)) / 2 for qubit in q]
    blockade = sum(3 * number[a] * number[b] for a, b in graph.edges)
    problem = aqc.Problem(
        [sum(map(cirq.X, q)) / 2, -sum(number), blockade],
        initial_state="00000",
        target=blockade - sum(number),
    )
    sweep = aqc.schedules.from_weights(["sin(pi*x)", "3*x - 1.5", 1], 40)
    result = aqc.evolve(problem, sweep)
    assert problem.ground_energy == -3
    expected = abs(dense_evolution(problem, sweep)[0b10101]) ** 2
    assert result.success_probability.value == pytest.approx(expected, abs=1e-7)
    assert expected > 0.9
    assert aqc.from_json(aqc.to_json(result)).problem == problem
    assert problem != aqc.Problem(problem.hamiltonians, initial_state="00000")
    assert problem.normalized().ground_energy == -3
    with pytest.raises(ValueError, match="must be Hermitian"):
        aqc.Problem([cirq.X(q[0])], target=1j * cirq.Z(q[0]))


def test_a_table_with_a_negative_driver_is_read_and_noted(public, four_spins):
    schedule = aqc.read_schedule(public / "trig_sched_100.csv", 5)
    assert schedule.weights(0)[0] < 0
    assert "far from the ground state" in aqc.evolve(four_spins, schedule).notes[0]
