"""Labels are kept wherever the input has them, and thresholds go by the problem's scale."""

import dimod
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ctmc_aqc as aqc

P = aqc.problems


def test_pandas_objects_are_read_by_label():
    spins = P.ising(pd.Series({"a": 1, "b": 1}), {("a", "b"): 2})
    assert (spins.labels, spins.ground_energy) == (("a", "b"), -2)
    frame = pd.DataFrame({"y": {"x": 5, "y": -1}, "x": {"x": -2, "y": 0}})
    assert P.qubo(frame) == P.qubo({("x", "x"): -2, ("x", "y"): 5, ("y", "y"): -1})
    assert P.qubo(frame.stack()) == P.qubo(frame)
    with pytest.raises(ValueError, match="same labels"):
        P.qubo(frame.rename(columns={"y": "z"}))


def test_an_assignment_undoes_decode():
    assert P.qubo({(0, 0): 1, (1, 1): -2}).energy({0: 1, 1: 0}) == 1
    problem = P.ising({"b": 1, "a": -3}, {("a", "b"): 0.5})
    for bits in ("00", "01", "10", "11"):
        values = dict(reversed(problem.decode(bits).items()))
        assert problem.energy(values) == problem.energy(pd.Series(values)) == problem.energy(bits)
        assert problem.with_initial_state(values).initial_state == bits
    with pytest.raises(ValueError, match="'a' must be 1 or -1, got 0"):
        problem.energy({"a": 0, "b": 1})


@pytest.mark.parametrize("make", [lambda d: aqc.schedules.constant(d, 1), aqc.Problem])
def test_a_dicts_keys_are_never_taken_for_values(make):
    with pytest.raises(TypeError, match="must be a list, in order"):
        make({1: 0.5, 2: 0.5})


@pytest.mark.parametrize(("clause", "dtype"), [([1, 255], np.uint8), ([-128, 1], np.int8)])
def test_small_integers_do_not_wrap(clause, dtype):
    assert P.sat(np.array([clause], dtype)) == P.sat([clause])


def test_dimods_other_models_and_sparse_matrices():
    x, y = dimod.Binaries("xy")
    cqm = dimod.CQM()
    cqm.set_objective(x - 2 * y + 3 * x * y + 1)
    expected = P.qubo({("x", "x"): 1, ("y", "y"): -2, ("x", "y"): 3}, offset=1)
    assert P.from_bqm(cqm.objective) == P.from_bqm(cqm) == expected
    cubic = dimod.BinaryPolynomial({"abc": 2, "a": -1}, "SPIN")
    assert P.from_bqm(cubic) == P.ising({"a": -1}, {("a", "b", "c"): 2})
    Q = np.array([[1, 0, -3], [0, 0, 0], [2, 0, -1]])
    for kind in (sparse.csr_array, sparse.coo_matrix, sparse.dok_array):
        assert P.qubo(kind(Q)) == P.qubo(Q)


def test_a_small_field_counts_beside_a_huge_one():
    problem = P.ising([1e14, 1], {})
    assert problem.ground_energy == -1e14 - 1
    result = aqc.evolve(problem, aqc.schedules.linear(1e-20))
    assert result.success_probability.value == pytest.approx(0.25)
    assert result.best_solutions(1)[0].bits == "11"


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_rounded_coefficients_still_tie_at_any_scale(scale):
    problem = P.ising([0.3 * scale, (0.1 + 0.2) * scale], {(0, 1): scale})
    result = aqc.evolve(problem, aqc.schedules.linear(1e-20))
    assert result.success_probability.value == pytest.approx(0.5)


def test_long_clauses_are_refused_before_they_are_expanded():
    with pytest.raises(aqc.LimitError, match="655,360 strings"):
        P.sat([range(k + 1, k + 17) for k in range(10)])
