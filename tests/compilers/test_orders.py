import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.helpers import THREE, dense_evolution, three_nodes

SMOOTH = aqc.schedules.from_weights(["2*(1 - x)", "sin(pi*x)**2", "0.1 + x**2"], 3)
KINKED = aqc.schedules.from_weights(["2*(1 - x)", "abs(x - 0.3137)", "0.1 + x**2"], 3)


def slope(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("schedule", [SMOOTH, KINKED], ids=["smooth", "kinked"])
def test_trotter_keeps_its_order(order, schedule):
    problem, steps = three_nodes(), [32, 64, 128, 256]
    exact = dense_evolution(problem, schedule)
    trajectories = (aqc.sample_trajectory(problem, schedule, aqc.Trotter(n, order)) for n in steps)
    errors = [np.linalg.norm(aqc.final_state(t) - exact) for t in trajectories]
    assert slope(steps, errors) == pytest.approx(-order, abs=0.1)


@pytest.mark.parametrize(
    ("make", "sizes", "order"),
    [
        (aqc.Ctmc, [400, 800, 1600], 1),
        (aqc.QDrift, [400, 800, 1600], 1),
        (
            lambda n: aqc.Trotter(n, 1, shuffle=True),
            [256, 512, 1024],
            2,
        ),  # Shuffling gains an order.
        (lambda n: aqc.Trotter(n, 2, shuffle=True), [32, 64, 128], 2),
        (lambda n: aqc.Trotter(n, 4, shuffle=True), [16, 32, 64], 4),
    ],
)
def test_the_mean_state_converges_at_its_order(make, sizes, order):
    problem = three_nodes()
    errors = [aqc.average(problem, SMOOTH, make(size)).error() for size in sizes]
    assert slope(sizes, errors) == pytest.approx(-order, abs=0.2)


def test_qdrift_takes_equal_steps_on_the_clock():
    trajectory = aqc.sample_trajectory(three_nodes(), THREE, aqc.QDrift(100), 0)
    steps = trajectory.durations / (THREE.integrals(3).sum() / 100)
    np.testing.assert_allclose(steps, steps.round(), atol=1e-12)
