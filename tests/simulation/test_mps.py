import json
import warnings
from concurrent.futures import ThreadPoolExecutor

import cirq
import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given

import ctmc_aqc as aqc
from ctmc_aqc.cli import main
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.simulation.backends.splitting import choose_steps
from tests.calibration import ramp, regular, spins, square
from tests.fermions import Chain
from tests.helpers import LINEAR, random_ising, trajectories

pytestmark = pytest.mark.xdist_group("quimb")
SHORT = aqc.schedules.linear(2)


@given(trajectories())
def test_any_small_circuit_is_the_state_vectors(trajectory):
    assume("Grover" not in repr(trajectory.problem))
    watched = {"o": sum(k * cirq.Y(q) + cirq.X(q) for k, q in enumerate(trajectory.problem.qubits))}
    found, exact = (aqc.simulate(trajectory, observables=watched, max_bond=n) for n in (8, None))
    assert found.probabilities == pytest.approx(exact.probabilities, abs=1e-9)
    assert found.history.o[0] == pytest.approx(exact.history.o[0], abs=1e-8)
    for name in ("success_probability", "energy"):
        assert getattr(found, name).value == pytest.approx(getattr(exact, name).value, abs=1e-8)


def test_the_same_trajectories_and_ideal_anneal():
    anneal = random_ising(5, 0), SHORT, aqc.Ctmc(9)
    options = {"trajectories": 6, "seed": 2, "times": [0.7]}
    found, exact = (aqc.simulate(*anneal, max_bond=n, **options) for n in (4, None))
    for name in ("success_probability", "energy", "fidelity", "segments"):
        assert getattr(found, name) == pytest.approx(getattr(exact, name), abs=1e-6)
    assert found.history.energy[0] == pytest.approx(exact.history.energy[0])
    assert found.best_solutions(1)[0].bits == exact.best_solutions(1)[0].bits
    with ThreadPoolExecutor(2) as pool:
        assert aqc.simulate(*anneal, max_bond=4, executor=pool, **options).counts == found.counts
    ideal = aqc.from_json(aqc.to_json(aqc.evolve(*anneal[:2], max_bond=4)))
    assert ideal.state == pytest.approx(aqc.evolve(*anneal[:2]).state, abs=1e-6)
    assert ideal.mps.norm() == pytest.approx(1)
    for bits, count in ideal.counts:
        chance = ideal.probabilities[int(bits, 2)]
        assert abs(count - 1000 * chance) < 4.5 * np.sqrt(1000 * chance) + 1


@pytest.mark.parametrize("start", [[0.6j, 0.8], cirq.Circuit(cirq.Y(cirq.LineQubit(0)) ** 0.3)])
def test_the_global_phase_is_kept(start):
    anneal = aqc.problems.ising([1.0], {}, initial_state=start), aqc.schedules.linear(1)
    exact = aqc.evolve(*anneal).state
    assert aqc.evolve(*anneal, max_bond=2).state == pytest.approx(exact, abs=1e-6)


def test_free_fermions_are_the_reference():
    chain, schedule = Chain([-1.0] * 127), aqc.schedules.linear(8)
    assert chain.energy(chain.ideal(schedule, 30)) == pytest.approx(-99.145573, abs=1e-6)
    ring = Chain([-1.0] * 16, closed=True)
    assert (1 + ring.energy(ring.ideal(schedule, 30)) / 16) / 2 == pytest.approx(
        0.11231528, abs=1e-8
    )


@pytest.mark.parametrize("n", [64, 512])
def test_long_chains_match_free_fermions(n):
    chain = Chain(np.random.default_rng(n).uniform(-1, 1, n - 1).tolist())
    trajectory = aqc.sample_trajectory(chain.problem, LINEAR.with_duration(4), aqc.Ring(2, 64), 0)
    result = aqc.simulate(trajectory, max_bond=24)
    assert result.energy.value == pytest.approx(chain.energy(chain.final(trajectory)), abs=1e-6)
    assert result.ground_energy == pytest.approx(
        -sum(abs(t.coefficient) for t in chain.problem.target)
    )
    assert not result.notes


def test_fidelity_on_a_long_ring_in_any_order():
    chain = Chain([0.5] * 30, closed=True)
    names = np.random.default_rng(0).permutation(30).tolist()
    shuffled = aqc.problems.ising([], {(names[k - 1], names[k]): 0.5 for k in range(30)})
    result = aqc.simulate(shuffled, SHORT, aqc.Trotter(2), max_bond=24)
    state = chain.final(aqc.sample_trajectory(chain.problem, SHORT, aqc.Trotter(2)))
    assert result.fidelity.value == pytest.approx(
        chain.fidelity(state, chain.ideal(SHORT, 40)), abs=1e-4
    )


def test_success_on_a_frustrated_ladder_and_where_it_is_unknown():
    graph = nx.ladder_graph(9)
    graph.add_edges_from((k, k + 10) for k in range(0, 8, 2))
    anneal = aqc.problems.maxcut(graph), SHORT, aqc.Trotter(2)
    found, exact = (aqc.simulate(*anneal, ideal=False, max_bond=n) for n in (128, None))
    assert found.success_probability.value == pytest.approx(
        exact.success_probability.value, rel=1e-5
    )
    with pytest.warns(UserWarning, match="truncation discarded a weight"):
        dense = aqc.simulate(random_ising(20, 0), *anneal[1:], ideal=False, max_bond=2)
    assert np.isnan(dense.success_probability.value)
    assert "unknown" in repr(dense)
    aqc.plot.outcomes(dense)


def test_discarded_weight_tracks_the_true_loss():
    problem = Chain([-1.0] * 13).problem
    with pytest.warns(UserWarning, match="truncation"):
        cut = aqc.simulate(problem, LINEAR, aqc.Trotter(12), max_bond=3, ideal=False)
    whole = aqc.simulate(problem, LINEAR, aqc.Trotter(12))
    assert abs(cut.energy.value - whole.energy.value) < 2 * cut.approximation_error
    assert np.abs(cut.probabilities - whole.probabilities).sum() / 2 < np.sqrt(cut.discarded_weight)


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (Chain([1.0] * 99).problem, {"max_bond": 10**6}, "GiB"),
        (random_ising(3, 0), {"max_bond": 0}, "at least 1"),
        (random_ising(3, 0), {"max_bond": 4, "precision": "single"}, "single precision"),
        (aqc.problems.grover(30, 0), {"max_bond": 4}, "runs exactly"),
        (Chain([1.0] * 99).problem, {}, "max_bond="),
    ],
)
def test_refusals(problem, options, cause):
    with pytest.raises(ValueError, match=cause):
        aqc.simulate(problem, SHORT, aqc.Trotter(1), **options)


def test_the_command(write, capsys):
    path = write("40 39\n" + "".join(f"{k} {k + 1} 1\n" for k in range(1, 40)))
    assert main(["run", str(path), "--max-bond", "8", "--duration", "2", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["ground_energy"] == -39
    assert printed["fidelity"]["value"] > 0.99


@pytest.mark.parametrize("dip", [0, 0.5], ids=["rounded rows", "a dip of one row"])
def test_a_long_table_takes_few_steps_and_keeps_its_tolerance(dip):
    x = np.linspace(0, 1, 1001)
    rows = np.column_stack([8 * np.exp(-5 * x), 0.2 + 5 * x**2]).round(3)
    rows[617, 1] *= 1 - dip
    table = aqc.schedules.from_table(2 * x, rows)
    chain = aqc.problems.ising([0.3, -0.2, 0.1], {(0, 1): -1.0, (1, 2): 0.7})
    assert choose_steps(chain, node_weights(chain, table)).angles.size < 20
    result = aqc.evolve(chain, table, max_bond=2)
    error = np.linalg.norm(result.state - aqc.evolve(chain, table, tolerance=1e-10).state)
    assert error < result.tolerance < 1e-6


@pytest.mark.parametrize("max_bond", [4, 16])
@pytest.mark.parametrize("graph", [regular(3, 16, 30), square(2, 8), square(4, 4)])
def test_the_stated_error_is_near_the_true_one(graph, max_bond):
    trajectory = ramp(aqc.problems.ising(*spins(graph, "±1", 0.2, seed=30)), 6)
    with warnings.catch_warnings(action="ignore"):
        result = aqc.simulate(trajectory, max_bond=max_bond)
    true_error = abs(result.energy.value - aqc.simulate(trajectory).energy.value)
    assert true_error / 2 <= result.approximation_error < 100 * true_error


def test_the_stated_error_covers_a_graph_that_is_no_chain():
    trajectory = ramp(aqc.problems.ising(*spins(regular(3, 100))), 3)
    with pytest.warns(UserWarning, match=r"the energy by about \d+; raise max_bond="):
        result = aqc.simulate(trajectory, max_bond=4)
    true_error = result.energy.value + 66.263  # By light cones.
    assert true_error < result.approximation_error < 3 * true_error


def test_quimb_without_a_folder_to_cache_in_names_the_setting(monkeypatch):
    def import_as_numba_fails(*_):
        raise RuntimeError("cannot cache function 'f': no locator available for file 'core.py'")

    monkeypatch.setattr("ctmc_aqc._extras.require", import_as_numba_fails)
    with pytest.raises(OSError, match="set NUMBA_CACHE_DIR"):
        aqc.evolve(random_ising(3, 0), SHORT, max_bond=2)


def test_a_result_that_kept_only_samples_says_so():
    chain = aqc.problems.ising([], {(k, k + 1): 1.0 for k in range(16)})
    result = aqc.simulate(aqc.Trajectory(chain, [1], [0.1]), max_bond=2, ideal=False)
    with pytest.raises(aqc.LimitError, match="on 17 qubits, .* keeps only samples"):
        _ = result.probabilities
