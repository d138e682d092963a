"""Read a sum of Pauli strings that are written as labels.

A label is *dense*, with a letter for every qubit (`ZIXY`), or *indexed*, with a qubit for every
letter (`X0 Z3`). Its coefficient stands before it, after it, or on a line of its own.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from ctmc_aqc.interop.formats.common.fields import shorten
from ctmc_aqc.interop.formats.common.pauli_sums import (
    Hamiltonian,
    Term,
    parse_coefficient,
    parse_factors,
    sum_terms,
)
from ctmc_aqc.interop.formats.common.source import Source

_FACTOR = r"[IXYZ](?:_?[0-9]+|\([0-9]+\))"  # X0, X_0 or X(0).
_LABEL = rf"(?<![\w.])(?:{_FACTOR}(?:[ \t*,;\"]*{_FACTOR})*|[IXYZ]+)(?![\w.])"
_CAPITAL_LABEL = re.compile(_LABEL)
_ANY_CASE_LABEL = re.compile(_LABEL, re.IGNORECASE)
_COEFFICIENT = re.compile(r"[-+(\s]*[0-9.,]+([eE][+-]?[0-9]+)?(\s*[+-][0-9.,eE+-]+)?[jJ]?\)?")
_PUNCTUATION = " \t*,;:|\"'[]{}"  # What may stand around a label or a coefficient.
_SAMPLED_TERMS = 50  # Enough to get past any titles.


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


def read_pauli_labels(source: Source, *, reverse: bool = False) -> Hamiltonian:
    """Return the file's operator.

    Qubit 0 is a dense label's first letter, or with `reverse`, as in Qiskit, its last.
    """
    texts = list(itertools.dropwhile(_is_title, _term_texts(source, _ANY_CASE_LABEL)))
    if not any(text.label for text in texts):
        raise source.error(None, "there are no terms such as '0.5 ZIXY' or '0.5 X0 Z3'")
    if texts[-1].ends_with_plus:
        raise source.error(texts[-1].line, "a term is missing at the end; is the file cut short?")
    if not any(text.label and text.coefficient for text in texts):
        texts = _join_alternate_lines(source, texts)
    if any(re.search(r"\d", text.label) for text in texts):
        return _sum_indexed_labels(source, texts)
    return _sum_dense_labels(source, texts, reverse)


def _term_texts(source: Source, label_pattern: re.Pattern[str]) -> Iterator[_TermText]:
    for row in source.rows:
        text = re.split(r"\s#", source.line_of(row), maxsplit=1)[0]
        yield _term_text(row.line, text, label_pattern)


def _term_text(line: int, text: str, label_pattern: re.Pattern[str]) -> _TermText:
    """Find the label in `text`, and take whatever is left for the coefficient."""
    text = text.strip(_PUNCTUATION)
    ends_with_plus = text.endswith("+")
    text = text.removesuffix("+").strip(_PUNCTUATION)
    if re.match(r"\(\s*['\"]", text):  # A tuple from SparsePauliOp.to_list.
        text = re.sub(r"np\.\w+", "", text[1:].removesuffix(")"))
    label = label_pattern.search(text)
    if label is None:
        return _TermText(line, "", text.strip(_PUNCTUATION).strip(), ends_with_plus)
    before = text[: label.start()].strip(_PUNCTUATION)
    after = text[label.end() :].strip(_PUNCTUATION)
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
        label = first.label + second.label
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
        letters = text.label[::-1] if reverse else text.label
        string = tuple((qubit, letter) for qubit, letter in enumerate(letters) if letter != "I")
        coefficient = parse_coefficient(source, text.line, text.coefficient)
        terms.append(Term(text.line, string, coefficient))
    return sum_terms(source, terms, n_qubits)._replace(is_sized=True)


def _check_has_coefficient(source: Source, text: _TermText) -> None:
    if not text.coefficient:
        raise source.error(text.line, f"{text.label} has no coefficient; is the file cut short?")
