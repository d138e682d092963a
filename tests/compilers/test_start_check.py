"""The note on a given initial state that is no ground state of H(0)."""

import cirq
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.compilers.replay import replayed
from ctmc_aqc.compilers.start_check import check_initial_state
from tests.helpers import LINEAR, REVERSE, ROOT

P, S = aqc.problems, aqc.schedules
NOTE = r"initial state is far from the ground state of H\(0\)"


def hubbard(sites, start):
    """An open chain with t = 1 and U = 4. Qubits 2k and 2k + 1 are the two spins of site k."""
    q = cirq.LineQubit.range(2 * sites)
    terms = [(1 - cirq.Z(q[k])) * (1 - cirq.Z(q[k + 1])) for k in range(0, 2 * sites, 2)]
    for k in range(2 * sites - 2):
        terms += [-0.5 * p(q[k]) * cirq.Z(q[k + 1]) * p(q[k + 2]) for p in (cirq.X, cirq.Y)]
    return P.ground_state(sum(terms), start)


def test_a_doubly_occupied_hubbard_start_is_noted():
    problem = hubbard(2, "1100")
    assert problem.ground_energy == pytest.approx(2 - 8**0.5)
    with pytest.warns(UserWarning, match=NOTE):
        result = aqc.evolve(problem, LINEAR)
    assert result.energy.value > 4
    assert any("H(0)" in note for note in result.notes)


@pytest.mark.parametrize("sites", [2, 6, 8, 40])
def test_the_check_works_at_any_size(sites):
    with pytest.warns(UserWarning, match=NOTE):
        aqc.sample_trajectory(hubbard(sites, "1" * sites + "0" * sites), LINEAR, aqc.Trotter(1))
    assert not check_initial_state(hubbard(sites, "1001" * (sites // 2)), LINEAR)


@pytest.mark.parametrize("sites", [2, 8])
def test_lower_states_that_cannot_be_reached_do_not_count(sites):
    # With one hole, every state of this electron number has the same diagonal energy.
    assert not check_initial_state(hubbard(sites, "0" + "1" * (2 * sites - 1)), LINEAR)


@pytest.mark.parametrize(
    "schedule",
    [
        REVERSE,
        S.piecewise_linear([(0, 0.9), (1, 0.4), (2, 1)]),
        S.piecewise_linear([(0, 1), (1, 0)]),
        S.constant([1, 0], 1),
    ],
    ids=repr,
)
def test_any_start_may_be_meant_unless_the_anneal_runs_forwards(four_spins, schedule):
    for problem in hubbard(2, "1100"), four_spins.with_initial_state("0110"):
        assert check_initial_state(problem, LINEAR)
        assert not check_initial_state(problem, schedule)


def test_a_replayed_trajectory_is_not_noted():
    problem, schedule, _ = replayed(aqc.Trajectory(hubbard(2, "1100"), [0, 1], [0.5, 0.5]))
    assert not check_initial_state(problem, schedule)


def test_a_given_ground_state_of_the_driver_is_not_noted(four_spins):
    assert not check_initial_state(four_spins.with_initial_state("++++"), LINEAR)
    assert not check_initial_state(*aqc.counterdiabatic(four_spins, S.linear(0.01)))
    assert not check_initial_state(P.ising([1.0], {}, initial_state=[0.6, 0.8]), LINEAR)
    assert check_initial_state(P.ising([1.0], {}, initial_state=[0.6, -0.8]), LINEAR)


@pytest.mark.parametrize(
    ("name", "ground", "excited"), [("h2", "1100", "0011"), ("h4", "11110000", "11001100")]
)
def test_a_molecule_is_noted_only_away_from_hartree_fock(name, ground, excited):
    problem = aqc.read_problem(ROOT / f"examples/data/{name}.txt", initial_state=ground)
    assert not check_initial_state(problem, LINEAR)
    assert check_initial_state(problem.with_initial_state(excited), LINEAR)
