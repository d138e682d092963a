import json

import cirq
import networkx as nx
import numpy as np
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.cli import main
from ctmc_aqc.optimization import prepared_start
from tests.helpers import (
    LINEAR,
    ROOT,
    assert_within_errors,
    exchange,
    four_spins,
    random_ising,
    singlets,
)

GLASS = ROOT / "examples/data/spin_glass.txt"


def confirmed(result, problem, **options):
    """Success, energy and CZ count, from Cirq's simulator on the lowered gates."""
    circuit = aqc.to_circuit(result.trajectory, gateset="cz", measure=True, **options)
    order = circuit[-1].operations[0].qubits
    simulator = cirq.Simulator(dtype=np.complex128)
    state = simulator.simulate(circuit[:-1], qubit_order=order).final_state_vector
    levels, vectors = np.linalg.eigh(problem.target.matrix(problem.qubits))
    weights = np.abs(vectors.conj().T @ state) ** 2
    success = weights[np.abs(levels - problem.ground_energy) < 1e-9].sum()
    assert result.success_probability.value == pytest.approx(success, abs=1e-9)
    assert result.energy.value == pytest.approx(weights @ levels, abs=1e-9)
    gates = sum(op.gate == cirq.CZ for op in circuit.all_operations())
    assert gates == result.cost.two_qubit_gates + result.cost.preparation
    return success, weights @ levels - problem.ground_energy, gates


@pytest.mark.parametrize(
    ("problem", "most"),
    [
        (four_spins(), 14 * 12),
        (aqc.read_problem(GLASS), 28 * 32),
        (aqc.problems.grover(6, 7), 12 * 54),
    ],
    ids=["four spins", "spin glass", "grover"],
)
def test_success_for_few_gates(problem, most):
    result = aqc.optimize_circuit(problem, success=0.9, seed=0)
    success, _, gates = confirmed(result, problem)
    assert result.met
    assert success >= 0.9
    assert gates <= most < result.plain_gates


def test_a_molecule_to_chemical_accuracy():
    problem = aqc.read_problem(ROOT / "examples/data/h4.txt", initial_state="11110000")
    result = aqc.optimize_circuit(problem, energy_error=1.6e-3, seed=0)
    _, error, gates = confirmed(result, problem)
    assert error <= 1.6e-3
    assert gates <= 38
    stored = aqc.from_json(aqc.to_json(result))
    assert (stored.trajectory, stored.cost, repr(stored)) == (
        result.trajectory,
        result.cost,
        repr(result),
    )
    assert aqc.simulate(stored.trajectory).energy.value == pytest.approx(result.energy.value)


@pytest.mark.parametrize("goal", [{"energy_error": 1.6e-3}, {"gates": 3, "device": "line"}])
def test_hydrogen_takes_three_cz(goal):
    problem = aqc.read_problem(ROOT / "examples/data/h2.txt", initial_state="1100")
    result = aqc.optimize_circuit(problem, seed=0, **goal)
    _, error, gates = confirmed(result, problem, device=goal.get("device"))
    assert result.met
    assert error <= 1.6e-3
    assert gates == 3
    assert "3 CZ with the preparation" in repr(result)
    shots = aqc.sample(result.trajectory, sampler=cirq.Simulator(seed=0), shots=2000)
    assert set(dict(shots.counts)) == {"1100", "0011"}


def test_later_excitations_follow_a_prepared_start(monkeypatch):
    monkeypatch.setattr(prepared_start, "_MOST_AMPLITUDES", 4)
    problem = aqc.read_problem(ROOT / "examples/data/h4.txt", initial_state="11110000")
    result = aqc.optimize_circuit(problem, energy_error=0.01, seed=0)
    _, error, _ = confirmed(result, problem)
    assert error <= 0.01
    assert min(result.cost.preparation, result.cost.two_qubit_gates) > 0


def test_a_lattice_counts_its_preparation():
    q = cirq.LineQubit.range(6)
    bonds = [exchange(a, b) for a, b in nx.utils.pairwise(q)]
    problem = aqc.Problem([sum(bonds[::2]), sum(bonds)], initial_state=singlets(q), split="bonds")
    result = aqc.optimize_circuit(problem, gates=47, seed=0)
    success, _, gates = confirmed(result, problem)
    assert gates <= 47
    assert success > 0.99


@pytest.mark.parametrize("device", [None, "line"])
def test_more_gates_do_better_within_their_budget(device):
    problem = random_ising(5, 1)
    results = [aqc.optimize_circuit(problem, gates=n, seed=1, device=device) for n in (0, 25, 70)]
    found = [confirmed(result, problem, device=device) for result in results]
    assert all(gates <= n for (_, _, gates), n in zip(found, (0, 25, 70), strict=True))
    assert found[0][0] < found[1][0] < found[2][0]


def test_it_repeats_and_goes_where_an_anneal_goes(four_spins, tmp_path):
    result, again = (aqc.optimize_circuit(four_spins, success=0.7, seed=5) for _ in range(2))
    assert result.trajectory == again.trajectory
    assert "plain anneal" in repr(result)
    shots = aqc.sample(result.trajectory, sampler=cirq.Simulator(seed=0), shots=2000)
    assert_within_errors(shots.success_probability, result.success_probability)
    noisy = aqc.simulate(result.trajectory, noise=aqc.noise.Depolarizing(0.01), seed=0)
    assert 0.99**result.cost.two_qubit_gates < noisy.fidelity.value < 1 - 5 * noisy.fidelity.stderr
    assert aqc.average(
        result.problem, result.schedule, result.compiler
    ).fidelity.value == pytest.approx(1)
    aqc.write_circuit(result.trajectory, tmp_path / "best.qasm")
    aqc.plot.trajectory(result.trajectory)
    aqc.plot.outcomes(result)


def test_under_noise_a_shallower_circuit_wins(four_spins):
    noise = aqc.noise.Depolarizing(0.02)
    best = aqc.optimize_circuit(four_spins, noise=noise, seed=0)
    deep = aqc.optimize_circuit(four_spins, success=0.99, seed=0)
    other = aqc.simulate(deep.trajectory, noise=noise, seed=0).success_probability
    assert best.cost.two_qubit_gates < deep.cost.two_qubit_gates
    assert best.success_probability.value > other.value + 5 * other.stderr
    with pytest.warns(UserWarning, match="goal was not reached"):
        assert not aqc.optimize_circuit(four_spins, success=0.95, noise=noise, seed=0).met


def test_durations_carry_over_to_a_larger_graph():
    small, large = (aqc.problems.maxcut(nx.random_regular_graph(3, n, seed=1)) for n in (10, 16))
    found = aqc.optimize_circuit(small, gates=120, objective="energy", drop_terms=False, seed=0)
    carried = aqc.simulate(large, found.schedule, found.compiler)
    plain = aqc.compare(large, [LINEAR], [aqc.Trotter(4)], durations=[2, 3, 4, 5])
    assert (
        aqc.cost(large, found.schedule, found.compiler).two_qubit_gates == plain.two_qubit_gates[0]
    )
    assert carried.energy.value < plain.energy.min()
    with pytest.raises(ValueError, match="with 2 nodes"):
        aqc.simulate(
            aqc.problems.p_spin(3, 3, catalyst=True),
            aqc.schedules.constant([1] * 3, 1),
            found.compiler,
        )


def test_out_of_reach_or_time():
    a, b = cirq.LineQubit.range(2)
    hidden = aqc.Problem([-cirq.X(a) - cirq.X(b), exchange(a, b)])
    with pytest.warns(UserWarning, match="goal was not reached|out of reach"):
        assert not aqc.optimize_circuit(hidden, success=0.5).met
    with pytest.warns(UserWarning, match="limit of 1e-09 s|goal was not reached"):
        assert len(aqc.optimize_circuit(four_spins(), success=0.9, time_limit=1e-9).notes) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give a goal"),
        ({"success": 1.2}, "between 0 and 1"),
        ({"success": 0.5, "energy_error": 1}, "not both"),
        ({"gates": -1}, "at least 0"),
        ({"success": 0.5, "objective": "energy"}, "objective cannot"),
    ],
)
def test_bad_goals(four_spins, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        aqc.optimize_circuit(four_spins, **options)


def test_the_command(tmp_path, capsys):
    path = tmp_path / "best.json"
    assert main(["optimize", str(GLASS), "--success", "0.5", "--json", "-o", str(path)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["cost"] == vars(aqc.from_json(path.read_text()).cost)
    assert printed["success_probability"]["value"] >= 0.5
    assert main(["optimize", "grover:3"]) == 1
    assert "--success, --energy-error, --gates or --noise" in capsys.readouterr().err
