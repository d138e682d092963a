"""QUBOs and Ising models as lists of entries: bare, under `n m`, qbsolv, COO and Biq Mac."""

from __future__ import annotations

import re

from ctmc_aqc.interop.formats.common.listings import (
    Listing,
    data_rows,
    declared_vartype,
    listed_problem,
    named_entries,
    numbered_entries,
    problem_line,
)
from ctmc_aqc.interop.formats.common.source import Row, Source, shorten
from ctmc_aqc.problems.problem import Problem

_QOBLIB_OFFSET = re.compile(r"\W*#\s*ObjectiveOffset\b[\s,;:=]*(.*)", re.IGNORECASE)
_QBSOLV_REMARK = re.compile(
    r"""\W*c\W+(scale|offset)[\s,;"]*[:=][\s,;"]*([^\s;"]+)""", re.IGNORECASE
)


def read_qubo(source: Source) -> Problem:
    header = problem_line(source)
    listing = _listing(source, "binary") if header is None else _qbsolv(source, header)
    return listed_problem("binary", listing, qoblib_offset(source) or 0.0)


def read_ising(source: Source) -> Problem:
    """In Qubist files, the header's n is the size of the chip. So only listed spins count."""
    return listed_problem("spin", Listing(_listing(source, "spin").entries))


def read_coo(source: Source) -> Problem:
    """Not with dimod's own reader, which skips numbers such as 1e-07."""
    vartype = declared_vartype(source)
    if vartype is None:
        raise source.ask(None, "there is no '# vartype' line", {"ising": "spins", "qubo": "bits"})
    return listed_problem(vartype, _listing(source, vartype))


def read_biqmac(source: Source) -> Problem:
    """One triangle of a symmetric Q, so entries off the diagonal count twice."""
    entries, variables = _listing(source, "binary")
    pairs = {(entry.a, entry.b) for entry in entries}
    for line, a, b, _ in entries:
        if a != b and (b, a) in pairs:
            cause = f"both ({a}, {b}) and ({b}, {a}) are listed, but this format has one triangle"
            raise source.ask(line, cause, {"qubo": "entries that each count once"})
    doubled = [e if e.a == e.b else e._replace(value=2 * e.value) for e in entries]
    return listed_problem("binary", Listing(doubled, variables), qoblib_offset(source) or 0.0)


def qoblib_offset(source: Source) -> float | None:
    """QOBLIB's files give the objective's constant in a comment, which also marks them."""
    for number, line in enumerate(source.lines[:1000], 1):
        match = _QOBLIB_OFFSET.match(line)
        if match:
            return source.number(number, match[1].strip(' \t,;"'), "the objective's offset")
    return None


def _listing(source: Source, vartype: str) -> Listing:
    declared = declared_vartype(source)
    if declared not in (None, vartype):
        raise source.error(None, f"the file declares {declared} variables, not {vartype} ones")
    named = named_entries(source, weighted=True)
    if named is not None:
        return Listing(named)
    header, *rows = data_rows(source, None)
    if len(header.fields) != 2 or declared:
        return Listing(numbered_entries(source, [header, *rows]))
    n = source.variable_count(header.line, header.fields[0])
    promised = source.integer(header.line, header.fields[1], "the number of entries")
    from_zero = any(re.fullmatch(r"[+-]?0+([.,]0*)?", f) for row in rows for f in row.fields[:2])
    entries = numbered_entries(source, rows, n - from_zero)
    source.check_total(header, promised, len(entries), "entries")
    return Listing(entries, range(n) if from_zero else range(1, n + 1))


def _qbsolv(source: Source, header: Row) -> Listing:
    source.expect(header, [6], "the header 'p qubo topology size diagonals couplers'")
    size = source.variable_count(header.line, header.fields[3])
    entries = numbered_entries(source, data_rows(source, header), size - 1)
    diagonals = [entry.a for entry in entries if entry.a == entry.b]
    for field, found, what in (
        (header.fields[4], len(diagonals), "diagonal entries"),
        (header.fields[5], len(entries) - len(diagonals), "couplers"),
    ):
        promised = source.integer(header.line, field, f"the number of {what}")
        source.check_total(header, promised, found, what)
    for number, line in enumerate(source.lines, 1):
        match = _QBSOLV_REMARK.match(line)
        neutral = r"\+?1([.,]0*)?" if match and match[1].lower() == "scale" else r"[+-]?0([.,]0*)?"
        if match and not re.fullmatch(neutral, match[2]):
            cause = (
                f"the {match[1]} {shorten(match[2])} is in a comment, and is ignored as qbsolv does"
            )
            source.warn(number, cause)
    # The size is the topology's, of which a problem may use few nodes. But a file that leaves out
    # zero diagonals cannot list a variable with no terms, so there a nearly full range is kept.
    used = {a for entry in entries for a in (entry.a, entry.b)}
    is_full = not used or (used != set(diagonals) and 2 * len(used) > size)
    return Listing(entries, range(size) if is_full else ())
