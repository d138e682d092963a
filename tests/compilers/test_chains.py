"""Sampled occupations. A chain whose negative rates were merely clipped fails the low rates."""

import warnings

import numpy as np
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.chain import Chain
from tests.helpers import (
    LINEAR,
    PAUSED,
    REVERSE,
    THREE,
    assert_occupation,
    assert_within_errors,
    three_nodes,
)  # fmt: skip

S = aqc.schedules
TIMES = [0.3, 2.5, 5, 7.5, 8.005, 9, 9.9]


def clipped(t, rate=0.5):
    return np.tile(np.maximum([-0.1 + rate * (1 - t / 10), 0.1 + rate * t / 10], 0), (2, 1))


def mended(t, rate=0.5):
    return clipped(t) if t < 10 - 1 / rate else [[0, 1 / (10 - t)], [0, 0]]


CHAINS = [
    aqc.Ctmc(0),
    aqc.Ctmc(0.5),
    aqc.Ctmc(200),
    aqc.Ring(0.05, 1),
    aqc.Ring(0.4, 7),
    aqc.Ring(0.7, 400),
]


@pytest.mark.parametrize("compiler", CHAINS, ids=repr)
@pytest.mark.parametrize("schedule", [LINEAR, REVERSE, PAUSED, S.smoothstep(10, 3)], ids=repr)
def test_occupation_is_the_weights(four_spins, schedule, compiler):
    assert_occupation(four_spins, schedule, compiler, TIMES, count=2000)


@pytest.mark.parametrize(
    "compiler", [aqc.Ctmc(0.5), aqc.Ctmc(10), aqc.Ring(1, 3), aqc.Ring(0.3, 500)], ids=repr
)
def test_occupation_with_three_unnormalised_weights(compiler):
    assert_occupation(three_nodes(), THREE, compiler, [0.1, 0.8, 1.4, 1.6, 2.5, 2.95])


def test_occupation_inside_the_last_one_over_lambda(four_spins):
    # A short anneal, so that the last 1/λ holds enough weight to measure.
    assert_occupation(
        four_spins, S.linear(0.05), aqc.Ctmc(200), [0.0455, 0.047, 0.049, 0.05], count=8000
    )


def test_the_occupation_test_catches_clipping(four_spins):
    chain = aqc.MarkovChain(clipped)
    with pytest.warns(UserWarning, match=r"does not follow w\(t\): node . is off by 0\.06"):
        actual = aqc.occupation(four_spins, LINEAR, chain, TIMES)
    assert_occupation(four_spins, LINEAR, chain, TIMES, actual, count=1000)
    with pytest.raises(AssertionError):
        assert_occupation(four_spins, LINEAR, chain, TIMES, count=1000)


def test_a_users_chain_may_diverge(four_spins):
    chain = aqc.MarkovChain(mended)
    with warnings.catch_warnings(action="error"):
        assert_occupation(four_spins, LINEAR, chain, [*TIMES, 10], count=1000)
    result = aqc.average(four_spins, LINEAR, chain)
    assert result.success_probability.value == pytest.approx(0.065274, abs=1e-6)
    assert result.segments.value == pytest.approx(2.8533, abs=1e-4)


@pytest.mark.parametrize("compiler", [aqc.Ctmc(0.5), aqc.Ctmc(1e4), aqc.Ring(2, 5)], ids=repr)
def test_the_forward_equation_gives_the_weights(compiler):
    times = np.linspace(0, 3, 13)
    expected = THREE.weights(times) / THREE.weights(times).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(
        aqc.occupation(three_nodes(), THREE, compiler, times), expected, atol=1e-7
    )


@pytest.mark.parametrize("ring", [aqc.Ring(2, 1), aqc.Ring(15, 9), aqc.Ring(2, 3, 2)], ids=repr)
@pytest.mark.parametrize("step", [1e-6, 0.1])
def test_a_rings_implicit_step_is_the_dense_inverse(ring, step):
    chain, points = make_sampler(three_nodes(), THREE, ring), np.array([0, 0.2, 0.7, 1])
    dense = Chain._implicit_jumps(chain, points, step)
    np.testing.assert_allclose(chain._implicit_jumps(points, step), dense, rtol=0, atol=1e-12)


def test_a_rings_stay_is_a_sum_of_exponentials(four_spins):
    trajectory = aqc.sample_trajectory(
        four_spins, S.constant([0.25, 0.75], 4000), aqc.Ring(2, 400), 1
    )
    stays = trajectory.durations[1:-1][trajectory.nodes[1:-1] == 1]
    mean, variance = 0.75 / 2, (0.75 / 2) ** 2 / 400
    assert_within_errors(aqc.Estimate(stays.mean(), np.sqrt(variance / stays.size)), mean)
    assert_within_errors(aqc.Estimate(stays.var(), variance * np.sqrt(2 / stays.size)), variance)


@pytest.mark.parametrize(
    "compiler", [aqc.Ctmc(3), aqc.Ring(1, 9), aqc.QDrift(50), aqc.Trotter(5, 4, True)], ids=repr
)
@pytest.mark.parametrize("schedule", [THREE, S.from_weights(["x*(1-x)", "x", "x*x"], 2)], ids=repr)
def test_trajectories_are_merged_seeded_and_fill_the_clock(compiler, schedule):
    first, again, other = (
        aqc.sample_trajectory(three_nodes(), schedule, compiler, 5, index=k) for k in (3, 3, 4)
    )
    assert first == again != other
    assert np.diff(first.nodes).all()
    assert first.durations.all()
    assert first.durations.sum() == pytest.approx(
        schedule.integrals(schedule.duration).sum(), rel=1e-13
    )


def test_strict_names_the_time_the_node_and_the_remedy(four_spins):
    with pytest.raises(ValueError, match=r"node 0 from t = 9.995 to 10.*strict=False"):
        aqc.sample_trajectory(four_spins, LINEAR, aqc.Ctmc(200, strict=True))
    partial = S.piecewise_linear([(0, 0), (1, 0.75)])
    with pytest.raises(ValueError, match="Use a rate above 3"):
        aqc.sample_trajectory(four_spins, partial, aqc.Ctmc(2, strict=True))
    assert len(aqc.sample_trajectory(four_spins, partial, aqc.Ctmc(30, strict=True), 0)) > 1


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        (lambda t: np.ones((3, 3)), r"shape \(2, 2\)"),
        (lambda t: [[0, 5 - t], [1, 0]], r"at least 0, got A\[0, 1\] = -"),
        (lambda t: [[0, np.nan], [1, 0]], "must be finite"),
        (lambda t: [[-1, 2], [1, -2]], "transposed"),
    ],
)
def test_a_generator_is_checked(four_spins, generator, message):
    with pytest.raises(ValueError, match=message):
        aqc.sample_trajectory(four_spins, LINEAR, aqc.MarkovChain(generator))


def test_a_rate_above_the_envelope_raises(four_spins):
    scale = [10.0]
    chain, schedule = aqc.MarkovChain(lambda t: np.full((2, 2), scale[0])), S.constant([1, 1], 5)
    aqc.sample_trajectory(four_spins, schedule, chain, 0)
    scale[0] = 100.0
    with pytest.raises(ValueError, match="above the envelope"):
        aqc.sample_trajectory(four_spins, schedule, chain, 0)


@pytest.mark.parametrize(
    "compiler",
    [aqc.Ctmc(1e12), aqc.Ring(1e12, 2), aqc.QDrift(10**13), aqc.Trotter(10**12)],
    ids=repr,
)
def test_too_many_segments_are_refused_first(four_spins, compiler):
    with pytest.raises(aqc.LimitError, match=r"would have [\d,]{17,} segments, and the limit is"):
        aqc.sample_trajectory(four_spins, LINEAR, compiler)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda p: aqc.Ctmc(-3), "rate must be finite and at least 0, got -3.0"),
        (lambda p: aqc.Ring(1, 2.5), "stages must be an integer"),
        (lambda p: aqc.Trotter(4, order=3), "order must be 1, 2 or 4"),
        (
            lambda p: aqc.sample_trajectory(p, THREE, aqc.Ctmc(1)),
            "2 Hamiltonians, but .* 3 weights",
        ),
        (lambda p: aqc.sample_trajectory(p, LINEAR, aqc.Ctmc), "got the class Ctmc"),
        (
            lambda p: aqc.sample_trajectory(p, LINEAR, aqc.Ctmc(1), seed=-1),
            "seed must be at least 0",
        ),
        (lambda p: aqc.Trajectory(p, [2], [0.1]), "integers from 0 to 1"),
        (
            lambda p: aqc.sample_trajectory(
                p, S.from_weights(["max(0, x - 0.5)"] * 2, 1), aqc.Ctmc(1)
            ),
            "all weights vanish",
        ),
    ],
)
def test_bad_input_is_named(four_spins, make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(four_spins)
