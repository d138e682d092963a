"""Costs, first-order estimates, and tuning by simulation and by proof."""

import math

import cirq
import numpy as np
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.analysis.tuning.energy_shift import energy_shift
from ctmc_aqc.compilers.binding import make_sampler
from tests.helpers import (
    LINEAR,
    PAUSED,
    THREE,
    assert_within_errors,
    four_spins,
    hopping_chain,
    random_ising,
    three_nodes,
)  # fmt: skip


def segments(problem, schedule, kind):
    return aqc.cost(
        problem, schedule, aqc.tune(problem, schedule, kind, infidelity=0.01, seed=0)
    ).segments


def grover(n):
    root = math.sqrt(2**n - 1)
    return aqc.problems.grover(n, 1), aqc.schedules.roland_cerf(
        5 * 2**n * math.atan(root) / root, n
    )


ROTATIONS = cirq.XPowGate | cirq.YPowGate | cirq.ZPowGate | cirq.ZZPowGate


@pytest.mark.parametrize("gateset", [None, "cz"])
@pytest.mark.parametrize(
    "compiler",
    [aqc.Ctmc(4), aqc.Ring(1, 3), aqc.QDrift(20), aqc.Trotter(3, 4), aqc.Trotter(5, 2, True)],
    ids=repr,
)
@pytest.mark.parametrize(
    ("problem", "schedule"),
    [
        (four_spins(), PAUSED),
        (aqc.problems.ground_state(hopping_chain(4), "1100"), LINEAR.with_duration(3)),
    ],
)
def test_cost_matches_built_circuits(problem, schedule, compiler, gateset):
    rows = []
    for k in range(60):
        trajectory = aqc.sample_trajectory(problem, schedule, compiler, 0, index=k)
        circuit = aqc.to_circuit(trajectory, prepare=False, gateset=gateset)
        ops = [op for op in circuit.all_operations() if op.qubits and str(op.gate) != "I"]
        angles = [
            op
            for op in ops
            if isinstance(op.gate, ROTATIONS) and op.gate != cirq.X and abs(op.gate.exponent) != 0.5
        ]
        rows.append(
            [
                len(trajectory),
                len(angles),
                sum(len(op.qubits) == 2 for op in ops),
                len(ops),
                len(circuit),
            ]
        )
    expected = vars(aqc.cost(problem, schedule, compiler, gateset=gateset)).values()
    for counts, value in zip(np.transpose(rows), expected, strict=True):
        assert_within_errors(aqc.Estimate(counts.mean(), counts.std(ddof=1) / np.sqrt(60)), value)


def test_cost_needs_no_trajectory(four_spins):
    assert aqc.cost(four_spins, LINEAR, aqc.Trotter(10**12)).segments == 2 * 10**12 + 1
    assert aqc.cost(four_spins, LINEAR, aqc.QDrift(3 * 10**12)).segments == pytest.approx(1e12)


def test_the_reference_estimate(four_spins):
    assert aqc.estimate_infidelity(four_spins, LINEAR, aqc.Ctmc(1000)) == pytest.approx(
        0.016567, abs=1e-6
    )
    assert 1 - aqc.average(four_spins, LINEAR, aqc.Ctmc(1000)).fidelity.value == pytest.approx(
        0.016383, abs=1e-6
    )


@pytest.mark.parametrize(
    "compiler", [aqc.Ctmc(3000), aqc.QDrift(3000), aqc.Ring(200, 4), aqc.Ring(15, 40)], ids=repr
)
def test_estimates_are_first_order(compiler):
    truth = 1 - aqc.average(three_nodes(), THREE, compiler).fidelity.value
    assert aqc.estimate_infidelity(three_nodes(), THREE, compiler) == pytest.approx(truth, rel=0.03)


def test_the_tuned_rate_is_close_to_the_least(four_spins):
    compiler = aqc.tune(four_spins, LINEAR, aqc.Ctmc, infidelity=0.01, seed=0)
    assert 1650 <= compiler.rate <= 1.3 * 1650
    assert aqc.average(four_spins, LINEAR, compiler).fidelity.value >= 0.99


@pytest.mark.parametrize("kind", [aqc.Ctmc, aqc.QDrift, aqc.Ring, aqc.Trotter, None])
@pytest.mark.parametrize(
    ("problem", "schedule", "target"), [(four_spins(), LINEAR, 0.01), (three_nodes(), THREE, 0.2)]
)
def test_the_target_is_met_on_fresh_seeds(problem, schedule, target, kind):
    compiler = aqc.tune(problem, schedule, kind, infidelity=target, seed=1)
    assert kind in (None, type(compiler))
    assert (
        aqc.simulate(problem, schedule, compiler, trajectories=2000, seed=99).fidelity.value
        >= 1 - target
    )


def test_no_kind_is_the_cheapest(four_spins):
    def gates(kind, **options):
        compiler = aqc.tune(four_spins, LINEAR, kind, infidelity=1e-7, seed=0, **options)
        return aqc.cost(four_spins, LINEAR, compiler).two_qubit_gates

    assert gates(None) == gates(aqc.Trotter, order=4) < gates(aqc.Trotter)


@pytest.mark.parametrize(
    "case", [(random_ising(6, 0), LINEAR), (random_ising(8, 1), LINEAR), grover(4), grover(6)]
)
def test_the_ring_beats_qdrift_a_hundredfold_and_nears_trotter(case):
    ring = segments(*case, aqc.Ring)
    assert ring <= segments(*case, aqc.QDrift) / 100
    assert ring <= 1.5 * segments(*case, aqc.Trotter)


def test_the_ring_keeps_grovers_speed_up():
    sizes = np.array([4, 6, 8, 10, 12])
    assert np.polyfit(sizes, np.log2([segments(*grover(n), aqc.Ring) for n in sizes]), 1)[0] <= 0.6


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (aqc.Ctmc, {}),
        (aqc.QDrift, {}),
        (aqc.Trotter, {"order": 1}),
        (aqc.Trotter, {"order": 4}),
        (None, {}),
    ],
)
def test_the_fallback_bounds_hold(monkeypatch, kind, options):
    monkeypatch.setattr("ctmc_aqc.analysis.tuning.compiler_choice.MOST_TUNED_STATES", 1)
    with pytest.warns(UserWarning, match="proved bound"):
        compiler = aqc.tune(three_nodes(), THREE, kind, infidelity=0.2, **options)
    assert aqc.average(three_nodes(), THREE, compiler).fidelity.value >= 0.8


def test_a_problem_too_large_to_simulate():
    problem = random_ising(40, 0)
    compiler = aqc.tune(problem, LINEAR, aqc.Ctmc, infidelity=0.1, method="proof")
    assert aqc.bounds.error_bound(problem, LINEAR, compiler.rate) <= 0.2
    with pytest.raises(aqc.LimitError, match="no bound is proved for Ring"):
        aqc.tune(problem, LINEAR, aqc.Ring, infidelity=0.1, method="proof")


@pytest.mark.parametrize(
    ("problem", "schedule", "compiler"),
    [(four_spins(), LINEAR, aqc.QDrift(2000)), (three_nodes(), THREE, aqc.Ctmc(200))],
)
def test_the_energy_shift_is_that_of_the_exact_mean(problem, schedule, compiler):
    mean, ideal = aqc.average(problem, schedule, compiler), aqc.evolve(problem, schedule)
    shift = energy_shift(problem, make_sampler(problem, schedule, compiler))
    # What first order leaves out is smaller by about the infidelity.
    infidelity = 1 - mean.fidelity.value
    assert infidelity < 0.1
    assert shift.value == pytest.approx(mean.energy.value - ideal.energy.value, rel=infidelity)


def test_tuning_to_a_small_energy_error():
    # By exact averages the least rate is 28,500. qDRIFT needs half as many steps as it has ticks.
    ctmc, qdrift = (
        aqc.tune(four_spins(), LINEAR, kind, energy_error=1e-3) for kind in (aqc.Ctmc, aqc.QDrift)
    )
    assert 28_550 < ctmc.rate < 31_000
    assert 28_550 < 2 * qdrift.steps / LINEAR.duration < 31_000
