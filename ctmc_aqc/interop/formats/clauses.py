"""Read SAT instances in DIMACS CNF, and weighted MaxSAT instances in WCNF.

A clause is a list of literals that ends in 0, and may span lines. The literal k stands for
x_k = 1, and −k for x_k = 0. In WCNF a weight comes first. A *hard* clause, which must hold, has the
weight `h`, or at least the header's `top`; the others are *soft*. The header may be missing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ctmc_aqc import _limits, problems
from ctmc_aqc.interop.formats.common.fields import Row
from ctmc_aqc.interop.formats.common.listings import data_rows, problem_line
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.problems.problem import Problem

_EXACT_INTEGERS = 2**53  # A float holds every whole number up to this.
_LARGEST_LITERAL = 2**62  # Without a header. The limit on variables, far lower, is checked later.
# Weights whose energies must be rounded are refused if their sum is this many times the least of
# them. Rounding could then reach a thousandth of that weight.
_WIDEST_WEIGHT_RATIO = 2**43
_BYTES_PER_FIELD = 200  # A field 0 alone makes a clause, with its list.
# A clause of k literals becomes 2^k Pauli strings, of k/2 factors on average.
_BYTES_PER_STRING = 500
_BYTES_PER_STRING_AND_LITERAL = 64
_LONGEST_CLAUSE = 16  # `problems.sat` refuses a longer one, and says why.


class _Clause(NamedTuple):
    weight: float
    literals: list[int]


def read_cnf(source: Source) -> Problem:
    """Return the problem whose energy is the number of violated clauses."""
    header = problem_line(source)
    if header is not None:
        source.check_width(header, [4], "the header 'p cnf variables clauses'")
    n_variables, clauses = _read_clauses(source, header, weighted=False)
    _reserve_strings(source, n_variables, clauses)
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
    _check_precision(source, weights, literals)
    _reserve_strings(source, n_variables, clauses)
    return problems.sat(literals, n_variables=n_variables, weights=weights)


def _check_precision(source: Source, weights: list[float], literals: list[list[int]]) -> None:
    """Refuse weights so far apart that rounding would blur the least of them.

    A clause of k literals spreads its weight over 2^k Pauli strings. So sums of whole weights are
    exact only while 2^k times their total is a whole number that a float holds.
    """
    total = sum(weights)
    least = min((weight for weight in weights if weight > 0), default=0)
    longest = max((len(set(clause)) for clause in literals), default=0)
    are_whole = all(weight == int(weight) for weight in weights)
    is_exact = are_whole and int(total) << longest <= _EXACT_INTEGERS
    if not is_exact and total > _WIDEST_WEIGHT_RATIO * least:
        cause = f"the weights sum to {total:.3g}, so a float would blur the weight {least:g}"
        raise source.error(None, f"{cause}; mark the heaviest clauses as hard")


def _reserve_strings(source: Source, n_variables: int | None, clauses: list[_Clause]) -> None:
    """Reserve the memory for the clauses' Pauli strings, and for the variables."""
    sizes = [len(set(clause.literals)) for clause in clauses]
    n_bytes = sum(
        2**size * (_BYTES_PER_STRING + _BYTES_PER_STRING_AND_LITERAL * size)
        for size in sizes
        if size <= _LONGEST_CLAUSE
    )
    source.memory.reserve(n_bytes, f"writing {len(clauses):,} clauses in Pauli operators")
    if n_variables is None:
        n_variables = max((abs(k) for clause in clauses for k in clause.literals), default=0)
    if n_variables <= _limits.limit("VARIABLES"):  # Else `problems.sat` names that limit.
        source.memory.reserve_terms(n_variables)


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
    source.memory.reserve(source.census.fields * _BYTES_PER_FIELD, "the clauses")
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
