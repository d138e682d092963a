import cirq
import numpy as np
import pytest
import qsimcirq

import ctmc_aqc as aqc
from tests.helpers import LINEAR, assert_within_errors

PROBLEM = aqc.problems.ising({"a": 0.9, "b": -0.4}, {("b", "c"): 0.7}, offset=2)
SHORT = aqc.schedules.linear(4)


@pytest.mark.parametrize("sampler", [cirq.Simulator(seed=1), qsimcirq.QSimSimulator(seed=1)])
def test_samplers_match_the_exact_mean(sampler):
    result = aqc.sample(
        PROBLEM, SHORT, aqc.Ctmc(10), sampler=sampler, circuits=60, shots=200, seed=0
    )
    exact = aqc.average(PROBLEM, SHORT, aqc.Ctmc(10))
    assert_within_errors(result.success_probability, exact.success_probability)
    assert_within_errors(result.energy, exact.energy)
    assert result.best_solutions(1)[0].assignment == {"a": -1, "b": 1, "c": -1}
    assert sum(n for _, n in result.counts) == 12_000
    # Circuits differ by far more than shots do.
    p = result.success_probability.value
    assert result.success_probability.stderr > 3 * np.sqrt(p * (1 - p) / 12_000)


def test_a_noisy_simulator_matches_its_own_density_matrix():
    sampler = cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.01), seed=0)
    result = aqc.sample(
        PROBLEM, SHORT, aqc.Trotter(6), sampler=sampler, circuits=1, shots=4000, gateset="cz"
    )
    circuit = aqc.to_circuit(aqc.sample_trajectory(PROBLEM, SHORT, aqc.Trotter(6)), gateset="cz")
    expected = sampler.simulate(circuit).final_density_matrix[0b101, 0b101].real
    assert_within_errors(result.success_probability, expected)
    assert expected < aqc.evolve(PROBLEM, SHORT).success_probability.value - 0.1


def test_success_is_unknown_past_the_simulation_limit():
    problem, options = (
        aqc.problems.ising([1] * 40, {}),
        {"sampler": cirq.ZerosSampler(), "circuits": 2, "shots": 3},
    )
    result = aqc.sample(problem, LINEAR, aqc.Ctmc(1), **options)
    assert (result.success_probability, result.energy.value) == (None, 40)
    known = aqc.sample(problem, LINEAR, aqc.Ctmc(1), ground_energy=-40, **options)
    assert known.success_probability == (0, 1 / 3)
