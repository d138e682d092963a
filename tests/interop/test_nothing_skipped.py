"""All that a file says is honoured, refused or warned of. ` / ` separates a file's lines."""

import bz2
import gzip
import io
import json
import lzma
from collections import defaultdict

import dimod
import numpy as np
import pandas as pd
import pytest
from qiskit.quantum_info import SparsePauliOp
from scipy import io as scipy_io

import ctmc_aqc as aqc
from tests.helpers import matrices
from tests.interop.test_problem_files import BQM, BQPJSON

P = aqc.problems
pytestmark = pytest.mark.filterwarnings("error")
MARKET = "%%MatrixMarket matrix coordinate real general"
QISKIT = SparsePauliOp(["IZ", "ZI", "XX"], [1, -0.5, 0.2])


@pytest.mark.parametrize(
    ("text", "format", "energy", "message"),
    [
        ("3 2 / 1 2 -1 / 2 3 2", None, -2, "if it is a spin glass, give format='ising'"),
        ("# vartype=SPIN / # offset: 2.5 / 0 1 1", None, -1, "line 2: '# offset: 2.5' is in a"),
        ("Scale;2 / 1;0 / 0;-1", "qubo", -1, "'Scale;2' is in a comment or title"),
        ("# ObjectiveOffset 3 / 1 2 1", "ising", -1, "ObjectiveOffset 3' is in a comment"),
        ("# ObjectiveOffset 3 / # ObjectiveOffset 4 / 1 1 1", None, 3, "line 2: '# Objective"),
        ("# vartype=SPIN / 0 1 1 / # vartype=BINARY / 1 2 1", None, -2, "were read as spin"),
        ("# vartype=SPIN / p qubo 0 2 0 1 / 0 1 1", None, 0, "were read as binary"),
        ("maximize / 1 2 -3", "qubo", -3, "to maximise, give maximize=True"),
        ("% Mine: %%MatrixMarket / 2 2 1 / 1 1 -1", "qubo", -1, "only at the start of the file"),
        ("a -5 / a b -1 / b d 1", "qubo", -1, "'a -5' was taken for a title"),
        ("a b 5 / b d / d e", "maxcut", -2, "'a b 5' was taken for a title"),
        ("0.5 ZQ / 1.0 ZZ", None, -1, "'0.5 ZQ' was taken for a title"),
        ("theta * Z0 / 1.0 Z1", None, -1, "'theta . Z0' was taken for a title"),
        ("0.5 ZI + gamma IZ / 1.0 ZZ", None, -1, "was taken for a title"),
        (json.dumps(BQPJSON | {"constraints": []}), None, -1, "ignored: .'constraints'"),
        (
            json.dumps(BQPJSON | {"linear_terms": [{"id": 2, "coeff": -1, "power": 2}]}),
            None,
            -1,
            r"ignored: .'linear_terms\[0\].power'",
        ),
        (json.dumps(BQM.to_serializable() | {"sense": "max"}), None, -2.75, "ignored: .'sense'"),
        ("x + y <= 1 / Minimize / - x - y / Binary x y / End", None, -2, "above the objective"),
    ],
)
def test_what_is_passed_over_is_warned_of(read, text, format, energy, message):
    with pytest.warns(UserWarning, match=message):
        assert read(text, format=format).ground_energy == pytest.approx(energy)


@pytest.mark.parametrize(
    ("text", "options", "energy"),
    [
        ("3 2 / 1 2 -1 / 2 3 2", {"format": "maxcut"}, -2),
        ("3 2 / 1 2 -1 / 2 3 2", {"format": "ising"}, -3),
        ("# ObjectiveOffset 3 / # scale: 1 / 1 1 1", {}, 3),
        ("maximize / 1 2 3", {"format": "qubo", "maximize": True}, -3),
        (f"\x1b[1m{MARKET}\x1b[0m / 2 2 1 / 2 2 -2", {"format": "qubo"}, -2),
        ("XXZ chain of 2 sites / 1.0 ZZ", {}, -1),
        ("h 1 2 0 / 17592186044417 -1 0 / 1 -2 0 / 3 1 2 3 0", {}, 1),
    ],
)
def test_what_is_honoured_needs_no_warning(read, text, options, energy):
    assert read(text, **options).ground_energy == energy


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h 1 2 0 / 4503599627370497 -1 0 / 1 -2 0 / 3 1 2 3 0", "would blur the weight 1"),
        ("theta [Z0] + / 0.5 [Z1]", "a coefficient must be a number, got 'theta'"),
        ("{(0, 0): 1, (0, 1): 2, (0, 0): 3}", r"the key \(0, 0\) appears twice"),
        ("{(0, 0): 1} / {(0, 1): 2}", "one dict"),
        ("{(0, 0): 1, (0, 1, 2): 2}", "a key must be a pair"),
        ("{(0, 0): 2 ** 3}", "nothing is evaluated"),
        ("{(0, 0): print(1)}", "nothing is evaluated"),
        ("{(0, 0): 1, (0, 1): 2", "not a valid Python dict"),
        ("{(0, 1): 2}", "give format='qubo' for bits, or format='ising'"),
        ("( / 1.0 * Z(0) / + 0.5 * Z(1)", "cut short"),
        ("1.0 ZI / ... / 0.5 IZ", "leaves out terms"),
        (str(SparsePauliOp(["XZ"] * 1001)), "leaves out terms"),
        (str(QISKIT)[:-9], "cut short"),
        (f"{QISKIT} / {QISKIT}", "and nothing else"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_honoured_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_every_stream_of_a_packed_file_counts(write, pack):
    first, second = pack(b"# vartype=SPIN\n0 1 1\n"), pack(b"1 2 1\n")
    assert aqc.read_problem(write(first + second + bytes(4))).n_qubits == 3
    with pytest.raises(ValueError, match="damaged"):
        aqc.read_problem(write(first + b"?" + second[1:]))


def test_a_header_that_puts_the_value_first_is_refused(read):
    with pytest.raises(ValueError, match="in the order 'i j value', got 'weight u v'"):
        read("weight,u,v / 5,1,2 / 3,2,4", format="maxcut")


def test_a_second_binary_model_is_refused(write):
    with BQM.to_file() as file, pytest.raises(ValueError, match="more after the model"):
        aqc.read_problem(write(2 * file.read()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s,A,B,D (GHz)\n0,1,0,0\n1,0,1,0", "'d .ghz.'. is ignored"),
        ("t,s,A,B\n0,0,1,0\n9,1,0,1", "'t'. is ignored"),
        ("0,1,0,0\n1,0,1,0", "the fourth is ignored"),
    ],
)
def test_a_schedules_other_columns_are_named(write, text, message):
    with pytest.warns(UserWarning, match=message):
        aqc.read_schedule(write(text), 1)


@pytest.mark.parametrize("labels", [["x[0]", "x[1]"], ["x(0,1)", "x(1,0)"], ["a", "c"], [1, 0]])
@pytest.mark.parametrize("corner", [None, "variable"])
def test_a_labelled_matrix_is_read_by_label(write, labels, corner):
    frame = pd.DataFrame([[-1, 2], [0, -3]], labels, labels)
    capitals = frame.rename(columns=lambda label: str(label).upper())
    for table in (frame, frame.iloc[:, ::-1], capitals):
        problem = aqc.read_problem(write(table.to_csv(index_label=corner)), format="qubo")
        assert (problem, problem.ground_energy) == (P.qubo(frame), -3)


def test_matrix_market_of_unsigned_integers(write):
    matrix = np.array([[1, 2], [0, 3]], dtype=np.uint32)
    stream = io.BytesIO()
    scipy_io.mmwrite(stream, matrix)
    expected = P.qubo({(1, 1): 1, (1, 2): 2, (2, 2): 3})
    assert aqc.read_problem(write(stream.getvalue()), format="qubo") == expected


def test_a_python_dict(read):
    Q = {(0, 0): -1.0, (0, 1): 2.0, (1, 1): -3.0}
    from_numpy = {(np.int64(a), np.int64(b)): np.float64(value) for (a, b), value in Q.items()}
    for text in (str(Q), f"# Mine / Q = {Q}", str(defaultdict(float, Q)), str(from_numpy)):
        assert (read(text), read(text).ground_energy) == (P.qubo(Q), -3)
    J = {("a", ("b", 1)): 0.5}
    assert read(str(J), format="ising") == P.ising({}, J)
    Q, _ = dimod.BQM({"x": 1, "y": -2}, {"xy": 3}, 0, "BINARY").to_qubo()
    assert read(str(Q)) == P.qubo(Q)


@pytest.mark.parametrize(
    ("text", "energy"),
    [
        ("0.5*Z0Z1 + 0.2*Z1Z2", -0.7),
        ("H = 1e-1 - Z0 Z1 + (2e-1+0j) Z1", -1.1),
        ("0.5 ZI - 0.25 ZZ + / 1 IZ", -1.75),
    ],
)
def test_a_sum_on_one_line(read, text, energy):
    assert read(text).ground_energy == pytest.approx(energy)


@pytest.mark.parametrize(
    ("text", "format"),
    [
        (str(QISKIT), None),
        (str(QISKIT.to_list()), "qiskit"),
        ("1.0 * Z(0) / + -0.5 * Z(1) / + 0.2 * X(0) @ X(1)", None),
        ("( / 1.0 * Z(0) / + -0.5 * Z(1) / + 0.2 * (X(0) @ X(1)) / + 0.0 * I([0, 1]) / )", None),
        ("Z(0) + -0.5 * Z(1) + 0.2 * (X(0) @ X(1))", None),
    ],
)
def test_qiskits_and_pennylanes_print_outs(read, text, format):
    problem = read(text, format=format, initial_state="10")
    expected = QISKIT.to_operator().reverse_qargs().data
    np.testing.assert_allclose(matrices(problem)[1], expected, atol=1e-15)
    assert problem.ground_energy == pytest.approx(-1.513275, abs=1e-6)


def test_a_list_of_tuples_asks_after_the_order_of_its_qubits(read):
    with pytest.warns(UserWarning, match="if it is from Qiskit, give format='qiskit'"):
        problem = read(str(QISKIT.to_list()), initial_state="01")
    assert problem.ground_energy == pytest.approx(-1.513275, abs=1e-6)
    with pytest.raises(ValueError, match="cut short"):
        read(str(QISKIT.to_list()[:2])[:-1], format="qiskit")
