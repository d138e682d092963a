import contextlib
import json

import dimod
import networkx as nx
import numpy as np
import pytest
from dimod.serialization import coo
from hypothesis import given, settings
from hypothesis import strategies as st

import ctmc_aqc as aqc
from tests.helpers import matrices
from tests.interop.styles import EXPORTED, SAVED, TYPED, damaged

P = aqc.problems
BQM = dimod.BQM({0: 0.5, 3: -1e-07}, {(0, 3): -2.25}, 0, "SPIN")
BQPJSON = {
    "variable_ids": [7, 2, 9],
    "variable_domain": "boolean",
    "scale": 2,
    "offset": 0.5,
    "linear_terms": [{"id": 2, "coeff": -1}],
    "quadratic_terms": [{"id_head": 7, "id_tail": 2, "coeff": 0.25}],
}
pytestmark = pytest.mark.filterwarnings("ignore:.*was read as")
GRAPH = nx.Graph([(1, 2, {"weight": 1.5}), (2, 3, {"weight": -0.25})])
GRAPH.add_node(4)
TABLES = {
    "4 2\n1 2 1.5\n2 3 -2.5e-1\n": P.maxcut(GRAPH),
    "p qubo 0 3 1 1\n0 0 1.5\n0 1 -0.25\n": P.qubo({(0, 0): 1.5, (0, 1): -0.25, (2, 2): 0}),
    "# vartype=SPIN\n0 0 0.5\n3 3 -1e-07\n0 3 -2.25\n": P.from_bqm(BQM),
    "p cnf 4 2\n1 -2 0\n2 3 -1 0\n": P.sat([[1, -2], [2, 3, -1]], n_variables=4),
}
DOCUMENTS = {
    json.dumps(BQPJSON, indent=1): P.qubo({(2, 2): -2, (7, 2): 0.5, (9, 9): 0}, offset=1),
    json.dumps(BQM.to_serializable()): P.from_bqm(BQM),
}
OPERATOR = "QubitOperator:\n-0.5 [] +\n(0.25+0j) [X0 Y2] +\n(1e-07-0j) [Z1]\n"


@pytest.mark.parametrize("style", SAVED | TYPED | EXPORTED)
@pytest.mark.parametrize("text", TABLES)
def test_tables_as_people_save_them(write, text, style):
    assert (
        aqc.read_problem(write((SAVED | TYPED | EXPORTED)[style](text), "wrong.json"))
        == TABLES[text]
    )


@pytest.mark.parametrize("style", SAVED)
@pytest.mark.parametrize("text", DOCUMENTS, ids=["bqpjson", "bqm"])
def test_json_as_people_save_it(write, text, style):
    assert aqc.read_problem(write(SAVED[style](text))) == DOCUMENTS[text]


@pytest.mark.parametrize("style", SAVED | TYPED)
def test_operators_as_people_save_them(write, style):
    problem = aqc.read_problem(write((SAVED | TYPED)[style](OPERATOR)), initial_state="1000")
    X, Y, Z, one = [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], np.diag([1, -1]), np.eye(2)
    expected = (
        0.25 * np.kron(np.kron(X, one), Y) + 1e-7 * np.kron(np.kron(one, Z), one) - 0.5 * np.eye(8)
    )
    np.testing.assert_allclose(matrices(problem)[1], np.kron(expected, one), atol=1e-16)


def test_cnf_dialects(write):
    expected = P.sat([[1, -2], [2, 3, -1]])
    for text in ("p  cnf 3  2\n 1 -2 0 2\n3\n-1 0\n%\n0\n\n", "1 -2 0\n2 3 -1 0\n"):
        assert aqc.read_problem(write(text)) == expected


def test_a_format_settles_bare_triples(write):
    path = write("i j value\n1 2 -3\n")
    assert aqc.read_problem(path, format="ising") == P.ising({}, {(1, 2): -3})
    assert aqc.read_problem(path, format="qubo") == P.qubo({(1, 2): -3})
    assert aqc.read_problem(path, format="maxcut") == P.maxcut(nx.Graph([(1, 2, {"weight": -3})]))
    assert aqc.read_problem(path, format="qubo", maximize=True) == P.qubo({(1, 2): 3})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", ": the file is empty"),
        ("3 2\n1 2 1\n", ", line 1: the header promises 2 edges, but the file has 1"),
        ("3 2\n1 2 1\n2 3\n", ", line 3: expected an edge"),
        ("3 1\n0 2 1\n", ", line 2: a node must be an integer from 1 to 3"),
        ("3 1\n\n1 2 nan\n", ", line 3: a weight must be finite"),
        ("3 1\n1 2 1e999\n", ", line 2: a weight must be finite"),
        ("3 1\n1 2 1_0\n", ", line 2: a weight must be a number"),
        ("3 1\n1 2 1,234\n", ", line 2: 1,234 could be 1234 or 1.234"),
        ("3;2\n1;2;1.234\n2;3;0,5\n", ", line 2: 1.234 could be 1234 or 1.234"),
        ("3 1\n1 2 1\nthe end\n", ", line 3: expected an edge"),
        (
            "1000000000000 1\n1 2 1\n",
            ", line 1: the problem would have 1,000,000,000,000 variables",
        ),
        ("p cnf 1000000000000 0\n", ", line 1: the problem would have"),
        ("p qubo 0 1000000000000 0 0\n", ", line 1: the problem would have"),
        ("1.0 [Z999999999]", ", line 1: the problem would have"),
        ("p cnf 2 1\n1 3 0\n", ", line 2: a literal must be an integer from -2 to 2"),
        ("p cnf 2 2\n1 0\n2 -1", ", line 3: the last clause has no closing 0"),
        ("1 0\np cnf 2 1\n1 0\n", ", line 1: data comes before the header"),
        ("p sp 2 1\n", ", line 1: this seems to be a DIMACS 'p sp' file"),
        ("p qubo 0 2 1 0\n0 1 1\n", ", line 1: the header promises 1 diagonal entries"),
        ("# vartype=SPIN\nl 2 0.5\n1 2 0.5\n", ", line 2: a variable must be a number"),
        ("1 2 3\n", ", line 1: there is no header"),
        ('{"variable_ids":\n [1,', ", line 2: this is not valid JSON"),
        (json.dumps(BQPJSON | {"scale": float("nan")}), ": scale must be a finite number"),
        (
            json.dumps(BQPJSON | {"variable_ids": [2]}),
            r": quadratic_terms\[0\].id_head must be one of",
        ),
        (
            json.dumps(BQM.to_serializable() | {"quadratic_tail": [-1]}),
            r": quadratic_tail\[0\] must be an index",
        ),
        ("0.5 [X0] +\n", ", line 1: a term is missing"),
        ("0.5 [X0] +\n0.5 [X", ", line 2: expected a term"),
        ("0.5 [X0] +\n0.5j [Y0]", ", line 2: the operator must be Hermitian"),
        ("0.5 [0^ 1]", ", line 1: this is a fermion operator"),
        (
            "0.5 [X0 Z1]",
            r": a qubit Hamiltonian needs an initial state \(initial_state=\) of 2 bits",
        ),
    ],
)
def test_errors_give_the_file_the_line_and_the_cause(write, text, message):
    with pytest.raises(ValueError, match=r"input\.txt" + message):
        aqc.read_problem(write(text))


@given(st.integers(1, 5), st.sampled_from(["SPIN", "BINARY"]), st.integers(0, 999))
def test_dimods_own_files_keep_their_energies(write, n, vartype, seed):
    bqm = dimod.generators.gnp_random_bqm(n, 0.7, vartype, random_state=seed)
    bqm.offset = 0
    named = bqm.relabel_variables({0: ("a", 1)}, inplace=False)
    for model, text, error in (
        (named, json.dumps(named.to_serializable()), 1e-14),
        (bqm, coo.dumps(bqm, vartype_header=True), 1e-5),
    ):
        problem = aqc.read_problem(write(text))
        for bits in range(2**n):
            assert problem.energy(bits) == pytest.approx(
                model.energy(problem.decode(bits)), abs=error
            )


@pytest.mark.parametrize("text", [*TABLES, *DOCUMENTS, OPERATOR], ids=lambda text: text[:8])
@settings(max_examples=settings.default.max_examples * 4)
@given(data=st.data())
def test_damaged_files_are_read_or_refused_by_name(write, text, data):
    path = write(data.draw(damaged(text)))
    try:
        problem = aqc.read_problem(path, initial_state="100" if text is OPERATOR else None)
    except ValueError as error:
        assert str(error).startswith(str(path))  # noqa: PT017
    else:
        with contextlib.suppress(aqc.LimitError):
            assert np.isfinite(problem.energy(0))
