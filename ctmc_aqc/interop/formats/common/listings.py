"""Entries `i j value`, the headers above them, and the quadratic problem that they make.

Lists of entries, edge lists and matrices all become a `Listing`. Its entries are the terms of a
QUBO, the fields and couplings of an Ising model, or the edges of a graph.
"""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ctmc_aqc import problems
from ctmc_aqc.interop.formats.common.fields import Row, looks_numeric, shorten
from ctmc_aqc.interop.formats.common.skipped import warn_of_data_in_titles
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.problems.problem import Problem

# A header comes before the data, so only titles can precede it. This many is ample.
MOST_LINES_ABOVE_HEADER = 1000
_VARTYPE = re.compile(r"^[^\w\n#]*#.*vartype\W+(spin|binary)", re.IGNORECASE | re.MULTILINE)
_VALUE_HEADING = re.compile(r"val(ue)?s?|weights?|bias(es)?|coef\w*|couplings?", re.IGNORECASE)
_EDGE_COLUMN_NAMES = re.compile(
    r"i j|u v|from to|source target|src dst|head tail|start end|(node|vertex|id)_?[1a] \1_?[2b]",
    re.IGNORECASE,
)


class Entry(NamedTuple):
    """The value for the variables `a` and `b`, and its line if it has one."""

    line: int | None
    a: Hashable
    b: Hashable
    value: float


class Listing(NamedTuple):
    """Entries, and the variables that a header declares even if no entry has them."""

    entries: list[Entry]
    variables: Sequence[Hashable] = ()


def problem_line(source: Source) -> Row | None:
    """Return the `p` line of a DIMACS or qbsolv file, such as `p cnf 3 2`, or None."""
    for row in source.rows[:MOST_LINES_ABOVE_HEADER]:
        match row.text.split():
            case ["p" | "P", kind, *sizes] as fields if kind.isalpha() and sizes:
                # Three fields may be a named entry, `p q 0.5`, unless the kind is well known.
                if len(sizes) > 1 or kind.lower() in ("cnf", "wcnf", "qubo", "edge"):
                    return Row(row.line, fields)
    return None


def declared_vartype(source: Source) -> str | None:
    """Return "spin" or "binary" if the file has dimod's comment `# vartype=…`, or else None."""
    match = _VARTYPE.search(source.text)
    return match[1].lower() if match else None


def reserve_problem(source: Source, listing: Listing) -> None:
    """Reserve the memory for a problem with a term for each entry and each variable."""
    listed = {variable for entry in listing.entries for variable in (entry.a, entry.b)}
    n_variables = max(len(listed), len(listing.variables))
    source.memory.reserve_terms(len(listing.entries) + n_variables)


def quadratic_problem(
    source: Source, vartype: str, listing: Listing, offset: float = 0.0
) -> Problem:
    """Return the QUBO or, if `vartype` is "spin", the Ising model with these entries.

    An entry whose two variables are the same is a linear term. Repeated entries add up.
    """
    reserve_problem(source, listing)
    sums: dict[tuple[Hashable, Hashable], float] = defaultdict(float)
    for variable in listing.variables:
        sums[variable, variable] = 0.0
    for entry in listing.entries:
        sums[entry.a, entry.b] += entry.value
    if vartype == "binary":
        return problems.qubo(sums, offset=offset)
    fields = {a: value for (a, b), value in sums.items() if a == b}
    couplings = {(a, b): value for (a, b), value in sums.items() if a != b}
    return problems.ising(fields, couplings, offset=offset)


def data_rows(source: Source, header: Row | None) -> list[Row]:
    """Return the rows below the `p` line `header`, or without one, the rows below any titles."""
    if header is None:
        rows = source.body()
        if not rows:
            raise source.error(None, "there are no lines of numbers")
        _check_column_order(source, rows[0])
        return rows
    for row in source.rows:
        if row.line < header.line and not row.is_title:
            raise source.error(row.line, f"data comes before the header on line {header.line}")
    below = (row for row in source.rows if row.line > header.line)
    # Below such a header, any line that starts with the letter c is a comment.
    return [row for row in below if not row.fields[0].startswith(("c", "C"))]


def _check_column_order(source: Source, first: Row) -> None:
    """Refuse a header which says that the value is not the last of three columns."""
    titles = list(itertools.takewhile(lambda row: row is not first, source.rows))
    if not titles or not len(titles[-1].fields) == len(first.fields) == 3:
        return
    header = titles[-1]
    *others, last = (bool(_VALUE_HEADING.fullmatch(field)) for field in header.fields)
    if any(others) and not last:
        cause = f"the columns must be in the order 'i j value', got {shorten(header.text)}"
        raise source.error(header.line, cause)


def numbered_entries(source: Source, rows: list[Row], highest: int | None = None) -> list[Entry]:
    """Return the entries of rows `i j value`, whose variables are numbers up to `highest`."""
    entries = []
    for row in rows:
        source.check_width(row, [3], "an entry 'i j value'")
        *variables, value = row.fields
        a, b = (source.integer(row.line, field, "a variable", 0, highest) for field in variables)
        entries.append(Entry(row.line, a, b, source.number(row.line, value, "a value")))
    return entries


def named_entries(source: Source, *, weighted: bool) -> list[Entry] | None:
    """Return the entries of rows `name name value`, or None if the variables are numbers.

    Unless `weighted` is set, the rows may all be edges `name name`, which have the value 1.
    """
    named = source.with_c_as_label
    numbered = [row for row in source.rows if any(map(looks_numeric, row.fields[:2]))]
    if 2 * len(numbered) >= len(source.rows) > 0 or not named.rows:
        titles = itertools.takewhile(lambda row: row.is_title, source.rows)
        warn_of_data_in_titles(source, titles, least_fields=3)
        return None
    weighted = weighted or len(named.rows[-1].fields) != 2
    rows = list(itertools.dropwhile(lambda row: not _is_named_entry(row, weighted), named.rows))
    if not rows:
        return None
    warn_of_data_in_titles(source, named.rows[: -len(rows)], least_fields=2)
    if not weighted:
        rows = _without_column_names(source, rows)
    entries = [_named_entry(named, row, weighted) for row in rows]
    named.check_labels(name for row in rows for name in row.fields)
    return entries


def _is_named_entry(row: Row, weighted: bool) -> bool:
    if not weighted:
        return len(row.fields) == 2
    # An entry with a typo in its value still has a digit there, so is not passed over.
    return len(row.fields) == 3 and bool(re.search(r"\d", row.fields[2]))


def _without_column_names(source: Source, rows: list[Row]) -> list[Row]:
    """Drop a first row such as `source target`, whose names no edge below it has."""
    first, *others = rows
    later_names = {name for row in others for name in row.fields[:2]}
    if not later_names or not later_names.isdisjoint(first.fields):
        return rows
    if not _EDGE_COLUMN_NAMES.fullmatch(first.text):
        raise source.error(
            first.line,
            f"{shorten(first.text)} could be a title or an edge; start a title with #, or move the "
            "edge further down",
        )
    return others


def _named_entry(source: Source, row: Row, weighted: bool) -> Entry:
    if weighted:
        source.check_width(row, [3], "an entry 'name name value'")
    else:
        source.check_width(row, [2], "an edge 'name name'")
    if not all(row.fields):
        raise source.error(row.line, "a name is missing")
    value = source.number(row.line, row.fields[2], "a value") if weighted else 1.0
    return Entry(row.line, row.fields[0], row.fields[1], value)
