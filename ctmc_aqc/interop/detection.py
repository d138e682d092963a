"""Tell a problem file's format by its content, and ask where the content cannot tell.

Some files carry a *signature*, such as `p cnf` or `&FCI`, which a format given by the user must
agree with. The others are guessed from the shape of their lines.

A table of bare numbers leaves two things open. Its *meaning* is whether it is a QUBO, an Ising
model or a graph. Its *layout* is whether it is a matrix or a list of entries. A format's name
gives the meaning, and may add the layout: "qubo", "qubo-matrix", "qubo-list".

`source` is the opened file. Its *rows* are the lines that are not blank or comments, each split
into text *fields*. To *ask* is to raise `source.ambiguity`, an error that lists the formats to
choose from.
"""

from __future__ import annotations

import itertools
import re
import warnings
from typing import NamedTuple

from ctmc_aqc.interop.formats import (
    bqm,
    dense_matrix,
    entry_lists,
    fcidump,
    graphs,
    lp,
    matrix_market,
    npy,
    openfermion_text,
    pauli_labels,
    python_dict,
    sparse_pauli_op,
)
from ctmc_aqc.interop.formats.common import json_objects, listings, unsupported
from ctmc_aqc.interop.formats.common.fields import Row, looks_numeric
from ctmc_aqc.interop.formats.common.rows import Rows
from ctmc_aqc.interop.formats.common.source import Source

# Each meaning, with the words by which an error offers it.
MEANINGS = {
    "qubo": "bits",
    "ising": "spins",
    "maxcut": "a graph's largest cut",
    "independent-set": "its largest independent set",
}
_GRAPH_MEANINGS = {name: MEANINGS[name] for name in ("maxcut", "independent-set")}
_FORMAT_BY_JSON_KEY = {"variable_ids": "bqpjson", "variable_labels": "bqm", "cirq_type": "ctmc-aqc"}
# By the second word of a DIMACS header such as `p cnf 3 2`. The words finish an error's advice, as
# in "give format='cnf' for that".
_FORMATS_BY_P_LINE = {
    "cnf": {"cnf": "that"},
    "wcnf": {"wcnf": "that"},
    "qubo": {"qubo": "that"},
    **dict.fromkeys(("edge", "edges", "col"), _GRAPH_MEANINGS),
}
_JSON_START = re.compile(r"(?m)^\s*\{\s*(\"|\}|$)")
# A whole number that is not negative, as a spreadsheet or NumPy may write it.
_INDEX = re.compile(r"\+?[0-9]+([.,]0*)?([eE]\+?[0-9]+)?")
# Only a matrix of up to three columns can be taken for a list. This leaves room for its titles.
_MOST_ROWS_OF_SMALL_MATRIX = 50


class _Signature(NamedTuple):
    """What a file says that it is, and the formats that agree, as {format: what it is for}.

    Where several agree, `default` is the one to take without asking, if any is.
    """

    line: int | None
    description: str
    formats: dict[str, str]
    is_matrix: bool = False
    default: str | None = None


def without_layout(format: str) -> str:
    """Return the name of a format without its "-matrix" or "-list"."""
    return format.removesuffix("-matrix").removesuffix("-list")


def detect_format(source: Source, given: str | None) -> str:
    """Return the format to read, given the user's choice or None.

    A meaning comes back with "-matrix" if that is the file's layout.
    """
    signature = _find_signature(source)
    if signature is not None:
        return _format_for_signature(source, signature, given)
    format = _guess_format(source) if given is None else given
    if format in MEANINGS and _is_matrix(source, format):
        return f"{format}-matrix"
    return format


def _find_signature(source: Source) -> _Signature | None:
    if npy.is_npy(source):
        return _Signature(None, "a NumPy array", MEANINGS, is_matrix=True)
    if bqm.is_binary_model(source):
        return _Signature(None, "a model of dimod", {"bqm": "that"})
    if _JSON_START.match(source.text[: unsupported.HEAD_LENGTH]):
        return None  # JSON has none of the signatures below, and need not be split into rows.
    return _find_text_signature(source)


def _find_text_signature(source: Source) -> _Signature | None:
    if python_dict.is_python_dict(source):
        default = "qubo" if python_dict.has_diagonal(source) else None
        return _Signature(None, "a Python dict", MEANINGS, is_matrix=True, default=default)
    if sparse_pauli_op.is_printout(source):
        return _Signature(None, "Qiskit's print-out of an operator", {"qiskit": "that"})
    banner = matrix_market.find_banner(source)
    if banner is not None:
        return _Signature(banner.line, "a Matrix Market file", MEANINGS, is_matrix=True)
    if fcidump.is_fcidump(source):
        return _Signature(None, "an FCIDUMP file", {"fcidump": "that"})
    header = listings.problem_line(source)
    if header is None or lp.is_whole_lp(source):  # An LP file may list the variables "p q r s".
        return None
    kind = header.fields[1].lower()
    if kind not in _FORMATS_BY_P_LINE:
        known = "'p cnf', 'p wcnf', 'p qubo' and 'p edge'"
        cause = f"this seems to be a DIMACS 'p {kind}' file; {known} can be read"
        raise source.error(header.line, cause)
    return _Signature(header.line, f"a 'p {kind}' file", _FORMATS_BY_P_LINE[kind])


def _format_for_signature(source: Source, signature: _Signature, given: str | None) -> str:
    line, description, formats, is_matrix, default = signature
    if given is None:
        given = default
    if given is None:
        if len(formats) > 1:
            raise source.ambiguity(line, f"{description} does not say what the problem is", formats)
        [given] = formats
    format = without_layout(given)
    if format not in formats:
        raise source.ambiguity(line, f"this is {description}, not {given}", formats)
    return f"{format}-matrix" if is_matrix else format


def _guess_format(source: Source) -> str:
    """Return the format of a file with no signature, trying the most distinctive ones first."""
    if _JSON_START.search(source.text[: unsupported.HEAD_LENGTH]):
        return _guess_json_format(source)
    foreign = unsupported.describe_text(source.text)
    if foreign is not None:
        raise source.error(None, f"this seems to be {foreign}")
    if lp.objective_sense(source):
        return "lp"
    if openfermion_text.is_openfermion(source):
        return "openfermion"
    if listings.declared_vartype(source):
        return "coo"
    if entry_lists.qoblib_offset(source) is not None:
        return "biqmac"
    if pauli_labels.is_pauli_labels(source):
        return _guess_pauli_format(source)
    return _guess_table_format(source)


def _guess_json_format(source: Source) -> str:
    keys = json_objects.load_json(source).members.keys()
    for key, format in _FORMAT_BY_JSON_KEY.items():
        if key in keys:
            return format
    cause = "this JSON has neither bqpjson's variable_ids nor dimod's variable_labels"
    if "nodes" in keys:
        cause += "; it seems to be a NetworkX graph, for networkx.node_link_graph"
    raise source.error(None, cause)


def _guess_pauli_format(source: Source) -> str:
    if pauli_labels.could_be_names(source):
        cause = "X1 could be a Pauli operator or a name"
        raise source.ambiguity(None, cause, {"pauli": "operators", **MEANINGS})
    if pauli_labels.has_tuples(source):
        read_as = "labels whose first letter is qubit 0"
        source.warn_of_other_reading(None, read_as, "qiskit", "from Qiskit")
    return "pauli"


def _guess_table_format(source: Source) -> str:
    """Return the format of bare numbers, of which only clauses and graphs can be told."""
    if not source.rows:
        raise source.error(None, "the file is empty, or all comments")
    rows = source.body()
    if not rows:
        cause = "there are no lines of numbers alone; if the variables have names"
        raise source.ambiguity(None, cause, MEANINGS)
    if len(rows) > 1 and all(row.fields[-1] == "0" for row in rows):
        clause_format = _guess_clause_format(source, rows)
        if clause_format is not None:
            return clause_format
    if len(rows[0].fields) == 2 and _as_small_matrix(source) is None:
        _check_is_graph(source, rows)
        return "maxcut"
    readings = dict(MEANINGS)
    if rows[-1].fields[-1] == "0":
        readings["cnf"] = "clauses"
    cause = "there is no header to say what these numbers are"
    raise source.ambiguity(rows[0].line, cause, readings)


def _guess_clause_format(source: Source, rows: Rows) -> str | None:
    """Return "cnf" or "wcnf" for rows that all end in 0, or None if they may be no clauses."""
    line = rows[0].line
    firsts = [row.fields[0] for row in rows]
    if any(first.lower() == "h" for first in firsts):  # WCNF's mark for a hard clause.
        return "wcnf"
    widths = {len(row.fields) for row in rows}
    has_inner_zero = any("0" in row.fields[:-1] for row in rows)
    if widths == {3} or (len(widths) == 1 and has_inner_zero):
        return None  # They may be entries `i j 0`, or a matrix whose last column is zero.
    if widths == {len(rows)}:
        source.warn_of_other_reading(line, "clauses", "qubo", "a QUBO's matrix")
    if any(first.startswith("-") or first == "0" for first in firsts):
        return "cnf"
    # Weights show as literals that repeat in their clause, or that stand nowhere but first.
    repeats = False
    only_first = set(firsts)
    for row in rows:
        later = {field.lstrip("-") for field in row.fields[1:]}
        repeats = repeats or row.fields[0] in later
        only_first -= later
    if repeats or only_first or len(set(firsts)) == 1:
        cause = "no header says what each line's first number is"
        raise source.ambiguity(line, cause, {"cnf": "a literal", "wcnf": "a weight"})
    source.warn_of_other_reading(line, "plain clauses", "wcnf", "weighted MaxSAT")
    return "cnf"


def _check_is_graph(source: Source, rows: Rows) -> None:
    """Ask or warn if the rows under a header `n m` seem not to be a graph for MaxCut.

    That is what such a file holds in the benchmark collections Gset and Biq Mac.
    """
    header, entries = rows[0], rows[1:]
    if all(len(row.fields) == 2 for row in entries) and not graphs.could_be_header(rows):
        raise source.ambiguity(header.line, "this seems to be a list of edges", _GRAPH_MEANINGS)
    for row in entries:
        if len(row.fields) == 3 and row.fields[0] == row.fields[1]:
            readings = {
                "qubo": "bits",
                "biqmac": "bits whose couplings count twice",
                "ising": "spins",
                "maxcut": "a graph with loops",
            }
            cause = "an entry on the diagonal means nothing to a cut"
            raise source.ambiguity(row.line, cause, readings)
    signed = next((row for row in entries if _has_negative_weight(row)), None)
    if signed is not None:
        read_as = "MaxCut, though some weights are negative"
        source.warn_of_other_reading(signed.line, read_as, "ising", "a spin glass")


def _has_negative_weight(row: Row) -> bool:
    return len(row.fields) == 3 and bool(re.match(r"-[0.,]*[1-9]", row.fields[-1]))


def _as_small_matrix(source: Source) -> listings.Listing | None:
    """Return the file as a matrix of a few rows, or None if it is not one."""
    if not 2 <= len(source.with_c_as_label.rows) <= _MOST_ROWS_OF_SMALL_MATRIX:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            return dense_matrix.read_dense_matrix(source)
    except ValueError:
        return None


def _is_matrix(source: Source, meaning: str) -> bool:
    """Return whether a table with this meaning is laid out as a matrix, and not as a list."""
    rows = graphs.without_attributes(source).with_c_as_label.rows
    if not rows or listings.declared_vartype(source):
        return False
    if _is_mostly_wide(rows):
        return True
    matrix = _as_small_matrix(source)
    if matrix is None:
        return False
    if not _could_be_list(source.body(), meaning):
        return True
    _check_is_list(source, meaning, matrix)
    return False


def _is_mostly_wide(rows: Rows) -> bool:
    """Return whether most rows of numbers have too many fields to be entries `i j value`."""
    n_wide = 0
    for batch, _, widths in rows.batches():
        if max(widths) > 3:
            n_wide += len(batch.where(lambda row: len(row.fields) > 3).where(_is_numbers_and_label))
        if 2 * n_wide > len(rows):
            return True
    return n_wide > 0 and 2 * n_wide > len(rows.where(_is_numbers_and_label))


def _is_numbers_and_label(row: Row) -> bool:
    """Return whether at most one field is no number."""
    return len(list(itertools.filterfalse(looks_numeric, row.fields))) <= 1


def _could_be_list(rows: Rows, meaning: str) -> bool:
    """Return whether every row could be an entry `i j value`, or a graph's edge `i j`."""
    widths = (2, 3) if meaning in _GRAPH_MEANINGS else (3,)
    return bool(rows) and all(
        len(row.fields) in widths and all(map(_INDEX.fullmatch, row.fields[:2])) for row in rows
    )


def _check_is_list(source: Source, meaning: str, matrix: listings.Listing) -> None:
    """Ask or warn about rows that read both as a list and as `matrix`.

    A symmetric or triangular shape speaks for the matrix, and so does a pair listed twice.
    """
    position = {label: index for index, label in enumerate(matrix.variables)}
    cells = {(position[entry.a], position[entry.b]): entry.value for entry in matrix.entries}
    is_symmetric = all(cells.get((b, a)) == value for (a, b), value in cells.items())
    is_triangular = all(a <= b for a, b in cells) or all(a >= b for a, b in cells)
    has_matrix_shape = is_symmetric or is_triangular
    has_loops = any(a == b for a, b in cells)
    if meaning in _GRAPH_MEANINGS and (has_loops or not has_matrix_shape):
        return  # It is no adjacency matrix.
    rows = source.body()
    repeats_a_pair = len({tuple(row.fields[:2]) for row in rows}) < len(rows)
    as_matrix = f"a {len(position)} × {len(position)} matrix"
    if has_matrix_shape or repeats_a_pair:
        readings = {f"{meaning}-matrix": as_matrix, f"{meaning}-list": "a list of entries"}
        raise source.ambiguity(rows[0].line, "these rows can be read in two ways", readings)
    source.warn_of_other_reading(
        rows[0].line, "entries 'i j value'", f"{meaning}-matrix", as_matrix
    )
