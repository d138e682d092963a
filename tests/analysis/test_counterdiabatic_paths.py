"""Counterdiabatic terms go as the anneal's speed, so must follow every change of pace."""

import networkx as nx
import numpy as np
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.analysis.spectrum.local_schedule import follow_at_pace
from tests.helpers import matrices

S = aqc.schedules
SPIN = aqc.problems.ising([1.0], {})  # Its first-order term is exact, so any pace succeeds.
PAIR = aqc.problems.ising([0.3, -0.8], {(0, 1): 1.0})


def success(problem, schedule):
    return aqc.evolve(problem, schedule).success_probability.value


@pytest.mark.parametrize(
    "shape", [S.smoothstep(1), S.linear(3), S.piecewise_linear([(0, 0), (1, 0.7), (3, 1)])], ids=str
)
def test_a_local_pace_keeps_an_exact_term_exact(shape):
    problem, driven = aqc.counterdiabatic(SPIN, shape)
    local = aqc.local_adiabatic(problem, 0.1, schedule=driven)
    assert success(problem, local) == pytest.approx(1, abs=1e-6)
    assert success(problem, local.with_duration(0.7)) == pytest.approx(1, abs=1e-6)
    t = np.linspace(0, 0.1, 9)
    assert local.s(t) == pytest.approx(aqc.local_adiabatic(SPIN, 0.1, schedule=shape).s(t))
    assert aqc.from_json(aqc.to_json(local)) == local


def test_retiming_the_terms_is_adding_them_to_the_retimed_path():
    pace = S.piecewise_linear([(0, 0), (1, 0.6), (2, 0.6), (3, 0.4), (4, 1)])
    problem, driven = aqc.counterdiabatic(PAIR, S.smoothstep(1))
    retimed = follow_at_pace(driven, pace, 2)
    fresh_problem, fresh = aqc.counterdiabatic(PAIR, follow_at_pace(S.smoothstep(1), pace, 2))
    t = np.linspace(0.01, 1.97, 20)
    assert np.tensordot(retimed.weights(t), matrices(problem), 1) == pytest.approx(
        np.tensordot(fresh.weights(t), matrices(fresh_problem), 1), abs=1e-9
    )


def test_compare_rescales_the_terms():
    problem, driven = aqc.counterdiabatic(SPIN, S.smoothstep(1))
    table = aqc.compare(problem, [driven], durations=[0.01, 5])
    assert table.success.tolist() == pytest.approx([1, 1], abs=1e-6)


def test_terms_on_top_of_terms_refuse_another_speed():
    problem, twice = aqc.counterdiabatic(*aqc.counterdiabatic(SPIN, S.smoothstep(1)), order="local")
    with pytest.raises(ValueError, match="suit only the speed"):
        twice.with_duration(2)
    with pytest.raises(ValueError, match="suit only the speed"):
        aqc.local_adiabatic(problem, 1, schedule=twice)


def test_any_duration_does_for_an_exact_term():
    with pytest.warns(UserWarning, match="any duration does.* success 1,"):
        assert aqc.shortest_duration(*aqc.counterdiabatic(SPIN, S.smoothstep(1)), 0.9) == 0


def test_an_inexact_term_still_needs_time():
    problem, driven = aqc.counterdiabatic(PAIR, S.smoothstep(1))
    goal = (1 + success(problem, driven.with_duration(1e-3))) / 2
    duration = aqc.shortest_duration(problem, driven, goal)
    assert success(problem, driven.with_duration(duration)) == pytest.approx(goal, abs=1e-5)
    assert success(problem, driven.with_duration(0.9 * duration)) < goal


def test_a_term_that_is_still_on_does_not_split_the_final_level():
    problem, driven = aqc.counterdiabatic(aqc.problems.maxcut(nx.cycle_graph(3)), S.linear(1))
    found = aqc.spectrum(problem, schedule=driven, points=3)
    assert found.degeneracy == 6
    exact = np.linalg.eigvalsh(np.tensordot(driven.weights(found.s), matrices(problem), 1))
    assert found.gap == pytest.approx(exact[:, 6] - exact[:, 0], abs=1e-10)
