"""Entries `i j value`, the headers above them, and the quadratic problem that they make.

Lists of entries, edge lists and matrices all become a `Listing`. Its entries are the terms of a
QUBO, the fields and couplings of an Ising model, or the edges of a graph.

`source` is the opened file. Its *rows* are the lines that are not blank or comments, each split
into text *fields*. A *title* is a row that is mostly words.
"""

from __future__ import annotations

import itertools
import re
from array import array
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ctmc_aqc.interop.formats.common.fields import Row, looks_numeric, shorten
from ctmc_aqc.interop.formats.common.rows import Rows
from ctmc_aqc.interop.formats.common.skipped import warn_of_data_in_titles
from ctmc_aqc.interop.formats.common.source import Source, plain_integers
from ctmc_aqc.problems.objectives import Kind, quadratic_objective
from ctmc_aqc.problems.problem import Problem

# A header comes before the data, so only titles can precede it. This many is ample.
MOST_LINES_ABOVE_HEADER = 1000
NO_LINE = 0  # In a column of line numbers, which count from 1.
_BYTES_PER_LISTED_ENTRY = 220  # An `Entry` and its four numbers.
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


class Entries:
    """Entries held by column, in a sixth of the memory of a list. Iterating gives each `Entry`."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.first: list[Hashable] = []
        self.second: list[Hashable] = []
        self.values = array("d")
        self._lines = array("q")
        self._labels: dict[Hashable, Hashable] = {}  # So that equal labels share one object.
        for line, a, b, value in entries:
            self.extend([line or NO_LINE], [a], [b], [value])

    def extend(
        self,
        lines: Iterable[int],
        first: Sequence[Hashable],
        second: Sequence[Hashable],
        values: Iterable[float],
    ) -> None:
        """Add entries, given as a column for each part of an `Entry`."""
        self._lines.extend(lines)
        self.first += map(self._labels.setdefault, first, first)
        self.second += map(self._labels.setdefault, second, second)
        self.values.extend(values)

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Entry]:
        lines = (None if line == NO_LINE else line for line in self._lines)
        return map(Entry, lines, self.first, self.second, self.values)


class Listing(NamedTuple):
    """Entries, and the variables that a header declares even if no entry has them."""

    entries: Entries | list[Entry]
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
    match = _VARTYPE.search(source.text_to_last_word)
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
    kind: Kind = "binary" if vartype == "binary" else "spin"
    entries, variables = listing
    source.forget_lines()
    source.memory.reserve_entries(len(entries))
    if not isinstance(entries, Entries):
        source.memory.reserve(len(entries) * _BYTES_PER_LISTED_ENTRY, "the entries")
        entries = Entries(entries)
    objective = quadratic_objective(kind, entries.first, entries.second, entries.values, variables)
    what = f"a problem of {len(entries):,} terms in {len(objective.labels):,} variables"
    source.memory.reserve(objective.memory_needed(), what)
    return objective.to_problem(offset)


def data_rows(source: Source, header: Row | None) -> Rows:
    """Return the rows below the `p` line `header`, or without one, the rows below any titles."""
    if header is None:
        rows = source.body()
        if not rows:
            raise source.error(None, "there are no lines of numbers")
        _check_column_order(source, rows[0])
        return rows
    for row in source.rows.above(header.line):
        if not row.is_title:
            raise source.error(row.line, f"data comes before the header on line {header.line}")
    # Below such a header, any line that starts with the letter c is a comment.
    below = source.rows.below(header.line)
    if source.text_to_last_word.count("\n") < header.line:  # Only numbers follow.
        return below
    return below.where(lambda row: not row.fields[0].startswith(("c", "C")))


def _check_column_order(source: Source, first: Row) -> None:
    """Refuse a header which says that the value is not the last of three columns."""
    titles = source.rows.above(first.line)
    if not titles or not len(titles[-1].fields) == len(first.fields) == 3:
        return
    header = titles[-1]
    names_value = [bool(_VALUE_HEADING.fullmatch(field)) for field in header.fields]
    if any(names_value) and not names_value[-1]:
        cause = f"the columns must be in the order 'i j value', got {shorten(header.text)}"
        raise source.error(header.line, cause)


def numbered_entries(source: Source, rows: Rows, highest: int | None = None) -> Entries:
    """Return the entries of rows `i j value`, whose variables are numbers up to `highest`."""
    entries = Entries()
    for batch, fields, widths in rows.batches():
        if set(widths) == {3}:  # Convert whole columns at once, unless a field is unusual.
            first = plain_integers(fields[0::3], 0, highest)
            second = plain_integers(fields[1::3], 0, highest)
            values = source.plain_numbers(fields[2::3])
            if first and second and values:
                entries.extend(batch.lines, first, second, values)
                continue
        for row in batch:
            source.check_width(row, [3], "an entry 'i j value'")
            *variables, value = row.fields
            a, b = (
                source.integer(row.line, field, "a variable", 0, highest) for field in variables
            )
            entries.extend([row.line], [a], [b], [source.number(row.line, value, "a value")])
    return entries


def named_entries(source: Source, *, weighted: bool) -> Entries | None:
    """Return the entries of rows `name name value`, or None if the variables are numbers.

    Unless `weighted` is set, the rows may all be edges `name name`, which have the value 1.
    """
    named = source.with_c_as_label
    if _is_mostly_numbered(source.rows) or not named.rows:
        titles = itertools.takewhile(lambda row: row.is_title, source.rows)
        warn_of_data_in_titles(source, titles, least_fields=3)
        return None
    weighted = weighted or len(named.rows[-1].fields) != 2
    rows = named.rows.starting_at(lambda row: _is_named_entry(row, weighted))
    if not rows:
        return None
    warn_of_data_in_titles(source, named.rows[: -len(rows)], least_fields=2)
    if not weighted:
        rows = _without_column_names(source, rows)
    entries = Entries(_named_entry(named, row, weighted) for row in rows)
    named.check_labels(name for row in rows for name in row.fields)
    return entries


def _is_mostly_numbered(rows: Rows) -> bool:
    """Return whether there are rows, and at least half have a number in their first two fields."""
    n_numbered = 0
    for _, fields, widths in rows.batches():
        starts = itertools.accumulate(widths, initial=0)
        for start, width in zip(starts, widths, strict=False):
            if looks_numeric(fields[start]) or (width > 1 and looks_numeric(fields[start + 1])):
                n_numbered += 1
        if 2 * n_numbered >= len(rows):
            return True
    return False


def _is_named_entry(row: Row, weighted: bool) -> bool:
    if not weighted:
        return len(row.fields) == 2
    # An entry with a typo in its value still has a digit there, so is not passed over.
    return len(row.fields) == 3 and bool(re.search(r"\d", row.fields[2]))


def _without_column_names(source: Source, rows: Rows) -> Rows:
    """Drop a first row such as `source target`, whose names no edge below it has."""
    first, others = rows[0], rows[1:]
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
