"""`Ring(order=2)`, and tuning to an energy."""

import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.helpers import LINEAR, ROOT, THREE, assert_occupation, assert_within_errors, three_nodes

MIXED = aqc.schedules.from_weights(["1 - x/2", "0.5 + x*x", "0.3 + x"], 2)
SLOW = aqc.schedules.linear(20)


@pytest.fixture(scope="module")
def h4():
    return aqc.read_problem(ROOT / "examples/data/h4.txt", initial_state="11110000")


@pytest.mark.parametrize("schedule", [THREE, MIXED], ids=["a weight vanishes", "none does"])
def test_it_is_a_chain_with_the_right_occupation(schedule):
    problem, ring = three_nodes(), aqc.Ring(1.5, 3, order=2)
    times = np.array([0.02, 0.3, 0.6, 0.98]) * schedule.duration
    assert_occupation(problem, schedule, ring, times)
    shares = schedule.weights(times) / schedule.weights(times).sum(axis=1, keepdims=True)
    assert aqc.occupation(problem, schedule, ring, times) == pytest.approx(shares, abs=1e-6)
    sampled = aqc.simulate(problem, schedule, ring, trajectories=2000, seed=0)
    exact = aqc.average(problem, schedule, ring, tolerance=1e-6)
    assert_within_errors(sampled.fidelity, exact.fidelity)
    assert_within_errors(sampled.segments, exact.segments)
    assert aqc.from_json(aqc.to_json(ring)) == ring


@pytest.mark.parametrize(("order", "power"), [(1, 2), (2, 4)])
def test_its_order_with_three_nodes(order, power):
    rings = (aqc.Ring(frequency, 2**30, order) for frequency in (16, 32))
    coarse, fine = (aqc.estimate_infidelity(three_nodes(), MIXED, ring) for ring in rings)
    assert np.log2(coarse / fine) == pytest.approx(power, abs=0.3)


@pytest.mark.parametrize("infidelity", [0.01, 1e-4])
def test_on_a_molecule_it_keeps_up_with_trotter(h4, infidelity):
    ring, trotter = (
        aqc.tune(h4, SLOW, k, infidelity=infidelity, seed=0) for k in (aqc.Ring, aqc.Trotter)
    )
    assert ring.order == 2
    gates = [aqc.cost(h4, SLOW, compiler).two_qubit_gates for compiler in (ring, trotter)]
    assert gates[0] <= 1.3 * gates[1]


def test_two_nodes_need_no_second_order(four_spins):
    assert aqc.tune(four_spins, LINEAR, aqc.Ring, infidelity=0.01, seed=0).order == 1
    with pytest.raises(ValueError, match="order must be 1 or 2"):
        aqc.Ring(1, 1, 4)


@pytest.mark.parametrize("kind", [None, aqc.Trotter, aqc.Ring, aqc.QDrift])
def test_tuning_to_an_energy(h4, kind):
    error = 0.05 if kind is aqc.QDrift else 1e-3
    compiler = aqc.tune(h4, SLOW, kind, energy_error=error, seed=0)
    energy = aqc.simulate(h4, SLOW, compiler, seed=1).energy
    assert (
        error / 30
        < abs(energy.value - aqc.evolve(h4, SLOW).energy.value)
        <= error + 2 * energy.stderr
    )


def test_a_summary_warns_of_an_energy_above_the_start(h4):
    with pytest.warns(UserWarning, match="above the initial state's, -2.0985"):
        assert "above the initial" in repr(aqc.simulate(h4, SLOW, aqc.Trotter(3)))
    with pytest.raises(TypeError, match="one of infidelity and energy_error"):
        aqc.tune(h4, SLOW)
