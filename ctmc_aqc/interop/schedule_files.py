"""`read_schedule`: annealers' tables of A(s) and B(s), and protocols s(t)."""

from __future__ import annotations

import io
import itertools
import math
import os
import re
from typing import Any

import numpy as np

from ctmc_aqc import _extras, _messages, schedules
from ctmc_aqc._checks import Array
from ctmc_aqc.interop.compression import read_bytes
from ctmc_aqc.interop.formats.common.source import Row, Source, looks_numeric, split_fields
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.table import Table

_COLUMNS = {
    "s": r"s(\(t\))?( ?[(\[].*)?|(normali[sz]ed )?anneal(ing)? fraction.*",
    "t": r"(t|(anneal(ing)?[ _])?time)([ _]?[(\[/].*|[ _](in )?[^\W\d_]+)?",
    "A": r"a([ _]?[(\[].*|[ _][kmg]?hz)?",
    "B": r"b([ _]?[(\[].*|[ _][kmg]?hz)?",
}
_IN_GHZ = {"ghz": 1.0, "mhz": 1e-3, "khz": 1e-6, "hz": 1e-9}
_TIME_PREFIXES = {
    "f femto": 1e-6,
    "p pico": 1e-3,
    "n nano": 1.0,
    "u µ μ mu micro": 1e3,
    "m milli": 1e6,
    "": 1e9,
}
_IN_NS = {
    prefix + unit: factor
    for prefixes, factor in _TIME_PREFIXES.items()
    for prefix in prefixes.split(" ")
    for unit in ("s", "sec", "secs", "second", "seconds")
}
_RANGES = {"s": (0, 1, "lie in [0, 1]"), "t": (0, 1e300, "be at least 0")}
_LARGEST_SHEET = 2_000_000  # Cells.


def read_schedule(
    path: str | os.PathLike[str],
    duration: float | None = None,
    *,
    sheet: str | None = None,
    protocol: Any = None,
) -> Schedule:
    """Read a table from a text file or an Excel workbook, and interpolate it linearly.

    Columns s, A(s), B(s) in GHz give the weights (πA, πB), with time in ns. Two columns (t, s)
    give the anneal (1 − s, s); times headed with another unit are converted to ns.

    Args:
        path: The file.
        duration: The anneal's length. A (t, s) table or a protocol is stretched to it, and by
            default keeps its own.
        sheet: Any unambiguous part of a sheet's name. Needed if several sheets hold a table.
        protocol: For an A/B table, s(t) if it is not linear: points (t, s), a piecewise linear
            schedule, or the path of a (t, s) table. Its times are in ns: multiply those of Ocean's
            `anneal_schedule`, which are in µs, by 1000.
    """
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path}: save this old-style or encrypted workbook as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        source = _worksheet(os.fspath(path), data, sheet)
    elif sheet is not None:
        raise ValueError(
            f"{path}: {_messages.option('sheet', sheet)} was given, but this is not a workbook"
        )
    else:
        source = Source(os.fspath(path), data)
    lines, columns = _columns(source)
    if "t" in columns:
        if protocol is not None:
            raise source.error(None, "a protocol goes over a table of s, A(s), B(s), not of (t, s)")
        _check_axis(source, lines, columns["t"], "t")
        result = schedules.piecewise_linear(zip(columns["t"], columns["s"], strict=True))
    else:
        if duration is None and protocol is None:
            raise source.error(
                None,
                "a table of s, A(s), B(s) needs a duration, in ns: give "
                f"{_messages.option('duration')}",
            )
        if columns["s"][0] > columns["s"][-1]:
            lines = lines[::-1]
            columns = {name: values[::-1] for name, values in columns.items()}
        _check_axis(source, lines, columns["s"], "s")
        if columns["s"][-1] != 1:
            cause = f"s must end at 1, got {columns['s'][-1]:g}; is the file cut short?"
            raise source.error(lines[-1], cause)
        result = _overlay(columns, _protocol(protocol))
    return result if duration is None else result.with_duration(duration)


def _protocol(given: Any) -> Table:
    if isinstance(given, str | os.PathLike):
        given = read_schedule(given)
    elif not isinstance(given, Schedule):
        given = schedules.piecewise_linear([(0, 0), (1, 1)] if given is None else given)
    if not isinstance(given, Table) or given.positions is None:
        raise ValueError(f"protocol must be piecewise linear in s, got {given}")
    return given


def _overlay(columns: dict[str, Array], protocol: Table) -> Schedule:
    """A knot wherever the protocol crosses a row of the table, so that nothing is smoothed."""
    grid = columns["s"]
    s = protocol.positions or ()
    times, positions = [0.0], [s[0]]
    for t0, t1, s0, s1 in zip(protocol.times, protocol.times[1:], s, s[1:], strict=False):
        crossed = grid[(grid > min(s0, s1)) & (grid < max(s0, s1))][:: 1 if s1 > s0 else -1]
        for value in crossed:
            t = t0 + (t1 - t0) * (value - s0) / (s1 - s0)
            if min(t - times[-1], t1 - t) > 1e-13 * protocol.duration:
                times.append(t)
                positions.append(value)
        times.append(t1)
        positions.append(s1)
    weights = [math.pi * np.interp(positions, grid, columns[name]) for name in "AB"]
    return schedules.from_table(times, np.transpose(weights), s=positions)


def _check_axis(source: Source, lines: list[int], values: Array, name: str) -> None:
    if values[0] != 0:
        raise source.error(lines[0], f"{name} must start at 0, got {values[0]:g}")
    for k in np.flatnonzero(np.diff(values) <= 1e-14 * values.max()):
        raise source.error(
            lines[k + 1], f"{name} must increase, got {values[k + 1]:g} after {values[k]:g}"
        )


def _columns(source: Source) -> tuple[list[int], dict[str, Array]]:
    """The line of each row, and the columns t and s, or s, A and B."""
    rows = source.body()
    if len(rows) < 2:
        raise source.error(None, "a schedule needs at least two rows of numbers")
    width = len(rows[0].fields)
    source.expect(rows[0], [max(width, 2)], "at least two columns of numbers")
    places = _named_columns(source, width, rows[0].line)
    if places is None:
        if width not in (2, 3, 4):
            source.expect(rows[0], [], "the columns 't s' or 's A B'")
        places = {name: (k, 1.0) for k, name in enumerate("ts" if width == 2 else "sAB")}
    columns: dict[str, list[float]] = {name: [] for name in places}
    for row in rows:
        source.expect(row, [width], f"{width} columns, as on line {rows[0].line}")
        for name, (k, unit) in places.items():
            value = source.number(row.line, row.fields[k], name) * unit
            least, most, rule = _RANGES.get(name, (-1e300, 1e300, "lie within ±1e300"))
            if not least <= value <= most:
                raise source.error(row.line, f"{name} must {rule}, got {row.fields[k]}")
            columns[name].append(value)
    return [row.line for row in rows], {name: np.array(v) for name, v in columns.items()}


def _named_columns(source: Source, width: int, before: int) -> dict[str, tuple[int, float]] | None:
    """Each needed column's place and unit, from the nearest header above the numbers."""
    above = [row for row in source.rows if row.line < before]
    for row in [*reversed(above), *_commented_header(source, width, before)]:
        names = [field.lower() for field in row.fields]
        if len(names) > width:  # Split at spaces: give each unit back to its name.
            names = re.split(r" (?![(\[])", " ".join(names))
        found = {
            column: [k for k, name in enumerate(names) if re.fullmatch(pattern, name)]
            for column, pattern in _COLUMNS.items()
        }
        if not any(found.values()):
            continue
        needed = "sAB" if found["A"] or found["B"] or (width > 2 and not found["t"]) else "ts"
        if len(names) != width and sum(map(bool, found.values())) < 2:
            continue  # A title.
        if len(names) != width or any(len(found[column]) != 1 for column in needed):
            raise source.error(
                row.line,
                f"the header must name the {width} columns below it, with s, A(s) and B(s), or t "
                f"and s, once each, got {', '.join(row.fields)}",
            )
        # Units may have a row of their own, below the names.
        for units in (other.fields for other in above if other.line > row.line):
            if len(units) <= width and any(
                u.lower().strip("()[]") in _IN_NS | _IN_GHZ for u in units
            ):
                aligned = itertools.zip_longest(names, units, fillvalue="")
                names = [f"{name} [{unit.lower()}]" for name, unit in aligned]
        return {c: (found[c][0], _unit(source, row, c, names[found[c][0]])) for c in needed}
    for row in above:
        if len(row.fields) == width and re.search(r"[(\[]", " ".join(row.fields)):
            cause = "these columns seem to have units; name them t and s, or s, A(s) and B(s)"
            raise source.error(row.line, f"{cause}, got {', '.join(row.fields)}")
    return None


def _commented_header(source: Source, width: int, before: int) -> list[Row]:
    """NumPy's savetxt writes the columns' names as a comment."""
    for number, line in reversed(list(enumerate(source.lines[: before - 1], 1))):
        fields = split_fields(line.strip().lstrip("#%/"))
        names = re.split(r" (?![(\[])", " ".join(fields)) if len(fields) > width else fields
        known = [name for name in names if re.fullmatch("|".join(_COLUMNS.values()), name.lower())]
        if len(names) == width and len(known) >= min(width, 3):
            return [Row(number, names)]
    return []


def _unit(source: Source, header: Row, column: str, name: str) -> float:
    """The factor to ns or GHz. A unit that is not known is never taken for one of those."""
    if column == "s":
        return 1.0
    if column == "t" and "t(s)" in name:
        raise source.error(
            header.line, "t(s) could be in seconds, or t against s; write t [s] or t [ns]"
        )
    stem = r"^(anneal(ing)?[ _])?(time|t)" if column == "t" else r"^[ab] ?(\([st]\))?"
    words = [word for word in re.findall(r"[^\W_]+", re.sub(stem, "", name)) if word != "in"]
    units = _IN_NS if column == "t" else _IN_GHZ
    if len(words) > 1 or (words and words[0] not in units):
        known = "ps, ns, µs, ms or s" if column == "t" else "GHz, MHz, kHz or Hz"
        raise source.error(
            header.line, f"{column} must be in {known}, or name no unit, got {name!r}"
        )
    return units[words[0]] if words else 1.0


def _worksheet(name: str, data: bytes, wanted: str | None) -> Source:
    openpyxl = _extras.require("openpyxl", "excel", "reading a workbook")
    sheets: dict[str, Source] = {}
    try:
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
            sheet.reset_dimensions()
            sheets[sheet.title] = Source(f"{name}, sheet {sheet.title!r}", rows=_cells(sheet))
    except Exception as error:  # The zip, XML and workbook layers each have errors of their own.
        raise ValueError(f"{name}: the workbook cannot be read: {error}") from error
    if wanted is None:
        matches = [title for title, source in sheets.items() if _holds_table(source)] or list(
            sheets
        )
    else:
        matches = [title for title in sheets if wanted.lower() == title.lower()]
        matches = matches or [title for title in sheets if wanted.lower() in title.lower()]
    if len(matches) != 1:
        listed = ", ".join(map(repr, matches or sheets))
        cause = (
            "there are several sheets"
            if wanted is None
            else f"{wanted!r} matches {len(matches)} sheets"
        )
        raise ValueError(
            f"{name}: {cause}; choose one of {listed} with {_messages.option('sheet')}"
        )
    return sheets[matches[0]]


def _cells(sheet: Any) -> list[Row]:
    rows = []
    cells = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if (cells := cells + len(values) + 1) > _LARGEST_SHEET:
            raise ValueError(f"sheet {sheet.title!r} has over {_LARGEST_SHEET:,} cells")
        fields = ["" if value is None else str(value).strip() for value in values]
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            rows.append(Row(line, fields))
    margin = min((next(k for k, f in enumerate(row.fields) if f) for row in rows), default=0)
    return [Row(line, fields[margin:]) for line, fields in rows]


def _holds_table(source: Source) -> bool:
    return sum(len(r.fields) > 1 and all(map(looks_numeric, r.fields[:2])) for r in source.rows) > 1
