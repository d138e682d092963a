"""What formats of lines share: headers, and entries `i j value`."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from ctmc_aqc import problems
from ctmc_aqc.interop.formats.common.source import Row, Source, looks_numeric, shorten
from ctmc_aqc.problems.problem import Problem

_VARTYPE = re.compile(r"^\W*#.*vartype\W+(spin|binary)", re.IGNORECASE | re.MULTILINE)
_COLUMN_NAMES = re.compile(
    r"i j|u v|from to|source target|src dst|head tail|start end|(node|vertex|id)_?[1a] \1_?[2b]",
    re.IGNORECASE,
)


class Entry(NamedTuple):
    line: int | None
    a: Any
    b: Any
    value: float


class Listing(NamedTuple):
    """Entries, and the variables that a header gives even if no entry has them."""

    entries: list[Entry]
    variables: Sequence[Hashable] = ()


def problem_line(source: Source) -> Row | None:
    """The `p` line of DIMACS and qbsolv files."""
    for row in source.rows[:1000]:
        fields = " ".join(row.fields).split()
        marked = len(fields) > 2 and fields[0] in ("p", "P") and fields[1].isalpha()
        if marked and (len(fields) > 3 or fields[1].lower() in ("cnf", "wcnf", "qubo", "edge")):
            return Row(row.line, fields)
    return None


def declared_vartype(source: Source) -> str | None:
    match = _VARTYPE.search(source.text)
    return match[1].lower() if match else None


def quadratic(
    vartype: str, entries: Iterable[tuple[Any, Any, float]], offset: float = 0.0
) -> Problem:
    """An entry (a, a, value) is a linear term. Repeated entries add up."""
    sums: dict[tuple[object, object], float] = defaultdict(float)
    for a, b, value in entries:
        sums[a, b] += value
    if vartype == "binary":
        return problems.qubo(sums, offset=offset)
    fields = {a: value for (a, b), value in sums.items() if a == b}
    couplings = {(a, b): value for (a, b), value in sums.items() if a != b}
    return problems.ising(fields, couplings, offset=offset)


def listed_problem(vartype: str, listing: Listing, offset: float = 0.0) -> Problem:
    idle = [(a, a, 0.0) for a in listing.variables]
    return quadratic(vartype, [*idle, *((e.a, e.b, e.value) for e in listing.entries)], offset)


def data_rows(source: Source, header: Row | None) -> list[Row]:
    """The rows below the `p` line, or without one, below any titles."""
    if header is None:
        if not source.body():
            raise source.error(None, "there are no lines of numbers")
        return source.body()
    for row in source.rows:
        if row.line < header.line and not row.is_title:
            raise source.error(row.line, f"data comes before the header on line {header.line}")
    # Below this header, any line that starts with c is a comment.
    return [
        row for row in source.rows if row.line > header.line and row.fields[0][:1] not in ("c", "C")
    ]


def numbered_entries(source: Source, rows: list[Row], high: int | None = None) -> list[Entry]:
    entries = []
    for row in rows:
        source.expect(row, [3], "an entry 'i j value'")
        a, b = (source.integer(row.line, field, "a variable", 0, high) for field in row.fields[:2])
        entries.append(Entry(row.line, a, b, source.number(row.line, row.fields[2], "a value")))
    return entries


def named_entries(source: Source, *, weighted: bool) -> list[Entry] | None:
    """Rows `name name value`, or None if the variables are numbers. Edges need no value."""
    named = source.with_names
    numbered = [row for row in source.rows if any(map(looks_numeric, row.fields[:2]))]
    if 2 * len(numbered) >= len(source.rows) > 0 or not named.rows:
        _note_dropped_entry(source)
        return None
    weighted = weighted or len(named.rows[-1].fields) != 2
    size = 2 + weighted

    def is_entry(row: Row) -> bool:
        # An entry with a typo in its value has a digit there, so is not passed over.
        return len(row.fields) == size and (not weighted or bool(re.search(r"\d", row.fields[2])))

    rows = list(itertools.dropwhile(lambda row: not is_entry(row), named.rows))
    if not rows:
        return None
    later = {name for row in rows[1:] for name in row.fields[:2]}
    if not weighted and later and later.isdisjoint(rows[0].fields):
        if not _COLUMN_NAMES.fullmatch(" ".join(rows[0].fields)):
            raise source.error(
                rows[0].line,
                f"{shorten(' '.join(rows[0].fields))} could be a title or an edge; start a title "
                "with #, or move the edge further down",
            )
        rows = rows[1:]
    entries = []
    for row in rows:
        source.expect(
            row, [size], "an entry 'name name value'" if weighted else "an edge 'name name'"
        )
        if not all(row.fields):
            raise source.error(row.line, "a name is missing")
        value = named.number(row.line, row.fields[2], "a value") if weighted else 1.0
        entries.append(Entry(row.line, row.fields[0], row.fields[1], value))
    named.check_labels(name for row in rows for name in row.fields)
    return entries


def _note_dropped_entry(source: Source) -> None:
    """Above numbered entries, `a b 1.5` is passed over as a title, but not in silence."""
    for row in itertools.takewhile(lambda row: row.is_title, source.rows):
        if len(row.fields) == 3 and looks_numeric(row.fields[2]):
            source.warn(row.line, f"{shorten(' '.join(row.fields))} was taken for a title")
