"""Name the cause when a table cannot be read because a column of text follows its numbers.

Such a column holds remarks, or the labels of a matrix's rows. A reader would count it among the
numbers, and then complain of something else, such as a missing row.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ctmc_aqc._limits import LimitError
from ctmc_aqc.interop.formats.common.fields import Row, looks_numeric, shorten
from ctmc_aqc.interop.formats.common.source import Source

# After only two numbers, text may as well be the mistyped value of an entry `i j value`.
_LEAST_COLUMNS = 3


@contextmanager
def explaining_last_column(source: Source) -> Iterator[None]:
    """Replace a reader's error by one about the last column, if that column is text."""
    try:
        yield
    except LimitError:
        raise
    except ValueError:
        row = _first_row_with_remark(source)
        if row is None:
            raise
        width = _end_of_numbers(row)
        cause = (
            f"there is text after the numbers, {shorten(' '.join(row.fields[width:]))} in column "
            f"{width + 1}; delete a column of remarks, or move the rows' labels to the first column"
        )
        raise source.error(row.line, cause) from None


def _first_row_with_remark(source: Source) -> Row | None:
    """Return the first row with text after its numbers, if all rows' numbers end in one column.

    A typo in the last column is no remark, since its row's numbers end before the others' do.
    """
    rows = source.with_c_as_label.rows
    width = _end_of_numbers(rows[-1]) if rows else 0
    if width < _LEAST_COLUMNS:
        return None
    table = rows.starting_at(lambda row: _end_of_numbers(row) >= width)
    if len(table) < 2 or any(_end_of_numbers(row) != width for row in table):
        return None
    return next((row for row in table if len(row.fields) > width), None)


def _end_of_numbers(row: Row) -> int:
    """Return how many fields the row has up to its last number."""
    end = len(row.fields)
    while end and not looks_numeric(row.fields[end - 1]):
        end -= 1
    return end
