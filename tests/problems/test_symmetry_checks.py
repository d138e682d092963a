"""A ground state in another sector is warned of at any size, and no other problem is."""

import itertools
import re

import cirq
import numpy as np
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.problems.symmetry_checks import check_symmetry

X, Y, Z = cirq.X, cirq.Y, cirq.Z


def two_active_orbitals(tmp_path, orbitals, electrons=2, coulomb=0.8):
    """The closed shells mix to −1.1, and the triplet is at −2 + coulomb − 0.1.

    Further electrons fill orbitals of energy −5 that interact with nothing.
    """
    lines = [f"&FCI NORB={orbitals},NELEC={electrons},MS2=0,", "&END", "1.0 1 1 1 1", "1.0 2 2 2 2"]
    lines += [f"{coulomb} 1 1 2 2", "0.1 1 2 1 2", "-1.0 1 1 0 0", "-1.0 2 2 0 0"]
    lines += [f"-5.0 {k} {k} 0 0" for k in range(3, 2 + electrons // 2)]
    lines += [f"{5.0 * (electrons - 2)} 0 0 0 0"]
    path = tmp_path / "model.fcidump"
    path.write_text("\n".join(lines) + "\n")
    state = "1100" + "1" * (electrons - 2)
    return aqc.read_problem(path, initial_state=state.ljust(2 * orbitals, "0"))


def hopping(qubits):
    return -sum(X(a) * X(b) + Y(a) * Y(b) for a, b in itertools.pairwise(qubits)) / 2


def free_fermions(sites, particles):
    return -2 * np.cos(np.pi * np.arange(1, particles + 1) / (sites + 1)).sum()


def two_chains(sites, first, second, potential=0.0):
    """Free fermions on two open chains. Each one on the second has this potential energy."""
    q = cirq.LineQubit.range(2 * sites)
    hamiltonian = hopping(q[:sites]) + hopping(q[sites:])
    hamiltonian += sum(potential * (1 - Z(a)) / 2 for a in q[sites:])
    bits = ("1" * first).ljust(sites, "0") + ("1" * second).ljust(sites, "0")
    return aqc.problems.ground_state(hamiltonian, bits)


def named_level(problem):
    (warning,) = check_symmetry(problem, 1.0)
    return float(re.search(r"ground state, at ([-\d.e]+)", warning)[1])


@pytest.mark.parametrize(
    ("orbitals", "electrons", "where"), [(2, 2, "-1.3"), (24, 2, "-1.3"), (24, 12, "-1.3 or below")]
)
def test_a_lower_triplet_is_found_among_any_number_of_orbitals(
    tmp_path, orbitals, electrons, where
):
    problem = two_active_orbitals(tmp_path, orbitals, electrons)
    with pytest.warns(UserWarning, match=f"at {where}, is out of reach.* is -1.1, and success"):
        aqc.evolve(problem, aqc.schedules.linear(1))


@pytest.mark.parametrize("electrons", [2, 12])
@pytest.mark.parametrize("coulomb", [1.0, 1.5])
def test_a_triplet_that_ties_or_lies_higher_is_no_cause(tmp_path, electrons, coulomb):
    assert check_symmetry(two_active_orbitals(tmp_path, 24, electrons, coulomb), 1.0) == []


def test_a_sector_that_is_lower_only_by_its_hopping_is_found():
    assert named_level(two_chains(7, 5, 1)) == pytest.approx(2 * free_fermions(7, 3), abs=1e-8)
    assert check_symmetry(two_chains(7, 3, 3), 1.0) == []


def test_a_neighbouring_sector_is_solved_where_there_are_too_many_states_for_all():
    assert named_level(two_chains(20, 4, 0)) == pytest.approx(
        free_fermions(20, 3) + free_fermions(20, 1), abs=1e-8
    )


def test_the_other_parity_is_searched():
    """The bonds flip pairs, and the fields alone fix the parity of the ground state."""
    q = cirq.LineQubit.range(11)
    hamiltonian = -sum(Z(a) for a in q) - 0.5 * sum(X(q[k]) * X(q[k + 1]) for k in range(10))
    modes = np.linalg.svd(np.eye(11) + 0.5 * np.eye(11, k=1), compute_uv=False)
    odd = aqc.problems.ground_state(hamiltonian, "1" + "0" * 10)
    assert named_level(odd) == pytest.approx(-modes.sum(), abs=1e-8)
    assert check_symmetry(odd.with_initial_state("0" * 11), 1.0) == []


def test_a_suspect_sector_too_large_to_solve_is_said_to_be_unchecked(monkeypatch):
    problems = [two_chains(12, 3, 0, potential) for potential in (-0.01, 0.01)]
    for problem in problems:
        assert problem.ground_energy == pytest.approx(free_fermions(12, 3))
    monkeypatch.setenv("CTMC_AQC_MAX_MEMORY_GIB", "2e-5")  # About 20 states.
    (warning,) = check_symmetry(problems[0], 1.0)
    assert "was not checked" in warning
    assert check_symmetry(problems[1], 1.0) == []
