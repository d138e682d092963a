import json

import cirq
import networkx as nx
import numba
import numpy as np
import pytest
from numba.core import event

import ctmc_aqc as aqc
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.cli import main
from ctmc_aqc.optimization import prepared_start, ranking, time_limit
from ctmc_aqc.simulation import driver
from ctmc_aqc.simulation.gradients import Objective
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
        (four_spins(), 80),
        (aqc.read_problem(GLASS), 220),
        (aqc.problems.grover(6, 7), 540),
    ],
    ids=["four spins", "spin glass", "grover"],
)
def test_success_for_few_gates(problem, most):
    result = aqc.optimize_circuit(problem, success=0.9, seed=0)
    success, _, gates = confirmed(result, problem)
    assert result.met
    assert success >= 0.9
    assert gates <= most
    assert result.plain_gates > 10 * most


def test_a_molecule_to_chemical_accuracy():
    problem = aqc.read_problem(ROOT / "examples/data/h4.txt", initial_state="11110000")
    result = aqc.optimize_circuit(problem, energy_error=1.6e-3, seed=0)
    _, error, gates = confirmed(result, problem)
    assert error <= 1.6e-3
    assert gates <= 38  # As the manual says, with the plain anneal's below.
    assert result.plain_gates == 6968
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
    name = "two-qubit gates" if "device" in goal else "CZ"
    assert f"3 {name} with the preparation" in repr(result)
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
    assert (tmp_path / "best.qasm").read_text().count("\ncz ") == result.cost.two_qubit_gates
    assert aqc.plot.trajectory(result.trajectory).has_data()
    assert aqc.plot.outcomes(result).has_data()


def test_under_noise_a_shallower_circuit_wins(four_spins):
    noise = aqc.noise.Depolarizing(0.02)
    best = aqc.optimize_circuit(four_spins, noise=noise, seed=0)
    deep = aqc.optimize_circuit(four_spins, success=0.99, seed=0)
    other = aqc.simulate(deep.trajectory, noise=noise, seed=0).success_probability
    assert best.cost.two_qubit_gates < deep.cost.two_qubit_gates
    assert best.success_probability.value > other.value + 5 * other.stderr
    with pytest.warns(UserWarning, match="goal was not reached"):
        assert not aqc.optimize_circuit(four_spins, success=0.95, noise=noise, seed=0).met


@pytest.mark.parametrize("device", [None, "line"])
def test_a_noisy_result_repeats_from_its_own_fields(device, monkeypatch):
    searched_seeds, run_quietly = set(), driver.run_quietly

    def spy(request):
        searched_seeds.add(request.seed)
        return run_quietly(request)

    monkeypatch.setattr(driver, "run_quietly", spy)
    monkeypatch.setattr(ranking, "_NOISY_RUNS", 4)  # Only to be quick.
    monkeypatch.setattr("ctmc_aqc.optimization.circuit._FINAL_TRAJECTORIES", 20)
    problem = aqc.problems.maxcut(nx.path_graph(3))
    options = {"noise": aqc.noise.Depolarizing(0.01, 0.001), "device": device, "gates": 4}
    result = aqc.from_json(aqc.to_json(aqc.optimize_circuit(problem, seed=3, **options)))
    assert result.success_probability.stderr > 0
    assert searched_seeds
    assert result.seed not in searched_seeds

    fields = {name: getattr(result, name) for name in ("seed", "trajectories", "noise", "device")}
    searched_again = aqc.optimize_circuit(problem, seed=result.seed, **options)
    assert searched_again.trajectory == result.trajectory
    for again in (
        searched_again,
        aqc.simulate(result.trajectory, **fields),
        aqc.simulate(result.problem, result.schedule, result.compiler, **fields),
    ):
        assert again.success_probability == result.success_probability
        assert again.energy == result.energy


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


def hidden_singlet():
    a, b = cirq.LineQubit.range(2)
    return aqc.Problem([-cirq.X(a) - cirq.X(b), exchange(a, b)])


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (hidden_singlet(), {}, "is out of reach"),
        (four_spins(), {"time_limit": 1e-9}, "stopped at its limit of 1e-09 s"),
    ],
    ids=["symmetry", "time"],
)
def test_a_missed_goal_is_reported_with_its_cause(problem, options, cause, recwarn):
    result = aqc.optimize_circuit(problem, success=0.5, **options)
    first, second = (str(warning.message) for warning in recwarn)
    assert cause in first
    assert "the goal was not reached" in second
    assert (result.met, result.notes) == (False, (first, second))


def test_compiling_does_not_count_against_the_time_limit(four_spins, monkeypatch):
    """On a clock that moves only while Numba compiles, by an hour for each function."""

    class Clock(event.Listener):
        now = 0.0

        def monotonic(self):
            return self.now

        def on_start(self, _):
            self.now += 3600

        def on_end(self, _):
            pass

    expected = aqc.optimize_circuit(four_spins, success=0.7, seed=5)
    clock, new_kernel, loss = Clock(), numba.njit(lambda x: x), Objective.loss
    monkeypatch.setattr(time_limit, "time", clock)
    monkeypatch.setattr(Objective, "loss", lambda *arguments: new_kernel(loss(*arguments)))
    with event.install_listener("numba:compile", clock):
        result = aqc.optimize_circuit(four_spins, success=0.7, seed=5, time_limit=1)
    assert clock.now >= 3600
    assert (result.trajectory, result.notes) == (expected.trajectory, ())

    limit = time_limit.TimeLimit(1)
    with limit.excluding_compilation():
        clock.now += 2
    assert limit.has_passed


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({}, TypeError, "give a goal"),
        ({"success": 1.2}, ValueError, "between 0 and 1"),
        ({"success": 0.5, "energy_error": 1}, TypeError, "not both"),
        ({"gates": -1}, ValueError, "at least 0"),
        ({"success": 0.5, "objective": "energy"}, ValueError, "objective cannot"),
    ],
)
def test_bad_goals(four_spins, options, error, cause):
    with pytest.raises(error, match=cause):
        aqc.optimize_circuit(four_spins, **options)


def test_the_command(tmp_path, capsys):
    path = tmp_path / "best.json"
    assert main(["optimize", str(GLASS), "--success", "0.5", "--json", "-o", str(path)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["cost"] == vars(aqc.from_json(path.read_text()).cost)
    assert printed["success_probability"]["value"] >= 0.5
    assert main(["optimize", "grover:3"]) == 1
    assert "--success, --energy-error, --gates or --noise" in capsys.readouterr().err


def test_the_cost_names_the_devices_own_gate():
    device = Device(tuple(cirq.LineQubit.range(2)), ((0, 1),), "sqrt_iswap")
    pair = aqc.problems.ising([], {(0, 1): 1.0})
    result = aqc.optimize_circuit(pair, gates=2, device=device, seed=0)
    circuit = aqc.to_circuit(result.trajectory, device=device)
    assert sum(op.gate == cirq.SQRT_ISWAP for op in circuit.all_operations()) == 2
    assert "2 √iSWAP" in repr(result)
