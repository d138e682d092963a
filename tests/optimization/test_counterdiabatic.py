import cirq
import networkx as nx
import numpy as np
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.analysis.spectrum.local_schedule import follow_at_pace
from ctmc_aqc.optimization.plain_anneal import plain_anneal
from ctmc_aqc.optimization.schedule_optimization import _SplitAnneal
from ctmc_aqc.simulation.gradients import Objective
from tests.helpers import PAUSED, matrices, random_pauli_sum

QUICK = aqc.schedules.smoothstep(1)
TWO_SPINS = aqc.problems.ising([1.0, -0.4], {(0, 1): 0.7})


@pytest.mark.parametrize(("order", "success"), [("local", 0.072876), (1, 0.243146), (2, 0.296474)])
def test_reference(four_spins, order, success):
    problem, schedule = aqc.counterdiabatic(four_spins, QUICK, order=order)
    result = aqc.evolve(problem, schedule)
    assert result.success_probability.value == pytest.approx(success, abs=1e-6)
    assert aqc.from_json(aqc.to_json([problem, schedule])) == [problem, schedule]
    for compiler in (aqc.Ctmc(4000), aqc.Ring(100, 256), aqc.QDrift(8000), aqc.Trotter(30)):
        run = aqc.simulate(problem, schedule, compiler, trajectories=20, seed=0)
        assert run.fidelity.value > 0.9


@pytest.mark.parametrize("order", ["local", 1, 2])
def test_it_minimises_the_norm_for_any_hamiltonians(order):
    rng, q = np.random.default_rng(3), cirq.LineQubit.range(3)
    # The fields give the local term something to follow.
    fields = [sum(pauli.on_each(q)) for pauli in (cirq.X, cirq.Y, cirq.Z)]
    plain = aqc.Problem([random_pauli_sum(3, 5, rng) + field for field in fields], qubits=q)
    path = aqc.schedules.from_weights(["1 - x", "sin(5*x)", "x**2"], 2)
    problem, schedule = aqc.counterdiabatic(plain, path, order=order)
    for t in (0.3, 1.1, 1.9):
        H, change = (
            np.tensordot(w, matrices(plain), 1) for w in (path.weights(t), path.derivatives(t))
        )
        nested = [change]
        for _ in range(3):
            nested.append(H @ nested[-1] - nested[-1] @ H)
        family = [1j * nested[1], 1j * nested[3]][: 1 if order == 1 else 2]
        if order == "local":
            family = [cirq.PauliSum.wrap(cirq.Y(qubit)).matrix(q) for qubit in q]
        images = np.array([(1j * (A @ H - H @ A)).ravel() for A in family]).T
        expected = np.tensordot(np.linalg.lstsq(images, -change.ravel())[0], family, 1)
        found = np.tensordot(schedule.weights(t), matrices(problem), 1) - H
        assert np.abs(expected).max() > 0.01
        assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("order", ["local", 1, 2])
def test_one_spin_is_driven_exactly_through_kinks_at_any_speed(order):
    spin = aqc.problems.ising([0.7], {})
    path = aqc.schedules.piecewise_linear([(0, 0), (0.1, 0.6), (0.2, 0.6), (0.5, 1)])
    problem, schedule = aqc.counterdiabatic(spin, path, order=order)
    for duration in (0.01, 2):
        result = aqc.evolve(problem, schedule.with_duration(duration))
        assert result.success_probability.value == pytest.approx(1, abs=1e-8)
    assert aqc.simulate(problem, schedule, aqc.Ctmc(2000), seed=0).fidelity.value > 0.99


def test_hundreds_of_spins_and_no_more_cz_for_the_local_form():
    graph, rng = nx.random_regular_graph(3, 200, seed=0), np.random.default_rng(0)
    plain = aqc.problems.ising(rng.normal(size=200), {edge: rng.normal() for edge in graph.edges})
    gates = [
        aqc.cost(*anneal, aqc.Trotter(4)).two_qubit_gates
        for anneal in (
            (plain, QUICK),
            *(aqc.counterdiabatic(plain, QUICK, order=order) for order in ("local", 1)),
        )
    ]
    assert gates[0] == gates[1] < gates[2]


def test_no_fields(recwarn):
    cut = aqc.problems.maxcut(nx.house_graph())
    assert aqc.counterdiabatic(cut, PAUSED, order="local") == (cut, PAUSED)
    assert "needs fields to follow" in str(recwarn.pop().message)
    runs = [aqc.evolve(*aqc.counterdiabatic(cut, QUICK, order=order)) for order in (1, 2)]
    plain, first, second = (run.energy.value for run in (aqc.evolve(cut, QUICK), *runs))
    assert plain > first > second
    with pytest.raises(ValueError, match="order must be"):
        aqc.counterdiabatic(cut, QUICK, order=3)


@pytest.mark.parametrize("order", ["local", 1, 2])
@pytest.mark.parametrize(
    "schedule",
    [
        aqc.schedules.constant([0.3, 0.7], 1),
        aqc.schedules.from_weights(["0.3*(1 + x)", "0.7*(1 + x)"], 1),
    ],
    ids=["constant", "only rescaled"],
)
def test_weights_that_keep_their_ratios_need_no_terms(four_spins, schedule, order):
    with pytest.warns(UserWarning, match="zero here: nothing moves"):
        assert aqc.counterdiabatic(four_spins, schedule, order=order) == (four_spins, schedule)


def test_commuting_hamiltonians_need_no_terms():
    z = cirq.Z(cirq.LineQubit(0))
    with pytest.warns(UserWarning, match="zero here: they commute"):
        aqc.counterdiabatic(aqc.Problem([-z, z], initial_state="0"), QUICK)


def test_both_searches_drive_one_spin_exactly():
    spin, path = aqc.counterdiabatic(aqc.problems.ising([1.0], {}), QUICK)
    schedule = aqc.optimize_schedule(spin, 0.1, schedule=path, knots=3, starts=2, seed=0)
    assert aqc.evolve(spin, schedule).success_probability.value == pytest.approx(1, abs=1e-7)
    circuit = aqc.optimize_circuit(spin, gates=0, schedule=path.with_duration(0.1), seed=0)
    assert circuit.success_probability.value == pytest.approx(1, abs=1e-7)


def test_the_schedule_search_rescales_the_terms_with_the_speed():
    problem, path = aqc.counterdiabatic(TWO_SPINS, QUICK)
    objective, knot_x = Objective(problem, "success"), np.linspace(0, 1, 5)
    anneal = _SplitAnneal(problem, path, knot_x, 0.5)

    def success(knot_s):
        return objective.value_and_gradient(anneal.nodes, anneal.durations(knot_s))

    # The reference adds the terms afresh to the re-timed anneal, which goes back once.
    knot_s = np.array([0, 0.6, 0.4, 0.9, 1])
    pace = aqc.schedules.piecewise_linear(zip(0.5 * knot_x, knot_s, strict=True))
    afresh = aqc.counterdiabatic(TWO_SPINS, follow_at_pace(QUICK, pace, 0.5))
    value, by_duration = success(knot_s)
    assert value == pytest.approx(aqc.evolve(*afresh).success_probability.value, abs=1e-6)
    steps = 1e-5 * np.eye(5)[1:-1]
    slopes = [(success(knot_s + step)[0] - success(knot_s - step)[0]) / 2e-5 for step in steps]
    assert anneal.gradient_at_knots(knot_s, by_duration)[1:-1] == pytest.approx(slopes, abs=1e-7)


def test_the_circuit_search_rescales_the_terms_with_the_duration():
    problem, path = aqc.counterdiabatic(TWO_SPINS, QUICK)
    fast, slow = (
        aqc.optimize_circuit(problem, success=0.8, schedule=path.with_duration(duration), seed=0)
        for duration in (0.1, 10)
    )
    assert fast.trajectory == slow.trajectory
    objective = Objective(problem, "success")
    baseline = plain_anneal(objective, problem, path, objective.to_loss(0.8))
    assert aqc.simulate(problem, *baseline).success_probability.value >= 0.8
    assert aqc.cost(problem, *baseline).two_qubit_gates == fast.plain_gates


def test_the_kinks_of_a_retimed_drive_are_the_paths_and_the_paces():
    path = aqc.schedules.piecewise_linear([(0, 0), (1, 0.8), (2, 1)])
    pace = aqc.schedules.piecewise_linear([(0, 0), (0.3, 0.6), (1, 1)])
    _, driven = aqc.counterdiabatic(TWO_SPINS, path)
    # The pace is halfway along the path at a quarter of the time.
    assert follow_at_pace(driven, pace, 4).kinks == pytest.approx((0.25 * 4, 0.3 * 4))
