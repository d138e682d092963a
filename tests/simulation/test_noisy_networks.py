"""Gate noise on tensor networks.

One seed draws the same errors on every backend. So where nothing is truncated, a network must
match the state vector, which test_noise.py holds to Cirq's density matrix.
"""

import cirq
import cirq_google
import networkx as nx
import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.calibration import ramp, regular, spins
from tests.helpers import ROOT, assert_within_errors, exchange, singlets

pytestmark = pytest.mark.xdist_group("quimb")
Depolarizing = aqc.noise.Depolarizing
MPS, BP = aqc.backends.MatrixProduct(8), aqc.backends.BeliefPropagation(max_bond=8)
X, Y, Z = cirq.X, cirq.Y, cirq.Z
a, b, c, d = qubits = cirq.LineQubit.range(4)
SHORT = aqc.schedules.linear(2)
SPREAD = [cirq.GridQubit(0, 0), cirq.GridQubit(0, 1), cirq.GridQubit(1, 2)]
STAR = aqc.problems.ising([0.3, -0.5, 0.2, 0.4], {(0, 1): 1.0, (0, 2): -0.6, (0, 3): 0.8})
TWISTED = X(a) * Y(c) + 0.4 * Z(a) * X(c) + 0.7 * X(b) * X(c) + 0.5 * Y(b) * Y(c) + exchange(b, d)
LOCAL = {
    "unrouted": (STAR, None, aqc.Trotter(2)),
    "swaps": (STAR, "line", aqc.Ctmc(3)),
    "spare sites": (
        aqc.problems.ising({SPREAD[1]: 1}, {(SPREAD[0], SPREAD[2]): 1}),
        "grid:2x3",
        aqc.QDrift(5),
    ),
    "bonds": (aqc.Problem([-sum(map(Z, qubits)), TWISTED], split="bonds"), "line", aqc.Trotter(1)),
    "singlets": (
        aqc.Problem(
            [exchange(a, b) + exchange(c, d), exchange(b, c)], initial_state=singlets(qubits)
        ),
        "line",
        aqc.Trotter(1),
    ),
}
RANDOM_START = aqc.problems.ising(
    [0.2] * 3, {(0, 1): 1.0}, initial_state=cirq.testing.random_superposition(8, random_state=0)
)
ANY = {
    "parity network": (aqc.problems.maxcut(nx.complete_graph(5)), "line", aqc.Trotter(2)),
    "molecule": (
        aqc.read_problem(ROOT / "examples/data/h2.txt", initial_state="1100"),
        "line",
        aqc.Trotter(1),
    ),
    "any initial state": (RANDOM_START, "line", aqc.Trotter(1)),
}


@pytest.mark.filterwarnings("ignore::UserWarning")  # So much noise heats the state.
@pytest.mark.parametrize(
    ("name", "backend"), [(name, BP) for name in LOCAL] + [(name, MPS) for name in LOCAL | ANY]
)
def test_the_same_errors_give_the_state_vectors_figures(name, backend):
    problem, device, compiler = (LOCAL | ANY)[name]
    watched = sum((k + 1) * (X(q) + 0.3 * Y(q) + 0.1 * Z(q)) for k, q in enumerate(problem.qubits))
    options = {"noise": Depolarizing(0.06, 0.03, 0.1), "device": device, "ideal": False}
    options |= {"trajectories": 8, "seed": 1, "observables": {"spins": watched}, "threads": 1}
    exact = aqc.simulate(problem, SHORT, compiler, **options)
    result = aqc.simulate(problem, SHORT, compiler, backend=backend, **options)
    assert result.energy == pytest.approx(exact.energy, abs=1e-8)
    assert result.observables["spins"] == pytest.approx(exact.observables["spins"], abs=1e-8)
    if backend is MPS:
        assert result.probabilities == pytest.approx(exact.probabilities, abs=1e-8)


@pytest.mark.filterwarnings("ignore:.*raise")
@pytest.mark.parametrize("backend", [aqc.backends.BeliefPropagation(4, 6), MPS], ids=str)
def test_a_truncated_run_agrees_within_its_two_errors(backend):
    trajectory = ramp(aqc.problems.ising(*spins(regular(3, 12))), 3)
    options = {"noise": Depolarizing(0.005, 0.001, 0.01), "device": "grid:3x4", "threads": 1}
    exact = aqc.simulate(trajectory, trajectories=300, seed=0, **options).energy
    result = aqc.simulate(trajectory, trajectories=16, seed=1, backend=backend, **options)
    allowed = 3 * np.hypot(result.energy.stderr, exact.stderr) + 2 * result.approximation_error
    assert abs(result.energy.value - exact.value) < allowed
    assert exact.value - aqc.simulate(trajectory).energy.value > allowed  # The noise shows.


@pytest.mark.parametrize("backend", [aqc.backends.BeliefPropagation(2), MPS], ids=str)
def test_hundreds_of_qubits_against_a_closed_form(backend):
    """On separate pairs, each CZ's error shrinks ⟨ZZ⟩ by 1 − 16p/15, and each readout by 1 − 2r."""
    problem = aqc.problems.ising([], {(2 * k, 2 * k + 1): 1.0 for k in range(100)})
    trajectory = aqc.Trajectory(problem, [1, 0], [np.pi / 4, np.pi / 8])  # Each ⟨ZZ⟩ is −1.
    options = {"trajectories": 12, "seed": 0, "backend": backend, "ideal": False}
    result = aqc.simulate(trajectory, noise=Depolarizing(0.1, readout=0.05), **options)
    assert_within_errors(result.energy, -100 * (1 - 1.6 / 15) ** 2 * 0.9**2)
    assert result.energy.stderr < 3
    assert result.approximation_error < 1e-4


def test_a_last_diagonal_segment_is_not_truncated_under_noise_either():
    trajectory = aqc.Trajectory(STAR, [1], [0.7])
    options = {"noise": Depolarizing(0.2, readout=0.2), "trajectories": 4, "seed": 0}
    result = aqc.simulate(trajectory, backend=aqc.backends.BeliefPropagation(1), **options)
    assert result.discarded_weight == 0


@pytest.mark.parametrize("compiler", [aqc.Trotter(1), aqc.QDrift(2)], ids=str)
def test_counts_weigh_the_runs_with_and_without_errors(compiler):
    """The one qubit stays in |0⟩, so it reads 1 in just the runs that have an error."""
    problem = aqc.Problem([-Z(a), -2 * Z(a)], initial_state="0")
    options = {"noise": Depolarizing(0, readout=0.2), "trajectories": 50, "seed": 0, "ideal": False}
    counts = dict(aqc.simulate(problem, SHORT, compiler, backend=MPS, **options).counts)
    assert counts["0"] + counts["1"] == 1000
    assert_within_errors(aqc.Estimate(counts["1"], np.sqrt(1000 * 0.2 * 0.8)), 200)


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (STAR, {"backend": BP, "device": cirq_google.Sycamore}, "a device that takes CZ"),
        (STAR, {"backend": MPS, "device": cirq_google.Sycamore}, "a device that takes CZ"),
        (RANDOM_START, {"backend": BP}, "gate noise with this initial state"),
    ],
)
def test_refusals(problem, options, cause):
    with pytest.raises(ValueError, match=cause):
        aqc.simulate(problem, SHORT, aqc.Trotter(1), noise=Depolarizing(0.01), **options)
