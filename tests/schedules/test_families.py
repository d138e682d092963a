import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import ctmc_aqc as aqc
from tests.helpers import LINEAR, PAUSED, REVERSE, THREE

S = aqc.schedules
ALL = [
    *(
        LINEAR,
        REVERSE,
        PAUSED,
        THREE,
        S.smoothstep(4),
        S.smoothstep(4, 12),
        S.constant([1, 0, 2], 2),
    ),
    *(S.roland_cerf(30, 6), S.roland_cerf(30, 10, 3), S.from_expression("sin(pi*x/2)^2", 7)),
    S.from_function(lambda x: min(1, 1.5 * x * x), 5),
]


@pytest.mark.parametrize("schedule", ALL, ids=repr)
def test_derivatives_and_integrals_match_the_weights(schedule):
    t, h = schedule.duration * np.array([0.013, 0.27, 0.55, 0.93]), 1e-6
    slopes = (schedule.weights(t + h) - schedule.weights(t - h)) / (2 * h)
    np.testing.assert_allclose(schedule.derivatives(t), slopes, atol=1e-8)
    for k in range(schedule.n_weights):
        area = quad(
            lambda u, k=k: schedule.weights(u)[k],
            0,
            t[-1],
            points=schedule.kinks,
            epsabs=1e-13,
            epsrel=1e-13,
        )
        assert schedule.integrals(t[-1])[k] == pytest.approx(area[0], abs=1e-11)


@pytest.mark.parametrize("schedule", ALL, ids=repr)
def test_schedules_are_values_with_the_weights_on_the_last_axis(schedule):
    t = np.full((2, 5), 0.5)
    assert schedule.weights(t).shape == schedule.derivatives(t).shape == (2, 5, schedule.n_weights)
    assert isinstance(schedule.s(0.5), float)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(schedule)).weights(t), schedule.weights(t)
    )
    longer = schedule.with_duration(3 * schedule.duration)
    np.testing.assert_allclose(longer.weights(3 * t), schedule.weights(t), atol=1e-14)
    with pytest.raises(AttributeError):
        schedule.duration = 1


def test_smoothstep_is_the_usual_polynomial():
    x = np.linspace(0, 1, 11)
    np.testing.assert_allclose(S.smoothstep(1, 0).s(x), x, atol=1e-15)
    np.testing.assert_allclose(
        S.smoothstep(1, 2).s(x), 6 * x**5 - 15 * x**4 + 10 * x**3, atol=1e-14
    )


@pytest.mark.parametrize(("n", "marked"), [(1, 1), (6, 1), (10, 5), (40, 1)])
def test_roland_cerf_moves_as_the_squared_gap(n, marked):
    schedule, t = S.roland_cerf(1, n, marked), np.linspace(0, 1, 9)
    s, share = schedule.s(t), marked / 2**n
    ratio = schedule.derivatives(t)[:, 1] / (share + (1 - share) * (2 * s - 1) ** 2)
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-8)
    assert (s[0], s[-1]) == (0, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: S.linear(0), "duration must be finite and greater than 0, got 0"),
        (lambda: S.linear(float("nan")), "duration must be finite"),
        (lambda: S.smoothstep(1, -1), "order must be at least 0"),
        (lambda: S.roland_cerf(1, 2, 4), "n_marked must be less than"),
        (lambda: S.piecewise_linear([(0, 0), (1, 1.2)]), r"s must lie in \[0, 1\], got 1.2"),
        (lambda: S.piecewise_linear([(0, 0), (1, 0.2), (1, 0.8), (2, 1)]), "no jump"),
        (lambda: S.piecewise_linear([(1, 0), (2, 1)]), "first time must be 0"),
        (lambda: S.constant([0, 0], 1), "at least one weight"),
        (lambda: LINEAR.weights([1, 10.1]), r"t must lie in \[0, 10\], got 10.1"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
