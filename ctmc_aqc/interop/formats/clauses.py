"""Read SAT instances in DIMACS CNF, and weighted MaxSAT instances in WCNF.

A clause is a list of literals that ends in 0, and may span lines. The literal k stands for
x_k = 1, and −k for x_k = 0. In WCNF a weight comes first. A *hard* clause, which must hold, has the
weight `h`, or at least the header's `top`; the others are *soft*. The header may be missing.
"""

from __future__ import annotations

import itertools
import math
from array import array
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ctmc_aqc.interop.formats.common.fields import Row
from ctmc_aqc.interop.formats.common.listings import data_rows, problem_line
from ctmc_aqc.interop.formats.common.rows import Rows
from ctmc_aqc.interop.formats.common.source import Source, plain_integers
from ctmc_aqc.problems.objectives import clause_objective
from ctmc_aqc.problems.problem import Problem

_EXACT_INTEGERS = 2**53  # A float holds every whole number up to this.
_LARGEST_LITERAL = 2**62  # Without a header. The limit on variables, far lower, is checked later.
# Weights whose energies must be rounded are refused if their sum is this many times the least of
# them. Rounding could then reach a thousandth of that weight.
_WIDEST_WEIGHT_RATIO = 2**43
_BYTES_PER_FIELD = 60  # A literal, or a clause's size and weight, in the arrays that sort them.


class _Clauses:
    """Clauses as they are read: all their literals in one array, and each one's size and weight."""

    def __init__(self, *, weighted: bool) -> None:
        self.literals = array("q")
        self.sizes = array("q")
        self.weights: list[float] = []
        self._weighted = weighted
        self._n_closed = 0  # How many of the literals belong to clauses that have ended.

    @property
    def is_unfinished(self) -> bool:
        """Whether a clause has begun, and its closing 0 is still to come."""
        return len(self.weights) > len(self.sizes)

    @property
    def awaits_weight(self) -> bool:
        """Whether the next field is a weight."""
        return self._weighted and not self.is_unfinished

    def add(self, numbers: Iterable[int]) -> None:
        """Take the next literals, with a 0 wherever a clause ends."""
        for number in numbers:
            if len(self.weights) == len(self.sizes):
                self.weights.append(1)  # A clause begins, and no weight was read for it.
            if number != 0:
                self.literals.append(number)
            else:
                self.sizes.append(len(self.literals) - self._n_closed)
                self._n_closed = len(self.literals)

    def __iter__(self) -> Iterator[Sequence[int]]:
        bounds = itertools.accumulate(self.sizes, initial=0)
        return (self.literals[start:stop] for start, stop in itertools.pairwise(bounds))


def read_cnf(source: Source) -> Problem:
    """Return the problem whose energy is the number of violated clauses."""
    header = problem_line(source)
    if header is not None:
        source.check_width(header, [4], "the header 'p cnf variables clauses'")
    n_variables, clauses = _read_clauses(source, header, weighted=False)
    return _build_problem(source, n_variables, clauses)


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
    soft_total = sum(weight for weight in clauses.weights if weight < top)
    if soft_total >= _EXACT_INTEGERS:
        raise source.error(None, "the soft weights sum to over 2**53, past the digits of a float")
    clauses.weights = [weight if weight < top else soft_total + 1 for weight in clauses.weights]
    _check_precision(source, clauses)
    return _build_problem(source, n_variables, clauses)


def _check_precision(source: Source, clauses: _Clauses) -> None:
    """Refuse weights so far apart that rounding would blur the least of them.

    A clause of k literals spreads its weight over 2^k Pauli strings. So sums of whole weights are
    exact only while 2^k times their total is a whole number that a float holds.
    """
    weights = clauses.weights
    total = sum(weights)
    least = min((weight for weight in weights if weight > 0), default=0)
    longest = max((len(set(clause)) for clause in clauses), default=0)
    are_whole = all(weight == int(weight) for weight in weights)
    is_exact = are_whole and int(total) << longest <= _EXACT_INTEGERS
    if not is_exact and total > _WIDEST_WEIGHT_RATIO * least:
        cause = f"the weights sum to {total:.3g}, so a float would blur the weight {least:g}"
        raise source.error(None, f"{cause}; mark the heaviest clauses as hard")


def _build_problem(source: Source, n_variables: int | None, clauses: _Clauses) -> Problem:
    source.forget_lines()
    if n_variables is None:
        n_variables = int(np.abs(clauses.literals).max(initial=0))
    objective = clause_objective(n_variables, clauses.literals, clauses.sizes, clauses.weights)
    what = f"writing {len(clauses.sizes):,} clauses in Pauli operators"
    source.memory.reserve(objective.memory_needed(), what)
    return objective.to_problem()


def _read_clauses(
    source: Source, header: Row | None, *, weighted: bool
) -> tuple[int | None, _Clauses]:
    """Return the number of variables, if a header gives it, and the clauses."""
    if header is None:
        return None, _parse_clauses(source, data_rows(source, None), _LARGEST_LITERAL, weighted)
    _, _, variables_field, clauses_field, *_ = header.fields
    n_variables = source.variable_count(header.line, variables_field)
    clauses = _parse_clauses(source, data_rows(source, header), n_variables, weighted)
    promised = source.integer(header.line, clauses_field, "the number of clauses")
    source.check_total(header, promised, len(clauses.sizes), "clauses")
    return n_variables, clauses


def _parse_clauses(source: Source, rows: Rows, largest: int, weighted: bool) -> _Clauses:
    """Return the clauses in `rows`, whose variables are numbered up to `largest`."""
    source.memory.reserve(source.census.fields * _BYTES_PER_FIELD, "the clauses")
    rows = _without_end_mark(source, rows)
    clauses = _Clauses(weighted=weighted)
    for batch, fields, _ in rows.batches():
        numbers = None if weighted else plain_integers(fields, -largest, largest)
        if numbers is not None:
            clauses.add(numbers)
            continue
        for line, row_fields in batch:
            for field in row_fields:
                if clauses.awaits_weight:
                    clauses.weights.append(_weight(source, line, field))
                else:
                    clauses.add([source.integer(line, field, "a literal", -largest, largest)])
    if clauses.is_unfinished:
        cause = "the last clause has no closing 0; is the file cut short?"
        raise source.error(rows[-1].line, cause)
    return clauses


def _without_end_mark(source: Source, rows: Rows) -> Rows:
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
