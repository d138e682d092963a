"""Telling a problem file's format by its content, and asking where the content cannot tell."""

from __future__ import annotations

import re
import warnings
from typing import NamedTuple

from ctmc_aqc.interop.formats import (
    bqm,
    dense_matrix,
    entry_lists,
    fcidump,
    graphs,
    openfermion_text,
    pauli_labels,
)
from ctmc_aqc.interop.formats.common import json_objects, listings, unsupported
from ctmc_aqc.interop.formats.common.source import Row, Source, looks_numeric

# These say what the numbers mean. With -matrix or -list after them, they also say the layout.
MEANINGS = {
    "qubo": "bits",
    "ising": "spins",
    "maxcut": "a graph's largest cut",
    "independent-set": "its largest independent set",
}
_GRAPHS = {name: MEANINGS[name] for name in ("maxcut", "independent-set")}
_JSON_KEYS = {"variable_ids": "bqpjson", "variable_labels": "bqm", "cirq_type": "ctmc-aqc"}
_P_LINES = {
    "cnf": {"cnf": ""},
    "wcnf": {"wcnf": ""},
    "qubo": {"qubo": ""},
    **dict.fromkeys(("edge", "edges", "col"), _GRAPHS),
}


class _Mark(NamedTuple):
    """What a file says of itself, and the formats that agree with it."""

    line: int | None
    what: str
    formats: dict[str, str]


def settle(source: Source, given: str | None) -> str:
    """The format to read. A meaning comes back with -matrix if that is the layout."""
    mark = _mark(source)
    if given is None:
        if mark is not None and len(mark.formats) > 1:
            raise source.ask(
                mark.line, f"{mark.what} does not say what the problem is", mark.formats
            )
        given = _guess(source) if mark is None else next(iter(mark.formats))
    meaning = given.removesuffix("-matrix").removesuffix("-list")
    if mark is None:
        return f"{given}-matrix" if given in MEANINGS and _is_matrix(source, given) else given
    if meaning not in mark.formats:
        formats = {name: what or "that" for name, what in mark.formats.items()}
        raise source.ask(mark.line, f"this is {mark.what}, not {given}", formats)
    return f"{meaning}-matrix" if mark.formats is MEANINGS else meaning


def _mark(source: Source) -> _Mark | None:
    if dense_matrix.is_npy(source):
        return _Mark(None, "a NumPy array", MEANINGS)
    if bqm.is_binary_model(source):
        return _Mark(None, "a model of dimod", {"bqm": ""})
    banner = dense_matrix.banner(source)
    if banner is not None:
        return _Mark(banner.line, "a Matrix Market file", MEANINGS)
    if fcidump.is_fcidump(source):
        return _Mark(None, "an FCIDUMP file", {"fcidump": ""})
    header = listings.problem_line(source)
    if header is None:
        return None
    kind = header.fields[1].lower()
    if kind not in _P_LINES:
        known = "'p cnf', 'p wcnf', 'p qubo' and 'p edge'"
        raise source.error(
            header.line, f"this seems to be a DIMACS 'p {kind}' file; {known} can be read"
        )
    return _Mark(header.line, f"a 'p {kind}' file", _P_LINES[kind])


def _guess(source: Source) -> str:
    if re.search(r"(?m)^\s*\{\s*(\"|\}|$)", source.text[:4096]):
        return _json_format(source)
    guess = unsupported.text_guess(source.text)
    if guess is not None:
        raise source.error(None, f"this seems to be {guess}")
    if bqm.lp_sense(source):
        return "lp"
    if openfermion_text.is_operator(source):
        return "openfermion"
    if listings.declared_vartype(source):
        return "coo"
    if entry_lists.qoblib_offset(source) is not None:
        return "biqmac"
    if pauli_labels.is_labels(source):
        if pauli_labels.could_be_names(source):
            raise source.ask(
                None, "X1 could be a Pauli operator or a name", {"pauli": "operators", **MEANINGS}
            )
        return "pauli"
    if not source.rows:
        raise source.error(None, "the file is empty, or all comments")
    rows = source.body()
    if not rows:
        raise source.ask(
            None, "there are no lines of numbers alone; if the variables have names", MEANINGS
        )
    if len(rows) > 1 and all(row.fields[-1] == "0" for row in rows):
        clauses = _clause_format(source, rows)
        if clauses is not None:
            return clauses
    if len(rows[0].fields) == 2 and _dense(source) is None:
        return _under_header(source, rows)
    readings = MEANINGS | ({"cnf": "clauses"} if rows[-1].fields[-1] == "0" else {})
    raise source.ask(rows[0].line, "there is no header to say what these numbers are", readings)


def _json_format(source: Source) -> str:
    keys = json_objects.load(source).keys()
    for key, name in _JSON_KEYS.items():
        if key in keys:
            return name
    seems = "; it seems to be a NetworkX graph, for networkx.node_link_graph" * ("nodes" in keys)
    raise source.error(
        None, f"this JSON has neither bqpjson's variable_ids nor dimod's variable_labels{seems}"
    )


def _clause_format(source: Source, rows: list[Row]) -> str | None:
    """For rows that all end in 0."""
    if any(row.fields[0].lower() == "h" for row in rows):
        return "wcnf"
    widths = {len(row.fields) for row in rows}
    if widths == {3} or (len(widths) == 1 and any("0" in row.fields[:-1] for row in rows)):
        return None
    if widths == {len(rows)}:
        source.warn_of(rows[0].line, "clauses", "qubo", "a QUBO's matrix")
    firsts = [row.fields[0] for row in rows]
    if any(first.startswith("-") or first == "0" for first in firsts):
        return "cnf"
    # Weights show as literals that repeat in their clause, or that stand nowhere but first.
    later = [{field.lstrip("-") for field in row.fields[1:]} for row in rows]
    repeated = any(first in others for first, others in zip(firsts, later, strict=True))
    if repeated or set(firsts) - set().union(*later) or len(set(firsts)) == 1:
        readings = {"cnf": "a literal", "wcnf": "a weight"}
        raise source.ask(rows[0].line, "no header says what each line's first number is", readings)
    source.warn_of(rows[0].line, "plain clauses", "wcnf", "weighted MaxSAT")
    return "cnf"


def _under_header(source: Source, rows: list[Row]) -> str:
    """`n m`, then entries, is a graph in Gset and Biq Mac, unless the entries speak against it."""
    if all(len(row.fields) == 2 for row in rows):
        if not graphs.could_be_header(rows):
            raise source.ask(rows[0].line, "this seems to be a list of edges", _GRAPHS)
        return "maxcut"
    for row in rows[1:]:
        if len(row.fields) == 3 and row.fields[0] == row.fields[1]:
            readings = {
                "qubo": "bits",
                "biqmac": "bits whose couplings count twice",
                "ising": "spins",
                "maxcut": "a graph with loops",
            }
            raise source.ask(row.line, "an entry on the diagonal means nothing to a cut", readings)
    return "maxcut"


def _dense(source: Source) -> listings.Listing | None:
    """The file as a matrix of two or three columns, which a list could also be."""
    if not 2 <= len(source.with_names.rows) <= 50:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            return dense_matrix.dense(source)
    except ValueError:
        return None


def _is_matrix(source: Source, meaning: str) -> bool:
    rows = graphs.without_attributes(source).with_names.rows
    if not rows or listings.declared_vartype(source):
        return False
    numeric = [row for row in rows if sum(map(looks_numeric, row.fields)) >= len(row.fields) - 1]
    if 2 * sum(len(row.fields) > 3 for row in numeric) > len(numeric):
        return True
    matrix = _dense(source)
    if matrix is None:
        return False
    body = source.body()
    widths = (2, 3) if meaning in _GRAPHS else (3,)
    if not body or not all(
        len(row.fields) in widths and all(map(_is_index, row.fields[:2])) for row in body
    ):
        return True
    places = {label: k for k, label in enumerate(matrix.variables)}
    cells = {(places[e.a], places[e.b]): e.value for e in matrix.entries}
    shaped = (
        all(cells.get((b, a)) == value for (a, b), value in cells.items())
        or all(a <= b for a, b in cells)
        or all(a >= b for a, b in cells)
    )
    if meaning in _GRAPHS and (not shaped or any(a == b for a, b in cells)):
        return False
    size = f"a {len(places)} × {len(places)} matrix"
    if shaped or len({tuple(row.fields[:2]) for row in body}) < len(body):
        readings = {f"{meaning}-matrix": size, f"{meaning}-list": "a list of entries"}
        raise source.ask(body[0].line, "these rows can be read in two ways", readings)
    source.warn_of(body[0].line, "entries 'i j value'", f"{meaning}-matrix", size)
    return False


def _is_index(field: str) -> bool:
    return bool(re.fullmatch(r"\+?[0-9]+([.,]0*)?([eE]\+?[0-9]+)?", field))
