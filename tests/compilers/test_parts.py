"""Parts of a trajectory: its slices, and `until`."""

import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.helpers import LINEAR, expm_state, four_spins

PROBLEM = four_spins()
SIGNED = aqc.schedules.from_weights(["1 - 1.5*x", "x"], 10)


def test_indices_and_slices_act_as_a_lists_do():
    trajectory = aqc.sample_trajectory(PROBLEM, LINEAR, aqc.Ctmc(3), seed=1)
    segments = list(trajectory)
    assert [trajectory[k] for k in (0, np.int64(2), -1)] == [segments[k] for k in (0, 2, -1)]
    for key in np.s_[:3, :0, 2:, ::-1, 1:-1:2, :1000]:
        assert list(trajectory[key]) == segments[key]
    assert list(trajectory[[2, 2, 0]]) == [segments[2], segments[2], segments[0]]
    assert list(trajectory[trajectory.nodes == 1]) == [s for s in segments if s[0] == 1]
    assert len(trajectory[[]]) == 0
    assert (trajectory[:3].seed, trajectory[:3].schedule) == (1, LINEAR)
    assert (trajectory[1:].seed, trajectory[1:].schedule) == (None, None)
    with pytest.raises(IndexError, match="no segment 1000"):
        trajectory[1000]
    for key in (2.5, "1", True, None, [0.5]):
        with pytest.raises(TypeError, match="must be an integer, a slice"):
            trajectory[key]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("schedule", [LINEAR, SIGNED], ids=["linear", "signed"])
@pytest.mark.parametrize(
    "compiler", [aqc.Ctmc(4), aqc.QDrift(30), aqc.Trotter(5), aqc.Trotter(3, order=4)], ids=repr
)
def test_until_gives_the_state_that_simulate_reads(compiler, schedule):
    times, watched = [0, 3.3, 8, 10], {"first": lambda state: state[0].imag}
    options = {"times": times, "observables": watched, "ideal": False}
    run = aqc.simulate(PROBLEM, schedule, compiler, trajectories=1, seed=2, **options)
    whole = aqc.sample_trajectory(PROBLEM, schedule, compiler, 2)
    parts = [aqc.sample_trajectory(PROBLEM, schedule, compiler, 2, until=t) for t in times]
    assert [expm_state(part)[0].imag for part in parts] == pytest.approx(list(run.history["first"]))
    assert (len(parts[0]), parts[-1]) == (0, whole)
    assert np.array_equal(parts[2].nodes, whole.nodes[: len(parts[2])])


def test_until_the_end_of_a_step_leaves_no_sliver():
    anneal = PROBLEM, aqc.schedules.linear(0.7), aqc.Trotter(10, order=1)
    whole = aqc.sample_trajectory(*anneal)
    for steps in range(11):
        part = aqc.sample_trajectory(*anneal, until=0.07 * steps)
        assert part.durations == pytest.approx(whole[: 2 * steps].durations)


@pytest.mark.parametrize("until", [-1, 10.1, np.nan])
def test_until_must_lie_in_the_anneal(until):
    with pytest.raises(ValueError, match="until must be"):
        aqc.sample_trajectory(PROBLEM, LINEAR, aqc.Trotter(2), until=until)
