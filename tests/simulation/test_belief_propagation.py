"""Belief propagation against the state vector, free fermions, light cones and quimb."""

import json
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor

import cirq
import networkx as nx
import numpy as np
import pytest

import ctmc_aqc as aqc
from ctmc_aqc._progress import stop_on
from ctmc_aqc.cli import main
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import definition_of
from ctmc_aqc.simulation.backends.belief_propagation import clusters, simple_update
from ctmc_aqc.simulation.backends.belief_propagation.expansion import expansion_of
from ctmc_aqc.simulation.backends.belief_propagation.gates import initial_network, node_gates
from ctmc_aqc.simulation.backends.belief_propagation.graph import Graph, graph_of
from ctmc_aqc.simulation.backends.belief_propagation.simulator import NetworkSimulator
from ctmc_aqc.simulation.backends.belief_propagation.time_steps import TimeSteps
from tests import calibration
from tests.calibration import annealer_table, ramp, regular, spins, square
from tests.helpers import exchange, singlets

pytestmark = [
    pytest.mark.xdist_group("quimb"),
    pytest.mark.filterwarnings("ignore:belief propagation may be off"),
]
P, S = aqc.problems, aqc.schedules
X, Y, Z = cirq.X, cirq.Y, cirq.Z
BP = aqc.backends.BeliefPropagation
q = cirq.LineQubit.range(8)
TREE = nx.Graph([(0, 1), (1, 2), (1, 3), (3, 4), (3, 5)])  # No cut needs a bond above 8.


def ising(graph, couplings="maxcut", field=0.0):
    return P.ising(*spins(graph, couplings, field))


def assert_matches_the_state_vector(backend, *job, **options):
    result = aqc.simulate(*job, backend=backend, seed=1, trajectories=2, **options)
    exact = aqc.simulate(*job, ideal=False, seed=1, trajectories=2, **options)
    assert result.approximation_error == 0
    assert result.energy == pytest.approx(exact.energy, abs=1e-8)
    for name, estimate in exact.observables.items():
        assert result.observables[name] == pytest.approx(estimate, abs=1e-8)
    if "times" in options:
        assert result.history.energy.tolist() == pytest.approx(exact.history.energy.tolist())


@pytest.mark.parametrize("field", [0, 1])
def test_a_tree_is_exact_with_any_observable(field):
    watched = {"far": Z(q[0]) * Z(q[5]), "long": Y(q[0]) * X(q[2]) * Z(q[4]) + 2, "z": Z(q[3])}
    anneal = ising(TREE, "glass", field), S.linear(3), aqc.QDrift(12)
    assert_matches_the_state_vector(BP(8), *anneal, times=[0, 1.3], observables=watched)


def test_a_cluster_that_holds_every_loop_is_exact():
    problem = ising(square(2, 3), "glass", 0.5)
    watched = {"across": X(q[0]) * Y(q[5])}
    trajectory = ramp(problem, 2, 1.5)
    assert_matches_the_state_vector(BP(4, 6), trajectory, observables=watched)
    plain = aqc.simulate(trajectory, backend=BP(4, 0))
    assert abs(plain.energy.value - calibration.state_vector_energy(trajectory)) > 1e-3
    assert plain.approximation_error > 1e-3


def test_other_terms_targets_and_initial_states():
    chain = sum((1 + k / 5) * exchange(q[k], q[k + 1]) for k in range(3))
    dimers = exchange(q[0], q[1]) + exchange(q[2], q[3])
    target = 0.5 * X(q[0]) * X(q[3]) + Z(q[1]) * Z(q[2]) + 3
    bonds = aqc.Problem(
        [dimers, chain], initial_state=singlets(q[:4]), target=target, split="bonds"
    )
    assert_matches_the_state_vector(BP(), bonds, S.linear(2), aqc.Trotter(3))
    rng = np.random.default_rng(0)
    vector = np.kron(rng.normal(size=4) + 1j * rng.normal(size=4), np.kron([0.6, 0.8j], [0, 1]))
    path = ising(nx.path_graph(4), "glass", 1)
    for state in ("01+-", vector / np.linalg.norm(vector)):
        assert_matches_the_state_vector(BP(), ramp(path.with_initial_state(state).normalized(), 3))
    driven = aqc.counterdiabatic(path, S.smoothstep(1), order=1)
    assert_matches_the_state_vector(BP(), *driven, aqc.Trotter(2))


def test_it_agrees_with_quimb_where_both_truncate():
    from tests.quimb_network import ZZ, QuimbNetwork

    problem = ising(regular(3, 10, 1), "glass")
    trajectory = ramp(problem, 4, 1.0)
    # Truncation depends on the order of the gates, so quimb is given ours.
    order = np.concatenate([layer.places for layer in node_gates(problem)[1].layers])
    given = {tuple(sorted(pair)): J for pair, J in spins(regular(3, 10, 1), "glass")[1].items()}
    couplings = {pair: given[pair] for pair in map(tuple, graph_of(problem).edges[order].tolist())}
    peer = QuimbNetwork(couplings, trajectory, max_bond=2)
    energies = []
    for max_loop in (2, 5):
        # Our sum of artanh(0.999 m) is half the logarithm of a ratio of two of quimb's products.
        up, down = (
            peer.means(dict.fromkeys(couplings, np.eye(4) + sign * 0.999 * ZZ), max_loop)
            for sign in (1, -1)
        )
        energies.append(list(couplings.values()) @ ((up - down) / (up + down)) / 0.999)
        result = aqc.simulate(trajectory, backend=BP(2, max_loop))
        assert result.energy.value == pytest.approx(energies[-1], abs=1e-5)
    assert result.discarded_weight > 0.01
    assert abs(energies[0] - energies[1]) > 0.01


def test_a_hundred_spins_at_three_layers():
    result = aqc.simulate(ramp(ising(regular(3, 100)), 3), ideal=False, backend=BP())
    assert result.energy.value == pytest.approx(-66.263, rel=5e-4)  # By light cones.
    assert result.notes == ()
    assert f"about {result.approximation_error:.2g} in the energy" in repr(result)


def test_twenty_spins_at_twelve_layers():
    result = aqc.simulate(ramp(ising(regular(3, 20)), 12), backend=BP())
    assert result.energy.value == pytest.approx(-19.250, rel=5e-3)  # By the state vector.


def test_the_stated_error_covers_quick_cases_of_each_kind():
    wanted = ["heavy hex 21, ±1, fields 0,", "honeycomb 16, glass", "square 16, maxcut", "ring 200"]
    wanted += ["3-regular 18, ferro", "3-regular 60"]
    cases = [case for case in calibration.TUNING if case.name.startswith(tuple(wanted))]
    outcomes = [calibration.run_case(case, BP(2, 6)) for case in cases]
    assert len(outcomes) == len(wanted)
    assert not any(outcome.is_exact for outcome in outcomes)
    assert sum(outcome.is_covered for outcome in outcomes) >= len(wanted) - 1
    assert sum(outcome.is_tight for outcome in outcomes) > len(wanted) / 2


@pytest.mark.filterwarnings("ignore:.*initial state")
@pytest.mark.parametrize("max_bond", [4, 8, 16])
def test_the_error_allows_for_what_a_triangle_makes_of_a_small_truncation(max_bond):
    """The weight dropped is under 10⁻¹⁰. At a bond of 16, only values too small to keep are."""
    triangle = P.ising([], {(0, 1): 0.5, (0, 2): 0.5, (1, 2): 1.0}).with_initial_state("000")
    job = triangle, S.smoothstep(1.29, order=2), aqc.Trotter(1, order=4)
    result = aqc.simulate(*job, backend=BP(max_bond))
    error = abs(result.energy.value - aqc.simulate(*job, ideal=False).energy.value)
    assert result.discarded_weight < 1e-10
    # Five is the margin of tests/crossing. Without the loop's share, a bond of 4 misses by 100.
    assert error / 5 < result.approximation_error < 5 * error


def test_a_loop_longer_than_max_loop_shows_in_the_error():
    trajectory = ramp(ising(nx.cycle_graph(5)), 2, 1.5)  # Too shallow to truncate.
    result = aqc.simulate(trajectory, backend=BP(4, 4))
    error = abs(result.energy.value - calibration.state_vector_energy(trajectory))
    assert result.discarded_weight == 0
    assert 0.01 < error <= result.approximation_error < 1.2 * error


@pytest.mark.parametrize(
    ("backend", "advice"),
    [(BP(1), "truncation; raise max_bond from 1"), (BP(4, 3), "loops; raise max_loop from 3")],
)
def test_a_large_error_names_the_setting_to_raise(backend, advice):
    with pytest.warns(UserWarning, match=advice):
        aqc.simulate(ramp(ising(regular(3, 8)), 3), backend=backend)


def test_spin_flip_symmetry_survives_depth_pauli_errors_and_a_field_elsewhere():
    """Without enforcement, rounding grows until this ferromagnet picks a side."""
    _, couplings = spins(regular(3, 8), "ferromagnet")
    problem = P.ising({8: 0.5}, couplings | {(8, 9): 1.0})
    network, gates = initial_network(problem, 2), node_gates(problem)
    for k, (node, tau) in enumerate(ramp(problem, 60)):
        gates[node].apply(network, tau)
        if k == 2:
            network.apply_one_qubit(np.array([0, 3]), np.array([cirq.unitary(Y), cirq.unitary(Z)]))
    network.regauge()

    def mean(qubit):
        operator = definition_of(aqc.Problem([Z(qubit)], qubits=problem.qubits)).target
        return expansion_of(problem, operator, 2, 0).mean(network).value

    assert abs(mean(problem.qubits[1])) < 1e-12
    assert abs(mean(problem.qubits[8])) > 0.5


def test_clusters_are_all_those_of_the_definition():
    graph = nx.convert_node_labels_to_integers(square(3, 4))
    ours = Graph(12, [tuple(sorted(edge)) for edge in graph.edges])
    support = frozenset({0, 1})
    expected = set()
    for mask in range(0b11, 2**12, 4):
        sites = frozenset(site for site in graph if mask >> site & 1)
        has_no_leaf = all(len(sites.intersection(graph[site])) >= 2 for site in sites - support)
        if len(sites) <= 8 and has_no_leaf and nx.is_connected(graph.subgraph(sites)):
            expected.add(sites)
    found = clusters.find_clusters(ours, support, 8)
    assert set(found) == expected
    (counts,) = clusters.counting_numbers(found, [8])
    for inner in found:
        assert sum(c for c, outer in zip(counts, found, strict=True) if inner <= outer) == 1


@pytest.mark.parametrize(
    "schedule",
    [
        annealer_table(4),
        S.piecewise_linear([(0, 0), (1, 0.2), (1.01, 0.7), (3, 1)]),
        S.from_weights(["1 - x + 0.5*sin(60*x)", "x"], 4),
    ],
    ids=["table", "jump", "ripple"],
)
def test_the_longest_steps_are_within_their_stated_error(schedule):
    problem = ising(nx.path_graph(3), "±1", 0.5)
    result = aqc.evolve(problem, schedule, tolerance=1e-3, backend=BP())
    error = abs(result.energy.value - aqc.evolve(problem, schedule, tolerance=1e-6).energy.value)
    assert error <= result.tolerance * definition_of(problem).energy_range


def test_a_table_takes_no_step_for_each_row_and_a_truncated_network_one_run(monkeypatch):
    problem, schedule = ising(regular(3, 8), "glass"), annealer_table(3)
    assert TimeSteps(problem, node_weights(problem, schedule), np.empty(0), 0).grid.size < 40
    runs = []
    run = NetworkSimulator.run
    monkeypatch.setattr(NetworkSimulator, "run", lambda *given: runs.append(1) or run(*given))
    result = aqc.evolve(problem, schedule, backend=BP(2, 6))
    exact = aqc.evolve(problem, schedule, tolerance=1e-4)
    assert abs(result.energy.value - exact.energy.value) < 2 * result.approximation_error
    assert len(runs) == 1

    result = aqc.simulate(problem, schedule, aqc.Trotter(2), backend=BP(2, 6))
    assert len(runs) == 2  # It runs no ideal evolution.
    assert np.isnan([result.success_probability.value, result.fidelity.value]).all()


def test_an_exact_network_stops_halving_on_a_table_and_says_how_far_it_got():
    problem, schedule = ising(nx.path_graph(2), field=0.5), annealer_table(1)
    result = aqc.evolve(problem, schedule, tolerance=1e-12, backend=BP())
    error = abs(result.energy.value - aqc.evolve(problem, schedule).energy.value)
    assert 1e-7 < result.tolerance < 1e-4
    assert error <= 2 * result.tolerance * definition_of(problem).energy_range


def test_a_last_diagonal_segment_is_not_truncated_for_the_energy():
    problem = ising(regular(3, 8))
    short, long = (
        aqc.simulate(aqc.Trajectory(problem, nodes, durations), backend=BP(2, 4))
        for nodes, durations in (([1, 0], [0.3, 0.4]), ([1, 0, 1], [0.3, 0.4, 0.7]))
    )
    assert (long.energy, long.discarded_weight) == (short.energy, 0)


def test_threads_and_snapshots_change_no_bit():
    anneal = ising(regular(3, 8), "glass", 0.3), S.linear(2), aqc.QDrift(8)
    options = {"trajectories": 4, "seed": 5, "backend": BP(2, 5)}
    one = aqc.simulate(*anneal, threads=1, **options)
    many = aqc.simulate(*anneal, threads=3, times=[0], **options)
    assert one.discarded_weight > 0
    assert (one.energy, one.approximation_error) == (many.energy, many.approximation_error)


def test_a_run_can_be_stopped():
    stop = threading.Event()
    stop.set()
    problem = ising(TREE)
    network = initial_network(problem, 4)
    with ThreadPoolExecutor(1, initializer=stop_on, initargs=[stop]) as pool:
        assert isinstance(
            pool.submit(node_gates(problem)[1].apply, network, 1).exception(), CancelledError
        )


def test_a_failed_decomposition_is_tried_another_way(monkeypatch):
    def fail(matrices):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(simple_update.np.linalg, "svd", fail)
    assert_matches_the_state_vector(BP(), ramp(ising(nx.path_graph(4)), 2))


HUB = cirq.LineQubit.range(10)
FAN_OUT = cirq.Circuit(cirq.H(HUB[0]), [cirq.CNOT(HUB[0], other) for other in HUB[1:]])


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (lambda: ising(nx.complete_graph(30)), {}, "too dense.* to 29 other qubits"),
        (lambda: ising(regular(6, 60)), {}, "too dense.* clusters. Lower max_loop"),
        (lambda: ising(nx.complete_graph(7)), {}, "too dense.* multiplications"),
        (lambda: P.p_spin(5, 3), {}, "one or two qubits, and this problem has one on 3"),
        (lambda: P.p_spin(1000, 3), {}, "too dense.* couples all the qubits"),
        (lambda: P.grover(30, 0), {}, "Grover"),
        (lambda: ising(nx.path_graph(10)).with_initial_state(FAN_OUT), {}, "initial state's gates"),
        (
            lambda: ising(nx.cycle_graph(20)),
            {"observables": {"far": Z(HUB[0]) * Z(HUB[9])}},
            "'far' has one that spans 10 sites",
        ),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_reason(make, options, cause):
    with pytest.raises(ValueError, match=cause):
        aqc.simulate(make(), S.linear(1), aqc.Trotter(1), backend=BP(), **options)


@pytest.mark.parametrize("settings", [{"max_bond": 0}, {"max_loop": -1}, {"max_loop": 2.5}])
def test_a_wrong_setting_is_named(settings):
    with pytest.raises((TypeError, ValueError), match=next(iter(settings))):
        BP(**settings)


def test_the_command_runs_past_the_state_vector(write, capsys):
    problem = ising(regular(3, 40))
    path = write(aqc.to_json(problem), "graph.json")
    command = f"run {path} --compiler trotter --steps 2 --duration 1 --json --backend bp:2"
    assert main(command.split()) == 0
    printed = json.loads(capsys.readouterr().out)
    result = aqc.simulate(problem, S.linear(1), aqc.Trotter(2), backend=BP(2))
    assert printed["energy"]["value"] == result.energy.value
    assert printed["approximation_error"] == result.approximation_error > 0
