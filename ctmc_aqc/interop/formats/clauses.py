"""Read SAT instances in DIMACS CNF, and weighted MaxSAT instances in WCNF.

A clause is a list of literals that ends in 0, and may span lines. The literal k stands for
x_k = 1, and −k for x_k = 0. In WCNF a weight comes first. A *hard* clause, which must hold, has the
weight `h`, or at least the header's `top`; the others are *soft*. The header may be missing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ctmc_aqc import problems
from ctmc_aqc.interop.formats.common.fields import Row
from ctmc_aqc.interop.formats.common.listings import data_rows, problem_line
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.problems.problem import Problem

_EXACT_INTEGERS = 2**53  # A float holds every whole number up to this.
_LARGEST_LITERAL = 2**62  # Without a header. The limit on variables, far lower, is checked later.


class _Clause(NamedTuple):
    weight: float
    literals: list[int]


def read_cnf(source: Source) -> Problem:
    """Return the problem whose energy is the number of violated clauses."""
    header = problem_line(source)
    if header is not None:
        source.check_width(header, [4], "the header 'p cnf variables clauses'")
    n_variables, clauses = _read_clauses(source, header, weighted=False)
    return problems.sat([clause.literals for clause in clauses], n_variables=n_variables)


def read_wcnf(source: Source) -> Problem:
    """Return the problem whose energy is the weight of the violated clauses.

    A hard clause costs one more than all the soft ones together. The file's own `top` may be so
    large that a float would lose the soft weights beside it.
    """
    header = problem_line(source)
    top = math.inf
    if header is not None:
        source.check_width(header, [4, 5], "the header 'p wcnf variables clauses top'")
        if len(header.fields) == 5:
            top = _weight(source, header.line, header.fields[-1])
    n_variables, clauses = _read_clauses(source, header, weighted=True)
    soft_total = sum(clause.weight for clause in clauses if clause.weight < top)
    if soft_total >= _EXACT_INTEGERS:
        raise source.error(None, "the soft weights sum to over 2**53, past the digits of a float")
    weights = [clause.weight if clause.weight < top else soft_total + 1 for clause in clauses]
    literals = [clause.literals for clause in clauses]
    return problems.sat(literals, n_variables=n_variables, weights=weights)


def _read_clauses(
    source: Source, header: Row | None, *, weighted: bool
) -> tuple[int | None, list[_Clause]]:
    """Return the number of variables, if a header gives it, and the clauses."""
    if header is None:
        return None, _parse_clauses(source, data_rows(source, None), _LARGEST_LITERAL, weighted)
    _, _, variables_field, clauses_field, *_ = header.fields
    n_variables = source.variable_count(header.line, variables_field)
    clauses = _parse_clauses(source, data_rows(source, header), n_variables, weighted)
    promised = source.integer(header.line, clauses_field, "the number of clauses")
    source.check_total(header, promised, len(clauses), "clauses")
    return n_variables, clauses


def _parse_clauses(source: Source, rows: list[Row], largest: int, weighted: bool) -> list[_Clause]:
    rows = _without_end_mark(source, rows)
    clauses = []
    unfinished = None
    for row in rows:
        for field in row.fields:
            if unfinished is None and weighted:
                unfinished = _Clause(_weight(source, row.line, field), [])
                continue
            if unfinished is None:
                unfinished = _Clause(1, [])
            literal = source.integer(row.line, field, "a literal", -largest, largest)
            if literal != 0:
                unfinished.literals.append(literal)
            else:
                clauses.append(unfinished)
                unfinished = None
    if unfinished is not None:
        cause = "the last clause has no closing 0; is the file cut short?"
        raise source.error(rows[-1].line, cause)
    return clauses


def _without_end_mark(source: Source, rows: list[Row]) -> list[Row]:
    """Drop the line '0' that follows a line '%' at the end of SATLIB's files."""
    if rows and rows[-1].fields == ["0"]:
        above = (line.strip(' \t",;') for line in reversed(source.lines[: rows[-1].line - 1]))
        if next(filter(None, above), "") == "%":
            return rows[:-1]
    return rows


def _weight(source: Source, line: int, field: str) -> float:
    if field.lower() == "h":
        return math.inf
    # Whole numbers are not rounded, so that a weight just below `top` is told from it.
    weight = source.exact_number(line, field, "a weight")
    if weight < 0:
        raise source.error(line, f"a weight must be at least 0, got {field}")
    return weight
