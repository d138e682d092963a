"""Each format against the tool that writes it, as people save it, and damaged."""

import bz2
import contextlib
import gzip
import io
import itertools
import lzma
import warnings

import dimod
import networkx as nx
import numpy as np
import openfermion
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp
from scipy import io as scipy_io
from scipy import sparse

import ctmc_aqc as aqc
from ctmc_aqc.interop import compression
from tests.helpers import matrices
from tests.interop.styles import EXPORTED, SAVED, TYPED, damaged

P = aqc.problems
pytestmark = pytest.mark.filterwarnings("ignore:.*(was read as|both triangles|listed again)")
seeds = st.integers(0, 10**6).map(np.random.default_rng)


def assert_objective(problem, objective):
    for bits in range(2**problem.n_qubits):
        assert problem.energy(bits) == pytest.approx(objective(problem.decode(bits)), abs=1e-12)


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


@given(seeds, st.integers(1, 5), st.integers(0, 1))
def test_counted_triples(write, rng, n, first):
    pairs = itertools.combinations_with_replacement(range(first, n + first), 2)
    entries = [(a, b, rng.normal()) for a, b in pairs if a == b or rng.random() < 0.7]
    path = write(lines([(n, len(entries)), *entries]))
    for format, factor in (("qubo", 1), ("biqmac", 2), ("ising", 1)):
        assert_objective(
            aqc.read_problem(path, format=format),
            lambda x, k=factor: sum(c * x[a] * (1 if a == b else k * x[b]) for a, b, c in entries),
        )


@given(seeds, st.integers(1, 5), st.booleans())
def test_matrices(write, rng, n, symmetric):
    Q = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.8)
    Q = Q + Q.T if symmetric else Q
    frame = pd.DataFrame(Q, list("abcde"[:n]), list("abcde"[:n])).iloc[:, rng.permutation(n)]
    for content in (
        saved(np.savetxt, Q),
        saved(np.savetxt, Q, delimiter=","),
        saved(np.save, Q),
        saved(np.save, np.asfortranarray(Q, dtype=">f8")),
        saved(scipy_io.mmwrite, Q),
        saved(scipy_io.mmwrite, sparse.coo_array(Q)),
        pd.DataFrame(Q).to_csv(),
        frame.to_csv(),
    ):
        problem = aqc.read_problem(write(content), format="qubo-matrix")
        assert_objective(problem, lambda x: list(x.values()) @ Q @ list(x.values()))
    assert problem.labels == tuple("abcde"[:n])


def test_an_array_is_never_unpickled(write):
    with pytest.raises(ValueError, match="is a pickle and is never opened"):
        aqc.read_problem(write(saved(np.save, np.array([[{}]]))), format="qubo")


@given(seeds, st.booleans())
def test_weighted_maxsat(write, rng, header):
    sizes = rng.integers(1, 4, 6)
    clauses = [(rng.permutation(4)[:k] + 1) * rng.choice([-1, 1], k) for k in sizes]
    weights = rng.integers(1, 9, 5).tolist()
    rows = [(w, *c, 0) for w, c in zip([10**18 if header else "h", *weights], clauses, strict=True)]
    problem = aqc.read_problem(write(f"p wcnf 4 6 {10**18}\n" * header + lines(rows)))
    costs = list(zip([sum(weights) + 1, *weights], clauses, strict=True))
    assert_objective(
        problem, lambda x: sum(w for w, c in costs if all(x[abs(k)] == (k < 0) for k in c))
    )


@given(st.integers(0, 999), st.integers(4, 7))
def test_graphs(write, seed, n):
    graph = nx.gnp_random_graph(n, 0.4, seed)
    graph.add_edges_from(nx.path_graph(n).edges)
    edges = [("e", a + 1, b + 1) for a, b in graph.edges]
    largest = max(map(len, nx.find_cliques(nx.complement(graph))))
    for content in (
        lines([("p edge", n, len(edges)), *edges]),
        lines([("p edge", n, len(edges)), *edges, *((e, b, a) for e, a, b in edges)]),
        lines(graph.edges),
        "\n".join(nx.generate_edgelist(graph)),
        saved(np.savetxt, nx.to_numpy_array(graph)),
    ):
        path = write(content)
        assert aqc.read_problem(path, format="independent-set").ground_energy == -largest
        assert_objective(
            aqc.read_problem(path, format="maxcut"),
            lambda x: -nx.cut_size(graph, [k for k, z in enumerate(x.values()) if z > 0]),
        )


@given(seeds, st.integers(1, 4))
def test_pauli_labels(write, rng, n):
    terms = [("X" * n, 0.5), *(("".join(rng.choice(list("IXYZ"), n)), rng.normal()) for _ in "abc")]
    operator = SparsePauliOp.from_list(terms)
    indexed = [(c, *([f"{p}{q}" for q, p in enumerate(w) if p != "I"] or "I")) for w, c in terms]
    for text in (
        lines(terms),
        lines((c, w) for w, c in terms),
        lines([part] for term in terms for part in term),
        lines(indexed),
    ):
        problem = aqc.read_problem(write(text), initial_state="0" * n)
        np.testing.assert_allclose(matrices(problem)[1], operator.to_matrix(), atol=1e-14)
    # Qiskit's qubit 0 is a label's last letter, and the least significant bit of its matrices.
    from_file = aqc.read_problem(write(lines(terms)), format="qiskit", initial_state="0" * n)
    for problem in (from_file, P.ground_state(operator, "0" * n)):
        expected = operator.to_operator().reverse_qargs().data
        np.testing.assert_allclose(matrices(problem)[1], expected, atol=1e-14)


@given(seeds, st.integers(1, 3), st.booleans())
@settings(max_examples=10)
def test_fcidump_is_openfermions_jordan_wigner(write, rng, n, with_copies):
    one = 0.05 * rng.normal(size=(n, n)) + np.diag(rng.permutation(n) - 3)
    one += one.T
    two = 0.02 * rng.normal(size=(n,) * 4)
    for axes in ((1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)):
        two = two + two.transpose(axes)
    rows = [
        (two[p, q, r, s], p + 1, q + 1, r + 1, s + 1)
        for p, q, r, s in np.ndindex(two.shape)
        if with_copies or (p >= q and r >= s and (p, q) >= (r, s))
    ]
    rows += [(one[p, q], p + 1, q + 1, 0, 0) for p, q in np.ndindex(n, n) if p >= q]
    header = f" &FCI NORB={n},NELEC=2,MS2=0,\n ORBSYM={'1,' * n}\n ISYM=1,\n &END\n"
    problem = aqc.read_problem(write(header + lines([*rows, (0.7, 0, 0, 0, 0)])))
    spin = openfermion.chem.molecular_data.spinorb_from_spatial(one, two.transpose(0, 2, 3, 1))
    fermions = openfermion.InteractionOperator(0.7, spin[0], spin[1] / 2)
    expected = openfermion.get_sparse_operator(fermions).toarray()
    np.testing.assert_allclose(matrices(problem)[1], expected, atol=1e-7)  # It drops under 1e-8.
    lowest = one.diagonal().argmin()
    assert problem.initial_state == "".join("11" if p == lowest else "00" for p in range(n))


@given(st.integers(0, 999), st.integers(1, 5), st.sampled_from(["SPIN", "BINARY"]))
def test_dimods_binary_and_lp_files(write, seed, n, vartype):
    bqm = dimod.generators.gnp_random_bqm(list("abcdf"[:n]), 0.7, vartype, random_state=seed)
    with bqm.to_file() as file:
        assert_objective(aqc.read_problem(write(file.read())), bqm.energy)
    bqm = bqm.change_vartype("BINARY", inplace=False)
    text = dimod.lp.dumps(dimod.CQM.from_bqm(bqm))
    assert_objective(aqc.read_problem(write(text)), bqm.energy)
    assert_objective(
        aqc.read_problem(write(text.replace("Minimize", "Maximize"))), lambda x: -bqm.energy(x)
    )


def test_constraints_are_refused_with_a_remedy_that_works(write):
    path = write("Maximize\n obj: x + 2 y\nSubject To\n c1: x + y <= 1\nBinary\n x y\nEnd\n")
    with pytest.raises(ValueError, match=r"1 constraints.*dimod.cqm_to_bqm.*dimod.lp.load"):
        aqc.read_problem(path)
    bqm, _ = dimod.cqm_to_bqm(dimod.lp.load(str(path)))
    assert P.from_bqm(bqm).ground_energy == -2
    with pytest.raises(ValueError, match="'y' is real"):
        aqc.read_problem(write("Minimize\n obj: x + y\nBinary\n x\nEnd\n"))


Q4 = [[1.5, 0, 2, 0], [0, -1, 0.25, 0], [0, 0, 0, 3], [0, 0, 0, -2]]
TABLES = {
    "biqmac": ("3 3\n1 1 -1.5\n1 3 0.25\n2 2 1\n", "biqmac"),
    "spins": ("3 3\n1 1 -1.5\n1 3 0.25\n2 2 1\n", "ising"),
    "dense": (lines(Q4), "qubo"),
    "market": ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1.5\n2 1 -2\n", "qubo"),
    "wcnf": ("p wcnf 3 3 9\n9 1 -2 0\n2 2 3 0\n4 -1 0\n", None),
    "bare wcnf": ("h 1 -2 0\n2 2 3 0\n4 -1 0\n", None),
    "dimacs": ("p edge 4 3\ne 1 2\ne 2 3\ne 2 4\n", "independent-set"),
    "edges": ("0 1\n1 2\n2 0\n2 3\n", "maxcut"),
    "labels": ("0.5 ZIX\n-1.25 YYI\n", None),
    "factors": ("0.5 Z0 X2\n-1.25 Y0 Y1\n", None),
}
TEXTS = TABLES | {
    "alternate": ("ZIX\n0.5\nYYI\n-1.25\n", None),
    "fcidump": (
        "&FCI NORB=2,NELEC=2,\n&END\n0.5 1 1 1 1\n0.25 1 2 1 2\n-1.5 1 1 0 0\n0.75 0 0 0 0\n",
        None,
    ),
}
with dimod.BQM({"a": 1, "b": 2, "c": 0}, {"ab": -1, "bc": 3}, 0.5, "SPIN").to_file() as stored:
    OTHERS = {
        "lp": (b"Minimize\n obj: x - 2.5 y + [ 4 x * y ]/2\nBinary\n x y\nEnd\n", None),
        "npy": (saved(np.save, np.array(Q4)), "qubo"),
        "bqm": (stored.read(), None),
    }
FILES = {name: (text.encode(), format) for name, (text, format) in TEXTS.items()} | OTHERS


def read(write, name, content):
    state = "100" if name in ("labels", "factors", "alternate") else None
    return aqc.read_problem(write(content), format=FILES[name][1], initial_state=state)


@pytest.mark.parametrize("name", TEXTS)
def test_as_people_save_them(write, name):
    text = TEXTS[name][0]
    for style, rewrite in (SAVED | TYPED | (EXPORTED if name in TABLES else {})).items():
        assert read(write, name, rewrite(text)) == read(write, name, text), style


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_files(write, monkeypatch, pack):
    for name, (content, _) in FILES.items():
        assert read(write, name, pack(content)) == read(write, name, content), name
    with pytest.raises(ValueError, match="cut short"):
        read(write, "wcnf", pack(FILES["wcnf"][0])[:-9])
    monkeypatch.setattr(compression, "LARGEST_FILE", 2**20)
    with pytest.raises(aqc.LimitError, match="unpacked, the file is larger than the limit"):
        aqc.read_problem(write(pack(bytes(2**21))))


@pytest.mark.parametrize("name", ["biqmac", "dense", "market", "wcnf", "dimacs", "lp"])
def test_a_missing_last_line_is_noticed(write, name):
    with pytest.raises(ValueError, match="cut short"):
        read(write, name, b"".join(FILES[name][0].splitlines(keepends=True)[:-1]))


@pytest.mark.parametrize("name", [*FILES, "packed"])
@given(data=st.data())
def test_damaged_files_are_read_or_refused_by_name(write, name, data):
    content = gzip.compress(FILES["wcnf"][0], mtime=0) if name == "packed" else FILES[name][0]
    content = data.draw(damaged(content.decode("latin-1"))).encode("latin-1")
    try:
        with warnings.catch_warnings(action="ignore"):
            problem = read(write, "wcnf" if name == "packed" else name, content)
    except ValueError as error:
        assert "input.txt" in str(error)  # noqa: PT017
    else:
        with contextlib.suppress(aqc.LimitError):
            assert np.isfinite(problem.energy(0))
