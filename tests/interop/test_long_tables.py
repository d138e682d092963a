"""Rows are converted in batches, and one odd row among thousands is still read or named."""

import pytest

import ctmc_aqc as aqc

ENTRIES = {(k % 97, k % 89): k / 8 for k in range(1500)}
ODD_LINE = 1201


def coo(odd_row):
    lines = ["# vartype=BINARY", *(f"{a} {b} {value}" for (a, b), value in ENTRIES.items())]
    lines.insert(ODD_LINE - 1, odd_row)
    return "\n".join(lines)


@pytest.mark.parametrize("row", ["200 3 25", "200.0 3 2.5D1", '200;3;"25"', "200 3 25 # note"])
def test_an_unusual_row_is_read(write, row):
    assert aqc.read_problem(write(coo(row))) == aqc.problems.qubo(ENTRIES | {(200, 3): 25})


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1 2 1e999", "finite"),
        ("1 2 1e-999", "too small"),
        ("1 2 1_0", "a number"),
        ("1 2 1-2", "a number"),
        ("1 2 1,234", "could be 1234"),
        ("1 -2 1", "an integer"),
        ("1 2", "expected an entry"),
    ],
)
def test_a_wrong_row_is_named(write, row, cause):
    with pytest.raises(ValueError, match=f"line {ODD_LINE}: .*{cause}"):
        aqc.read_problem(write(coo(row)))


def test_a_clause_may_span_batches(write):
    clauses = [[k % 7 + 1, -(k % 5 + 8)] for k in range(900)]
    text = "p cnf 12 900\n" + "".join(f"{a}\n{b}\n0\n" for a, b in clauses)
    assert aqc.read_problem(write(text)) == aqc.problems.sat(clauses)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c,Remarks/1,2,3,ok/4,5,6,ok/7,8,9,ok", "line 2: .*'ok' in column 4.*remarks"),
        ("a,b,c,Remarks/1,2,3,/4,5,6,check me/7,8,9.5,", "line 3: .*'check me' in column 4"),
        (",a,b,Remarks/a,1,2,/b,3,4,new", "line 3: .*'new' in column 4"),
        ("i,j,value,Remarks/0,1,2,ok/1,2,3,ok", "line 2: .*'ok' in column 4"),
        ("1 2 3 a/4 5 6 b/7 8 9 c", "line 1: .*'a' in column 4.*labels to the first column"),
        ("1 2 a/4 5 b", "line 1: a value must be a number, got 'a'"),
        ("5 2 3 0/4 5 6 1/7 8 9 2", "last column numbers the rows"),
        ("1 2 3 4/1 2 3 4/1 2 3 4/1 2 3 4/end", "line 5: expected a row of numbers"),
        ("1 2 3 4/1 2 3 4/1 2 3 4/1 2 3 x", "line 4: an entry must be a number"),
    ],
)
def test_a_last_column_of_text_is_named(write, text, message):
    with pytest.raises(ValueError, match=message):
        aqc.read_problem(write(text.replace("/", "\n")), format="qubo")
