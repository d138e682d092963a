"""Find the columns of a schedule's table, and convert them to ns and GHz.

A *protocol* has the columns t and s: the time, and the anneal fraction from 0 to 1. An annealer's
table has s, A and B, where A(s) and B(s) are the strengths of the driver and the problem. A header
may name them in any order, with units. Without one they are taken in that order, in ns and GHz.

`source` is the opened file or sheet, whose rows are split into text *fields*.
"""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.interop.formats.common.fields import Row, shorten, split_fields
from ctmc_aqc.interop.formats.common.source import Source

_PROTOCOL_COLUMNS = ("t", "s")
_ANNEALER_COLUMNS = ("s", "A", "B")
# How a header may name each column, in lower case and with any unit.
_HEADINGS = {
    "s": r"s(\(t\))?( ?[(\[].*)?|(normali[sz]ed )?anneal(ing)? fraction.*",
    "t": r"(t|(anneal(ing)?[ _])?time)([ _]?[(\[/].*|[ _](in )?[^\W\d_]+)?",
    "A": r"a([ _]?[(\[].*|[ _][kmg]?hz)?",
    "B": r"b([ _]?[(\[].*|[ _][kmg]?hz)?",
}
_ANY_HEADING = re.compile("|".join(_HEADINGS.values()))
# D-Wave's tables add the normalised control bias, which A and B already reflect.
_CONTROL_BIAS = re.compile(r"c\W*normali[sz]ed\W*")
_IN_GHZ = {"ghz": 1.0, "mhz": 1e-3, "khz": 1e-6, "hz": 1e-9}
_TIME_PREFIXES = {
    ("f", "femto"): 1e-6,
    ("p", "pico"): 1e-3,
    ("n", "nano"): 1.0,
    ("u", "µ", "μ", "mu", "micro"): 1e3,
    ("m", "milli"): 1e6,
    ("",): 1e9,
}
_IN_NS = {
    prefix + unit: factor
    for prefixes, factor in _TIME_PREFIXES.items()
    for prefix in prefixes
    for unit in ("s", "sec", "secs", "second", "seconds")
}
_BYTES_PER_ROW = 800  # Its numbers as floats, in arrays, and in the schedule's splines.
# Each column's least and greatest value, and that rule in words. Staying below the largest float
# leaves room to multiply by π and to take differences.
_RANGES = {
    "s": (0, 1, "lie in [0, 1]"),
    "t": (0, 1e300, "be at least 0"),
    **dict.fromkeys(("A", "B"), (-1e300, 1e300, "lie within ±1e300")),
}


class _Column(NamedTuple):
    """Where a column lies in a row, and the factor that converts it to ns or GHz."""

    position: int
    factor: float = 1.0


def read_columns(source: Source) -> tuple[list[int], dict[str, Array]]:
    """Return the line of each row, and the columns by name: t and s, or s, A and B."""
    rows = source.body()
    source.memory.reserve(len(rows) * _BYTES_PER_ROW, f"a table of {len(rows):,} rows")
    if len(rows) < 2:
        raise source.error(None, "a schedule needs at least two rows of numbers")
    first = rows[0]
    width = len(first.fields)
    source.check_width(first, [max(width, 2)], "at least two columns of numbers")
    columns = _named_columns(source, first)
    if columns is None:
        columns = _unnamed_columns(source, first)
    values: dict[str, list[float]] = {name: [] for name in columns}
    for row in rows:
        source.check_width(row, [width], f"{width} columns, as on line {first.line}")
        for name, column in columns.items():
            field = row.fields[column.position]
            value = source.number(row.line, field, name) * column.factor
            least, greatest, rule = _RANGES[name]
            if not least <= value <= greatest:
                raise source.error(row.line, f"{name} must {rule}, got {field}")
            values[name].append(value)
    return list(rows.lines), {name: np.array(values[name]) for name in columns}


def _unnamed_columns(source: Source, first: Row) -> dict[str, _Column]:
    """Return the columns in their usual order. D-Wave's tables have a fourth, which is not used."""
    width = len(first.fields)
    for row in source.rows:
        if row.line < first.line and len(row.fields) == width and re.search(r"[(\[]", row.text):
            cause = "these columns seem to have units; name them t and s, or s, A(s) and B(s)"
            raise source.error(row.line, f"{cause}, got {', '.join(row.fields)}")
    source.check_width(first, [2, 3, 4], "the columns 't s' or 's A B'")
    if width == 4:
        source.warn(first.line, "the columns were read as s, A(s) and B(s); the fourth is ignored")
    names = _PROTOCOL_COLUMNS if width == 2 else _ANNEALER_COLUMNS
    return {name: _Column(position) for position, name in enumerate(names)}


def _named_columns(source: Source, first: Row) -> dict[str, _Column] | None:
    """Return the columns by the nearest header above the row `first`, or None if there is none."""
    width = len(first.fields)
    above = source.rows.above(first.line)
    for header in [*reversed(above), *_commented_header(source, first)]:
        headings = [heading.lower() for heading in _as_headings(header.fields, width)]
        positions = _positions_by_name(headings)
        is_title = not positions or (len(headings) != width and len(positions) < 2)
        if is_title:
            continue
        is_annealer = "A" in positions or "B" in positions or (width > 2 and "t" not in positions)
        needed = _ANNEALER_COLUMNS if is_annealer else _PROTOCOL_COLUMNS
        if len(headings) != width or any(len(positions.get(name, [])) != 1 for name in needed):
            raise source.error(
                header.line,
                f"the header must name the {width} columns below it, with s, A(s) and B(s), or t "
                f"and s, once each, got {', '.join(header.fields)}",
            )
        headings = _with_units(headings, [row for row in above if row.line > header.line])
        columns = {}
        for name in needed:
            [position] = positions[name]
            factor = _unit_factor(source, header.line, name, headings[position])
            columns[name] = _Column(position, factor)
        _warn_of_unused_columns(source, header.line, headings, columns)
        return columns
    return None


def _warn_of_unused_columns(
    source: Source, line: int, headings: list[str], columns: dict[str, _Column]
) -> None:
    used = {column.position for column in columns.values()}
    # A first column with no heading is the index that pandas writes.
    unused = [
        heading
        for position, heading in enumerate(headings)
        if position not in used
        and not _CONTROL_BIAS.fullmatch(heading)
        and (heading or position > 0)
    ]
    if unused:
        source.warn(line, f"only {', '.join(columns)} are read; {shorten(unused)} is ignored")


def _as_headings(fields: list[str], width: int) -> list[str]:
    """Give each unit back to its name, if the header was split at spaces into too many fields."""
    if len(fields) <= width:
        return fields
    return re.split(r" (?![(\[])", " ".join(fields))


def _positions_by_name(headings: list[str]) -> dict[str, list[int]]:
    """Return, for each of s, t, A and B that is there, the positions of the headings naming it."""
    positions: dict[str, list[int]] = {}
    for name, pattern in _HEADINGS.items():
        for position, heading in enumerate(headings):
            if re.fullmatch(pattern, heading):
                positions.setdefault(name, []).append(position)
    return positions


def _with_units(headings: list[str], below: list[Row]) -> list[str]:
    """Add to the headings any units that have a row of their own below them."""
    for row in below:
        units = [field.lower() for field in row.fields]
        has_unit = any(unit.strip("()[]") in _IN_NS | _IN_GHZ for unit in units)
        if has_unit and len(units) <= len(headings):
            aligned = itertools.zip_longest(headings, units, fillvalue="")
            headings = [f"{heading} [{unit}]" for heading, unit in aligned]
    return headings


def _commented_header(source: Source, first: Row) -> list[Row]:
    """Return the header that NumPy's savetxt writes as a comment, or nothing if there is none."""
    width = len(first.fields)
    for number, line in reversed(list(enumerate(source.lines[: first.line - 1], 1))):
        headings = _as_headings(split_fields(line.strip().lstrip("#%/")), width)
        known = [heading for heading in headings if _ANY_HEADING.fullmatch(heading.lower())]
        if len(headings) == width and len(known) >= min(width, len(_ANNEALER_COLUMNS)):
            return [Row(number, headings)]
    return []


def _unit_factor(source: Source, line: int, name: str, heading: str) -> float:
    """Return the factor to ns or GHz. A unit that is not known is never taken for one of those."""
    if name == "s":
        return 1.0
    if name == "t":
        if "t(s)" in heading:
            cause = "t(s) could be in seconds, or t against s; write t [s] or t [ns]"
            raise source.error(line, cause)
        unit = re.sub(r"^(anneal(ing)?[ _])?(time|t)", "", heading)
        factors, known = _IN_NS, "ps, ns, µs, ms or s"
    else:
        unit = re.sub(r"^[ab] ?(\([st]\))?", "", heading)
        factors, known = _IN_GHZ, "GHz, MHz, kHz or Hz"
    match [word for word in re.findall(r"[^\W_]+", unit) if word != "in"]:
        case []:
            return 1.0
        case [word] if word in factors:
            return factors[word]
    raise source.error(line, f"{name} must be in {known}, or name no unit, got {heading!r}")
