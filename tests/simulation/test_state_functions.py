"""Functions of the state among the observables."""

import math
from concurrent.futures import ThreadPoolExecutor

import cirq
import networkx as nx
import numpy as np
import pytest
from scipy import linalg, stats

import ctmc_aqc as aqc
from tests.helpers import (
    ROOT,
    assert_within_errors,
    dense_evolution,
    expm_state,
    four_spins,
)

SHORT = aqc.schedules.linear(2)


def entropy(state):
    """Of the first two qubits, in bits."""
    return stats.entropy(linalg.svdvals(state.reshape(4, -1)) ** 2, base=2)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (four_spins(), {}),
        (four_spins(), {"max_bond": 4}),
        (aqc.problems.grover(4, 6), {}),
        (aqc.problems.p_spin(5, 3), {}),
        (aqc.problems.maxcut(nx.cycle_graph(8)), {}),
        (aqc.read_problem(ROOT / "examples/data/h2.txt", initial_state="1100"), {}),
    ],
    ids=["full", "matrix product", "grover", "symmetric", "half", "sector"],
)
def test_entropy_along_the_ideal_anneal_in_every_space(problem, options):
    watched = {"z": cirq.Z(problem.qubits[1]), "entropy": entropy, "two": 2.0}
    result = aqc.evolve(problem, SHORT, times=[1, 2], observables=watched, **options)
    right = [entropy(dense_evolution(problem, SHORT, until=time)) for time in (1, 2)]
    assert list(result.history.entropy) == pytest.approx(right, abs=1e-5)
    assert list(result.observables) == list(watched)
    assert result.observables["entropy"] == pytest.approx((right[-1], 0), abs=1e-5)
    assert result.observables["two"].value == pytest.approx(2)


def test_the_mean_is_over_trajectories_with_the_same_bits_on_any_workers():
    anneal = four_spins(), SHORT, aqc.Ctmc(10)

    def spoiler(state):
        state[:] = 0  # It has its own copy.
        return 1

    watched = {"spoiler": spoiler, "entropy": lambda state: entropy(state)}
    options = {"trajectories": 20, "seed": 3, "observables": watched}
    with pytest.warns(UserWarning, match="all the samples of 'spoiler' agree"):
        alone = aqc.simulate(*anneal, threads=1, **options)
    values = [entropy(expm_state(aqc.sample_trajectory(*anneal, 3, index=k))) for k in range(20)]
    assert alone.observables["entropy"] == pytest.approx((np.mean(values), stats.sem(values)))
    del watched["spoiler"]
    with ThreadPoolExecutor(2) as pool:  # An executor is sent the job as bytes, as any worker is.
        for workers in ({"threads": 2}, {"executor": pool}):
            other = aqc.simulate(*anneal, **workers, **options)
            assert other.observables["entropy"] == alone.observables["entropy"]


def test_under_noise_it_is_the_mean_over_runs_with_their_errors():
    # The last CZ makes a Bell pair. An error leaves another, and 3 of the 15 leave the same one.
    q = cirq.LineQubit.range(2)
    problem = aqc.problems.ising(
        [1, 1], {}, initial_state=cirq.Circuit(cirq.H.on_each(q), cirq.CZ(*q))
    )
    bell = np.array([1, 1, 1, -1]) / 2
    watched = {"same": lambda state: abs(bell @ state) ** 4, "norm": np.linalg.norm}
    with pytest.warns(UserWarning, match="'norm' agree, its error bar is infinite"):
        result = aqc.simulate(
            aqc.Trajectory(problem, [], []),
            noise=aqc.noise.Depolarizing(0.5),
            observables=watched,
            seed=0,
        )
    assert_within_errors(result.observables["same"], 1 - 0.5 * 12 / 15)
    assert result.observables["norm"] == pytest.approx((1, math.inf))
    assert "1 ± inf" in repr(result)
    assert aqc.from_json(aqc.to_json(result)).observables == result.observables


def test_a_bar_is_zero_only_where_nothing_was_random():
    watched = {"entropy": entropy}
    product = aqc.problems.ising([1, 0.5, -1], {})
    with pytest.warns(UserWarning, match="no known range"):
        drawn = aqc.simulate(
            product, SHORT, aqc.QDrift(4), times=[0, 1], observables=watched, seed=0
        )
    assert list(drawn.history.entropy_stderr) == [
        0,
        math.inf,
    ]  # The samples are all rounding error.
    fixed = aqc.simulate(four_spins(), SHORT, aqc.Trotter(4), observables=watched)
    assert fixed.observables["entropy"].stderr == 0


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_bar_says_that_it_leaves_out_unvisited_nodes():
    a, b = cirq.LineQubit.range(2)
    problem = aqc.Problem([-cirq.X(a) - cirq.X(b), cirq.Z(a) * cirq.Z(b), 1e-9 * cirq.Y(a)])
    schedule = aqc.schedules.constant([1, 1, 1e-6], 2)
    watched = {"first": lambda state: abs(state[0])}
    result = aqc.simulate(problem, schedule, aqc.QDrift(9), observables=watched, seed=0)
    assert 0 < result.observables["first"].stderr < 1
    assert any("'first' leaves out the nodes" in note for note in result.notes)


def test_what_has_no_amplitudes_refuses():
    problem, watched = four_spins(), {"observables": {"entropy": entropy}}
    with pytest.raises(ValueError, match="only a density matrix"):
        aqc.average(problem, SHORT, aqc.Ctmc(3), **watched)
    with pytest.raises(ValueError, match="only a density matrix"):
        aqc.evolve_open(problem, SHORT, aqc.noise.Dephasing(0.1), **watched)
    with pytest.raises(TypeError, match="shots do not give the state"):
        aqc.sample(problem, SHORT, aqc.Trotter(1), sampler=cirq.Simulator(), shots=9, **watched)
    chain = aqc.problems.maxcut(nx.path_graph(60))
    for large, options in ((chain, {"max_bond": 4}), (aqc.problems.grover(200, 0), {})):
        with pytest.raises(aqc.LimitError, match="giving 'entropy' the amplitudes of"):
            aqc.evolve(large, SHORT, **options, **watched)
    network = aqc.backends.BeliefPropagation()
    with pytest.raises(ValueError, match="this backend never holds"):
        aqc.simulate(problem, SHORT, aqc.Trotter(1), backend=network, **watched)


@pytest.mark.parametrize(
    ("function", "error", "cause"),
    [
        (np.abs, TypeError, "'f' must return one number"),
        (lambda state: 1j, TypeError, "'f' must be a real number"),
        (lambda state: None, TypeError, "'f' must be a real number"),
        (lambda state: math.nan, ValueError, "'f' must be finite"),
        (lambda state: state.reshape(3, -1), ValueError, "in the observable 'f', given 16"),
        (cirq.Z, TypeError, "PauliSum"),
    ],
)
def test_a_bad_function_is_named(function, error, cause):
    with pytest.raises(error, match=cause):
        aqc.evolve(four_spins(), SHORT, observables={"f": function})
