"""Energies and observables from shots, and their mitigation."""

import pickle
from collections import Counter
from typing import ClassVar

import cirq
import cirq_google
import numpy as np
import pytest
from cirq import X, Y, Z

import ctmc_aqc as aqc
from tests.crossing.references import cirq_state
from tests.helpers import ROOT, SIGMAS, assert_within_errors, hopping_chain

PROBLEM = aqc.problems.ising({"a": 0.9, "b": -0.4}, {("b", "c"): 0.7}, offset=2)
SHORT = aqc.schedules.linear(4)
H2 = aqc.read_problem(ROOT / "examples" / "data" / "h2.txt", initial_state="1100")
H2_ANNEAL = H2, aqc.schedules.linear(3), aqc.Trotter(1)
A, B, C, D = H2.qubits
WATCHED = {"current": X(A) * Y(B) * X(C) * X(D) + 0.5, "hop": X(A) * Z(B) * X(C) - 2 * Z(D)}


class Misreading(cirq.Sampler):
    """Exact shots, in which each physical qubit is misread with its own chances for 0 and for 1."""

    states: ClassVar = {}

    def __init__(self, seed, errors=lambda qubit: (0, 0)):
        self.rng, self.errors, self.sent = np.random.default_rng(seed), errors, []

    def run_sweep(self, program, params, repetitions=1):
        self.sent.append((program, repetitions))
        key = program.freeze()
        if key not in self.states:
            self.states[key] = cirq_state(program)
        qubits = program[-1].operations[0].qubits
        chances = np.abs(self.states[key]) ** 2
        outcomes = self.rng.choice(chances.size, repetitions, p=chances / chances.sum())
        bits = outcomes[:, None] >> np.arange(len(qubits))[::-1] & 1
        of_zero, of_one = np.transpose([self.errors(qubit) for qubit in qubits])
        bits ^= self.rng.random(bits.shape) < np.where(bits, of_one, of_zero)
        return [cirq.ResultDict(measurements={"result": bits})]


def uneven(qubit):
    return 0.02 + 0.02 * qubit.x, 0.15 - 0.03 * qubit.x


def assert_calibrated(estimates, truth):
    """Independent estimates scatter about the truth by as much as their error bars say."""
    values, errors = np.transpose(estimates)
    scores = (values - float(truth)) / errors
    assert abs(scores.mean()) < SIGMAS / np.sqrt(scores.size)
    assert abs(scores.std() - 1) < SIGMAS / np.sqrt(2 * scores.size)


@pytest.mark.parametrize("device", [None, "line", "weber", cirq_google.Sycamore])
def test_a_molecules_energy_and_observables_match_the_state(device, capsys):
    sampler = Misreading(0)
    options = {"energy": True, "observables": WATCHED, "device": device}
    result = aqc.sample(*H2_ANNEAL, sampler=sampler, shots=40_000, **options)
    state = aqc.final_state(aqc.sample_trajectory(*H2_ANNEAL))
    for name, operator in {"energy": H2.target, **WATCHED}.items():
        found = result.observables.get(name, result.energy)
        assert_within_errors(found, np.vdot(state, operator.matrix(H2.qubits) @ state).real)
        assert found.stderr < 0.02
    assert (result.circuits_sent, result.shots_sent) == (len(sampler.sent), 40_000)
    assert [shots for _, shots in sampler.sent] == [shots for _, shots in result.bases]
    assert capsys.readouterr() == (
        "",
        "Sending 7 circuits (1 measured in 7 bases) and 40,000 shots.\n",
    )


def test_shots_follow_the_weights_whatever_the_units():
    observables = {"large": 3000 * X(A) + 4000 * Y(A), "small": 1e-3 * X(B) * Y(A)}
    result = aqc.sample(*H2_ANNEAL, sampler=Misreading(0), shots=10_000, observables=observables)
    weights = {"ZZZZ": np.hypot(1, 0.8), "YXZZ": np.hypot(1, 0.8), "XZZZ": 0.6}
    total = sum(weights.values())
    expected = {letters: 10_000 * weight / total for letters, weight in weights.items()}
    assert dict(result.bases) == pytest.approx(expected, abs=3)
    assert sum(count for _, count in result.counts) == dict(result.bases)["ZZZZ"]


def test_the_traffic_is_announced_before_anything_is_sent(capsys):
    class Unplugged(cirq.Sampler):
        def run_sweep(self, program, params, repetitions=1):
            raise ConnectionError

    options = {"energy": True, "mitigate_readout": True, "circuits": 3, "shots": 4000}
    with pytest.raises(ConnectionError):
        aqc.sample(*H2_ANNEAL, sampler=Unplugged(), **options)
    announced = (
        "17 circuits (3 measured in 5 bases, and 2 to calibrate the readout) and 18,000 shots"
    )
    assert announced in capsys.readouterr().err


def test_a_bit_strings_energy_is_not_shown_as_a_molecules(capsys):
    result = aqc.sample(*H2_ANNEAL, sampler=Misreading(0), shots=100)
    assert result.energy is None
    assert "pass energy=True" in str(result)
    assert "-1.1" not in str(result)
    assert capsys.readouterr() == ("", "")


def test_error_bars_count_random_circuits_across_bases():
    """The two strings move together from one circuit to the next, so their errors add."""
    anneal = aqc.problems.ising([1.0], {}), aqc.schedules.linear(2), aqc.QDrift(3)
    observables = {"sum": X(A) + Y(A) + Z(A)}
    exact = aqc.average(*anneal, observables=observables).observables["sum"]
    options = {"circuits": 30, "shots": 300, "observables": observables}
    runs = [aqc.sample(*anneal, sampler=Misreading(k), seed=k, **options) for k in range(30)]
    assert_calibrated([run.observables["sum"] for run in runs], exact)


@pytest.mark.parametrize("post_select", [False, True])
def test_readout_mitigation_is_unbiased_and_its_error_bars_are_right(post_select):
    trajectory = aqc.Trajectory(H2, [len(H2.node_hamiltonians) - 1, 0], [0.7, 0.4])
    exact = aqc.simulate(trajectory).energy
    options = {"shots": 4000, "energy": True, "post_select": post_select}
    runs = [
        aqc.sample(trajectory, sampler=Misreading(k, uneven), mitigate_readout=True, **options)
        for k in range(80)
    ]
    assert_calibrated([run.energy for run in runs], exact)
    assert runs[0].readout_errors[D] == pytest.approx(uneven(D), abs=0.04)
    raw = aqc.sample(trajectory, sampler=Misreading(0, uneven), shots=4000, energy=True).energy
    assert raw.value - exact.value > 10 * raw.stderr


def test_the_calibrations_own_error_is_counted():
    """On |0⟩ the corrected ⟨Z⟩ is 1 − 2(e − e₀)/contrast, with e from the experiment's shots."""
    still = aqc.Trajectory(aqc.problems.ising([1.0], {}).with_initial_state("0"), [], [])
    sampler = Misreading(0, lambda qubit: (0.1, 0.2))
    result = aqc.sample(still, sampler=sampler, shots=400_000, mitigate_readout=True)
    expected = 2 / 0.7 * np.sqrt(0.09 / 400_000 + 0.09 / result.calibration_shots)
    assert result.energy.stderr == pytest.approx(expected, rel=0.02)
    assert result.success_probability.stderr == pytest.approx(expected / 2, rel=0.02)


def test_readout_is_corrected_on_the_qubits_where_routing_ends():
    problem = aqc.problems.ising([0.9, -0.5, 0.3], {(0, 1): 0.4, (1, 2): -0.3, (0, 2): 0.6})
    anneal = problem, aqc.schedules.linear(2), aqc.QDrift(3)
    sampler, options = Misreading(0, uneven), {"seed": 0, "observables": {"x": X(A)}}
    result = aqc.sample(
        *anneal, sampler=sampler, circuits=12, shots=40_000, device="line", **options,
        mitigate_readout=True,
    )  # fmt: skip
    assert len({circuit[-1] for circuit, _ in sampler.sent[2:]}) == 2  # Both layouts occur.
    same_circuits = aqc.simulate(*anneal, trajectories=12, **options)
    # Only shot noise parts the two, which is at most about 0.004 here.
    assert result.energy.value == pytest.approx(same_circuits.energy.value, abs=0.02)
    assert float(result.observables["x"]) == pytest.approx(
        float(same_circuits.observables["x"]), abs=0.02
    )
    assert float(result.success_probability) == pytest.approx(
        float(same_circuits.success_probability), abs=0.01
    )


def test_a_large_problems_energy_is_corrected_without_a_table():
    class Idle(Misreading):
        """Only the calibration has gates that matter."""

        def run_sweep(self, program, params, repetitions=1):
            flipped = isinstance(program[0].operations[0].gate, cirq.PhasedXZGate)
            chance = 0.9 if flipped else 0.05
            bits = self.rng.random((repetitions, 40)) < chance
            return [cirq.ResultDict(measurements={"result": bits})]

    chain = aqc.problems.ising([1] * 40, {(k, k + 1): 0.5 for k in range(39)})
    still = aqc.Trajectory(chain.with_initial_state("0" * 40), [], [])
    options = {"shots": 2000, "ground_energy": -30, "mitigate_readout": True}
    with pytest.warns(UserWarning, match="success is not given"):
        result = aqc.sample(still, sampler=Idle(0), **options)
    assert_within_errors(result.energy, 59.5)
    assert result.energy.stderr < 0.5
    assert result.success_probability is None
    with pytest.raises(aqc.LimitError, match="at most 16 qubits"):
        aqc.sample(still, sampler=Idle(0), post_select=True, **options)


def test_post_selection_uses_every_basis_that_shows_the_sector():
    """One particle on four sites. Two ones among the qubits that are read in Z rule a shot out."""
    problem = aqc.problems.ground_state(hopping_chain(4), "0010")
    observables = {"z": Z(C), "xz": X(A) * Z(C), "xxx": X(A) * X(B) * X(C)}
    sampler = Misreading(0, lambda qubit: (0.2, 0.2))
    options = {"shots": 60_000, "observables": observables, "post_select": True}
    result = aqc.sample(aqc.Trajectory(problem, [], []), sampler=sampler, **options)
    stays, moves = 0.8**4, 3 * 0.2**2 * 0.8**2
    assert_within_errors(result.observables["z"], (moves - stays) / (moves + stays))
    # On three qubits, a shot passes with the one in its place, lost, or moved.
    passes = {"ZZZZ": stays + moves, "XZZZ": 0.8**3 + 0.2 * 0.8**2 + 2 * 0.2**2 * 0.8}
    shots = [dict(result.bases)[letters] for letters in passes]
    expected = np.average(list(passes.values()), weights=shots)
    assert result.kept == pytest.approx(expected, abs=SIGMAS * 0.5 / np.sqrt(sum(shots)))


def test_shots_are_not_lost_if_none_is_in_the_sector():
    with pytest.warns(UserWarning, match="next to no shot was in the conserved sector"):
        result = aqc.sample(
            *H2_ANNEAL, sampler=cirq.ZerosSampler(), shots=50, energy=True, post_select=True
        )
    assert result.kept == 0
    assert result.energy.value == pytest.approx(H2.energy("0000"))


@pytest.mark.parametrize("device", [None, "line", "willow_pink", "weber", cirq_google.Sycamore])
def test_folding_multiplies_the_devices_own_gates_and_keeps_the_state(device):
    sampler = Misreading(0)
    for fold in (1, 5):
        options = {"gateset": "cz", "device": device, "fold": fold}
        aqc.sample(PROBLEM, SHORT, aqc.Trotter(1), sampler=sampler, shots=1, **options)
    (plain, _), (folded, _) = sampler.sent
    gates = [
        Counter(op for op in circuit[:-1].all_operations() if len(op.qubits) == 2)
        for circuit in (plain, folded)
    ]
    assert gates[1] == {op: 5 * count for op, count in gates[0].items()} != {}
    assert abs(np.vdot(cirq_state(plain), cirq_state(folded))) == pytest.approx(1, abs=1e-9)
    if isinstance(device, cirq.Device):
        device.validate_circuit(folded)


def test_an_experiment_is_stored_whole_and_repeats_from_its_fields():
    options = {"mitigate_readout": True, "post_select": True, "fold": 3, "device": "line"}
    result = aqc.sample(
        *H2_ANNEAL, sampler=Misreading(0, uneven), shots=500, energy=True, observables=WATCHED,
        **options,
    )  # fmt: skip
    for stored in (aqc.from_json(aqc.to_json(result)), pickle.loads(pickle.dumps(result))):
        again = aqc.sample(
            stored.problem,
            stored.schedule,
            stored.compiler,
            sampler=Misreading(0, uneven),
            energy=stored.energy is not None,
            observables=stored.operators,
            **{name: getattr(stored, name) for name in [*options, "shots", "seed"]},
        )
        assert aqc.to_json(again) == aqc.to_json(stored) == aqc.to_json(result)
    assert all(word in str(result) for word in ("readout", "post-selection", "fold", "current"))


@pytest.mark.parametrize(
    ("anneal", "options", "message"),
    [
        (H2_ANNEAL, {"energy": True, "shots": 9}, "at least 10, since they are shared among 5"),
        (H2_ANNEAL, {"energy": -1.1}, "energy must be True or False"),
        (H2_ANNEAL, {"observables": {"entropy": len}}, "shots do not give the state"),
        (H2_ANNEAL, {"observables": {"z": Z(cirq.q(9))}}, "not among the problem's qubits"),
        (H2_ANNEAL, {"fold": 2, "gateset": "cz"}, "fold must be odd"),
        (H2_ANNEAL, {"fold": 3}, "needs gateset='cz' or a device"),
        (H2_ANNEAL, {"fold": 10**9 + 1, "gateset": "cz", "mitigate_readout": True}, "operations"),
        ((PROBLEM, SHORT, aqc.Trotter(1)), {"post_select": True}, "needs a conserved quantity"),
    ],
)
def test_a_bad_experiment_is_refused_before_anything_is_sent(anneal, options, message):
    sampler = Misreading(0)
    with pytest.raises((TypeError, ValueError), match=message):
        aqc.sample(*anneal, sampler=sampler, **{"shots": 100, **options})
    assert sampler.sent == []


def test_a_qubit_that_reads_nothing_is_named():
    with pytest.raises(ValueError, match=r"q\(0\) cannot be corrected.*100% of ones"):
        aqc.sample(*H2_ANNEAL, sampler=cirq.ZerosSampler(), shots=10, mitigate_readout=True)
