"""Error bars, warnings and limits say what is so, and what comes from outside is checked."""

import os
import re
import subprocess
import sys
import tomllib
import tracemalloc
from importlib import metadata

import cirq
import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

import ctmc_aqc as aqc
from tests.helpers import (
    LINEAR,
    REVERSE,
    ROOT,
    assert_within_errors,
    exchange,
    hopping_chain,
    random_ising,
)

P, S = aqc.problems, aqc.schedules
X, Z = cirq.X, cirq.Z
a, b = cirq.LineQubit.range(2)


def test_a_reverse_schedule_from_the_default_state_warns(four_spins, recwarn):
    aqc.evolve(four_spins.with_initial_state("0000"), REVERSE)
    aqc.evolve(four_spins, S.piecewise_linear([(0, 0.05), (1, 1)]))
    assert not recwarn
    for run in (aqc.simulate, aqc.average, aqc.sample_trajectory):
        with pytest.warns(UserWarning, match="far from the ground state of H.0."):
            run(four_spins, REVERSE, aqc.Trotter(2))
    with pytest.warns(UserWarning, match="with_initial_state"):
        result = aqc.evolve(four_spins, REVERSE)
    assert "far from the ground state" in repr(aqc.from_json(aqc.to_json(result)))


@pytest.mark.parametrize("kind", [None, aqc.QDrift, aqc.Ctmc])
@pytest.mark.parametrize("seed", range(3))
def test_tune_allows_for_a_node_that_it_never_drew(kind, seed):
    problem = aqc.Problem([X(a) + X(b) + 1e-5 * Z(a) * Z(b)], initial_state="++")
    schedule = S.constant([1], 3)
    compiler = aqc.tune(problem, schedule, kind, infidelity=1e-6, seed=seed)
    assert 1 - aqc.average(problem, schedule, compiler, tolerance=1e-11).fidelity.value <= 1e-6


def test_no_hit_is_not_exactly_zero():
    anneal = P.grover(8, 1), S.linear(0.1), aqc.Trotter(1)
    result = aqc.sample(*anneal, sampler=cirq.ZerosSampler(), circuits=1, shots=20)
    assert result.success_probability == (0, pytest.approx(1 / 21))


@pytest.mark.parametrize("n", [48, 200])
def test_a_tiny_probability_can_still_be_the_best(n):
    assert aqc.evolve(P.grover(n, 5), S.linear(1)).best_solutions(1)[0].assignment == 5


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_gap_is_judged_by_the_problems_scale(scale):
    def shape(scale):
        schedule = aqc.local_adiabatic(aqc.Problem([-scale * X(a), scale * Z(a)]), 10 / scale)
        return schedule.s(np.linspace(0, 10 / scale, 9))

    np.testing.assert_allclose(shape(scale), shape(1), atol=1e-6)


def test_grovers_gap_is_followed_past_73_qubits():
    times = np.array([0.1, 0.3, 0.7])
    offsets = (aqc.local_adiabatic(P.grover(80, 0), 1).s(times) - 0.5) * 2**41
    np.testing.assert_allclose(offsets, np.tan(np.pi * (times - 0.5)), rtol=0.02)


def test_the_shortest_duration_is_the_first_peak_that_reaches():
    problem, shape = P.grover(6, 0), S.roland_cerf(1, 6)
    duration = aqc.shortest_duration(problem, shape, 0.9999)
    assert duration <= 79.75
    reached = aqc.evolve(problem, shape.with_duration(duration)).success_probability.value
    assert reached == pytest.approx(0.9999, abs=1e-6)


@pytest.mark.parametrize(
    "run",
    [
        lambda p: aqc.evolve(p, LINEAR),
        lambda p: aqc.simulate(p, LINEAR, aqc.Trotter(1)),
        lambda p: aqc.average(p, LINEAR, aqc.Trotter(1)),
        lambda p: aqc.estimate_infidelity(p, LINEAR, aqc.Ctmc(1)),
        lambda p: aqc.shortest_duration(p, LINEAR, 0.5),
        lambda p: aqc.optimize_schedule(p, 1),
        aqc.spectrum,
    ],
)
def test_a_limit_is_checked_before_any_table_is_built(run):
    with pytest.raises(aqc.LimitError):
        run(random_ising(40, 0))  # For the imports.
    tracemalloc.start()
    with pytest.raises(aqc.LimitError):
        run(random_ising(28, 0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**25


def test_the_search_names_the_real_cause():
    with pytest.raises(ValueError, match="needs two Hamiltonians, got 3"):
        aqc.optimize_schedule(aqc.Problem([-X(a), Z(a), Z(a)]), 1)


class Replying(cirq.Sampler):
    def __init__(self, measurements):
        self.measurements = measurements
        self.batches = []

    def run_sweep(self, program, params, repetitions=1):
        raise AssertionError("circuits go in batches")

    def run_batch(self, programs, params_list=None, repetitions=1):
        self.batches.append(len(programs))
        return [[cirq.ResultDict(measurements=self.measurements)] for _ in programs]


@pytest.mark.parametrize(
    ("measurements", "message"),
    [
        ({"result": np.zeros((1, 2))}, "10 shots of 2 qubits, got shape .1, 2."),
        ({"other": np.zeros((10, 2))}, "the measurement key 'result'"),
        ({"result": np.full((10, 2), 2)}, "must return bits"),
    ],
)
def test_a_samplers_reply_is_checked(measurements, message):
    sampler = Replying(measurements)
    with pytest.raises(ValueError, match=message):
        aqc.sample(P.grover(2, 0), LINEAR, aqc.Ctmc(1), sampler=sampler, circuits=5, shots=10)
    assert sampler.batches == [5]


def run_python(code, folder, **environment):
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    return done.stdout + done.stderr


def test_a_kernel_is_compiled_again_when_a_helper_changes(tmp_path):
    helper = "from ctmc_aqc._jit import inlined\n@inlined\ndef value(): return {}"
    (tmp_path / "outer.py").write_text(
        "from ctmc_aqc._jit import kernel\nfrom inner import value\n"
        "@kernel\ndef run(): return value()"
    )
    code = "from outer import run; print(run(), len(run.stats.cache_hits))"
    for value, expected in ((1, "1 0\n"), (1, "1 1\n"), (2, "2 0\n")):
        (tmp_path / "inner.py").write_text(helper.format(value))
        assert run_python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == expected


def test_a_disabled_compiler_is_named(tmp_path):
    code = "from ctmc_aqc.cli import main; main(['run', 'grover:3'])"
    said = run_python(code, tmp_path, NUMBA_DISABLE_JIT="1")
    assert re.fullmatch(r"ctmc-aqc: error: .*NUMBA_DISABLE_JIT is set.*\n", said)


def test_no_floor_lies_below_what_cirq_needs():
    def floors(lines):
        needs = [need for need in map(Requirement, lines) if not need.marker]
        return {
            need.name: Version(spec.version)
            for need in needs
            for spec in need.specifier
            if spec.operator in (">=", "~=")
        }

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    ours, cirqs = floors(project["dependencies"]), floors(metadata.requires("cirq-core"))
    shared = ours.keys() & cirqs.keys()
    assert len(shared) >= 5
    assert [name for name in shared if ours[name] < cirqs[name]] == []


def test_cirq_stores_our_values_and_we_store_its_circuits(four_spins):
    trajectory = aqc.sample_trajectory(four_spins, LINEAR, aqc.Ctmc(1), 0)
    values = [four_spins, LINEAR, trajectory, aqc.to_circuit(trajectory, measure=True)]
    resolvers = [aqc.json_resolver, *cirq.DEFAULT_RESOLVERS]
    assert cirq.read_json(json_text=cirq.to_json(values), resolvers=resolvers) == values
    assert aqc.from_json(aqc.to_json(values)) == values


def test_errors_that_were_never_drawn_widen_the_error_bars():
    problem = P.ising([1.0] * 10, {}, initial_state="0011111111")
    anneal = problem, S.constant([0, 1], 1), aqc.Trotter(1)
    result = aqc.simulate(*anneal, noise=aqc.noise.Depolarizing(0, 0, 0.01), seed=0)
    assert result.success_probability.value == pytest.approx(0, abs=1e-20)
    assert 0.01**2 * 0.99**8 < result.success_probability.stderr < 1e-3
    assert result.segments == (1, 0)


def test_trajectories_that_happen_to_agree_are_not_exact(four_spins):
    anneal = four_spins, S.linear(1), aqc.Trotter(1, 1, shuffle=True)

    def all_agree(seed):
        return len({aqc.sample_trajectory(*anneal, seed, index=k).nodes[0] for k in range(4)}) == 1

    result = aqc.simulate(*anneal, trajectories=4, seed=next(filter(all_agree, range(100))))
    exact = aqc.average(*anneal)
    assert result.energy.value != pytest.approx(exact.energy.value)
    assert_within_errors(result.energy, exact.energy)
    assert_within_errors(result.success_probability, exact.success_probability)


def test_a_chain_is_exact_only_at_its_start_and_in_what_it_conserves():
    problem = P.ground_state(hopping_chain(3), "100")
    ones = {"ones": sum((1 - Z(q)) / 2 for q in problem.qubits)}
    result = aqc.simulate(problem, LINEAR, aqc.Ctmc(30), times=[0, 1e-4], observables=ones, seed=0)
    assert result.observables["ones"] == pytest.approx((1, 0))
    assert result.history.energy_stderr[0] == 0 < result.history.energy_stderr[1]


@pytest.mark.parametrize("verb", ["evolve", "average", "evolve_open"])
def test_the_ground_state_may_have_the_other_parity(verb):
    problem = P.ising([], {(k, k + 1): -1.0 for k in range(8)})
    schedule = S.from_weights(["1-2*x", "x"], 4 if verb == "evolve" else 0.01)
    more = {"evolve": [], "average": [aqc.Trotter(2)], "evolve_open": [aqc.noise.Dephasing(0)]}
    result = getattr(aqc, verb)(problem, schedule, *more[verb], times=[0, schedule.duration])
    assert result.history.ground_weight.tolist() == pytest.approx([1, 0], abs=1e-9)


def test_the_ground_state_may_leave_grovers_plane():
    schedule = S.constant([-1, -1], 1)  # The lowest level is then all that is outside the plane.
    assert aqc.evolve(P.grover(3, 5), schedule, times=[0.5]).history.ground_weight[0] < 1e-12
    with pytest.warns(UserWarning, match="that has the problem's symmetry"):
        aqc.evolve(P.grover(30, 5), schedule, times=[0.5])


def test_a_symmetry_is_noticed_without_the_ideal_evolution():
    q = cirq.LineQubit.range(5)
    problem = aqc.Problem([-sum(map(X, q)), sum(map(exchange, q, q[1:]))])
    with pytest.warns(UserWarning, match="out of reach"):
        aqc.simulate(problem, S.linear(3), aqc.Trotter(1, 1), ideal=False)


def test_a_brief_excursion_is_an_anneal():
    quench = S.piecewise_linear([(0, 1), (0.1, 0), (0.9, 0), (1, 1), (100, 1)])
    with pytest.warns(UserWarning, match="is above the initial state's"):
        aqc.evolve(P.ising([1.0], {}, initial_state="1"), quench)


def test_a_shot_outside_the_sector_is_no_success():
    hopping = X(a) * X(b) + cirq.Y(a) * cirq.Y(b)
    problem = aqc.Problem([hopping, 2 * Z(a) + Z(b)], initial_state="01")
    sampler = Replying({"result": np.array([[1, 1]] * 6 + [[1, 0]] * 3 + [[0, 0]])})
    result = aqc.sample(aqc.Trajectory(problem, [1], [1.0]), sampler=sampler, shots=10)
    assert result.success_probability.value == pytest.approx(0.3)
    assert result.best_solutions(1)[0].bits == "10"


def test_a_circuit_too_deep_for_the_engine_is_refused_before_any_is_sent():
    import cirq_google

    sampler = cirq_google.ProcessorSampler(processor=None)  # Any job would fail on this.
    with pytest.raises(aqc.LimitError, match="takes 10,000; nothing was sent"):
        aqc.sample(P.ising([1.0], {}), LINEAR, aqc.Trotter(5100), sampler=sampler, shots=1)
