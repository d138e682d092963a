"""The gap along any path, among the levels that the anneal can reach."""

import itertools
import json

import cirq
import networkx as nx
import numpy as np
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.cli import main
from tests.helpers import ROOT, exchange, matrices, singlets, three_nodes

CATALYSED = aqc.schedules.from_weights(["1 - x", "-2*x*(1 - x)", "x"], 7)


def crossing_singlet():
    a, b = cirq.LineQubit.range(2)
    bond = 0.4 * exchange(a, b)
    hamiltonians = [bond - cirq.X(a) - cirq.X(b), bond - cirq.Z(a) - cirq.Z(b)]
    return aqc.Problem(hamiltonians)


def test_a_singlet_that_crosses_is_left_out_or_marked():
    problem = crossing_singlet()
    assert aqc.spectrum(problem, reachable=True).min_gap == pytest.approx(2**0.5, abs=1e-9)
    plain = aqc.spectrum(problem, levels=4)
    assert plain.crossing
    assert (plain.reachable.sum(axis=1) == 3).all()
    assert "does not meet this gap" in repr(plain)
    assert "out of reach" in aqc.plot.spectrum(plain).get_legend_handles_labels()[1]
    assert (aqc.from_json(aqc.to_json(plain)).reachable == plain.reachable).all()
    t = np.linspace(0, 1, 9)  # The squared gap is 4(1 − s)² + 4s².
    exact = (1 + np.tan((2 * t - 1) * np.pi / 4)) / 2
    assert aqc.local_adiabatic(problem, 1).s(t) == pytest.approx(exact, abs=1e-4)


def test_h4_has_a_triplet_below_its_gap(capsys):
    path = str(ROOT / "examples/data/h4.txt")
    problem = aqc.read_problem(path, initial_state="11110000")
    assert aqc.spectrum(problem).min_gap == pytest.approx(0.446893, abs=1e-6)
    assert main(["spectrum", path, "--initial-state", "11110000", "--reachable", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["min_gap"] == pytest.approx(0.516730, abs=1e-6)


def symmetric_problem(kind, n, rng):
    """A random problem, and operators whose null space is its sector."""
    q = cirq.LineQubit.range(n)
    pairs = list(itertools.combinations(range(n), 2))
    identity = np.eye(2**n)
    if kind == "flip":
        problem = aqc.problems.ising([], {pair: rng.normal() for pair in pairs})
        return problem, identity - identity[::-1]
    if kind == "permutation":  # Of the first three spins.
        J = rng.normal(size=(n, n))
        J[:3], J[:, :3] = J[0], J[0, 0]
        fields = rng.normal(size=n)
        fields[:3] = fields[0]
        problem = aqc.problems.ising(fields, {pair: J[pair] for pair in pairs})
        return problem, (2 - exchange(q[0], q[1]) - exchange(q[1], q[2])).matrix(q)
    first = sum(rng.uniform(1, 2) * exchange(a, b) for a, b in zip(q[::2], q[1::2], strict=True))
    last = sum(rng.uniform(-0.3, 1) * exchange(q[a], q[b]) for a, b in pairs)
    spin = sum(exchange(q[a], q[b]) for a, b in pairs) + 1.5 * n
    return aqc.Problem([first, last], initial_state=singlets(q)), spin.matrix(q)


@pytest.mark.parametrize(
    ("kind", "n"),
    [
        *itertools.product(["flip", "permutation", "spin"], [4, 6, 8]),
        ("flip", 9),
        ("permutation", 9),
    ],
)
def test_reachable_levels_are_those_of_the_sector(kind, n):
    problem, outside = symmetric_problem(kind, n, np.random.default_rng(n))
    values, vectors = np.linalg.eigh(outside)
    basis = vectors[:, np.abs(values) < 1e-9]
    first, last = (basis.conj().T @ h @ basis for h in matrices(problem))
    found = aqc.spectrum(problem, reachable=True, levels=3, points=5)
    for s, levels in zip(found.s, found.levels, strict=True):
        exact = np.linalg.eigvalsh((1 - s) * first + s * last)[:3]
        assert levels == pytest.approx(exact, abs=1e-8)


def test_a_degenerate_ground_level_counts_only_its_reachable_part():
    ring = aqc.problems.maxcut(nx.cycle_graph(9))
    found = aqc.spectrum(ring, reachable=True, points=5)
    assert found.degeneracy == 1  # Of 18.
    # Free fermions: the second-lowest momentum pair of the frustrated ring.
    a, b = 1 - found.s, found.s / 2
    pair = 4 * np.sqrt(a**2 + b**2 - 2 * a * b * np.cos(2 * np.pi / 9))
    assert found.gap == pytest.approx(pair, abs=1e-8)


def test_a_ground_state_out_of_reach_is_warned_of(public):
    a, b = cirq.LineQubit.range(2)
    problem = aqc.Problem([-cirq.X(a) - cirq.X(b), exchange(a, b)])
    for run in (aqc.evolve, lambda *anneal: aqc.simulate(*anneal, aqc.Trotter(3))):
        with pytest.warns(UserWarning, match="at -3, is out of reach.* within reach.* is 1$"):
            assert run(problem, aqc.schedules.linear(5)).notes
    triplet = aqc.read_problem(public / "mol_H4_qubitham.data", initial_state="11010100")
    with pytest.warns(UserWarning, match="at -1.9786006.*is out of reach"):
        aqc.evolve(triplet, aqc.schedules.linear(1))


def test_the_spectrum_along_a_path():
    problem = three_nodes()
    found = aqc.spectrum(problem, schedule=CATALYSED, points=3)

    def levels(x):
        return np.linalg.eigvalsh(np.tensordot(CATALYSED.weights(7 * x), matrices(problem), 1))

    assert found.levels == pytest.approx(levels(found.s)[:, :2], abs=1e-12)
    gaps = np.diff(levels(np.linspace(0, 1, 20001)))[:, 0]
    assert found.min_gap == pytest.approx(gaps.min(), abs=1e-7)
    assert " of 7" in repr(found)
    with pytest.raises(ValueError, match="give their path as schedule="):
        aqc.spectrum(problem)


def test_retiming_depends_on_the_path_and_not_on_its_pace(four_spins):
    retimed = aqc.local_adiabatic(four_spins, 60, schedule=aqc.schedules.smoothstep(1))
    success = aqc.evolve(four_spins, retimed).success_probability.value
    assert success == pytest.approx(0.9131, abs=1e-3)


@pytest.mark.parametrize("make", [aqc.local_adiabatic, aqc.optimize_schedule])
def test_a_path_of_three_hamiltonians_is_retimed(make):
    problem = aqc.problems.p_spin(8, 3, catalyst=True)
    options = {"knots": 4, "starts": 1} if make is aqc.optimize_schedule else {}
    retimed = make(problem, 7, schedule=CATALYSED, **options)
    plain, better = (aqc.evolve(problem, s).success_probability.value for s in (CATALYSED, retimed))
    assert better > plain + 0.01
    weights = retimed.weights(np.linspace(0, 7, 30))
    assert weights == pytest.approx(CATALYSED.weights(7 * weights[:, 2]), abs=1e-12)
    assert aqc.from_json(aqc.to_json(retimed)) == retimed
    assert aqc.simulate(problem, retimed, aqc.Ring(30, 4096), trajectories=9).fidelity.value > 0.9


@pytest.mark.parametrize(
    "problem",
    [
        aqc.problems.maxcut(nx.cycle_graph(10)),
        aqc.problems.ising([0.3] * 9, dict.fromkeys(nx.complete_graph(9).edges, -0.1)),
        aqc.problems.sat([[1, 4, -8], [2, -9]], n_variables=9),
    ],
    ids=["pairs of equal levels", "eight equal levels", "uncoupled parts"],
)
def test_every_copy_of_a_level_is_found(problem):
    found = aqc.spectrum(problem, levels=7, points=3)
    first, last = matrices(problem)
    for k in np.linspace(0, found.s.size - 1, 4).astype(int):
        exact = np.linalg.eigvalsh((first + found.s[k] * (last - first)).real)
        assert found.levels[k] == pytest.approx(exact[: found.levels.shape[1]], abs=1e-9)


@pytest.mark.parametrize("reachable", [False, True])
def test_the_gap_is_out_of_the_targets_ground_space(reachable):
    # Atoms in a row, whose 1/r⁶ tails split the three largest independent sets.
    positions, q = [0, 1, 2.05, 3.15], cirq.LineQubit.range(4)
    n = [(1 - cirq.Z(qubit)) / 2 for qubit in q]
    pairs = itertools.combinations(range(4), 2)
    interaction = sum(8 * n[a] * n[b] / (positions[b] - positions[a]) ** 6 for a, b in pairs)
    target = sum(2 * a * b for a, b in itertools.pairwise(n)) - sum(n)
    problem = aqc.Problem([-sum(map(cirq.X, q)), interaction - sum(n)], target=target)
    found = aqc.spectrum(problem, reachable=reachable, points=9)
    first, last = matrices(problem)
    s = np.linspace(0, 1, 2001)[:, None, None]
    exact = np.linalg.eigvalsh((1 - s) * first + s * last)
    assert found.degeneracy == 3
    assert found.min_gap == pytest.approx((exact[:, 3] - exact[:, 0]).min(), abs=1e-5)

    # The local schedule keeps ṡ/gap² constant.
    t = np.array([0.2, 0.5, 0.9])
    local = aqc.local_adiabatic(problem, 1)
    gaps = np.interp(local.s(t), s.ravel(), exact[:, 3] - exact[:, 0])
    ratios = local.derivatives(t)[:, 1] / gaps**2
    assert ratios == pytest.approx(ratios.mean(), rel=0.03)


def test_a_target_that_the_final_hamiltonian_misses_leaves_the_gap_alone():
    a, b = cirq.LineQubit.range(2)
    hamiltonians = [-cirq.X(a) - cirq.X(b), cirq.Z(a) + 2 * cirq.Z(b)]
    found = aqc.spectrum(aqc.Problem(hamiltonians, target=-cirq.Z(a)), points=5)
    assert (found.degeneracy, found.min_gap) == (1, pytest.approx(2**0.5))
