"""DIMACS CNF, and weighted MaxSAT with or without its header."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from ctmc_aqc import problems
from ctmc_aqc.interop.formats.common.listings import data_rows, problem_line
from ctmc_aqc.interop.formats.common.source import Row, Source
from ctmc_aqc.problems.problem import Problem

_EXACT = 2**53


def read_cnf(source: Source) -> Problem:
    header = problem_line(source)
    if header is not None:
        source.expect(header, [4], "the header 'p cnf variables clauses'")
    n, clauses = _clauses(source, header, weighted=False)
    return problems.sat([clause.literals for clause in clauses], n_variables=n)


def read_wcnf(source: Source) -> Problem:
    """A hard clause costs one more than all the soft ones together.

    The file's own mark for one may be so large that a float would lose the soft weights beside it.
    """
    header = problem_line(source)
    top = math.inf
    if header is not None:
        source.expect(header, [4, 5], "the header 'p wcnf variables clauses top'")
        if len(header.fields) == 5:
            top = _weight(source, header.line, header.fields[4])
    n, clauses = _clauses(source, header, weighted=True)
    soft = sum(clause.weight for clause in clauses if clause.weight < top)
    if soft >= _EXACT:
        raise source.error(None, "the soft weights sum to over 2**53, past the digits of a float")
    weights = [clause.weight if clause.weight < top else soft + 1 for clause in clauses]
    return problems.sat([clause.literals for clause in clauses], n_variables=n, weights=weights)


class _Clause(NamedTuple):
    weight: float
    literals: list[int]


def _clauses(
    source: Source, header: Row | None, *, weighted: bool
) -> tuple[int | None, list[_Clause]]:
    """The number of variables, if a header gives it, and the clauses, which may span lines."""
    n = None if header is None else source.variable_count(header.line, header.fields[2])
    rows = _without_end_mark(source, data_rows(source, header))
    high = n or 2**62
    clauses = []
    clause = None
    for row in rows:
        for field in row.fields:
            if clause is None:
                clause = _Clause(_weight(source, row.line, field) if weighted else 1, [])
                if weighted:
                    continue
            literal = source.integer(row.line, field, "a literal", -high, high)
            if literal:
                clause.literals.append(literal)
            else:
                clauses.append(clause)
                clause = None
    if clause is not None:
        raise source.error(
            rows[-1].line, "the last clause has no closing 0; is the file cut short?"
        )
    if header is not None:
        promised = source.integer(header.line, header.fields[3], "the number of clauses")
        source.check_total(header, promised, len(clauses), "clauses")
    return n, clauses


def _without_end_mark(source: Source, rows: list[Row]) -> list[Row]:
    """SATLIB ends with a line '%' and a line '0'."""
    if rows and rows[-1].fields == ["0"]:
        before = (line.strip(' \t",;') for line in reversed(source.lines[: rows[-1].line - 1]))
        if next(filter(None, before), "") == "%":
            return rows[:-1]
    return rows


def _weight(source: Source, line: int, field: str) -> float:
    if field.lower() == "h":
        return math.inf
    # Whole numbers stay whole, so that one just below the mark of a hard clause is told from it.
    weight = (
        int(field)
        if re.fullmatch(r"[0-9]{1,40}", field)
        else source.number(line, field, "a weight")
    )
    if weight < 0:
        raise source.error(line, f"a weight must be at least 0, got {field}")
    return weight
