"""Every section of an LP file is read or refused. ` / ` separates a file's lines."""

import dimod
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ctmc_aqc as aqc

P = aqc.problems
NAMES = [*"pqrs", "x(0,1)", "x(0,2)", "a;b", "#1", "{x}", "(", ",5", "bin", "st", "min", "inf"]


@given(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True), st.integers(0, 999))
def test_whatever_dimod_writes_is_read(write, names, seed):
    bqm = dimod.generators.gnp_random_bqm(names, 0.7, "BINARY", random_state=seed)
    problem = aqc.read_problem(write(dimod.lp.dumps(dimod.CQM.from_bqm(bqm))))
    assert problem == P.from_bqm(bqm)


def test_dimod_leaves_out_an_objective_that_is_zero(read):
    bqm = dimod.BQM(dict.fromkeys("pqrs", 0), {}, 0, "BINARY")
    assert read(dimod.lp.dumps(dimod.CQM.from_bqm(bqm))) == P.from_bqm(bqm)


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        (
            "Minimize / obj: 3 c - x / Subject To / Bounds / c = 1 / Binaries / x / End",
            {("x",): -1, (): 3},
        ),
        (
            "Minimize / - x[0] + [2 x[0]*x[1,-2]]/2 / Binaries / x[0] x[1,-2] / End",
            {("x[0]",): -1, ("x[0]", "x[1,-2]"): 1},
        ),
        (
            "max 1 + 2x - [ x^2 - 4 x * c ]/2 + 1 / st / bounds c = -1 x free / bin x / end",
            {("x",): 0.5, (): -2},
        ),
        (
            "Minimize / x + - 2 y / Bounds / -inf <= x <= +inf 1 >= y / Binary x / General y / "
            "Semi-continuous / SOS / End",
            {("x",): 1, ("y",): -2},
        ),
    ],
)
def test_dialects(read, text, terms):
    assert read(text) == P.qubo(terms)


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("Subject To / Binaries / x y / SOS / s1: S1:: x:1 y:2", "section SOS cannot be read"),
        ("Binaries x y / Semi-Continuous / x", "section Semi-Continuous cannot be read"),
        ("Binaries x y / PWLObj / x: (0, 1) (1, 5)", "section PWLObj cannot be read"),
        ("Bounds y = 0 / Binaries / x y", "the bound 'y = 0' is a constraint"),
        ("Binaries / x y / Bounds / x >= 0.5", "is a constraint"),
        ("Binaries / x y / Lazy Constraints / x + y <= 1", "has 1 constraints"),
        ("Binaries / x y / General Constraints / g: x = AND ( y )", "has 1 constraints"),
        ("Binaries / x y / End / Minimize / x", "only one model"),
        ("Maximize / x / Binaries / x y", "only one model"),
        ("Binaries x / Generals y", "'y' is integer"),
        ("3 x y / Binaries x y", "line 3: expected . or -, got '3'"),
        ("+ [ x * y ] / Binaries x y", "expected / 2 after the brackets"),
        ("+ [ x ^ 3 ]/2 / Binaries x y", "expected the power 2"),
        ("+ 2,5 x / Binaries x y", "decimal points"),
    ],
)
def test_what_cannot_be_honoured_is_refused(read, rest, message):
    with pytest.raises(ValueError, match=message):
        read(f"Minimize / obj: - x - 2 y / {rest} / End")
