"""A file's rows, each split into its fields only when it is read.

A *row* is a line of a table, and its *fields* are its cells, as text. As Python objects, fields
take some twenty times the memory of their text. So a reader goes through the rows and keeps only
the numbers that it finds in them.
"""

from __future__ import annotations

import bisect
from array import array
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, overload

from ctmc_aqc._progress import progress_bar
from ctmc_aqc.interop.formats.common.fields import Row

# Enough that the cost of a call to NumPy is spread thin, and few enough to stay in the cache.
FIELDS_PER_BATCH = 2**11
# A pass over fewer rows than this is too quick to need a progress bar.
_ROWS_PER_UPDATE = 2**14


class Rows(Sequence[Row]):
    """A sequence of rows that holds only the numbers of their lines.

    Args:
        lines: Those numbers, in rising order.
        fields_of: Returns the fields of the line with a given number.
    """

    def __init__(self, lines: Sequence[int], fields_of: Callable[[int], list[str]]) -> None:
        self.lines = lines
        self.fields_of = fields_of

    def __len__(self) -> int:
        return len(self.lines)

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> Rows: ...

    def __getitem__(self, index: int | slice) -> Row | Rows:
        if isinstance(index, slice):
            return Rows(self.lines[index], self.fields_of)
        return Row(self.lines[index], self.fields_of(self.lines[index]))

    def __iter__(self) -> Iterator[Row]:
        if len(self) < _ROWS_PER_UPDATE:
            return map(Row, self.lines, map(self.fields_of, self.lines))
        return self._iterate_with_progress()

    def _iterate_with_progress(self) -> Iterator[Row]:
        with progress_bar(len(self), "reading") as bar:
            for start in range(0, len(self), _ROWS_PER_UPDATE):
                lines = self.lines[start : start + _ROWS_PER_UPDATE]
                yield from map(Row, lines, map(self.fields_of, lines))
                bar.update(len(lines))

    def above(self, line: int) -> Rows:
        """Return the rows that come before the line with this number."""
        return self[: bisect.bisect_left(self.lines, line)]

    def below(self, line: int) -> Rows:
        """Return the rows that come after the line with this number."""
        return self[bisect.bisect_right(self.lines, line) :]

    def where(self, is_kept: Callable[[Row], object]) -> Rows:
        """Return the rows for which `is_kept` is true."""
        return Rows(array("q", (row.line for row in self if is_kept(row))), self.fields_of)

    def starting_at(self, is_first: Callable[[Row], object]) -> Rows:
        """Return the rows from the first for which `is_first` is true, or none if there is none."""
        return self[next((k for k, row in enumerate(self) if is_first(row)), len(self)) :]

    def batches(self) -> Iterator[Batch]:
        """Yield the rows a few thousand fields at a time, to be converted together."""
        with progress_bar(len(self), "reading") as bar:
            start = 0
            fields: list[str] = []
            widths: list[int] = []
            for stop, row_fields in enumerate(map(self.fields_of, self.lines), 1):
                fields += row_fields
                widths.append(len(row_fields))
                if len(fields) >= FIELDS_PER_BATCH or stop == len(self.lines):
                    yield Batch(self[start:stop], fields, widths)
                    bar.update(stop - start)
                    start, fields, widths = stop, [], []


class Batch(NamedTuple):
    """Consecutive rows, all their fields in one list, and the number of fields in each row."""

    rows: Rows
    fields: list[str]
    widths: list[int]
