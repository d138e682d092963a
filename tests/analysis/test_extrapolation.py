"""Richardson extrapolation: its powers, its error bars, its warnings and its refusals."""

import dataclasses
import pickle
import warnings

import cirq
import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.helpers import (
    LINEAR,
    THREE,
    dense_evolution,
    four_spins,
    matrices,
    random_ising,
    three_nodes,
)

SHORT = aqc.schedules.linear(2)
PAIR = random_ising(2, 0)
Noise = aqc.noise.Depolarizing
pytestmark = pytest.mark.filterwarnings("error:the runs are too coarse")


def ideal_energy(problem, schedule):
    state = dense_evolution(problem, schedule)
    return np.vdot(state, matrices(problem)[-1] @ state).real


def average(compiler, problem=PAIR, schedule=SHORT, **options):
    return aqc.average(problem, schedule, compiler, **options)


def noisy(noise, steps=2, **options):
    return aqc.simulate(PAIR, SHORT, aqc.Trotter(steps), noise=noise, **{"seed": 0, **options})


def shots(**options):
    defaults = {"sampler": cirq.Simulator(seed=0), "shots": 200, "gateset": "cz"}
    return aqc.sample(PAIR, SHORT, aqc.Trotter(2), **defaults | options)


def test_the_papers_chain_gives_the_four_spins_energy_from_rates_up_to_200():
    watched = {"observables": {"x": cirq.X(cirq.q(0))}, "tolerance": 1e-6}
    runs = [average(aqc.Ctmc(rate), four_spins(), LINEAR, **watched) for rate in (100, 50, 200)]
    limit = aqc.extrapolate(runs)
    assert (limit.parameter, limit.values) == ("rate", (200, 100, 50))
    assert limit.weights == pytest.approx([8 / 3, -2, 1 / 3])
    assert limit.energy.value == pytest.approx(-2.15476107, abs=1e-4)
    assert limit.energy.stderr == pytest.approx(7.8e-3, rel=0.03)
    assert abs(limit.success_probability.value - 0.2792977) < limit.success_probability.stderr
    x = aqc.evolve(four_spins(), LINEAR, **watched).observables["x"]
    assert abs(limit.observables["x"].value - x.value) < limit.observables["x"].stderr


@pytest.mark.parametrize(
    ("compiler", "size", "next_power"),
    [
        (aqc.QDrift, 100, 3),
        (lambda steps: aqc.Trotter(steps, 1), 16, 3),
        (aqc.Trotter, 8, 6),
        (lambda steps: aqc.Trotter(steps, 4), 3, 8),
        (lambda steps: aqc.Trotter(steps, 1, shuffle=True), 16, 4),
    ],
)
def test_three_runs_cancel_the_two_lowest_powers(compiler, size, next_power):
    problem, schedule = three_nodes(), aqc.schedules.from_weights(["1 - x", "0.5", "x"], 1.5)
    runs = [average(compiler(size * k), problem, schedule) for k in (1, 2, 4, 8)]
    truth = ideal_energy(problem, schedule)
    coarse, fine = (aqc.extrapolate(three).energy.value - truth for three in (runs[:3], runs[1:]))
    assert np.log2(abs(coarse / fine)) == pytest.approx(next_power, abs=0.5)


def test_the_error_bar_holds_over_seeded_cases():
    """Sampled chains, with one seed or several, and exact product formulas."""
    families = [
        (aqc.Ctmc, 15),
        (aqc.QDrift, 20),
        (lambda frequency: aqc.Ring(frequency, 8), 2),
        (aqc.Trotter, 3),
        (lambda steps: aqc.Trotter(steps, 1, shuffle=True), 4),
    ]
    misses, gains = [], []
    for case in range(40):
        problem, (compiler, size) = random_ising(2, case), families[case % len(families)]
        seeds = [case] * 3 if case % 2 else [case, 100 + case, 200 + case]
        runs = [
            aqc.simulate(problem, SHORT, compiler(size * k), trajectories=60, seed=seed, threads=1)
            for k, seed in zip((1, 2, 4), seeds, strict=True)
        ]
        limit, truth = aqc.extrapolate(runs).energy, ideal_energy(problem, SHORT)
        misses.append(abs(limit.value - truth) / limit.stderr)
        gains.append(abs(runs[0].energy.value - truth) / limit.stderr)
    # A true standard error is missed a third of the time, and by three times once in 370.
    assert np.mean(np.greater(misses, 1)) <= 1 / 3
    assert max(misses) < 3
    assert np.median(gains) > 1, "the bar is too wide to be of use"


def test_a_term_that_vanishes_by_chance_does_not_take_the_bar_with_it():
    """These energies lie on a line, as a cubic through three points can."""
    runs = [average(aqc.Trotter(n, 1)) for n in (6, 12, 24)]

    def cubic(h):
        return h + (h - 1 / 6) * (h - 1 / 12) * (h - 1 / 24)

    limit = aqc.extrapolate(
        dataclasses.replace(run, energy=aqc.Estimate(cubic(1 / run.compiler.steps), 0.0))
        for run in runs
    )
    assert 0 < abs(limit.energy.value - cubic(0)) < limit.energy.stderr < cubic(1 / 24) / 10


def test_runs_with_one_seed_are_taken_as_fully_correlated():
    base = aqc.simulate(PAIR, SHORT, aqc.Ctmc(200), trajectories=2, seed=0)

    def limit(seeds):
        fields = {"energy": aqc.Estimate(-1, 0.01)}
        pairs = zip((200, 400, 800), seeds, strict=True)
        runs = [dataclasses.replace(base, compiler=aqc.Ctmc(r), seed=s, **fields) for r, s in pairs]
        return aqc.extrapolate(runs).energy

    assert limit([1, 1, 1]) == pytest.approx((-1, 0.05))
    assert limit([1, 2, 3]) == pytest.approx((-1, 0.01 * np.sqrt(101) / 3))


def test_gate_noise_a_bath_and_folds_are_taken_to_zero():
    clean = aqc.simulate(PAIR, SHORT, aqc.Trotter(2)).energy.value
    gates = [noisy(Noise(p, p / 10), trajectories=400, seed=k) for k, p in enumerate([0.01, 0.02])]

    class AfterEachCz(cirq.NoiseModel):
        def noisy_operation(self, op):
            return [op, cirq.depolarize(0.01, 2).on(*op.qubits)] if op.gate == cirq.CZ else op

    sampler = cirq.DensityMatrixSimulator(noise=AfterEachCz(), seed=0)
    folds = [shots(sampler=sampler, shots=100_000, fold=fold) for fold in (3, 5, 7)]
    baths = [aqc.evolve_open(PAIR, SHORT, aqc.noise.Dephasing(g)) for g in (0.01, 0.02, 0.03)]
    for runs, truth in [(gates, clean), (folds, clean), (baths, ideal_energy(PAIR, SHORT))]:
        limit = aqc.extrapolate(runs).energy
        assert abs(limit.value - truth) < 3 * limit.stderr
        assert abs(limit.value - truth) < abs(runs[0].energy.value - truth) / 3


@pytest.mark.filterwarnings("ignore:truncation discarded")
def test_a_backends_own_error_joins_the_bar():
    problem, options = random_ising(4, 1), {"max_bond": 2, "seed": 0}
    runs = [aqc.simulate(problem, SHORT, aqc.Trotter(n), **options) for n in (8, 16)]
    limit = aqc.extrapolate(runs)
    assert limit.energy.stderr > 4 / 3 * runs[1].approximation_error > limit.order_error
    assert abs(limit.energy.value - ideal_energy(problem, SHORT)) < limit.energy.stderr
    unknown = [dataclasses.replace(run, approximation_error=np.inf) for run in runs]
    with pytest.warns(UserWarning, match="no estimate of its own error"):
        assert str(aqc.extrapolate(unknown).energy).endswith("± ?")


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        (lambda: [average(aqc.QDrift(n), four_spins(), LINEAR) for n in (60, 120)], "fidelities"),
        (lambda: [average(aqc.Trotter(n), PAIR, LINEAR) for n in (3, 30)], "turns a qubit"),
        (lambda: [noisy(Noise(p)) for p in (0.15, 0.3)], "of the way to a fully mixed"),
        (lambda: [noisy(Noise(p), 6) for p in (0.5, 0.9)], "cannot be told from"),
        (lambda: [average(aqc.Trotter(n), three_nodes(), THREE) for n in (15, 30)], "kinks"),
    ],
)
def test_coarse_runs_are_warned_of(runs, message):
    with warnings.catch_warnings(action="ignore"):
        results = runs()
    with pytest.warns(UserWarning, match=message):
        assert message in str(aqc.extrapolate(results))


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        (lambda: shots(), "must be a list of results"),
        (lambda: [shots()], "from 2 to 10 results"),
        (lambda: [shots(), -1.0], "got SampleResult, float"),
        (lambda: [shots(), shots(shots=10)], "nothing varies"),
        (lambda: [shots(), shots(fold=3), shots(fold=3)], "its own fold"),
        (lambda: [shots(gateset=None), shots(fold=3)], "gateset and fold"),
        (lambda: [shots(), shots(fold=3, mitigate_readout=True)], "fold and mitigate_readout"),
        (lambda: [shots(), shots(fold=3, device="line")], "device and fold"),
        (lambda: [shots(), average(aqc.Trotter(4))], "kind of result"),
        (lambda: [average(aqc.Trotter(n), random_ising(2, n)) for n in (4, 8)], "problem and"),
        (lambda: [aqc.evolve(PAIR, aqc.schedules.linear(t)) for t in (1, 2)], "their schedule,"),
        (lambda: [average(aqc.Trotter(n, n)) for n in (2, 4)], "only in their steps"),
        (lambda: [average(aqc.Trotter(4)), average(aqc.QDrift(8))], "only in their steps"),
        (lambda: [average(aqc.Ring(2, k)) for k in (1, 2)], "only in their frequency"),
        (lambda: [average(aqc.Ctmc(rate)) for rate in (0, 1)], "above 0"),
        (lambda: [noisy(Noise(0.01), steps) for steps in (2, 4)], "a finer compiler has more"),
        (lambda: [noisy(Noise(p, p**2)) for p in (0.1, 0.2)], "only by one factor"),
        (lambda: [noisy(None, 2), noisy(None, 4, precision="single")], "backend and compiler"),
        (
            lambda: [shots(fold=k, observables={"o": k * cirq.X(cirq.q(0))}) for k in (1, 3)],
            "fold and operators",
        ),
    ],
)
def test_results_that_differ_otherwise_are_refused(runs, message):
    results = runs()
    with pytest.raises((TypeError, ValueError), match=message):
        aqc.extrapolate(results)


def test_a_limit_is_stored_whole_and_repeats_from_its_results():
    runs = [average(aqc.Trotter(n), observables={"x": cirq.X(cirq.q(0))}) for n in (4, 8, 16)]
    limit = aqc.extrapolate(aqc.from_json(aqc.to_json(run)) for run in runs)
    assert str(limit).startswith("Limit of steps → ∞, from 16, 8, 4\n")
    for stored in (aqc.from_json(aqc.to_json(limit)), pickle.loads(pickle.dumps(limit))):
        assert aqc.to_json(aqc.extrapolate(stored.results)) == aqc.to_json(stored)
        assert stored._repr_html_() == limit._repr_html_()
