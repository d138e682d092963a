"""The minimum gap, the schedules made for a problem, and the shortest duration."""

import cirq
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import ctmc_aqc as aqc
from tests.helpers import LINEAR, matrices, random_ising

S = aqc.schedules


def success(problem, schedule):
    return aqc.evolve(problem, schedule).success_probability.value


def test_the_reference_gap(four_spins):
    found = aqc.spectrum(four_spins)
    assert found.min_gap == pytest.approx(0.1021845, abs=1e-7)
    assert found.min_gap_s == pytest.approx(0.80330, abs=1e-5)


@pytest.mark.parametrize(("n", "marked"), [(3, [1]), (6, [1, 2, 9]), (30, [5]), (120, [5])])
def test_grovers_gap(n, marked):
    found = aqc.spectrum(aqc.problems.grover(n, marked), points=10)
    assert found.min_gap == pytest.approx((len(marked) / 2**n) ** 0.5, rel=1e-9)
    assert (found.min_gap_s, found.degeneracy, found.crossing) == (
        pytest.approx(0.5),
        len(marked),
        False,
    )


@pytest.mark.parametrize(
    "problem",
    [
        random_ising(5, 3),
        aqc.problems.maxcut(nx.cycle_graph(5)),
        aqc.problems.maxcut(nx.star_graph(8)),
    ],
)
def test_levels_and_gap_match_dense_matrices(problem):
    found, (driver, target) = aqc.spectrum(problem, levels=12, points=5), np.real(matrices(problem))

    def levels(s):
        return np.linalg.eigvalsh((1 - s) * driver + s * target)

    np.testing.assert_allclose(found.levels, [levels(s)[:12] for s in found.s], atol=1e-8)
    d = int(np.isclose(levels(1), levels(1)[0]).sum())
    least = minimize_scalar(
        lambda s: np.ptp(levels(s)[: d + 1]), bounds=(0, 1), options={"xatol": 1e-7}
    )
    assert (found.degeneracy, found.min_gap) == (d, pytest.approx(least.fun, abs=1e-8))


def test_a_narrow_crossing_between_two_grid_points_is_found():
    a, b = cirq.LineQubit.range(2)
    # Qubit a has a broad, shallow gap. Qubit b has a steep one that no grid point sees.
    driver, target = (
        -cirq.X(a) + 37 * cirq.Z(b) + 1e-7 * cirq.X(b),
        cirq.Z(a) - 63 * cirq.Z(b) + 1e-7 * cirq.X(b),
    )
    found = aqc.spectrum(aqc.Problem([driver, target], initial_state="+1"), points=5)
    assert (found.min_gap, found.min_gap_s) == pytest.approx((2e-7, 0.37), rel=1e-6)
    assert not found.crossing


def test_a_true_crossing_is_reported():
    q = cirq.LineQubit.range(2)
    problem = aqc.Problem(
        [0.3 * cirq.Z(q[0]) - cirq.X(q[1]), -0.7 * cirq.Z(q[0]) + cirq.Z(q[1])], initial_state="++"
    )
    found = aqc.spectrum(problem, points=8)
    assert (found.crossing, found.min_gap, found.min_gap_s) == (True, 0, pytest.approx(0.3))
    assert "cross" in str(found)
    with pytest.raises(ValueError, match="gap closes at s = 0.3"):
        aqc.local_adiabatic(problem, 10)
    # From a basis state, the other level is not connected.
    assert aqc.spectrum(problem.with_initial_state("1+")).min_gap == pytest.approx(np.sqrt(2))


def test_a_constant_target_has_no_gap():
    with pytest.raises(ValueError, match="no gap"):
        aqc.spectrum(aqc.problems.ising([0, 0], {}))


@pytest.mark.parametrize(
    ("n", "duration", "expected"), [(6, 30, 0.942635), (6, 150, 0.999756), (10, 150, 0.968129)]
)
def test_local_adiabatic_is_roland_cerf_on_grover(n, duration, expected):
    problem = aqc.problems.grover(n, 0)
    assert success(problem, aqc.local_adiabatic(problem, duration)) == pytest.approx(
        expected, abs=2e-5
    )


def test_local_adiabatic_on_four_spins(four_spins):
    assert success(four_spins, S.linear(60)) == pytest.approx(0.4661, abs=1e-4)
    assert success(four_spins, aqc.local_adiabatic(four_spins, 60)) == pytest.approx(
        0.9131, abs=1e-4
    )


def test_optimised_schedules(four_spins):
    assert success(four_spins, aqc.optimize_schedule(four_spins, 10, seed=0)) >= 0.55
    steady = aqc.optimize_schedule(
        four_spins, 10, seed=0, objective="energy", monotone=True, starts=2
    )
    assert (np.diff(steady.s(np.linspace(0, 10, 99))) >= 0).all()
    assert (
        aqc.evolve(four_spins, steady).energy.value
        < aqc.evolve(four_spins, LINEAR).energy.value - 0.05
    )


@pytest.mark.parametrize(("local", "power"), [(False, 1.0), (True, 0.5)])
def test_how_grovers_duration_grows(local, power):
    sizes, durations = [6, 8, 10], []
    for n in sizes:
        problem = aqc.problems.grover(n, 0)
        shape = aqc.local_adiabatic(problem, 1) if local else S.linear(1)
        durations.append(aqc.shortest_duration(problem, shape, 0.9))
        assert success(problem, shape.with_duration(durations[-1])) == pytest.approx(0.9, abs=1e-5)
    assert np.polyfit(sizes, np.log2(durations), 1)[0] == pytest.approx(power, abs=0.05)


def test_a_search_past_the_memory_limit_is_refused(four_spins):
    with pytest.raises(aqc.LimitError, match="the search would need"):
        aqc.optimize_schedule(four_spins, 1e12)


def test_an_unreachable_success_says_how_far_it_got(four_spins):
    with pytest.raises(ValueError, match="not reached by duration 10; the best was 0.279"):
        aqc.shortest_duration(four_spins, LINEAR, 0.9, longest=10)
