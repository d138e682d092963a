"""Read one sheet of an Excel workbook as rows of text, through openpyxl."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterable, Sequence

from ctmc_aqc import _extras, _messages
from ctmc_aqc._limits import LimitError
from ctmc_aqc.interop.formats.common.fields import (
    Row,
    looks_numeric,
    to_plain_characters,
    without_trailing_blanks,
)
from ctmc_aqc.interop.formats.common.memory import MemoryBudget
from ctmc_aqc.interop.formats.common.source import Source

# An annealer's table has a few thousand cells. Past this many, reading would take minutes.
_MOST_CELLS = 2_000_000
# A workbook is a zip archive of XML. openpyxl holds all of its styles and shared text, and a whole
# row at a time, as objects. An element of a few bytes can become one of about a kilobyte.
_BYTES_PER_XML_BYTE = 200
_BYTES_PER_CELL = 100  # A string, and its place in two lists.


def read_worksheet(name: str, data: bytes, wanted: str | None) -> Source:
    """Return one sheet of a workbook.

    Args:
        name: What errors call the file.
        data: Its bytes.
        wanted: A sheet's title, or a part of just one title, in either case. With None, just one
            sheet may hold a table.
    """
    sheets = _read_sheets(name, data)
    if wanted is None:
        matches = [title for title, source in sheets.items() if _holds_table(source)]
        if not matches:
            matches = list(sheets)
        cause = "there are several sheets"
    else:
        matches = [title for title in sheets if wanted.lower() == title.lower()]
        if not matches:
            matches = [title for title in sheets if wanted.lower() in title.lower()]
        cause = f"{wanted!r} matches {len(matches)} sheets"
    if len(matches) != 1:
        listed = ", ".join(map(repr, matches or sheets))
        option = _messages.option("sheet")
        raise ValueError(f"{name}: {cause}; choose one of {listed} with {option}")
    return sheets[matches[0]]


def _read_sheets(name: str, data: bytes) -> dict[str, Source]:
    openpyxl = _extras.require("openpyxl", "excel", "reading a workbook")
    sheets = {}
    memory = MemoryBudget(name)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than the size that a member declares.
            size = sum(member.file_size for member in archive.infolist())
        memory.reserve(size * _BYTES_PER_XML_BYTE, f"a workbook that unpacks to {size:,} bytes")
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
            sheet.reset_dimensions()  # Some programs record too small a size.
            rows = _as_rows(sheet.title, sheet.iter_rows(values_only=True), memory)
            sheets[sheet.title] = Source(f"{name}, sheet {sheet.title!r}", rows=rows)
    except LimitError:
        raise
    except Exception as error:  # The zip, XML and workbook layers each have errors of their own.
        raise ValueError(f"{name}: the workbook cannot be read: {error}") from error
    return sheets


def _as_rows(title: str, cells: Iterable[Sequence[object]], memory: MemoryBudget) -> list[Row]:
    """Return the rows that are not empty, without the empty columns to their left."""
    rows = []
    n_cells = 0
    for line, values in enumerate(cells, 1):
        n_cells += len(values) + 1  # An empty row takes time too.
        if n_cells > _MOST_CELLS:
            raise ValueError(f"sheet {title!r} has over {_MOST_CELLS:,} cells")
        # Empty cells take no XML, so a row can be far larger than its share of the file.
        memory.reserve(len(values) * _BYTES_PER_CELL, f"the sheet {title!r}")
        texts = [
            "" if value is None else to_plain_characters(str(value)).strip() for value in values
        ]
        fields = without_trailing_blanks(texts)
        if fields:
            rows.append(Row(line, fields))
    margin = min(map(_first_filled_column, rows), default=0)
    return [Row(line, fields[margin:]) for line, fields in rows]


def _first_filled_column(row: Row) -> int:
    return next(column for column, field in enumerate(row.fields) if field)


def _holds_table(source: Source) -> bool:
    """Return whether at least two rows begin with two numbers."""
    starts = [row.fields[:2] for row in source.rows if len(row.fields) >= 2]
    return len([start for start in starts if all(map(looks_numeric, start))]) >= 2
