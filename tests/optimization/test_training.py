"""`train`, against closed forms, dense matrices and the verbs that run what it returns."""

import pickle

import cirq
import networkx as nx
import numpy as np
import pytest
from scipy.integrate import quad_vec

import ctmc_aqc as aqc
from ctmc_aqc.optimization.training import scoring
from ctmc_aqc.optimization.training.loss import InstanceLoss
from ctmc_aqc.schedules.shape import Shape
from ctmc_aqc.schedules.spline import Spline
from tests.helpers import assert_within_errors, dense_evolution, three_nodes

GLASSES = [aqc.problems.spin_glass(4 + k % 2, fields=0.3, seed=k) for k in range(8)]


def ring(n):
    return aqc.problems.maxcut(nx.cycle_graph(n))


def scaled(factor):
    return aqc.problems.ising([0.3 * factor, 0], {(0, 1): factor})


def catalysed(field):
    a, b = cirq.LineQubit.range(2)
    target = field * cirq.Z(a) + cirq.Z(a) * cirq.Z(b)
    return aqc.Problem([-cirq.X(a) - cirq.X(b), cirq.Y(a) + cirq.Y(a) * cirq.Z(b), target])


def mean_success(results):
    return np.exp(np.mean([np.log(result.success_probability.value) for result in results]))


def anneals(trained):
    return {"trained": (trained.schedule, trained.compiler), **trained.baselines}


@pytest.fixture(scope="module")
def digital():
    return aqc.train(GLASSES, layers=3, seed=1)


@pytest.fixture(scope="module")
def smooth():
    return aqc.train(GLASSES, duration=4, seed=1)


@pytest.mark.parametrize("layers", [1, 2, 3])
def test_rings_reach_the_known_optimum_at_a_size_that_was_never_simulated(layers):
    """Farhi, Goldstone and Gutmann: p layers cut (2p + 1)/(2p + 2) of a long ring's edges."""
    trained = aqc.train([ring(8), ring(9)], layers=layers, objective="energy", seed=0)
    share = (2 * layers + 1) / (2 * layers + 2)
    assert trained.scores["trained"].value == pytest.approx(-share, abs=1e-5)
    long = ring(40), trained.schedule, trained.compiler
    result = aqc.simulate(*long, backend=aqc.backends.BeliefPropagation(2**layers), ideal=False)
    assert result.energy.value == pytest.approx(-40 * share, abs=40e-5)
    assert aqc.cost(*long).two_qubit_gates == 2 * 40 * layers


@pytest.mark.parametrize("objective", ["success", "energy"])
@pytest.mark.parametrize("problem", [three_nodes(), scaled(40).normalized()])
def test_the_gradient_in_the_areas_matches_finite_differences(problem, objective):
    loss, rng = InstanceLoss(problem, objective), np.random.default_rng(0)
    areas, direction = rng.uniform(0, 0.5, (2, 4, len(problem.hamiltonians)))
    value, gradient = loss.with_gradient(areas)
    ahead, behind = (loss.of_areas(areas + step * direction) for step in (1e-6, -1e-6))
    assert value == pytest.approx(loss.of_areas(areas))
    assert (gradient * direction).sum() == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)


def test_digital_scores_are_those_of_the_circuits_on_the_held_out_instances(digital):
    assert sorted(digital.trained_on + digital.held_out) == list(range(8))
    assert sorted(GLASSES[k].n_qubits for k in digital.held_out) == [4, 5]
    successes = {}
    for name, anneal in anneals(digital).items():
        runs = [aqc.simulate(GLASSES[k], *anneal, ideal=False) for k in digital.held_out]
        assert all(run.notes == () for run in runs)
        first, second = successes[name] = np.array([run.success_probability.value for run in runs])
        mean = np.sqrt(first * second)
        assert digital.scores[name] == pytest.approx((mean, mean * abs(np.log(first / second)) / 2))
    first, second = successes["trained"] / successes["ramp"]
    gain = np.sqrt(first * second)
    assert digital.gains["ramp"] == pytest.approx((gain, gain * abs(np.log(first / second)) / 2))


def test_the_baselines_are_what_they_say_and_are_tuned(digital):
    def score(schedule):
        seen = (GLASSES[k] for k in digital.trained_on)
        return mean_success(aqc.simulate(p, schedule, aqc.Trotter(3), ideal=False) for p in seen)

    (ramp, compiler), (plain, _) = digital.baselines.values()
    angles = aqc.sample_trajectory(GLASSES[0], ramp, compiler).durations
    assert angles[1::2] / angles[1] == pytest.approx([1, 2, 3])
    assert angles[2::2] / angles[-1] == pytest.approx([3, 2, 1])
    assert plain.weights(plain.duration / 4) == pytest.approx([0.75, 0.25])
    scanned = max(score(aqc.schedules.linear(duration)) for duration in np.linspace(1, 6, 11))
    assert score(digital.schedule) > score(ramp) > score(plain) >= scanned


def test_the_held_out_instances_have_no_part_in_the_training(digital):
    seen = {f"glass {k}": GLASSES[k] for k in digital.trained_on}
    other = aqc.train(
        seen, layers=3, seed=1, hold_out={"large": aqc.problems.spin_glass(9, seed=0)}
    )
    assert anneals(other) == anneals(digital)
    assert (other.trained_on, other.held_out) == (tuple(seen), ("large",))
    assert "± ?" in repr(other)


@pytest.mark.filterwarnings("ignore:the linear ramp did better")
def test_equal_problems_stay_on_one_side():
    trained = aqc.train([scaled(1), scaled(2), scaled(1), scaled(2)], layers=1, seed=0)
    assert {trained.trained_on, trained.held_out} == {(0, 2), (1, 3)}


def test_a_smooth_schedule_is_an_anneal_that_any_compiler_follows(smooth):
    weights = smooth.schedule.weights(np.linspace(0, 4, 101))
    assert weights[[0, -1]].tolist() == [[1, 0], [0, 1]]
    assert weights.min() >= 0
    assert weights.sum(axis=1) == pytest.approx(1)
    for name, (schedule, _) in anneals(smooth).items():
        assert schedule.integrals(4).sum() == pytest.approx(4)
        ideal = mean_success(aqc.evolve(GLASSES[k], schedule) for k in smooth.held_out)
        assert smooth.scores[name].value == pytest.approx(ideal, rel=1e-6)
    seen = [GLASSES[k] for k in smooth.trained_on]
    trained, ramp, plain = (
        mean_success(aqc.evolve(problem, schedule) for problem in seen)
        for schedule, _ in anneals(smooth).values()
    )
    assert trained > ramp > plain
    for compiler in (smooth.compiler, aqc.Ring(10, 256), aqc.Ctmc(2000)):
        result = aqc.simulate(GLASSES[0], smooth.schedule, compiler, trajectories=10, seed=0)
        assert result.fidelity.value > 0.98


def test_a_spline_agrees_with_its_own_derivative_integral_and_polynomials():
    rows = np.random.default_rng(0).uniform(-1, 1, (7, 2))
    spline = Spline(1.0, tuple(map(tuple, rows))).with_duration(3)
    assert spline.weights([0, 3]) == pytest.approx(rows[[0, -1]])
    assert spline.integrals(2) == pytest.approx(quad_vec(spline.weights, 0, 2)[0])
    rise = spline.weights(2 + 1e-6) - spline.weights(2 - 1e-6)
    assert spline.derivatives(2) == pytest.approx(rise / 2e-6)
    assert Shape(spline).curve(0.6) == pytest.approx(spline.weights(1.8))
    state = aqc.evolve(scaled(1), spline.with_duration(2)).state
    assert state == pytest.approx(dense_evolution(scaled(1), spline.with_duration(2)), abs=1e-6)
    with pytest.raises(ValueError, match="at least 4 rows"):
        Spline(1.0, ((1.0, 0.0), (0.0, 1.0)))


@pytest.mark.parametrize("length", [{"layers": 1}, {"duration": 0.5}])
def test_a_catalyst_is_trained_too(length):
    trained = aqc.train([catalysed(field) for field in (0.8, 0.9, 1, 1.1)], seed=0, **length)
    plain, _ = trained.baselines["plain"]
    assert plain.integrals(plain.duration)[1] == 0
    assert trained.schedule.integrals(trained.schedule.duration)[1] != 0
    assert trained.gains["plain"].value > 1.1


@pytest.mark.parametrize("length", [{"layers": 30}, {"duration": 3}])
def test_noise_chooses_the_depth_and_is_in_the_scores(length, monkeypatch):
    """On two qubits, each CZ's error mixes the whole state with the identity, in closed form."""
    runs, chance = 64, 0.06
    monkeypatch.setattr(scoring, "_NOISY_RUNS", runs)
    noise = aqc.noise.Depolarizing(chance)
    trained = aqc.train([scaled(1)], noise=noise, hold_out=[scaled(1.01)], seed=0, **length)

    def exact(schedule, compiler):
        """The success under noise, and a bound on the standard error of its estimate."""
        clean = aqc.simulate(scaled(1.01), schedule, compiler).success_probability.value
        gates = 2 * compiler.steps
        unmixed = (1 - 16 * chance / 15) ** gates
        error = (1 - (1 - chance) ** gates) * 0.5 / np.sqrt(runs)
        return aqc.Estimate(unmixed * clean + (1 - unmixed) / 4, error)

    for name, anneal in anneals(trained).items():
        assert_within_errors(exact(*anneal), trained.scores[name].value)
    assert trained.compiler.steps <= 4
    best = max(exact(trained.schedule, aqc.Trotter(steps)).value for steps in range(1, 9))
    assert_within_errors(exact(trained.schedule, trained.compiler), best)
    assert aqc.from_json(aqc.to_json(trained)) == trained


def test_noisy_scores_are_those_of_the_routed_circuit(monkeypatch):
    monkeypatch.setattr(scoring, "_NOISY_RUNS", 16)
    options = {"noise": aqc.noise.Depolarizing(0.01), "device": "line"}
    trained = aqc.train(GLASSES[:1], layers=1, hold_out=GLASSES[1:2], seed=0, **options)
    anneal = GLASSES[1], trained.schedule, trained.compiler
    routed = aqc.simulate(*anneal, trajectories=16, seed=1, **options)  # After the one trained on.
    assert trained.scores["trained"].value == pytest.approx(routed.success_probability.value)
    assert aqc.from_json(aqc.to_json(trained)).device == routed.device


def test_the_result_repeats_prints_and_is_stored(digital, smooth):
    assert aqc.train(GLASSES, layers=3, seed=1) == digital
    assert aqc.train(GLASSES, layers=1, seed=2).held_out != digital.held_out
    assert f"plain anneal  {digital.scores['plain']}" in repr(digital)
    assert "in the ideal anneal, on 2 held-out instances" in repr(smooth)
    for trained in (digital, smooth):
        assert aqc.from_json(aqc.to_json(trained)) == trained == pickle.loads(pickle.dumps(trained))


def test_it_warns_where_a_baseline_wins_or_success_is_forbidden():
    unlike = [scaled(factor) for factor in (2.5, 2.51, 2.52)]
    with pytest.warns(UserWarning, match="did better on the held-out"):
        aqc.train([scaled(0.5)], layers=2, hold_out=unlike, seed=0)
    singlet = np.array([0, 1, -1, 0]) / np.sqrt(2)
    ferromagnet = aqc.problems.ising([1, 1], {(0, 1): -1}, initial_state=singlet)
    with pytest.warns(UserWarning, match="instance 0 has no success"):
        aqc.train([scaled(1)], layers=1, hold_out=[ferromagnet], seed=0)


@pytest.mark.parametrize(
    ("problems", "options", "error", "cause"),
    [
        ([], {}, ValueError, "problems is empty"),
        (GLASSES[0], {}, TypeError, "list or dict of problems"),
        ([GLASSES[0], "file.txt"], {}, TypeError, r"problems\[1\] must be a Problem"),
        (GLASSES[:1] * 3, {}, ValueError, "at least two different problems"),
        ([scaled(1), catalysed(1)], {}, ValueError, "instance 0 has 2 and instance 1 has 3"),
        ([scaled(1), scaled(2), scaled(100)], {}, ValueError, "instance 2 is 50 times as strong"),
        (GLASSES, {"layers": None}, TypeError, "got neither"),
        (GLASSES, {"duration": 1}, TypeError, "got both"),
        (GLASSES, {"layers": 0}, ValueError, "layers must be at least 1"),
        (GLASSES, {"layers": 10**9}, aqc.LimitError, "fewer layers"),
        (GLASSES, {"layers": None, "duration": 1e12}, aqc.LimitError, "Shorten the duration"),
        (GLASSES, {"objective": "gap"}, ValueError, "'success' or 'energy'"),
        (GLASSES, {"hold_out": 0}, ValueError, "strictly between 0 and 1"),
        (GLASSES, {"hold_out": GLASSES[:1]}, ValueError, "also among the problems"),
        (GLASSES, {"device": "line"}, TypeError, "only under gate noise"),
        (GLASSES, {"noise": aqc.noise.Dephasing(1)}, TypeError, "is a bath"),
        ([ring(8), ring(60)], {}, aqc.LimitError, "Use smaller instances"),
        ([ring(27), ring(28)], {}, aqc.LimitError, "Use smaller instances"),
    ],
)
def test_bad_input_is_refused_with_its_cause(problems, options, error, cause):
    with pytest.raises(error, match=cause):
        aqc.train(problems, **{"layers": 1, **options})


def test_a_circuit_that_knew_a_classical_answer_says_so():
    classical = aqc.optimize_circuit(scaled(1), success=0.6, seed=0)
    assert "knew the answer; for unsolved problems, use aqc.train" in repr(classical)
    assert classical.notes == ()
    a, b = cirq.LineQubit.range(2)
    quantum = aqc.Problem([-cirq.X(a) - cirq.X(b), cirq.Z(a) * cirq.Z(b) - cirq.X(a) - cirq.X(b)])
    assert "knew" not in repr(aqc.optimize_circuit(quantum, success=0.6, seed=0))


def test_a_stretched_digital_schedule_still_knows_its_layers(digital):
    stretched = digital.schedule.with_duration(2 * digital.schedule.duration)
    assert (stretched.layers, stretched.duration) == (3, 2 * digital.schedule.duration)
    with pytest.warns(UserWarning, match=r"was trained for Trotter\(steps=3"):
        aqc.compare(GLASSES[0], [stretched], [aqc.Trotter(4)], ideal=False)
