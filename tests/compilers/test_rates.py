import io
import math

import numpy as np
import pytest
from scipy.optimize import brentq

import ctmc_aqc as aqc
from tests.helpers import LINEAR, PAUSED, REVERSE

S = aqc.schedules


@pytest.mark.parametrize("rate", [0.5, 200, 1e9])
def test_linear_fails_for_the_last_one_over_lambda(rate):
    report = aqc.check_rates(LINEAR, rate)
    assert (report.ok, report.minimum_rate) == (False, math.inf)
    ((start, end, node),) = report.windows
    assert (10 - start, end, node) == (pytest.approx(1 / rate, rel=1e-5), 10, 0)
    assert "node 0" in str(report)
    assert "No finite lambda" in str(report)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp932"])
def test_a_report_prints_under_any_encoding(encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    partial = S.piecewise_linear([(0, 0), (1, 0.75)])
    for schedule, rate in [(LINEAR, 1), (partial, 1), (partial, 30)]:
        print(aqc.check_rates(schedule, rate), file=stream)
    stream.seek(0)
    text = stream.read()
    assert text.count("the rates dw/dt + lambda*w") == 3
    assert text.count("The least lambda that keeps them so is 3.") == 2


@pytest.mark.parametrize(
    "schedule",
    [
        S.smoothstep(10, 2),
        S.smoothstep(10, 10),
        S.roland_cerf(10, 8),
        S.from_expression("sin(pi*x/2)**2", 10),
        S.from_expression("x**3*(10 - 15*x + 6*x*x)", 10),
        S.from_function(lambda x: math.sin(math.pi * x / 2) ** 2, 10),
    ],
    ids=repr,
)
def test_a_flat_or_steep_end_is_one_window(schedule):
    report = aqc.check_rates(schedule, 100)
    start = brentq(lambda t: schedule.derivatives(t)[0] + 100 * schedule.weights(t)[0], 9, 9.999)
    assert [w for w in report.windows if w.node == 0] == [(pytest.approx(start, abs=1e-8), 10, 0)]
    assert report.minimum_rate == math.inf


def test_the_least_rate_is_sharp():
    schedule = S.from_expression("0.5 + 0.4*sin(2*pi*x)", 3)
    least = aqc.check_rates(schedule, 0).minimum_rate
    assert least == pytest.approx(2 * math.pi / 3 * 0.4 / math.sqrt(0.5**2 - 0.4**2), rel=1e-12)
    assert aqc.check_rates(schedule, least * (1 + 1e-9)).ok
    assert len(aqc.check_rates(schedule, least * (1 - 1e-9)).windows) == 2


def test_narrow_windows_are_found():
    quench = S.piecewise_linear([(0, 0.2), (5, 0.2), (5 + 1e-9, 0.6), (10, 0.6)])
    report = aqc.check_rates(quench, 1000)
    np.testing.assert_allclose(report.windows, [(5, 5 + 1e-9, 0)], rtol=1e-15)
    assert report.minimum_rate == pytest.approx(1e9, rel=1e-5)
    step = S.from_expression("0.5 + 0.1*tanh((x - 0.777)*1e7)", 1)
    ((start, end, _),) = aqc.check_rates(step, 1000).windows
    assert 0.777 - 1e-6 < start < 0.777 < end < 0.777 + 1e-6


def test_pauses_and_reversals():
    np.testing.assert_allclose(aqc.check_rates(PAUSED, 2).windows, [(5.5, 6, 0), (8, 8.01, 1)])
    np.testing.assert_allclose(aqc.check_rates(REVERSE, 0).windows, [(0, 3, 1), (7, 10, 0)])


def test_weights_are_normalised_first():
    report = aqc.check_rates(S.from_weights(["exp(-5*x)", "2*exp(-5*x)"], 1), 0)
    assert report.ok
    assert report.minimum_rate == pytest.approx(0, abs=1e-12)
