"""Read a sum of Pauli strings that are written as labels.

A label is *dense*, with a letter for every qubit (`ZIXY`), or *indexed*, with a qubit for every
letter (`X0 Z3`). Its coefficient stands before it, after it, or on a line of its own.

A line may also hold several terms, as a sum `0.5*Z0Z1 + 0.2 * (X(0) @ X(1))`, which is how
PennyLane prints them, or as the list of tuples from Qiskit's `SparsePauliOp.to_list`.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from ctmc_aqc.interop.formats.common.fields import Row, looks_numeric, shorten
from ctmc_aqc.interop.formats.common.pauli_sums import (
    ELLIPSIS_REFUSAL,
    Hamiltonian,
    Term,
    dense_string,
    parse_coefficient,
    parse_factors,
    reserve_pauli_sum,
    sum_terms,
)
from ctmc_aqc.interop.formats.common.skipped import warn_of_title
from ctmc_aqc.interop.formats.common.source import Source

_FACTOR = r"[IXYZ](?:_?[0-9]+|\([0-9]+\))"  # X0, X_0 or X(0).
_LABEL = rf"(?<![\w.])(?:{_FACTOR}(?:[ \t*@,;\"]*{_FACTOR})*+|[IXYZ]+)(?![\w.])"
_CAPITAL_LABEL = re.compile(_LABEL)
_ANY_CASE_LABEL = re.compile(_LABEL, re.IGNORECASE)
_COEFFICIENT = re.compile(r"[-+(\s]*[0-9.,]+([eE][+-]?[0-9]+)?(\s*[+-][0-9.,eE+-]+)?[jJ]?\)?")
_TUPLE_START = re.compile(r"\(\s*['\"]")
_BETWEEN_TUPLES = re.compile(rf"(?<=\))\s*,\s*(?={_TUPLE_START.pattern})")
# The place before a sign that follows a term, and is no part of an exponent or a complex number.
_BETWEEN_SUMMANDS = re.compile(
    r"(?<=[\w.)])(?<![0-9.][eE])\s*(?=[+-]\s*\S)(?![+-]\s*[0-9.]+(?:[eE][+-]?[0-9]+)?[jJ])"
)
_ASSIGNMENT = re.compile(r"^\s*\w+\s*=")  # As in "H = …".
_IDENTITY_ON_WIRES = re.compile(r"\bI\((\[[0-9, ]*\])?\)")  # PennyLane's I() or I([0, 1]).
_BYTES_PER_PIECE = 400  # Of a line that is split into terms: a record and three strings.
_PUNCTUATION = " \t*,;:|\"'[]{}"  # What may stand around a label or a coefficient.
_SAMPLED_TERMS = 50  # Enough to get past any titles, which are the lines of words above the terms.


class _TermText(NamedTuple):
    """A term before it is parsed. Its label or its coefficient may be empty."""

    line: int
    label: str
    coefficient: str
    ends_with_plus: bool = False


def is_pauli_labels(source: Source) -> bool:
    """Return whether the first lines are mostly Pauli labels and their coefficients.

    Only capital letters count, since x1 is likelier to be a variable's name. A third of the lines
    must have a label, which allows for coefficients on lines of their own, and for titles.
    """
    texts = list(itertools.islice(_term_texts(source, _CAPITAL_LABEL), _SAMPLED_TERMS))
    with_number = [text for text in texts if _COEFFICIENT.fullmatch(text.coefficient)]
    labelled = [text for text in with_number if text.label]
    labelled += [text for text in texts if text.label and not text.coefficient]
    return bool(labelled) and bool(with_number) and 3 * len(labelled) >= len(texts)


def could_be_names(source: Source) -> bool:
    """Return whether every term is like `X1 X2 0.5`, which may as well be an entry of a QUBO."""
    entries = [row.text for row in source.rows if re.search(r"\d", row.fields[-1])]
    return bool(entries) and all(re.fullmatch(r"(X_?[0-9]+ ){2}\S+", entry) for entry in entries)


def has_tuples(source: Source) -> bool:
    """Return whether the terms are Python tuples, as Qiskit lists them."""
    return any(_TUPLE_START.search(source.line_of(row)) for row in source.rows[:_SAMPLED_TERMS])


def read_pauli_labels(source: Source, *, reverse: bool = False) -> Hamiltonian:
    """Return the file's operator.

    Qubit 0 is a dense label's first letter, or with `reverse`, as in Qiskit, its last.
    """
    reserve_pauli_sum(source)
    _refuse_ellipsis(source)
    texts = list(itertools.dropwhile(_is_title, _term_texts(source, _ANY_CASE_LABEL)))
    if not any(text.label for text in texts):
        raise source.error(None, "there are no terms such as '0.5 ZIXY' or '0.5 X0 Z3'")
    titles = source.rows.above(texts[0].line)
    for row in filter(_resembles_term, titles):
        warn_of_title(source, row.line, _without_comment(source, row))
    if texts[-1].ends_with_plus or _has_open_bracket(source, texts[0].line):
        raise source.error(texts[-1].line, "a term is missing at the end; is the file cut short?")
    if not any(text.label and text.coefficient for text in texts):
        texts = _join_alternate_lines(source, texts)
    if any(re.search(r"\d", text.label) for text in texts):
        return _sum_indexed_labels(source, texts)
    return _sum_dense_labels(source, texts, reverse)


def _without_comment(source: Source, row: Row) -> str:
    return re.split(r"\s#", source.line_of(row), maxsplit=1)[0].strip()


def _refuse_ellipsis(source: Source) -> None:
    for row in source.rows:
        text = _without_comment(source, row)
        if "..." in text and (_CAPITAL_LABEL.search(text) or not text.strip(f"+.{_PUNCTUATION}")):
            raise source.error(row.line, ELLIPSIS_REFUSAL)


def _resembles_term(row: Row) -> bool:
    """Return whether a title may be a term with a typo or a symbol, as `0.5 ZQ` or `pi*X0` are."""
    label = _CAPITAL_LABEL.search(row.text)
    if len(row.fields) <= 2:
        return label is not None or any(map(looks_numeric, row.fields))
    return label is not None and bool(
        re.search(r"\d|\*", label[0]) or re.search(r"\d\.\d", row.text)
    )


def _has_open_bracket(source: Source, first_line: int) -> bool:
    """Return whether a bracket around the terms, which begin on `first_line`, is never closed."""
    depth = 0
    for row in source.rows:
        text = _without_comment(source, row)
        if row.line >= first_line or _is_only_brackets(text):
            depth += text.count("(") + text.count("[") - text.count(")") - text.count("]")
    return depth > 0


def _is_only_brackets(text: str) -> bool:
    return bool(re.fullmatch(r"(\w+\s*=\s*)?[(\[]|[)\]]", text))


def _term_texts(source: Source, label_pattern: re.Pattern[str]) -> Iterator[_TermText]:
    """Yield the text of each term in the file, and of each title as if it were one."""
    for row in source.rows:
        text = _without_comment(source, row)
        if not _is_only_brackets(text):
            most_pieces = sum(text.count(mark) for mark in "+-(")
            if most_pieces > _SAMPLED_TERMS:  # Detection comes here before anything is reserved.
                source.memory.check(most_pieces * _BYTES_PER_PIECE, f"the sum on line {row.line}")
            yield from _split_line(row.line, _IDENTITY_ON_WIRES.sub("I", text), label_pattern)


def _split_line(line: int, text: str, label_pattern: re.Pattern[str]) -> list[_TermText]:
    """Return the terms on one line. Unless it is a list or a well-formed sum, it is one term."""
    expression = _ASSIGNMENT.sub("", text)
    tuples = _BETWEEN_TUPLES.split(expression)
    if len(tuples) > 1 or _TUPLE_START.match(expression.lstrip(" [")):
        return [_term_text(line, piece, label_pattern) for piece in tuples]
    # With one label, a sign belongs to the coefficient, as in "ZZ -0.5".
    labels = list(itertools.islice(label_pattern.finditer(expression), 2))
    pieces = _BETWEEN_SUMMANDS.split(expression) if len(labels) > 1 else [expression]
    if len(pieces) > 1 or (labels and expression != text):
        summands = [_summand(line, piece, label_pattern) for piece in pieces]
        if all(_COEFFICIENT.fullmatch(summand.coefficient) for summand in summands):
            return summands
    return [_term_text(line, text, label_pattern)]


def _summand(line: int, text: str, label_pattern: re.Pattern[str]) -> _TermText:
    """Return a term of a sum, in which a label with no number has the coefficient ±1."""
    term = _term_text(line, text, label_pattern)
    if term.label and term.coefficient in ("", "+", "-"):
        return term._replace(coefficient=f"{term.coefficient}1")
    return term


def _term_text(line: int, text: str, label_pattern: re.Pattern[str]) -> _TermText:
    """Find the label in `text`, and take whatever is left for the coefficient."""
    text = text.strip(_PUNCTUATION)
    ends_with_plus = text.endswith("+")
    text = text.removesuffix("+").strip(_PUNCTUATION)
    if _TUPLE_START.match(text):
        text = re.sub(r"np\.\w+", "", text[1:].removesuffix(")"))
    label = label_pattern.search(text)
    if label is None:
        return _TermText(line, "", text.strip(_PUNCTUATION).strip(), ends_with_plus)
    before = text[: label.start()].strip(_PUNCTUATION)
    after = text[label.end() :].strip(_PUNCTUATION)
    if before.endswith("(") and after.startswith(")"):
        before, after = before[:-1].strip(_PUNCTUATION), after[1:].strip(_PUNCTUATION)
    return _TermText(line, label[0].upper(), f"{before} {after}".strip(), ends_with_plus)


def _is_title(text: _TermText) -> bool:
    """Return whether a word stands where the coefficient should."""
    has_word = re.search(r"[^\W\d_]{2}", text.coefficient)
    return bool(has_word) and not re.match(r"(?i)\W*(nan|inf)", text.coefficient)


def _join_alternate_lines(source: Source, texts: list[_TermText]) -> list[_TermText]:
    """Pair labels and coefficients that take turns, whichever comes first."""
    labels_come_first = bool(texts[0].label)
    cause = "labels and coefficients must take turns; is the file cut short?"
    joined = []
    for first, second in itertools.zip_longest(texts[::2], texts[1::2]):
        if second is None:
            raise source.error(first.line, cause)
        if bool(first.label) != labels_come_first or bool(second.label) == labels_come_first:
            raise source.error(second.line, cause)
        label = first.label + second.label  # One of the two is empty.
        joined.append(_TermText(second.line, label, first.coefficient + second.coefficient))
    return joined


def _sum_indexed_labels(source: Source, texts: list[_TermText]) -> Hamiltonian:
    terms = []
    n_qubits = 1
    for text in texts:
        _check_has_coefficient(source, text)
        factors = re.findall(r"([IXYZ])[_(]?([0-9]+)", text.label)
        # A number alone is a constant, but at the end it may be what is left of a term.
        may_be_cut = not text.label and text is texts[-1]
        if not factors and (text.label.strip("I") or may_be_cut):
            cause = "expected a term such as '0.5 X0 Z3', or '0.5 I' for a constant"
            raise source.error(text.line, f"{cause}; is the file cut short?")
        string = parse_factors(source, text.line, " ".join(map("".join, factors)))
        n_qubits = max([n_qubits, *(int(qubit) + 1 for _, qubit in factors)])
        coefficient = parse_coefficient(source, text.line, text.coefficient)
        terms.append(Term(text.line, string, coefficient))
    return sum_terms(source, terms, n_qubits)


def _sum_dense_labels(source: Source, texts: list[_TermText], reverse: bool) -> Hamiltonian:
    n_qubits = len(next(text.label for text in texts if text.label))
    terms = []
    for text in texts:
        _check_has_coefficient(source, text)
        if len(text.label) != n_qubits:
            found = shorten(text.label or text.coefficient)
            raise source.error(text.line, f"expected a label of {n_qubits} letters, got {found}")
        string = dense_string(source, text.label[::-1] if reverse else text.label)
        coefficient = parse_coefficient(source, text.line, text.coefficient)
        terms.append(Term(text.line, string, coefficient))
    return sum_terms(source, terms, n_qubits)._replace(is_sized=True)


def _check_has_coefficient(source: Source, text: _TermText) -> None:
    if not text.coefficient:
        raise source.error(text.line, f"{text.label} has no coefficient; is the file cut short?")
