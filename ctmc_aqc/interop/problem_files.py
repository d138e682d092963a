"""`read_problem`: telling a file's format by its content."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import Any

from ctmc_aqc.interop import json_formats, line_formats, operator_format
from ctmc_aqc.interop.text import Source, read_bytes
from ctmc_aqc.problems.problem import Problem, definition_of, make_problem


def _read_stored(source: Source) -> Problem:
    from ctmc_aqc.interop.storage import from_json

    value = from_json(source.text)
    if not isinstance(problem := getattr(value, "problem", value), Problem):
        raise source.error(None, f"the file holds a {type(value).__name__}, not a problem")
    return problem


_READERS: dict[str, Callable[[Source], Problem]] = {
    "maxcut": line_formats.read_maxcut,
    "qubo": line_formats.read_qubo,
    "ising": line_formats.read_ising,
    "coo": line_formats.read_coo,
    "cnf": line_formats.read_cnf,
    "bqpjson": json_formats.read_bqpjson,
    "bqm": json_formats.read_bqm,
    "ctmc-aqc": _read_stored,
}
FORMATS = (*_READERS, "openfermion")
_ALREADY_MAXIMISED = ("maxcut", "cnf")


def read_problem(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    maximize: bool = False,
    initial_state: Any = None,
    normalize: bool = False,
) -> Problem:
    """Read a problem file. An error names the file, the line and the cause.

    Args:
        path: The file. Its content tells the format; its extension is ignored.
        format: Settles it: "maxcut", "qubo", "ising", "coo", "cnf", "bqpjson", "bqm",
            "openfermion", or "ctmc-aqc" for `to_json`'s own.
        maximize: The file's objective is to be maximised, so the energy is minus it. A cut and
            the satisfied clauses are maximised with or without this.
        initial_state: As in `Problem`. A qubit Hamiltonian needs one.
        normalize: Apply `Problem.normalized`.
    """
    if format is not None and format not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, got {format!r}")
    source = Source(os.fspath(path), read_bytes(path), dimacs=True)
    format = format or _detect(source)
    try:
        if format == "openfermion":
            problem = operator_format.read_operator(source, initial_state)
        else:
            problem = _READERS[format](source)
            if initial_state is not None:
                problem = problem.with_initial_state(initial_state)
    except ValueError as error:
        if str(error).startswith(source.name):
            raise
        raise type(error)(f"{source.name}: {error}") from None
    if maximize and format not in _ALREADY_MAXIMISED:
        problem = make_problem(
            definition_of(problem).scaled(-1, everything=format == "openfermion")
        )
    return problem.normalized() if normalize else problem


def _detect(source: Source) -> str:
    if re.search(r"(?m)^\s*\{\s*(\"|\}|$)", source.text[:4096]):
        keys = json_formats.load(source).keys()
        for key, format in (
            ("variable_ids", "bqpjson"),
            ("variable_labels", "bqm"),
            ("cirq_type", "ctmc-aqc"),
        ):
            if key in keys:
                return format
        raise source.error(
            None, "this JSON has neither bqpjson's variable_ids nor dimod's variable_labels"
        )
    if (header := line_formats.problem_line(source)) is not None:
        if (kind := header.fields[1].lower()) not in ("cnf", "qubo"):
            raise source.error(
                header.line, f"'p cnf' and 'p qubo' files can be read, got 'p {kind}'"
            )
        return kind
    if operator_format.is_operator(source):
        return "openfermion"
    if line_formats.declared_vartype(source):
        return "coo"
    if not (rows := source.body()):
        cause = (
            "there are no lines of numbers" if source.rows else "the file is empty, or all comments"
        )
        raise source.error(None, f"{cause}; the formats are {', '.join(FORMATS)}")
    widths = {len(row.fields) for row in rows}
    if widths != {3} and len(rows) > 1 and all(row.fields[-1] == "0" for row in rows):
        return "cnf"
    if len(rows[0].fields) == 2:
        return "maxcut"
    raise source.error(
        rows[0].line,
        "there is no header to say what these numbers are; give the format (--format): 'maxcut' "
        "for weighted edges, 'ising' for spins, 'qubo' for bits or 'cnf' for clauses",
    )
