"""`cost`, the samplers and `to_circuit` agree on the segments of a circuit."""

import itertools

import cirq
import numpy as np
import pytest
from scipy import special

import ctmc_aqc as aqc
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.replay import replayed
from ctmc_aqc.compilers.sampler import merge_segments
from ctmc_aqc.compilers.trotter import sweep_segments
from tests.helpers import assert_within_errors, three_nodes

S = aqc.schedules
TWO_SPINS = aqc.problems.ising([0.3, 0], {(0, 1): 1})
# Nodes come and go, and for a while none has any weight.
GAPPED = S.from_table(
    [0, 0.2, 0.3, 0.36, 0.7, 0.83, 1],
    [[1, 1, 0], [0, 1, 0], [0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 1, 1], [1, 0, 1]],
)
# In one step of order 4, the second sweep is empty and the first and third share one node.
ONE_SHARED = S.from_table(
    [0, 0.1, 0.2, 0.42, 0.5, 1],
    [[1, 1, 0], [1, 1, 0], [0, 0, 0], [0, 0, 0], [0, 1, 1], [0, 1, 1]],
)


def two_qubit_gates(trajectory, **options):
    circuit = aqc.to_circuit(trajectory, prepare=False, gateset="cz", **options)
    return sum(cirq.num_qubits(operation) == 2 for operation in circuit.all_operations())


@pytest.mark.parametrize("device", [None, "line"])
@pytest.mark.parametrize(
    ("nodes", "durations"),
    [
        ([1, 1, 0], [0.3, 0.3, 0.4]),
        ([1, 0, 1], [0.3, 0.0, 0.4]),
        ([0, 1, 0, 1], [0.3, 0.0, 0.4, 0.1]),
        ([1, 1], [0.3, -0.3]),
    ],
)
def test_repeated_and_empty_segments_cost_what_is_emitted(nodes, durations, device):
    trajectory = aqc.Trajectory(TWO_SPINS, nodes, durations)
    cost = aqc.cost(trajectory, device=device)
    assert cost.segments == len(nodes)
    assert cost.two_qubit_gates == two_qubit_gates(trajectory, device=device) == 4
    assert aqc.sample_trajectory(*replayed(trajectory)) == trajectory


def test_a_segment_that_cancels_is_counted():
    schedule = S.from_table([0, 0.25, 0.75, 1], [[1, 1], [1, 1], [1, -1], [1, -1]])
    trajectory = aqc.sample_trajectory(
        TWO_SPINS.with_initial_state("00"), schedule.with_duration(2), aqc.Trotter(1)
    )
    assert list(trajectory) == [(0, 1), (1, 0), (0, 1)]
    for cost in aqc.cost(trajectory), aqc.cost(TWO_SPINS, schedule, aqc.Trotter(1)):
        assert (cost.segments, cost.two_qubit_gates) == (3, two_qubit_gates(trajectory))


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("steps", [7, 10_007])
@pytest.mark.parametrize("schedule", [GAPPED, S.smoothstep(3, 12)], ids=["gapped", "flat ends"])
def test_a_product_formula_is_counted_exactly(schedule, steps, order):
    problem = three_nodes() if schedule is GAPPED else TWO_SPINS
    sampler = make_sampler(problem, schedule, aqc.Trotter(steps, order))
    nodes, _ = sampler.trajectory(0, 0)
    assert sampler.visits.tolist() == np.bincount(nodes).tolist()


@pytest.mark.parametrize(("steps", "order"), [(3, 1), (3, 2), (1, 4), (3, 4)])
@pytest.mark.parametrize("schedule", [GAPPED, ONE_SHARED], ids=["gapped", "one shared"])
def test_shuffled_visits_are_the_mean_over_all_orders(schedule, steps, order):
    sampler = make_sampler(three_nodes(), schedule, aqc.Trotter(steps, order, shuffle=True))
    counts = []
    for orders in itertools.product(itertools.permutations(range(3)), repeat=steps):
        nodes, _ = sweep_segments(sampler.areas, np.array(orders))
        counts.append(np.bincount(nodes, minlength=3))
    assert sampler.visits == pytest.approx(np.mean(counts, axis=0), abs=1e-12)


def test_qdrift_visits_allow_for_steps_whose_weight_cancels():
    schedule = S.from_table([0, 1, 1.5, 2, 4], [[1, 0], [0.5, 0.5], [1, 0], [0.5, -0.5], [1, 0]])
    sampler = make_sampler(TWO_SPINS, schedule, aqc.QDrift(4))
    expected = np.zeros(2)
    dropped = 0
    for path in itertools.product(*sampler.branches()):
        nodes = np.concatenate([segments.nodes for _, segments in path])
        durations = np.concatenate([segments.durations for _, segments in path])
        dropped += np.count_nonzero(durations == 0)
        merged, _ = merge_segments(nodes, durations)
        expected += np.prod([chance for chance, _ in path]) * np.bincount(merged, minlength=2)
    assert dropped
    assert sampler.visits == pytest.approx(expected, abs=1e-12)


def test_qdrift_visits_for_many_steps():
    steps = 500_000
    p = (np.arange(steps) + 0.5) / steps  # The chance of node 1 at each step of a linear anneal.
    expected = 1 + np.sum(p[1:] * (1 - p[:-1]) + (1 - p[1:]) * p[:-1])
    cost = aqc.cost(TWO_SPINS, S.linear(1), aqc.QDrift(steps))
    assert cost.segments == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("compiler", [aqc.Ctmc(8), aqc.Ring(3, 2), aqc.Ring(3, 50, 2)], ids=repr)
def test_a_chains_visits_are_its_mean_segments(compiler):
    schedule = S.from_weights(["1 - x/2", "max(0, x - 0.4)", "min(0, x - 0.7)"], 2)
    sampler = make_sampler(three_nodes(), schedule, compiler)
    draws = [sampler.trajectory(0, index) for index in range(1000)]
    counts = np.array([np.bincount(nodes, minlength=3) for nodes, _ in draws])
    for found, expected in zip(counts.T, sampler.visits, strict=True):
        assert_within_errors(aqc.Estimate(found.mean(), found.std() / found.size**0.5), expected)


def test_a_ring_counts_no_visits_to_a_node_while_it_is_empty():
    # Both nodes have weight above the ring's threshold of 1e-12 from x = edge to 1 − edge.
    order, turns = 10, 10_000
    edge = special.betaincinv(order + 1, order + 1, 1e-12)
    cost = aqc.cost(TWO_SPINS, S.smoothstep(1, order), aqc.Ring(turns, 1))
    assert cost.segments == pytest.approx(2 + 2 * turns * (1 - 2 * edge), abs=1)
