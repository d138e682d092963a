"""Read a real square matrix in NIST's Matrix Market format.

The *banner* `%%MatrixMarket matrix layout field symmetry` comes first, and then the size. In the
"coordinate" layout each line is an entry `i j value`, and in the "array" layout the values follow
column by column. Unless the symmetry is "general", only one triangle is listed. The banner's
`field` is the type of the values, such as "real".

The matrix is returned as a `Listing`: its entries (i, j, value), and the range of its indices.
SciPy's reader is not used, since it drops whatever follows a number.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from ctmc_aqc.interop.formats.common.fields import Row, shorten
from ctmc_aqc.interop.formats.common.listings import Entry, Listing
from ctmc_aqc.interop.formats.common.rows import Rows
from ctmc_aqc.interop.formats.common.source import Source

_BANNER = re.compile(r"\W*%+\s*MatrixMarket\b(.*)", re.IGNORECASE)
_BANNER_LINES = 20  # It should be the first line, but people put titles above it.
_REAL_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")
_BYTES_PER_CELL = 200  # Of an array: an entry and its numbers, if it is not zero.
_SYMMETRIES = ("general", "symmetric", "hermitian", "skew-symmetric")


def find_banner(source: Source) -> Row | None:
    """Return the words after `%%MatrixMarket`, in lower case, or None if there is no banner."""
    for number, line in enumerate(source.lines[:_BANNER_LINES], 1):
        match = _BANNER.match(line)
        if match:
            return Row(number, re.findall(r"[\w-]+", match[1].split("#")[0].lower()))
    return None


def read_matrix_market(source: Source, banner: Row) -> Listing:
    """Return the non-zero entries of both triangles. Variables keep the file's numbers, from 1."""
    match banner.fields:
        case ["matrix", "coordinate" | "array" as layout, field, symmetry] if (
            field in _REAL_FIELDS and symmetry in _SYMMETRIES
        ):
            pass
        case _:
            raise source.error(banner.line, f"expected a real matrix, got {shorten(banner.text)}")
    source.handled_lines.add(banner.line)
    if not source.body():
        raise source.error(None, "the line with the matrix's size is missing")
    body = source.body()
    header, rows = body[0], body[1:]
    source.check_width(header, [2 if layout == "array" else 3], "the matrix's size")
    rows_field, columns_field = header.fields[:2]
    size = source.variable_count(header.line, rows_field)
    if source.integer(header.line, columns_field, "the number of columns") != size:
        cause = f"the matrix must be square, got {rows_field} × {columns_field}"
        raise source.error(header.line, cause)
    if layout == "array":
        entries = _array_entries(source, header, rows, size, symmetry)
    else:
        promised = source.integer(header.line, header.fields[-1], "the number of entries")
        entries = [_coordinate_entry(source, row, size, field == "pattern") for row in rows]
        source.check_total(header, promised, len(entries), "entries")
    entries = [entry for entry in entries if entry.value != 0]
    source.memory.check_matrix(len(entries))
    if symmetry != "general":
        entries += _other_triangle(source, entries, symmetry)
    return Listing(entries, range(1, size + 1))


def _array_entries(
    source: Source, header: Row, rows: Rows, size: int, symmetry: str
) -> list[Entry]:
    if symmetry == "general":
        promised = size * size
    elif symmetry == "skew-symmetric":
        promised = size * (size - 1) // 2
    else:
        promised = size * (size + 1) // 2
    source.check_total(header, promised, sum(len(row.fields) for row in rows), "entries")
    source.memory.check(source.census.nonzero_numbers * _BYTES_PER_CELL, "the array")
    cells = ((row.line, field) for row in rows for field in row.fields)
    entries = (
        Entry(line, a, b, source.number(line, field, "an entry"))
        for (a, b), (line, field) in zip(_array_positions(size, symmetry), cells, strict=True)
    )
    return [entry for entry in entries if entry.value != 0]


def _array_positions(size: int, symmetry: str) -> Iterator[tuple[int, int]]:
    """Yield (row, column) in the order of an array's values."""
    for column in range(1, size + 1):
        first_row = {"general": 1, "skew-symmetric": column + 1}.get(symmetry, column)
        for row in range(first_row, size + 1):
            yield row, column


def _coordinate_entry(source: Source, row: Row, size: int, is_pattern: bool) -> Entry:
    """Read one entry. A pattern gives only the positions, at which the value is 1."""
    if is_pattern:
        source.check_width(row, [2], "an entry 'i j'")
    else:
        source.check_width(row, [3], "an entry 'i j value'")
    a, b = (source.integer(row.line, field, "an index", 1, size) for field in row.fields[:2])
    value = 1.0 if is_pattern else source.number(row.line, row.fields[2], "an entry")
    return Entry(row.line, a, b, value)


def _other_triangle(source: Source, entries: list[Entry], symmetry: str) -> list[Entry]:
    """Return the entries that the symmetry implies, none of which the file may list itself."""
    sign = -1 if symmetry == "skew-symmetric" else 1
    mirrored = [Entry(line, b, a, sign * value) for line, a, b, value in entries if a != b]
    listed = {(entry.a, entry.b) for entry in entries}
    for line, a, b, _ in mirrored:
        if (a, b) in listed:
            cause = f"a {symmetry} file has one triangle, got both ({a}, {b}) and ({b}, {a})"
            raise source.error(line, cause)
    return mirrored
