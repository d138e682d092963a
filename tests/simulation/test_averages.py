"""`simulate` and `average`, against the reference table and against each other."""

import gc
import tracemalloc

import cirq
import numpy as np
import pytest
import qutip

import ctmc_aqc as aqc
from tests.helpers import (
    LINEAR,
    PAUSED,
    SIGMAS,
    THREE,
    assert_within_errors,
    four_spins,
    hopping_chain,
    matrices,
    random_ising,
    three_nodes,
)  # fmt: skip

# λ, success, fidelity, ‖Δρ‖₁ and segments, from dense matrices in SciPy and QuTiP.
TABLE = [
    (0.5, 0.065274, 0.102595, 1.798973, 2.8533),
    (2, 0.068532, 0.094266, 1.814221, 7.7158),
    (20, 0.132530, 0.486790, 1.030784, 67.6717),
    (200, 0.253497, 0.921592, 0.158323, 667.6672),
]


@pytest.mark.parametrize(("rate", "success", "fidelity", "error", "segments"), TABLE)
def test_the_reference_table(four_spins, rate, success, fidelity, error, segments):
    exact = aqc.average(four_spins, LINEAR, aqc.Ctmc(rate))
    found = exact.success_probability.value, exact.fidelity.value, exact.error()
    assert found == pytest.approx((success, fidelity, error), abs=1e-6)
    assert exact.segments.value == pytest.approx(segments, abs=1e-4)
    assert exact.occupations == pytest.approx([0, 1], abs=1e-9)
    sampled = aqc.simulate(four_spins, LINEAR, aqc.Ctmc(rate), trajectories=4000, seed=1)
    assert_within_errors(sampled.success_probability, success)
    assert_within_errors(sampled.fidelity, fidelity)
    assert_within_errors(sampled.segments, segments)


@pytest.mark.parametrize(
    "compiler",
    [
        aqc.Ctmc(0.7),
        aqc.Ctmc(30),
        aqc.Ring(2, 6),
        aqc.QDrift(40),
        aqc.Trotter(4),
        aqc.Trotter(3, 1, True),
        aqc.Trotter(2, 4, True),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    ("problem", "schedule"),
    [
        (three_nodes(), THREE),
        (four_spins(), PAUSED.with_duration(3)),
        (aqc.problems.ground_state(hopping_chain(3), "100"), aqc.schedules.smoothstep(3)),
        (aqc.problems.grover(30, 1), aqc.schedules.linear(3)),
    ],
    ids=["three nodes", "paused", "sector", "grover"],
)
def test_simulate_matches_average(problem, schedule, compiler):
    options = {"times": [0, 1.3, 3], "observables": {"O": cirq.Z(problem.qubits[0])}}
    exact = aqc.average(problem, schedule, compiler, **options)
    sampled = aqc.simulate(
        problem, schedule, compiler, trajectories=1000, seed=2, threads=1, **options
    )
    for name in ("success_probability", "energy", "fidelity", "segments"):
        assert_within_errors(getattr(sampled, name), getattr(exact, name))
    for name in ("energy", "ground_weight", "O"):
        allowed = SIGMAS * sampled.history[f"{name}_stderr"] + 1e-7
        assert (abs(sampled.history[name] - exact.history[name]) <= allowed).all()


def test_average_is_the_papers_lindblad_equation():
    problem, weights, rate = three_nodes(), np.array([0.2, 0.3, 0.5]), 4.0
    kets = [qutip.basis(3, k) for k in range(3)]
    hamiltonian = sum(
        qutip.Qobj(h) & k.proj() for h, k in zip(matrices(problem), kets, strict=True)
    )
    jumps = [
        np.sqrt(rate * weights[j]) * (qutip.qeye(4) & kets[j] * i.dag())
        for i in kets
        for j in range(3)
    ]
    start = qutip.Qobj(np.full((4, 4), 0.25)) & qutip.Qobj(np.diag(weights))
    solved = qutip.mesolve(
        hamiltonian, start, [0, 2], jumps, options={"atol": 1e-12, "rtol": 1e-11}
    )
    result = aqc.average(problem, aqc.schedules.constant(weights, 2), aqc.Ctmc(rate))
    np.testing.assert_allclose(
        result.density_matrix, solved.final_state.ptrace(0).full(), atol=1e-7
    )
    ideal = aqc.evolve(problem, aqc.schedules.constant(weights, 2)).state
    difference = result.density_matrix - np.outer(ideal, ideal.conj())
    for p, name in ((1, "nuc"), (2, "fro"), (np.inf, 2)):
        assert result.error(p) == pytest.approx(np.linalg.norm(difference, name))


def test_simulate_is_the_mean_over_its_seeded_trajectories(four_spins):
    result = aqc.simulate(four_spins, LINEAR, aqc.Ctmc(5), trajectories=37, seed=9)
    trajectories = [
        aqc.sample_trajectory(four_spins, LINEAR, aqc.Ctmc(5), 9, index=k) for k in range(37)
    ]
    each = np.array([np.abs(aqc.final_state(t)) ** 2 for t in trajectories])
    np.testing.assert_allclose(result.probabilities, each.mean(axis=0), atol=1e-15)
    expected = each[:, 0b1100].mean(), each[:, 0b1100].std(ddof=1) / np.sqrt(37)
    assert result.success_probability == pytest.approx(expected, rel=1e-12)


def test_results_read_well():
    problem = aqc.problems.ising({"<b>": 1.0, "y": -0.5}, {})
    result = aqc.simulate(problem, LINEAR, aqc.Ctmc(50))
    best = result.best_solutions(10)
    assert [s.energy for s in best] == [-1.5, -0.5, 0.5, 1.5]
    assert best[0][:2] == ("10", {"<b>": -1, "y": 1})
    assert f"seed {result.seed}" in repr(result)
    assert "&lt;b&gt;" in result._repr_html_()
    assert aqc.simulate(problem, LINEAR, aqc.Ctmc(50), seed=result.seed).energy == result.energy
    assert np.isnan(aqc.simulate(problem, LINEAR, aqc.Ctmc(50), trajectories=1).energy.stderr)
    p = result.success_probability.value
    assert (1 - p) ** (result.time_to_solution(0.999) / 10) == pytest.approx(0.001)


def test_jobs_past_a_limit_are_refused():
    with pytest.raises(aqc.LimitError, match="28 qubits would need 14 GiB"):
        aqc.simulate(aqc.problems.ising([1] * 28, {}), LINEAR, aqc.Ctmc(1))
    with pytest.raises(aqc.LimitError, match="master equation on 14 qubits"):
        aqc.average(aqc.problems.ising([1] * 14, {}), LINEAR, aqc.Ctmc(1))
    with pytest.raises(aqc.LimitError, match="8,192 blocks"):
        aqc.average(four_spins(), LINEAR, aqc.Ring(1, 4096))


def test_memory_does_not_grow_with_the_trajectories():
    problem, schedule, peaks = random_ising(14, 0), aqc.schedules.linear(0.1), []
    for count in (2, 100, 1000):
        gc.collect()
        tracemalloc.start()
        aqc.simulate(problem, schedule, aqc.Ctmc(1), trajectories=count, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + np.dtype(complex).itemsize * 2**14
