"""A reader never solves another problem than the file's. ` / ` separates a file's lines."""

import warnings

import networkx as nx
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.cli import main

P = aqc.problems
MARKET = "%%MatrixMarket matrix coordinate real general / 2 2 3 / 1 1 -1 / 1 2 4 / 2 2 -2"


@pytest.mark.parametrize(
    ("text", "given", "readings"),
    [
        ("2 3 / 1 1 -3 / 1 2 2 / 2 2 -1", None, {"qubo": (2, -3), "biqmac": (2, -3)}),
        ("2 3 / 1 1 -3 / 1 2 -2 / 2 2 -1", None, {"qubo": (2, -6), "biqmac": (2, -8)}),
        ("3 3 / 1 1 0.5 / 2 2 -2 / 1 2 1", None, {"ising": (2, -3.5), "qubo": (3, -2)}),
        ("5 1 0 / 3 -1 0 / 2 -1 2 0", None, {"wcnf": (2, 3), "cnf": (5, 0)}),
        (MARKET, None, {"qubo": (2, -2), "ising": (2, -5)}),
        ("0,2,-1 / 0,0,-3 / 0,0,1", "qubo", {"qubo-matrix": (3, -2), "qubo-list": (2, -3)}),
        ("0 1 / 1 2 / 2 0", None, {"maxcut": (3, -2), "independent-set": (3, -1)}),
        ("p edge 3 2 / e 1 2 / e 2 3", None, {"maxcut": (3, -2), "independent-set": (3, -2)}),
        ("1 -2 / -2 0", None, {"qubo": (2, -3)}),
    ],
)
def test_it_asks_and_each_reading_that_it_names_works(read, text, given, readings):
    with pytest.raises(ValueError, match="give format=") as asked:
        read(text, format=given)
    for format, expected in readings.items():
        assert f"format={format!r}" in str(asked.value)
        with warnings.catch_warnings(action="ignore"):
            problem = read(text, format=format)
        assert (problem.n_qubits, problem.ground_energy) == expected


@pytest.mark.parametrize(
    ("text", "format", "message"),
    [
        ("p qubo 0 2 1 0 / c scale : 2 / 0 0 -1", None, "the scale '2' is in a comment"),
        ("c offset : 1 / p qubo 0 2 1 0 / 0 0 -1", None, "the offset '1' is in a comment"),
        ("1 2 0 / 2 1 3 0", None, "if it is weighted MaxSAT, give format='wcnf'"),
        ("2 2 / 1 1 5 / 1 2 1", "maxcut", "the loop on node 1 is never cut"),
        ("0 1 2 1 / 1 0 1 1 / 2 1 0 1 / 1 1 1 0", "ising", "both triangles count"),
    ],
)
def test_what_is_passed_over_is_named(read, text, format, message):
    with pytest.warns(UserWarning, match=message):
        read(text, format=format)


def test_qbsolvs_size_is_the_topologys(read):
    expected = P.qubo({(3, 3): -1, (37, 37): -2, (3, 37): 4})
    assert read("p qubo 0 40 2 1 / 3 3 -1 / 37 37 -2 / c----- / 3 37 4") == expected


def test_odd_comments_and_signs_are_read(read):
    assert read("p cnf 2 2 / 1 0 / c----- / -1 2 0") == P.sat([[1], [-1, 2]])
    assert read("-(2+0j) [Z1]") == P.ising([0, -2], {})


def test_named_edges_keep_their_names(read):
    graph = nx.Graph([("a", "b"), ("b", "c"), ("c", "a")])
    assert read("source,target / a,b / b,c / c,a", format="maxcut") == P.maxcut(graph)


@pytest.mark.parametrize(
    ("content", "seems"),
    [
        (b"PK\x03\x04" + bytes(40), "a zip archive"),
        (b"\x80\x04\x95junk", "a Python pickle"),
        (b"\x89HDF\r\n", "HDF5"),
        ("<?xml version='1.0'?>\n<graphml>", "a graph in XML"),
        ("version https://git-lfs.github.com/spec/v1\n", "a Git LFS pointer"),
        ("NAME x\nROWS\n N obj\n", "an MPS model"),
        ("OPENQASM 2.0;\n", "an OpenQASM circuit"),
        ("s,A(s),B(s)\n0,1,0\n1,0,1\n", "an annealing schedule"),
        ('{"nodes": [], "links": []}', "a NetworkX graph"),
    ],
)
def test_a_foreign_file_is_refused_with_what_it_seems_to_be(write, content, seems):
    with pytest.raises(ValueError, match=f"seems to be {seems}"):
        aqc.read_problem(write(content))


def test_the_command_names_the_format_and_size_and_asks_in_flags(write, capsys):
    path = str(write("2 3\n1 1 -3\n1 2 2\n2 2 -1\n"))
    assert main(["spectrum", path]) == 1
    assert "--format qubo for bits" in capsys.readouterr().err
    assert main(["spectrum", path, "--format", "qubo"]) == 0
    assert "as qubo: 2 binary variables" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("unit", "ns"),
    [("(microseconds)", 2e4), ("[usec]", 2e4), ("(µs)", 2e4), ("(ps)", 0.02), ("in ms", 2e7)],
)
def test_a_schedules_unit_counts(write, unit, ns):
    assert aqc.read_schedule(write(f"t {unit},s\n0,0\n20,1\n")).duration == pytest.approx(ns)


@pytest.mark.parametrize("header", ["t (ticks),s", "s,A (eV),B (eV)", "t(s),s"])
def test_an_unknown_unit_is_refused(write, header):
    rows = "0,1,0\n1,0,1" if "A" in header else "0,0\n20,1"
    with pytest.raises(ValueError, match="must be in|could be in seconds"):
        aqc.read_schedule(write(f"{header}\n{rows}\n"), 5)


def test_a_protocols_unit_is_stated_where_it_is_asked_for(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    assert "µs" in capsys.readouterr().out
    assert "µs" in aqc.read_schedule.__doc__
