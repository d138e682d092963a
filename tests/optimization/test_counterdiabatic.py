import cirq
import networkx as nx
import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.helpers import PAUSED, matrices, random_pauli_sum

QUICK = aqc.schedules.smoothstep(1)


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
    plain = aqc.Problem([random_pauli_sum(3, 5, rng) for _ in range(3)], qubits=q)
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
    assert "is zero here" in str(recwarn.pop().message)
    runs = [aqc.evolve(*aqc.counterdiabatic(cut, QUICK, order=order)) for order in (1, 2)]
    energies = [run.energy.value for run in (aqc.evolve(cut, QUICK), *runs)]
    assert energies == sorted(energies, reverse=True)
    with pytest.raises(ValueError, match="order must be"):
        aqc.counterdiabatic(cut, QUICK, order=3)
