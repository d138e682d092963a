"""The contract that every backend keeps, the one on the contributing page included."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import cirq
import numpy as np
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.cli import main
from ctmc_aqc.simulation.backends.choice import backend_types
from tests.helpers import (
    LINEAR,
    REVERSE,
    ROOT,
    assert_within_errors,
    dense_evolution,
    exchange,
    expm_product,
    initial_vector,
    matrices,
)

pytestmark = pytest.mark.xdist_group("quimb")
P, S = aqc.problems, aqc.schedules
X, Z = cirq.X, cirq.Z
a, b = cirq.LineQubit.range(2)
SHORT = S.linear(1)
CHAIN = P.ising([0.3, -0.5, 0.2], {(0, 1): 1.0, (1, 2): -0.6})
WATCHED = {"xz": X(a) * Z(b) + 0.5}
BACKENDS = [
    aqc.backends.StateVector(),
    aqc.backends.MatrixProduct(4),
    aqc.backends.BeliefPropagation(),
]


@pytest.fixture(scope="module", params=[*BACKENDS, "documented"], ids=str)
def backend(request):
    if request.param != "documented":
        return request.param
    page = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    names = {"__name__": "__main__"}
    exec(re.search(r"```python\n(.*?)\nspin =", page, re.DOTALL)[1], names)
    return names["Dense"]()


def mean(operator, state):
    return np.vdot(state, operator.matrix(CHAIN.qubits) @ state).real


def test_every_backend_is_under_contract():
    ours = {kind for kind in backend_types() if kind.__module__.startswith("ctmc_aqc")}
    assert ours == {type(backend) for backend in BACKENDS}
    assert {kind.__name__ for kind in ours} == set(aqc.backends.__all__)


def test_trajectories_are_the_seeds_own(backend):
    anneal = CHAIN, SHORT, aqc.Ctmc(6)
    result = aqc.simulate(
        *anneal, trajectories=5, seed=3, times=[0, 0.5], observables=WATCHED, backend=backend
    )
    trajectories = (aqc.sample_trajectory(*anneal, 3, index=k) for k in range(5))
    states = [expm_product(trajectory) @ initial_vector(CHAIN) for trajectory in trajectories]
    for estimate, operator in (
        (result.energy, CHAIN.target),
        (result.observables["xz"], WATCHED["xz"]),
    ):
        values = [mean(operator, state) for state in states]
        assert estimate == pytest.approx((np.mean(values), np.std(values, ddof=1) / 5**0.5))
    assert result.history.energy[0] == pytest.approx(-3)
    assert result.approximation_error == 0
    assert result.backend == backend


def test_the_ideal_anneal(backend):
    result = aqc.evolve(CHAIN, SHORT, times=[0.4], observables=WATCHED, backend=backend)
    final, early = dense_evolution(CHAIN, SHORT), dense_evolution(CHAIN, SHORT, 0.4)
    assert result.energy == pytest.approx((mean(CHAIN.target, final), 0), abs=1e-6)
    assert result.observables["xz"] == pytest.approx((mean(WATCHED["xz"], final), 0), abs=1e-6)
    hamiltonian = np.tensordot([0.6, 0.4], matrices(CHAIN), 1)
    assert result.history.energy[0] == pytest.approx(np.vdot(early, hamiltonian @ early), abs=1e-6)


def test_one_trajectory_is_its_own_reference_and_keeps_its_device(backend):
    trajectory = aqc.sample_trajectory(CHAIN, SHORT, aqc.Trotter(2))
    result = aqc.simulate(trajectory, device="line", backend=backend)
    assert result.fidelity == pytest.approx((1, 0))
    assert len(result.device.qubits) == 3


@pytest.mark.parametrize("backend", BACKENDS[1:], ids=str)
def test_gate_noise_on_a_device_is_the_seeds_own_on_any_worker(backend):
    anneal = CHAIN, SHORT, aqc.Ctmc(6)
    options = {"noise": aqc.noise.Depolarizing(0.03, 0.01, 0.02), "device": "line", "seed": 3}
    options |= {"trajectories": 5, "ideal": False}
    result = aqc.simulate(*anneal, backend=backend, **options)
    assert result.energy == pytest.approx(aqc.simulate(*anneal, **options).energy)
    with ThreadPoolExecutor(2) as pool:
        again = aqc.simulate(*anneal, backend=backend, executor=pool, **options)
    assert figures(aqc.from_json(aqc.to_json(again))) == figures(result)


def figures(result):
    return result.energy, result.segments, result.observables, repr(result)


def test_workers_storage_and_the_results_own_fields_give_the_same_bits(backend):
    options = {"trajectories": 20, "observables": WATCHED, "ideal": False}
    result = aqc.simulate(CHAIN, SHORT, aqc.Ctmc(6), threads=1, backend=backend, **options)
    stored = aqc.from_json(aqc.to_json(result))
    assert figures(stored) == figures(result)
    options |= {"seed": stored.seed, "backend": stored.backend}
    anneal = stored.problem, stored.schedule, stored.compiler
    assert figures(aqc.simulate(*anneal, threads=3, **options)) == figures(result)
    with ThreadPoolExecutor(2) as pool:  # An executor's jobs are pickled.
        assert figures(aqc.simulate(*anneal, executor=pool, **options)) == figures(result)


def test_compare_and_the_command(backend, write, capsys):
    table = aqc.compare(CHAIN, [SHORT], [None, aqc.Trotter(2)], backend=backend)
    exact = aqc.compare(CHAIN, [SHORT], [None, aqc.Trotter(2)])
    assert table.energy.tolist() == pytest.approx(exact.energy.tolist(), abs=1e-6)
    path = write(aqc.to_json(CHAIN), "chain.json")
    command = (
        f"run {path} --compiler trotter --steps 2 --duration 1 --json --backend {backend.name}"
    )
    assert main(command.split()) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["energy"]["value"] == pytest.approx(exact.energy[1])
    assert printed["approximation_error"] == 0


def test_an_unseen_node_widens_the_error_bars(backend):
    anneal = P.ground_state(Z(a) + 0.002 * X(a), "1"), LINEAR, aqc.QDrift(5)
    with pytest.warns(UserWarning, match="node 1 was seen too rarely"):
        result = aqc.simulate(*anneal, seed=1, backend=backend)
    exact = aqc.average(*anneal)
    assert exact.fidelity.value == pytest.approx(0.99589, abs=1e-5)
    assert_within_errors(result.energy, exact.energy)
    if not np.isnan(result.fidelity.value):
        assert_within_errors(result.fidelity, 0.99589)


def on_backend(backend):
    return [
        lambda *anneal: aqc.evolve(*anneal, backend=backend),
        lambda *anneal: aqc.simulate(*anneal, aqc.Trotter(20), backend=backend),
    ]


OTHER_VERBS = [
    lambda *anneal: aqc.average(*anneal, aqc.Trotter(20)),
    lambda *anneal: aqc.evolve_open(*anneal, aqc.noise.Dephasing(1e-3)),
    lambda *anneal: aqc.sample(*anneal, aqc.Trotter(20), sampler=cirq.Simulator(seed=0), shots=400),
]
DOUBTS = {
    "far from the ground state of H.0.": (CHAIN, REVERSE.with_duration(1)),
    "out of reach: a symmetry": (aqc.Problem([-X(a) - X(b), exchange(a, b)]), SHORT),
    "is above the initial state's": (P.ising([1.0], {}, initial_state="-"), S.linear(3)),
}


def assert_warns_and_keeps(verbs, doubt):
    for verb in verbs:
        with pytest.warns(UserWarning) as raised:  # noqa: PT030
            result = verb(*DOUBTS[doubt])
        assert result.notes == tuple(str(warning.message) for warning in raised)
        assert re.search(doubt, repr(aqc.from_json(aqc.to_json(result))))


@pytest.mark.parametrize("doubt", DOUBTS)
def test_each_backend_gives_each_warning(backend, doubt):
    assert_warns_and_keeps(on_backend(backend), doubt)


@pytest.mark.parametrize("doubt", DOUBTS)
def test_each_other_verb_gives_each_warning(doubt):
    assert_warns_and_keeps(OTHER_VERBS, doubt)


@pytest.mark.parametrize("options", [{}, {"max_bond": 2}])
def test_an_approximation_that_breaks_a_symmetry_does_not_hide_its_warning(options):
    q = cirq.LineQubit.range(5)
    problem = aqc.Problem([-sum(map(X, q)), sum(map(exchange, q[:-1], q[1:]))])
    with pytest.warns(UserWarning, match="out of reach: a symmetry"):
        result = aqc.evolve(problem, S.linear(1), tolerance=0.01, **options)
    assert result.success_probability.value > 1e-10  # The true value is zero.


def test_a_sound_anneal_has_no_warning(backend):
    for verb in on_backend(backend):
        assert verb(CHAIN, SHORT).notes == ()


def test_a_job_that_is_too_large_is_refused_at_once(backend, monkeypatch):
    monkeypatch.setenv("CTMC_AQC_MAX_MEMORY_GIB", "1e-6")
    large = P.ising([1.0] * 300, {(k, k + 1): 1.0 for k in range(299)})
    for verb in on_backend(backend):
        with pytest.raises(ValueError, match="GiB|at most 8 qubits"):
            verb(large, LINEAR)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"backend": "mps"}, "backend must be a Backend, such as"),
        ({"backend": aqc.backends.StateVector}, "got the class StateVector"),
        ({"backend": BACKENDS[0], "max_bond": 4}, "either backend= or max_bond="),
        ({"backend": BACKENDS[1], "precision": "single"}, "either backend= or precision="),
    ],
)
def test_a_wrong_backend_is_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        aqc.simulate(CHAIN, SHORT, aqc.Trotter(1), **options)


@pytest.mark.parametrize("text", ["tensor", "mps:", "mps:x", "mps:0", "statevector:4"])
def test_a_wrong_backend_is_named_by_the_command(text, capsys):
    assert main(["run", "grover:3", "--backend", text]) == 1
    assert re.search("backend|max_bond", capsys.readouterr().err)


def test_single_precision_states_its_error():
    problem = P.ising([0.3] * 8, {(k, k + 1): 1.0 for k in range(7)})
    single, double = (
        aqc.simulate(problem, LINEAR, aqc.Trotter(200), backend=aqc.backends.StateVector(precision))
        for precision in ("single", "double")
    )
    assert 0 < abs(single.energy.value - double.energy.value) < single.approximation_error < 5e-4
