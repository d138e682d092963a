import contextlib
import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import ctmc_aqc as aqc

S, x = aqc.schedules, sympy.Symbol("x", real=True)


@pytest.mark.parametrize(
    "expression",
    [
        sympy.sin(sympy.pi * x / 2) ** 2,
        (sympy.tanh(7 * (x - sympy.Rational(1, 2))) + 1) / 2,
        sympy.Piecewise((2 * x**2, x < 0.5), (1 - 2 * (1 - x) ** 2, True)),
        sympy.Min(x * 1.2345678901234567, 1),
        sympy.erf(x) * sympy.exp(-x) / sympy.sqrt(1 + x) + sympy.Abs(x - 0.3) / 9,
        (sympy.atan(x) + sympy.asinh(x) + sympy.log(1 + x) + sympy.acos(x / 2)) / 9 + 2**x / 9,
    ],
    ids=str,
)
def test_values_and_derivatives_match_sympy(expression):
    schedule = S.from_expression(expression, 2)
    for point in (0.1, 0.45, 0.9):
        assert schedule.s(2 * point) == pytest.approx(float(expression.subs(x, point)), abs=1e-15)
        slope = float(expression.diff(x).subs(x, point)) / 2
        assert schedule.derivatives(2 * point)[1] == pytest.approx(slope, abs=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('pathlib').Path('{path}').touch()",
        "open('{path}', 'w')",
        "x.real",
        "(lambda: x)()",
        "[x][0]",
        "t / 10",
        "x if x else 0",
        "sin(x, x)",
        "'x'",
        "x +",
        "",
        "9**9**9**9",
        "1" * 400,
        "-" * 3000 + "x",
    ],
)
def test_anything_but_mathematics_is_refused_and_not_run(text, tmp_path):
    with pytest.raises(ValueError, match="expression|finite"):
        S.from_expression(text.format(path=tmp_path / "ran"), 1)
    assert not (tmp_path / "ran").exists()


@given(st.text("x019.+-*/^(), sinepamlog<&", max_size=12))
def test_any_text_gives_a_schedule_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert 0 <= S.from_expression(text, 1).s(0.3) <= 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: S.from_expression("2*x", 1), r"s must lie in \[0, 1\], got 2 at t = 1"),
        (lambda: S.from_expression("x + exp(-((x - 0.31234)*1e7)**2)", 1), "must lie in"),
        (lambda: S.from_expression("heaviside(x - 0.25)", 4), "jump of 1 at t = 1"),
        (lambda: S.from_function(lambda u: 0.9 * u + 1e-6 * (u > 0.7), 1), "jump of 1e-06"),
        (lambda: S.from_function(lambda u: math.nan, 1), "must be finite"),
        (lambda: S.from_function(lambda u: 1 / u, 1), "fails at x = 0"),
        (lambda: S.from_expression("log(x)", 1), "must be finite"),
    ],
)
def test_bad_schedules_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_kinks_are_found():
    knots = [0, 0.123, 0.5, 0.77, 1]
    function = S.from_function(lambda u: np.interp(u, knots, [0, 0.4, 0.4, 0.2, 1]), 10)
    assert function.kinks == pytest.approx([1.23, 5, 7.7], abs=1e-10)
    assert S.from_expression("min(3*x, 1) - abs(x - 0.5)*x/9", 6).kinks == pytest.approx([2, 3])
    assert S.from_expression("sin(20*x)**2", 6).kinks == ()


def test_narrow_features_keep_their_area():
    bump = S.from_expression("exp(-((x - 0.31234)/1e-7)**2)", 1)
    assert bump.integrals(1)[1] == pytest.approx(1e-7 * math.sqrt(math.pi), rel=1e-6)
    for width, hint in ((1e-4, []), (1e-7, [0.31234])):
        tent = S.from_function(lambda u, w=width: max(0, 1 - abs(u - 0.31234) / w), 1, kinks=hint)
        assert tent.integrals(1)[1] == pytest.approx(width, rel=1e-6)


def test_steep_and_noisy_functions_are_accepted():
    assert S.from_expression("sqrt(x)", 1).integrals(1)[1] == pytest.approx(2 / 3, abs=1e-13)
    single = S.from_function(lambda u: np.float32(u) ** 2, 1)
    assert single.integrals(1)[1] == pytest.approx(1 / 3, abs=1e-6)
