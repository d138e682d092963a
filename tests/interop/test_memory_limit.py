"""Reading a file never takes more than the memory limit, and one that would is refused at once."""

import gzip
import io
import itertools
import json
import tracemalloc
import zipfile

import dimod
import numpy as np
import openpyxl
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.interop import molecules

pytestmark = pytest.mark.filterwarnings("ignore")
SIZE = 28  # Large enough that what grows with the file outweighs the rest.
PAIRS = list(itertools.combinations(range(1, SIZE + 1), 2))
BQM = dimod.BQM.from_qubo({(f"x{a}", f"x{b}"): 1.5 for a, b in PAIRS})


def each_pair(template):
    return "".join(template.format(a=a, b=b) for a, b in PAIRS)


def npy():
    stream = io.BytesIO()
    np.save(stream, np.ones((SIZE, SIZE), dtype=bool))
    return stream.getvalue()


def binary_bqm():
    with BQM.to_file() as file:
        return file.read()


def bqpjson():
    terms = [{"id_head": f"x{a}", "id_tail": f"x{b}", "coeff": 1} for a, b in PAIRS]
    head = {"variable_ids": list(BQM.variables), "variable_domain": "boolean", "scale": 1}
    return json.dumps(head | {"offset": 0, "linear_terms": [], "quadratic_terms": terms})


def fcidump(n_orbitals, integrals):
    return f"&FCI NORB={n_orbitals},NELEC=1 /\n{integrals}0 0 0 0 0\n"


MARKET = "%%MatrixMarket matrix {} real symmetric\n"
FILES = {
    "coo": ("# vartype=BINARY\n" + each_pair("{a} {b} 1.5\n"), None),
    "biqmac": (each_pair("{a}00{b} {b}99{a} 1\n"), "biqmac"),
    "named": ("c 𝛼 1\n" + each_pair("x{a} x{b} 1\n"), "qubo"),
    "idle variables": ("2000 1\n1 2 1\n", "qubo"),
    "cut": (each_pair("{a} {b} {{}}\n"), "maxcut"),
    "independent set": (each_pair("{a}00{b} {b}99{a}\n"), "independent-set"),
    "matrix": (("1," * SIZE + "\n") * SIZE, "qubo"),
    "sparse matrix": (("0.0 " * 80 + "\n") * 80, "qubo"),
    "npy": (npy(), "qubo"),
    "market": (
        MARKET.format("coordinate") + f"{SIZE} {SIZE} {len(PAIRS)}\n" + each_pair("{b} {a} 1\n"),
        "qubo",
    ),
    "market array": (MARKET.format("array") + "100 100\n" + "0 " * 5050, "qubo"),
    "dict": ("{" + each_pair("({a},{b}):1,") + "}", "qubo"),
    "clauses": (each_pair("{a} -{b} 99 0\n"), "cnf"),
    "long clause": ("1 2 3 4 5 6 7 8 9 10 11 0\n", "cnf"),
    "empty clauses": ("1 " + "0 " * 3000, "cnf"),
    "bqpjson": (bqpjson(), None),
    "json of lists": (bqpjson()[:-1] + ',"metadata":[' + "[{}]," * 9000 + "0]}", None),
    "json of keys": (bqpjson()[:-1] + ',"metadata":{' + each_pair('"{a} {b}":0,') + '"":0}}', None),
    "bqm": (json.dumps(BQM.to_serializable()), None),
    "binary bqm": (binary_bqm(), None),
    "stored": (aqc.to_json(aqc.problems.from_bqm(BQM)), None),
    "lp": (dimod.lp.dumps(dimod.CQM.from_bqm(BQM)), None),
    "openfermion": (each_pair("1 [Z{a} Z{b}] +\n") + "1 []", None),
    "pauli sum": ("Z0" + each_pair("+Z{a}Z{b}"), "pauli"),
    "tuples": ("[" + each_pair("('Z{a} Z{b}', (1+0j)),") + "('Z0', 1)]", "pauli"),
    "distinct factors": (each_pair("1 [Z{a}0{b} Z{b}9{a}] +\n") + "1 []", None),
    "long label": ("1 " + "Z" * 2000, None),
    "print-out": (f"SparsePauliOp(['{'Z' * 2000}'], coeffs=[1])", None),
    "far hops": (fcidump(60, "".join(f"1 {p} 60 0 0\n" for p in range(1, 30))), None),
    "zero hops": (fcidump(30, each_pair("0 {a} {b} 0 0\n")), None),
    "integrals": (fcidump(9, "".join(f"1 {a} 9 {b % 8 + 1} 1\n" for a, b in PAIRS[:90])), None),
    "empty cells": ("0 1 1\n" + ("," * 999 + "\n") * 99, "qubo"),
    "blank lines": ("0 1 1\n" + " \n" * 20_000, "qubo"),
}


def peak_bytes(read):
    """Return the most memory that `read` holds at once."""
    tracemalloc.start()
    try:
        read()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def assert_refused_under_its_peak(read, monkeypatch):
    read()  # So that nothing is imported while we measure.
    monkeypatch.setenv("CTMC_AQC_MAX_MEMORY_GIB", str(peak_bytes(read) / 2**30))
    with pytest.raises(aqc.LimitError, match="input.txt.*GiB of memory"):
        read()


@pytest.mark.parametrize("name", FILES)
def test_a_reader_reserves_at_least_what_it_takes(write, monkeypatch, name):
    content, format = FILES[name]
    path = write(content)
    assert_refused_under_its_peak(lambda: aqc.read_problem(path, format=format), monkeypatch)


def large_file(name):
    """Return a file so large that the fixed part of the estimate hardly counts."""
    rng = np.random.default_rng(0)
    if name == "qubo":
        return "".join(",".join(map(str, row)) + "\n" for row in rng.random((120, 120)).round(6))
    rows = rng.integers(1, 900, (6000, 3)).tolist()
    if name == "coo":
        return "# vartype=BINARY\n" + "".join(f"{a} {b} {c}.{a}{b}\n" for a, b, c in rows)
    return "".join(f"{a} -{b} {c} 0\n" for a, b, c in rows[:3000])


@pytest.mark.parametrize("name", ["qubo", "coo", "cnf"])
def test_the_estimate_lies_between_the_peak_and_three_times_it(write, monkeypatch, name):
    path = write(large_file(name))
    expected = aqc.read_problem(path, format=name)
    peak = peak_bytes(lambda: aqc.read_problem(path, format=name))
    monkeypatch.setenv("CTMC_AQC_MAX_MEMORY_GIB", str(3 * peak / 2**30))
    assert aqc.read_problem(path, format=name) == expected
    monkeypatch.setenv("CTMC_AQC_MAX_MEMORY_GIB", str(peak / 2**30))
    with pytest.raises(aqc.LimitError):
        aqc.read_problem(path, format=name)


def dense_labels():
    rng = np.random.default_rng(0)
    labels = ("".join(rng.choice(list("IXYZ"), 200)) for _ in range(100))
    return "".join(f"0.12345678 {label}\n" for label in labels)


def numbered_bqpjson():
    pairs = itertools.combinations(range(300, 380), 2)
    terms = [{"id_head": a, "id_tail": b, "coeff": 1} for a, b in pairs]
    head = {"variable_ids": list(range(300, 380)), "variable_domain": "spin", "scale": 1}
    return json.dumps(head | {"offset": 0, "linear_terms": [], "quadratic_terms": terms})


@pytest.mark.parametrize(
    ("make", "options", "bytes_per_byte"),
    [(dense_labels, {"initial_state": "0" * 200}, 60), (numbered_bqpjson, {}, 31)],
)
def test_a_file_fits_in_the_memory_that_version_0_2_took(
    write, monkeypatch, make, options, bytes_per_byte
):
    """That version had no such limit. Its peak was measured for each byte of files like these."""
    content = make()
    path = write(content)
    expected = aqc.read_problem(path, **options)
    monkeypatch.setenv("CTMC_AQC_MAX_MEMORY_GIB", str(bytes_per_byte * len(content) / 2**30))
    assert aqc.read_problem(path, **options) == expected


def test_integrals_listed_as_zero_do_not_fill_the_memory():
    zeros = dict.fromkeys(itertools.combinations(range(0, 1000, 10), 2), 0.0)
    needed = molecules.memory_needed(molecules.Integrals(1000, 0.0, zeros, {}))
    without = molecules.memory_needed(molecules.Integrals(1000, 0.0, {}, {}))
    assert 0 < 100 * (needed - without) < 4 * 2**30  # For all pairs of the 1,000 orbitals.


def workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for s in np.linspace(0, 1, 200):
        book.active.append([s, 1 - s, s])
    book.save(stream)
    return stream


def test_a_schedule_reserves_at_least_what_it_takes(write, monkeypatch):
    table = "".join(f"{s} {1 - s} {s}\n" for s in np.linspace(0, 1, 500))
    for content in (table, workbook().getvalue()):
        path = write(content)
        monkeypatch.delenv("CTMC_AQC_MAX_MEMORY_GIB", raising=False)
        assert_refused_under_its_peak(lambda path=path: aqc.read_schedule(path, 1), monkeypatch)


def test_a_workbook_is_judged_by_its_unpacked_size(write, monkeypatch):
    stream = workbook()
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", "<c/>" * 10**6)
    monkeypatch.setenv("CTMC_AQC_MAX_MEMORY_GIB", "0.1")
    with pytest.raises(aqc.LimitError, match="a workbook that unpacks to 4,0"):
        aqc.read_schedule(write(stream.getvalue()), 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"# vartype=SPIN\n" + b"0 1 1\n" * 60_000, "a problem of about 60,002 terms"),
        ((b"1.5," * 300 + b"\n") * 300, "a matrix of 90,000 entries"),
    ],
    ids=["list", "matrix"],
)
def test_an_oversized_file_is_refused_before_it_is_split(write, monkeypatch, content, message):
    path = write(gzip.compress(content))
    monkeypatch.setenv("CTMC_AQC_MAX_MEMORY_GIB", "0.02")

    def read():
        with pytest.raises(aqc.LimitError, match=message):
            aqc.read_problem(path, format="ising")

    assert peak_bytes(read) < 10 * len(content)
