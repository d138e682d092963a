"""Square matrices: rows of text with or without labels, NumPy's .npy, and Matrix Market.

Text is read by `Source`, since NumPy's and SciPy's readers know no decimal comma or UTF-16, and
SciPy's drops what follows a number.
"""

from __future__ import annotations

import io
import math
import re
from typing import Any

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc.interop.formats.common.listings import Entry, Listing
from ctmc_aqc.interop.formats.common.source import Row, Source, looks_numeric, shorten

_BANNER = re.compile(r"\W*%+\s*MatrixMarket\b(.*)", re.IGNORECASE)
_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_BYTES_PER_ENTRY = 2000  # By the time that it is Pauli strings.


def is_npy(source: Source) -> bool:
    return source.data.startswith(b"\x93NUMPY")


def banner(source: Source) -> Row | None:
    """The first line of a Matrix Market file."""
    for number, line in enumerate(source.lines[:20], 1):
        match = _BANNER.match(line)
        if match:
            return Row(number, re.findall(r"[\w-]+", match[1].split("#")[0].lower()))
    return None


def read_matrix(source: Source) -> Listing:
    """The entries that are not zero, and the labels of the rows in order."""
    if is_npy(source):
        return _npy(source)
    header = banner(source)
    return dense(source) if header is None else _matrix_market(source, header)


def dense(source: Source) -> Listing:
    source = source.with_names
    rows = [_unbracketed(row) for row in source.rows]
    rows = [row for row in rows if row.fields]
    # A line of words after the first numbers, which begins with c, is a comment and no row.
    first = next((row.line for row in rows if not row.is_title), math.inf)
    rows = [
        row
        for row in rows
        if row.line <= first or row.fields[0].lower() != "c" or any(map(looks_numeric, row.fields))
    ]
    if not rows:
        raise source.error(None, "there are no lines of numbers")
    width = len(rows[-1].fields)
    # From the end, since the rows above the numbers may be titles, or labels that are numbers.
    has_names = not looks_numeric(rows[-1].fields[0]) or (
        len(rows) >= width and not rows[-width].fields[0]
    )
    n = width - has_names
    above, body = rows[: max(0, len(rows) - n)], rows[-n:] if n else []
    for row in body:
        source.expect(row, [width], f"{width} columns, as on line {rows[-1].line}")
    if (
        len(body) < n
        or not n
        or (len(body[0].fields) > 1 and not any(map(looks_numeric, body[0].fields[has_names:])))
    ):
        found = sum(any(map(looks_numeric, row.fields)) for row in body)
        cause = f"a matrix of {n} columns needs {n} rows, got {found}; is the file cut short?"
        raise source.error(rows[-1].line, cause)
    columns = _column_labels(source, above, n, has_names)
    names = _labels([row.fields[0] for row in body]) if has_names else None
    names, columns = names or columns or list(range(n)), columns or names or list(range(n))
    if set(names) != set(columns) or len(set(names)) < n:
        raise source.error(
            body[0].line,
            f"the rows and columns must have the same labels, once each, got {shorten(names)} and "
            f"{shorten(columns)}",
        )
    source.check_labels(names)
    entries = []
    for a, row in zip(names, body, strict=True):
        for b, field in zip(columns, row.fields[has_names:], strict=True):
            value = 0 if field == "0" else source.number(row.line, field, "an entry")
            if value:
                entries.append(Entry(row.line, a, b, value))
    _check_size(source, len(entries))
    return Listing(entries, names)


def _unbracketed(row: Row) -> Row:
    """As Python prints a matrix."""
    if "[" not in row.fields[0] and "]" not in row.fields[-1]:
        return row
    fields = [row.fields[0].lstrip("[ "), *row.fields[1:]]
    fields[-1] = fields[-1].rstrip("], ")
    return Row(row.line, [field for field in fields if field])


def _column_labels(source: Source, above: list[Row], n: int, has_names: bool) -> list[Any] | None:
    """From the rows above the matrix, which may also be titles, or its size."""
    labels = None
    if above:
        fields = above[-1].fields
        counting = [list(map(str, range(first, first + n))) for first in (0, 1)]
        is_words = not any(map(looks_numeric, fields))
        if (
            (has_names and len(fields) in (n, n + 1))
            or fields in counting
            or (is_words and len(fields) == n)
        ):
            labels = _labels(fields[-n:])
            above = above[:-1]
        elif fields == [str(n)] or (n > 3 and fields == [str(n)] * 2):
            above = above[:-1]
    for row in above:
        if not row.is_title:
            cause = f"a matrix of {n} columns needs {n} rows, but this line comes before them"
            raise source.error(row.line, cause)
    return labels


def _labels(fields: list[str]) -> list[Any]:
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", field) for field in fields)
    return [int(field) for field in fields] if whole else fields


def _npy(source: Source) -> Listing:
    stream = io.BytesIO(source.data)
    try:
        version = np.lib.format.read_magic(stream)
        read = (
            np.lib.format.read_array_header_1_0
            if version == (1, 0)
            else np.lib.format.read_array_header_2_0
        )
        shape, by_columns, dtype = read(stream)
    except Exception as error:  # The header goes through Python's tokenizer and literal_eval.
        raise source.error(None, f"the .npy header is damaged: {shorten(str(error))}") from None
    if dtype.kind not in "biuf":
        pickled = ", which is a pickle and is never opened" * dtype.hasobject
        raise source.error(None, f"the array must hold real numbers, got {dtype}{pickled}")
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise source.error(None, f"the array must be a square matrix, got shape {shape}")
    body = stream.read()
    if len(body) != math.prod(shape) * dtype.itemsize:
        raise source.error(
            None, f"the data does not fill the shape {shape}; is the file cut short?"
        )
    matrix = np.frombuffer(body, dtype).reshape(shape, order="F" if by_columns else "C")
    if not np.isfinite(matrix).all():
        raise source.error(None, "the entries must be finite")
    _check_size(source, int(np.count_nonzero(matrix)))
    entries = [Entry(None, a, b, float(matrix[a, b])) for a, b in np.argwhere(matrix).tolist()]
    return Listing(entries, range(shape[0]))


def _matrix_market(source: Source, header: Row) -> Listing:
    """Variables keep the file's numbers, from 1."""
    match header.fields:
        case [
            "matrix",
            "coordinate" | "array" as layout,
            "real" | "double" | "integer" | "pattern" as field,
            symmetry,
        ] if symmetry in _SIGNS:
            sign = _SIGNS[symmetry]
        case _:
            raise source.error(
                header.line, f"expected a real matrix, got {shorten(' '.join(header.fields))}"
            )
    if not source.body():
        raise source.error(None, "the line with the matrix's size is missing")
    size, *rows = source.body()
    source.expect(size, [2 if layout == "array" else 3], "the matrix's size")
    n = source.variable_count(size.line, size.fields[0])
    if source.integer(size.line, size.fields[1], "the number of columns") != n:
        raise source.error(
            size.line, f"the matrix must be square, got {' × '.join(size.fields[:2])}"
        )
    if layout == "array":
        cells = [(row.line, field) for row in rows for field in row.fields]
        source.check_total(size, n * (n + sign) // 2 if sign else n * n, len(cells), "entries")
        places = (
            (a, b) for b in range(1, n + 1) for a in range(b + (sign < 0) if sign else 1, n + 1)
        )
        entries = [
            Entry(line, a, b, source.number(line, field, "an entry"))
            for (a, b), (line, field) in zip(places, cells, strict=True)
        ]
    else:
        promised = source.integer(size.line, size.fields[2], "the number of entries")
        entries = [_coordinate(source, row, n, field == "pattern") for row in rows]
        source.check_total(size, promised, len(entries), "entries")
    entries = [entry for entry in entries if entry.value]
    _check_size(source, len(entries))
    if sign:
        mirrored = [Entry(e.line, e.b, e.a, sign * e.value) for e in entries if e.a != e.b]
        listed = {(entry.a, entry.b) for entry in entries}
        for line, a, b, _ in mirrored:
            if (a, b) in listed:
                raise source.error(
                    line, f"a {symmetry} file has one triangle, got both ({a}, {b}) and ({b}, {a})"
                )
        entries += mirrored
    return Listing(entries, range(1, n + 1))


def _coordinate(source: Source, row: Row, n: int, is_pattern: bool) -> Entry:
    source.expect(row, [3 - is_pattern], "an entry 'i j'" if is_pattern else "an entry 'i j value'")
    a, b = (source.integer(row.line, field, "an index", 1, n) for field in row.fields[:2])
    return Entry(
        row.line, a, b, 1.0 if is_pattern else source.number(row.line, row.fields[2], "an entry")
    )


def _check_size(source: Source, entries: int) -> None:
    what = f"{source.name}: a matrix of {entries:,} entries"
    _limits.check_memory(entries * _BYTES_PER_ENTRY, what, "Use a smaller one")
