"""`read_schedule`: an annealer's table of A(s) and B(s), or a protocol s(t).

An annealer's Hamiltonian is A(s)/2 times the driver plus B(s)/2 times the problem, where s is the
*anneal fraction*, from 0 to 1. A and B are in GHz, so with time in ns and ħ = 1 the weights are
πA and πB. A *protocol* says how s moves in time.
"""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from ctmc_aqc import _messages, schedules
from ctmc_aqc._checks import Array
from ctmc_aqc.interop.compression import read_bytes
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.interop.schedule_columns import read_columns
from ctmc_aqc.interop.workbooks import read_worksheet
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.table import Table, annotated

ProtocolLike: TypeAlias = Schedule | Iterable[Sequence[float]] | str | os.PathLike[str]

_ZIP_SIGNATURE = b"PK\x03\x04"  # An .xlsx workbook is a zip archive.
_OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"
# Two points closer than these fractions of the whole range differ only by rounding. A knot (a
# corner of the schedule) that we add keeps a wider margin than is asked of the file's rows.
_LEAST_ROW_SPACING = 1e-14
_LEAST_KNOT_SPACING = 1e-13


def read_schedule(
    path: str | os.PathLike[str],
    duration: float | None = None,
    *,
    sheet: str | None = None,
    protocol: ProtocolLike | None = None,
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

    Returns:
        The piecewise linear schedule through the table's rows.
    """
    source = _open_table(path, sheet)
    lines, columns = read_columns(source)
    if "t" in columns:
        if protocol is not None:
            raise source.error(None, "a protocol goes over a table of s, A(s), B(s), not of (t, s)")
        _check_rises_from_zero(source, lines, columns["t"], "t")
        schedule = schedules.piecewise_linear(zip(columns["t"], columns["s"], strict=True))
    else:
        if duration is None and protocol is None:
            cause = "a table of s, A(s), B(s) needs a duration, in ns"
            raise source.error(None, f"{cause}: give {_messages.option('duration')}")
        schedule = _follow_protocol(_in_order_of_s(source, lines, columns), protocol)
    return schedule if duration is None else schedule.with_duration(duration)


def _open_table(path: str | os.PathLike[str], sheet: str | None) -> Source:
    data = read_bytes(path)
    if data.startswith(_OLD_WORKBOOK_SIGNATURE):
        raise ValueError(f"{path}: save this old-style or encrypted workbook as .xlsx or CSV")
    if data.startswith(_ZIP_SIGNATURE):
        return read_worksheet(os.fspath(path), data, sheet)
    if sheet is not None:
        option = _messages.option("sheet", sheet)
        raise ValueError(f"{path}: {option} was given, but this is not a workbook")
    return Source(os.fspath(path), data)


def _in_order_of_s(source: Source, lines: list[int], columns: dict[str, Array]) -> dict[str, Array]:
    """Return the columns with s rising from 0 to 1. The file may have it falling."""
    if columns["s"][0] > columns["s"][-1]:
        lines = lines[::-1]
        columns = {name: values[::-1] for name, values in columns.items()}
    _check_rises_from_zero(source, lines, columns["s"], "s")
    if columns["s"][-1] != 1:
        cause = f"s must end at 1, got {columns['s'][-1]:g}; is the file cut short?"
        raise source.error(lines[-1], cause)
    return columns


def _check_rises_from_zero(source: Source, lines: list[int], values: Array, name: str) -> None:
    if values[0] != 0:
        raise source.error(lines[0], f"{name} must start at 0, got {values[0]:g}")
    stalls = np.flatnonzero(np.diff(values) <= _LEAST_ROW_SPACING * values.max())
    if stalls.size > 0:
        row = stalls[0] + 1
        cause = f"{name} must increase, got {values[row]:g} after {values[row - 1]:g}"
        raise source.error(lines[row], cause)


def _protocol_points(protocol: ProtocolLike | None) -> list[tuple[float, float]]:
    """Return the corners (t, s) of a protocol, which by default is linear."""
    if protocol is None:
        return [(0.0, 0.0), (1.0, 1.0)]
    if isinstance(protocol, str | os.PathLike):
        protocol = read_schedule(protocol)
    elif not isinstance(protocol, Schedule):
        protocol = schedules.piecewise_linear(protocol)
    if not isinstance(protocol, Table) or protocol.positions is None:
        raise ValueError(f"protocol must be piecewise linear in s, got {protocol}")
    return list(zip(protocol.times, protocol.positions, strict=True))


def _follow_protocol(columns: dict[str, Array], protocol: ProtocolLike | None) -> Schedule:
    """Return the weights along the protocol.

    There is a knot wherever the protocol crosses a row of the table, so that nothing is smoothed.
    """
    points = _protocol_points(protocol)
    duration, _ = points[-1]
    grid = columns["s"]
    _, first_position = points[0]
    times, positions = [0.0], [first_position]
    for (t0, s0), (t1, s1) in itertools.pairwise(points):
        crossed = grid[(grid > min(s0, s1)) & (grid < max(s0, s1))]
        if s1 < s0:
            crossed = crossed[::-1]
        for s in crossed:
            t = t0 + (t1 - t0) * (s - s0) / (s1 - s0)
            if min(t - times[-1], t1 - t) > _LEAST_KNOT_SPACING * duration:
                times.append(t)
                positions.append(s)
        times.append(t1)
        positions.append(s1)
    weights = [math.pi * np.interp(positions, grid, columns[name]) for name in ("A", "B")]
    table = schedules.from_table(times, np.transpose(weights), s=positions)
    return annotated(table, in_gigahertz=True)
