"""Read a QUBO or an Ising model from a list of entries `i j value`.

The list may be bare, or lie under a header `n m` that counts variables and entries. Two dialects
say more. dimod's coordinate format (COO) declares its *vartype*, spin or binary, in a comment. The
benchmark collections Biq Mac and QOBLIB list one triangle of a symmetric matrix.

`source` is the opened file. A `Listing` holds its entries, and any variables that a header
declares.
"""

from __future__ import annotations

import re

from ctmc_aqc.interop.formats import qbsolv
from ctmc_aqc.interop.formats.common.listings import (
    MOST_LINES_ABOVE_HEADER,
    Entries,
    Listing,
    data_rows,
    declared_vartype,
    named_entries,
    numbered_entries,
    problem_line,
    quadratic_problem,
)
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.problems.problem import Problem

_QOBLIB_OFFSET = re.compile(r"\W*#\s*ObjectiveOffset\b[\s,;:=]*(.*)", re.IGNORECASE)
_ZERO = re.compile(r"[+-]?0+([.,]0*)?")


def read_qubo(source: Source) -> Problem:
    """Return the QUBO of a list or of a qbsolv file. Each entry counts once."""
    header = problem_line(source)
    listing = _read_list(source, "binary") if header is None else qbsolv.read_qbsolv(source, header)
    return quadratic_problem(source, "binary", listing, qoblib_offset(source) or 0.0)


def read_ising(source: Source) -> Problem:
    """Return the Ising model of a list, in which `i i value` is a field.

    Only the listed spins count, because in D-Wave's Qubist files n is the size of the whole chip.
    """
    return quadratic_problem(source, "spin", Listing(_read_list(source, "spin").entries))


def read_coo(source: Source) -> Problem:
    """Return the model of a COO file. dimod's own reader would skip numbers such as 1e-07."""
    vartype = declared_vartype(source)
    if vartype is None:
        readings = {"ising": "spins", "qubo": "bits"}
        raise source.ambiguity(None, "there is no '# vartype' line", readings)
    return quadratic_problem(source, vartype, _read_list(source, vartype))


def read_biqmac(source: Source) -> Problem:
    """Return the QUBO of one triangle of a symmetric Q. Entries off the diagonal count twice."""
    entries, variables = _read_list(source, "binary")
    pairs = {(entry.a, entry.b) for entry in entries}
    for line, a, b, _ in entries:
        if a != b and (b, a) in pairs:
            cause = f"both ({a}, {b}) and ({b}, {a}) are listed, but this format has one triangle"
            raise source.ambiguity(line, cause, {"qubo": "entries that each count once"})
    doubled = Entries(
        entry if entry.a == entry.b else entry._replace(value=2 * entry.value) for entry in entries
    )
    return quadratic_problem(
        source, "binary", Listing(doubled, variables), qoblib_offset(source) or 0.0
    )


def qoblib_offset(source: Source) -> float | None:
    """Return the constant in QOBLIB's comment `# ObjectiveOffset`, or None if there is none."""
    for number, line in enumerate(source.lines[:MOST_LINES_ABOVE_HEADER], 1):
        match = _QOBLIB_OFFSET.match(line)
        if match:
            source.handled_lines.add(number)
            return source.number(number, match[1].strip(' \t,;"'), "the objective's offset")
    return None


def _read_list(source: Source, vartype: str) -> Listing:
    declared = declared_vartype(source)
    if declared not in (None, vartype):
        raise source.error(None, f"the file declares {declared} variables, not {vartype} ones")
    named = named_entries(source, weighted=True)
    if named is not None:
        return Listing(named)
    rows = data_rows(source, None)
    header = rows[0]
    if len(header.fields) != 2 or declared:
        return Listing(numbered_entries(source, rows))
    rows = rows[1:]
    variables_field, entries_field = header.fields
    n_variables = source.variable_count(header.line, variables_field)
    promised = source.integer(header.line, entries_field, "the number of entries")
    counts_from_zero = any(_ZERO.fullmatch(field) for row in rows for field in row.fields[:2])
    variables = range(n_variables) if counts_from_zero else range(1, n_variables + 1)
    entries = numbered_entries(source, rows, variables[-1])
    source.check_total(header, promised, len(entries), "entries")
    return Listing(entries, variables)
