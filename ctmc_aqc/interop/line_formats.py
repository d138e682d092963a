"""Problems written as lines of numbers: edge lists, qbsolv, COO and DIMACS CNF."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

from ctmc_aqc import problems
from ctmc_aqc.interop.text import Row, Source
from ctmc_aqc.problems.problem import Problem

_VARTYPE = re.compile(r"^\W*#.*vartype\W+(spin|binary)", re.IGNORECASE | re.MULTILINE)
Entries = Iterable[tuple[object, object, float]]


def problem_line(source: Source) -> Row | None:
    """The `p` line of DIMACS and qbsolv files."""
    found = (Row(row.line, " ".join(row.fields).split()) for row in source.rows[:1000])
    return next((row for row in found if len(row.fields) > 2 and row.fields[0] in ("p", "P")), None)


def declared_vartype(source: Source) -> str | None:
    match = _VARTYPE.search(source.text)
    return match[1].lower() if match else None


def quadratic(vartype: str, entries: Entries, offset: float = 0.0) -> Problem:
    """An entry (a, a, value) is a linear term. Repeated entries add up."""
    sums: dict[tuple[object, object], float] = defaultdict(float)
    for a, b, value in entries:
        sums[a, b] += value
    if vartype == "binary":
        return problems.qubo(sums, offset=offset)
    fields = {a: value for (a, b), value in sums.items() if a == b}
    return problems.ising(fields, {k: v for k, v in sums.items() if k[0] != k[1]}, offset=offset)


def read_maxcut(source: Source) -> Problem:
    import networkx as nx

    rows = _data(source, None)
    graph = nx.MultiGraph()
    high = None
    if len(rows[0].fields) != 3:
        header, *rows = rows
        source.expect(header, [2], "the header 'nodes edges'")
        high = source.variable_count(header.line, header.fields[0])
        promised = source.integer(header.line, header.fields[1], "the number of edges")
    weighted = any(len(row.fields) > 2 for row in rows)
    for row in rows:
        source.expect(row, [2 + weighted], "an edge 'i j weight'")
        a, b = (
            source.integer(row.line, f, "a node", int(bool(high)), high) for f in row.fields[:2]
        )
        graph.add_edge(
            a, b, weight=source.number(row.line, row.fields[2], "a weight") if weighted else 1
        )
    if high:
        source.check_total(header, promised, len(rows), "edges")
        graph.add_nodes_from(range(1, high + 1))
    return problems.maxcut(graph)


def read_qubo(source: Source) -> Problem:
    header = problem_line(source)
    if header is None:
        return _read_triples(source, "binary")
    source.expect(header, [6], "the header 'p qubo topology variables diagonals couplers'")
    count = source.variable_count(header.line, header.fields[3])
    entries = _triples(source, _data(source, header), count - 1)
    diagonals = sum(a == b for a, b, _ in entries)
    for field, found, what in (
        (header.fields[4], diagonals, "diagonal entries"),
        (header.fields[5], len(entries) - diagonals, "couplers"),
    ):
        source.check_total(
            header, source.integer(header.line, field, f"the number of {what}"), found, what
        )
    return quadratic("binary", [*entries, *((a, a, 0.0) for a in range(count))])


def read_coo(source: Source) -> Problem:
    """Not with dimod's own reader, which skips numbers such as 1e-07."""
    vartype = declared_vartype(source)
    if vartype is None:
        raise source.error(
            None,
            "there is no '# vartype' line; give the format, 'ising' for spins or 'qubo' for bits",
        )
    return _read_triples(source, vartype)


def read_ising(source: Source) -> Problem:
    return _read_triples(source, "spin")


def read_cnf(source: Source) -> Problem:
    header = problem_line(source)
    high = None
    if header is not None:
        source.expect(header, [4], "the header 'p cnf variables clauses'")
        high = source.variable_count(header.line, header.fields[2])
    rows = _data(source, header)
    if rows and rows[-1].fields == ["0"]:  # SATLIB ends with a line '%' and a line '0'.
        before = (line.strip(' \t",;') for line in reversed(source.lines[: rows[-1].line - 1]))
        if next(filter(None, before), "") == "%":
            rows = rows[:-1]
    clauses: list[list[int]] = [[]]
    for row in rows:
        for field in row.fields:
            literal = source.integer(row.line, field, "a literal", -(high or 2**62), high or 2**62)
            if literal:
                clauses[-1].append(literal)
            else:
                clauses.append([])
    if clauses.pop():
        raise source.error(
            rows[-1].line, "the last clause has no closing 0; is the file cut short?"
        )
    if header is not None:
        promised = source.integer(header.line, header.fields[3], "the number of clauses")
        source.check_total(header, promised, len(clauses), "clauses")
    return problems.sat(clauses, n_variables=high)


def _read_triples(source: Source, vartype: str) -> Problem:
    if (declared := declared_vartype(source)) not in (None, vartype):
        raise source.error(None, f"the file declares {declared} variables, not {vartype} ones")
    return quadratic(vartype, _triples(source, _data(source, None), None))


def _triples(source: Source, rows: list[Row], high: int | None) -> list[tuple[int, int, float]]:
    entries = []
    for row in rows:
        source.expect(row, [3], "an entry 'i j value'")
        a, b = (source.integer(row.line, field, "a variable", 0, high) for field in row.fields[:2])
        entries.append((a, b, source.number(row.line, row.fields[2], "a value")))
    return entries


def _data(source: Source, header: Row | None) -> list[Row]:
    if header is None:
        if not source.body():
            raise source.error(None, "there are no lines of numbers")
        return source.body()
    for row in source.rows:
        if row.line < header.line and not row.is_title:
            raise source.error(row.line, f"data comes before the header on line {header.line}")
    return [row for row in source.rows if row.line > header.line]
