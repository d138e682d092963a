"""Each builder gives the objective that it promises, and refuses bad input."""

import pickle

import cirq
import networkx as nx
import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.helpers import LINEAR, hopping_chain, matrices

P = aqc.problems


def assert_objective(problem, objective):
    values = [objective(problem.decode(b)) for b in range(2**problem.n_qubits)]
    np.testing.assert_allclose(matrices(problem)[-1], np.diag(values), atol=1e-12)
    assert [problem.energy(b) for b in range(len(values))] == pytest.approx(values)
    assert problem.ground_energy == pytest.approx(min(values))


def test_four_spins(four_spins):
    assert four_spins.ground_energy == -2.48
    assert four_spins.energy("1100") == -2.48
    assert four_spins.decode([1, 1, 0, 0]) == {0: -1, 1: -1, 2: 1, 3: 1}


def test_ising_with_higher_terms_repeats_and_an_offset():
    J = {("b", "a"): 1.0, ("a", "b"): 0.5, ("c", "c"): 2.0, ("a", "b", "c"): -0.7}
    problem = P.ising({"c": 0.3}, J, offset=4)
    assert problem.labels == ("a", "b", "c")
    assert_objective(problem, lambda z: 6 + 0.3 * z["c"] + z["a"] * z["b"] * (1.5 - 0.7 * z["c"]))


def test_qubo_as_a_matrix_and_a_dict():
    Q = np.random.default_rng(0).normal(size=(3, 3))
    assert_objective(P.qubo(Q, offset=1), lambda x: 1 + [*x.values()] @ Q @ [*x.values()])
    assert P.qubo(dict(np.ndenumerate(Q))) == P.qubo(Q)


def test_maxcut_counts_weights_parallel_edges_and_isolated_nodes():
    graph = nx.MultiGraph([(0, 1), (0, 1), (1, 2, {"weight": -2.5}), (2, 2), (0, 2)])
    graph.add_node(3)
    edges = list(graph.edges(data="weight", default=1))
    assert_objective(P.maxcut(graph), lambda z: -sum(w for a, b, w in edges if z[a] != z[b]))
    assert P.maxcut(graph).n_qubits == 4


def test_sat_counts_violated_clauses():
    clauses = [[1, -2, 3], [-1], [2, 2], [3, -3], [], [-3, -2]]
    assert_objective(
        P.sat(clauses, n_variables=4),
        lambda x: sum(not any(x[abs(k)] == (k > 0) for k in clause) for clause in clauses),
    )


def test_grover_is_two_projectors():
    driver, target = matrices(P.grover(3, [1, 6]))
    np.testing.assert_allclose(driver, np.eye(8) - 1 / 8, atol=1e-15)
    np.testing.assert_allclose(target, np.diag([1, 0, 1, 1, 1, 1, 0, 1]), atol=1e-15)


def test_labels_that_do_not_sort_keep_their_first_seen_order():
    assert P.ising({"x": 1, 3: 0, (0, 1): 1}, {}).labels == ("x", 3, (0, 1))


def test_degenerate_ground_states_count_in_full():
    # Equal only up to rounding: 0.1 + 0.2 against 0.3.
    result = aqc.evolve(
        P.qubo({(0, 0): -0.1, (1, 1): -0.2, (2, 2): -0.3, (0, 2): 1, (1, 2): 1}), LINEAR
    )
    assert result.success_probability.value == pytest.approx(result.probabilities[[1, 6]].sum())


def test_ground_state_keeps_the_particle_number():
    problem = P.ground_state(hopping_chain(5), "10000")
    single = [1, 2, 4, 8, 16]
    matrix = matrices(problem)[-1]
    assert problem.ground_energy == pytest.approx(np.linalg.eigvalsh(matrix[single][:, single])[0])
    assert problem.ground_energy > np.linalg.eigvalsh(matrix)[0] + 0.1
    state = aqc.final_state(aqc.sample_trajectory(problem, LINEAR, aqc.Ctmc(20), 0))
    assert np.flatnonzero(state).tolist() == single


def test_a_sector_of_forty_qubits_is_simulated():
    problem = P.ground_state(hopping_chain(40), "1" + "0" * 39)
    assert aqc.evolve(problem, aqc.schedules.linear(0.5)).best_solutions(1)[0].bits.count("1") == 1


def test_a_driver_sets_the_initial_state():
    q = cirq.LineQubit.range(2)
    assert P.ising([1, 1], {}, driver=cirq.X(q[0]) - cirq.Z(q[1])).initial_state == "-0"
    driver = cirq.X(q[0]) * cirq.X(q[1]) + 0.5 * cirq.Z(q[0]) + cirq.Y(q[1])
    state, matrix = P.ising([1, 1], {}, driver=driver).initial_state, driver.matrix(q)
    assert np.vdot(state, matrix @ state) == pytest.approx(np.linalg.eigvalsh(matrix)[0])


def test_problems_are_immutable_values_on_the_users_qubits():
    a, b = cirq.GridQubit(1, 0), cirq.GridQubit(0, 3)
    target = cirq.Z(a) + 2 * cirq.Z(b)
    problem = aqc.Problem([-cirq.X(a) - cirq.X(b), target])
    target += cirq.Z(a)
    assert (problem.qubits, problem.ground_energy) == ((b, a), -3)
    assert {pickle.loads(pickle.dumps(problem))} == {problem}
    with pytest.raises(AttributeError, match="immutable"):
        problem.ground_energy = 0


def test_normalising_keeps_the_users_units():
    big, small = (
        P.ising([64, -32], {(0, 1): 16}, offset=8),
        P.ising([1, -0.5], {(0, 1): 0.25}, offset=0.125),
    )
    ours, theirs = aqc.evolve(big.normalized(), LINEAR), aqc.evolve(small, LINEAR)
    assert ours.success_probability == theirs.success_probability
    assert ours.energy.value == 64 * theirs.energy.value
    assert big.normalized().ground_energy == big.ground_energy


def test_openfermion_operators_are_taken_as_they_are():
    import openfermion

    operator = openfermion.QubitOperator("X0 Y2", 0.5) + openfermion.QubitOperator("Z0", -1)
    expected = openfermion.get_sparse_operator(operator).toarray()
    np.testing.assert_allclose(matrices(P.ground_state(operator, "100"))[-1], expected)
    with pytest.raises(TypeError, match="jordan_wigner"):
        P.ground_state(openfermion.FermionOperator("0^ 1"), "10")


Q0 = cirq.LineQubit(0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: P.ising({0: np.nan}, {}), r"h\[0\] must be finite, got nan"),
        (lambda: P.ising({}, {(0, 1): np.inf}), r"J\[\(0, 1\)\] must be finite"),
        (lambda: P.ising({}, {}), "at least one variable"),
        (lambda: P.ising({}, {"ab": 1}), "tuples of labels"),
        (lambda: P.qubo([[1, 2]]), "square matrix"),
        (lambda: P.maxcut(nx.DiGraph([(0, 1)])), "undirected"),
        (lambda: P.sat([[1, 0]]), "non-zero integers"),
        (lambda: P.sat([range(1, 30)]), "limit is 16 variables"),
        (lambda: P.sat([[10**12]]), "1,000,000,000,000 variables"),
        (lambda: P.grover(3, 8), r"less than 2\*\*3 = 8, got 8"),
        (lambda: P.grover(3, -1), "at least 0, got -1"),
        (lambda: P.grover(3, []), "at least one item"),
        (lambda: aqc.Problem([1j * cirq.X(Q0)]), "Hermitian"),
        (lambda: aqc.Problem([cirq.X(Q0)], initial_state="00"), "each of the 1 qubits"),
        (lambda: aqc.Problem([cirq.X(Q0)], initial_state=[1, 1]), "norm 1"),
        (lambda: aqc.Problem([cirq.X(Q0)], qubits=[cirq.LineQubit(1)]), "not among"),
        (lambda: aqc.Problem([np.eye(2)]), "must be a cirq.PauliSum"),
        (
            lambda: P.ground_state(hopping_chain(40), "+" * 39 + "0").ground_energy,
            r"limit is 2\*\*22",
        ),
        (lambda: P.ising([1] * 50, {}).ground_energy, "50 qubits would need .* GiB"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
