import numpy as np
import pytest
from hypothesis import given, settings

import ctmc_aqc as aqc
from ctmc_aqc.simulation.gradients import Objective
from tests.helpers import random_ising, trajectories


def assert_gradients(trajectory):
    nodes, durations = trajectory.nodes, trajectory.durations
    for name in ("success", "energy"):
        objective = Objective(trajectory.problem, name)
        gradient = objective.value_and_gradient(nodes, durations)[1]
        for k, step in enumerate(1e-4 * np.eye(nodes.size)):
            values = [
                objective.value_and_gradient(nodes, durations + m * step)[0] for m in (-2, -1, 1, 2)
            ]
            assert gradient[k] == pytest.approx(np.dot(values, [1, -8, 8, -1]) / 12e-4, abs=1e-8)


@settings(max_examples=100)
@given(trajectories())
def test_gradients_match_finite_differences(trajectory):
    assert_gradients(trajectory)


def test_on_a_state_past_the_cache():
    assert_gradients(aqc.Trajectory(random_ising(13, 0), [1, 0, 1, 0], [0.3, 0.5, -0.2, 0.1]))
