"""Read a square matrix that is written out as rows of text, with or without labels.

The rows come from our `Source`, the opened file, which splits each into text *fields*. NumPy's
readers know no decimal comma or UTF-16. The matrix is found from the end of the file, because the
rows above it may be titles, its size, or labels that are numbers. It is returned as a `Listing`:
entries (row label, column label, value), to which the caller gives their meaning.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Hashable

from ctmc_aqc._progress import progress_bar
from ctmc_aqc.interop.formats.common.fields import Row, looks_numeric, shorten
from ctmc_aqc.interop.formats.common.listings import Entries, Listing
from ctmc_aqc.interop.formats.common.rows import Rows
from ctmc_aqc.interop.formats.common.source import Source

_INTEGER_LABEL = re.compile(r"0|-?[1-9][0-9]{0,17}")


def read_dense_matrix(source: Source) -> Listing:
    """Return the entries that are not zero, and the labels of the rows in order.

    Without labels, the variables are numbered from 0.
    """
    source = source.with_c_as_label
    rows = _matrix_rows(source)
    has_row_labels = _has_row_labels(rows)
    first_column = 1 if has_row_labels else 0
    size = len(rows[-1].fields) - first_column
    body = _checked_body(source, rows, size, first_column)
    column_labels = _column_labels(source, rows[:-size], size, has_row_labels)
    if has_row_labels:
        row_labels = _as_labels([row.fields[0] for row in body])
    else:
        row_labels = column_labels or list(range(size))
    column_labels = _in_case_of_rows(column_labels or row_labels, row_labels)
    if set(row_labels) != set(column_labels) or len(set(row_labels)) < size:
        raise source.error(
            body[0].line,
            "the rows and columns must have the same labels, once each, got "
            f"{shorten(row_labels)} and {shorten(column_labels)}",
        )
    source.check_labels(row_labels)
    entries = Entries()
    with progress_bar(size, "reading") as bar:
        for a, row in zip(row_labels, body, strict=True):
            fields = row.fields[first_column:]
            values = source.plain_numbers(fields)
            if values is None:
                values = [source.number(row.line, field, "an entry") for field in fields]
            columns = list(itertools.compress(column_labels, values))  # Those that are not zero.
            nonzero = filter(None, values)
            entries.extend([row.line] * len(columns), [a] * len(columns), columns, nonzero)
            source.memory.check_matrix(len(entries))
            bar.update()
    return Listing(entries, row_labels)


def _matrix_rows(source: Source) -> Rows:
    """Return the file's rows, without Python's brackets and without DIMACS comments."""
    written = source.rows
    rows = Rows(written.lines, lambda line: _without_brackets(written.fields_of(line)))
    first_numbers = next((row.line for row in rows if row.fields and not row.is_title), math.inf)

    def is_comment(row: Row) -> bool:
        # Above the first numbers, c may be the label of a column.
        starts_with_c = row.line > first_numbers and row.fields[0].lower() == "c"
        return starts_with_c and not _has_number(row.fields)

    rows = rows.where(lambda row: row.fields and not is_comment(row))
    if not rows:
        raise source.error(None, "there are no lines of numbers")
    return rows


def _without_brackets(fields: list[str]) -> list[str]:
    """Strip the brackets with which Python and NumPy print a matrix."""
    last = fields[-1]
    if not fields[0].startswith("[") and last.count("]") <= last.count("["):
        return fields  # Any brackets belong to labels, such as x[0].
    fields = [fields[0].lstrip("[ "), *fields[1:]]
    fields[-1] = fields[-1].rstrip("], ")
    return [field for field in fields if field]


def _has_number(fields: list[str]) -> bool:
    return any(map(looks_numeric, fields))


def _has_row_labels(rows: Rows) -> bool:
    """Return whether the first column holds labels.

    They are words, or numbers below a corner that is empty. The corner may also be a word, if the
    same numbers stand beside it.
    """
    if not looks_numeric(rows[-1].fields[0]):
        return True
    width = len(rows[-1].fields)
    if len(rows) < width:
        return False
    header, body = rows[-width], rows[len(rows) - width + 1 :]
    corner, *column_labels = header.fields
    same_labels = sorted(column_labels) == sorted(row.fields[0] for row in body)
    return corner == "" or (same_labels and not looks_numeric(corner))


def _in_case_of_rows(column_labels: list[Hashable], row_labels: list[Hashable]) -> list[Hashable]:
    """Spell the columns' labels as the rows do, unless letter case tells some rows apart."""
    by_lower_case = {str(label).casefold(): label for label in row_labels}
    if len(by_lower_case) < len(row_labels):
        return column_labels
    return [by_lower_case.get(str(label).casefold(), label) for label in column_labels]


def _checked_body(source: Source, rows: Rows, size: int, first_column: int) -> Rows:
    """Return the last `size` rows, which must be as wide as the last one and hold numbers."""
    last = rows[-1]
    width = len(last.fields)
    if size == 0:
        raise source.error(last.line, f"expected a row of numbers, got {shorten(last.text)}")
    body = rows[-size:]
    for row in body:
        source.check_width(row, [width], f"{width} columns, as on line {last.line}")
    is_complete = len(body) == size
    if not is_complete or (width > 1 and not _has_number(body[0].fields[first_column:])):
        found = len([row for row in body if _has_number(row.fields)])
        cause = f"a matrix of {size} columns needs {size} rows, got {found}; is the file cut short?"
        if found == size - 1 > 1 and _counts_up([row.fields[-1] for row in body[-found:]]):
            cause += " If the last column numbers the rows, delete it"
        raise source.error(last.line, cause)
    return body


def _counts_up(fields: list[str]) -> bool:
    """Return whether the fields are 0, 1, 2, … or 1, 2, 3, …"""
    return any(fields == [str(k + first) for k in range(len(fields))] for first in (0, 1))


def _column_labels(
    source: Source, above: Rows, size: int, has_row_labels: bool
) -> list[Hashable] | None:
    """Return the labels in the row above the matrix, if any. The other rows must be titles."""
    labels = None
    titles = above
    if above and _are_column_labels(above[-1].fields, size, has_row_labels):
        labels = _as_labels(above[-1].fields[-size:])
        titles = above[:-1]
    elif above and _is_size(above[-1].fields, size):
        titles = above[:-1]
    for row in titles:
        if not row.is_title:
            cause = f"a matrix of {size} columns needs {size} rows, but this line comes before them"
            raise source.error(row.line, cause)
    return labels


def _are_column_labels(fields: list[str], size: int, has_row_labels: bool) -> bool:
    if has_row_labels and len(fields) in (size, size + 1):
        return True
    counts_columns = len(fields) == size and _counts_up(fields)
    return counts_columns or (len(fields) == size and not _has_number(fields))


def _is_size(fields: list[str], size: int) -> bool:
    """Return whether the row gives the matrix's size n, as `n` or `n n`.

    For n up to 3, `n n` does not count, since it may as well head a list of entries `i j value`.
    """
    return fields == [str(size)] or (size > 3 and fields == [str(size), str(size)])


def _as_labels(fields: list[str]) -> list[Hashable]:
    """Return the labels as integers if all of them are, and otherwise as text."""
    if all(_INTEGER_LABEL.fullmatch(field) for field in fields):
        return [int(field) for field in fields]
    return list(fields)
