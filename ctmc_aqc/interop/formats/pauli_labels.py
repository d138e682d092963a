"""Pauli sums as labels: `0.5 ZIXY` either way round or on alternate lines, or `0.5 X0 Z3`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from ctmc_aqc.interop.formats.common.source import Source, shorten
from ctmc_aqc.interop.formats.openfermion_text import (
    Hamiltonian,
    Term,
    coefficient,
    indexed_string,
    summed,
)

_FACTOR = r"([IXYZ])(?:_?([0-9]+)|\(([0-9]+)\))"
_LABEL = rf"(?<![\w.])(?:{_FACTOR}(?:[ \t*,;\"]*{_FACTOR})*|[IXYZ]+)(?![\w.])"
_FILLER = " \t*,;:|\"'[]{}"


class _Line(NamedTuple):
    number: int
    label: str
    coefficient: str
    goes_on: bool  # It ends with a plus sign.


def _lines(source: Source, flags: int = re.IGNORECASE) -> Iterator[_Line]:
    for row in source.rows:
        text = re.split(r"\s#", source.lines[row.line - 1])[0].strip(_FILLER)
        goes_on = text.endswith("+")
        text = text.removesuffix("+").strip(_FILLER)
        if re.match(r"\(\s*['\"]", text):  # A tuple from SparsePauliOp.to_list.
            text = re.sub(r"np\.\w+", "", text[1:].removesuffix(")"))
        match = re.search(_LABEL, text, flags)
        parts = [text[: match.start()], text[match.end() :]] if match else [text]
        rest = " ".join(part.strip(_FILLER) for part in parts).strip()
        yield _Line(row.line, match[0].upper() if match else "", rest, goes_on)


def _is_number(text: str) -> bool:
    return bool(
        re.fullmatch(r"[-+(\s]*[0-9.,]+([eE][+-]?[0-9]+)?(\s*[+-][0-9.,eE+-]+)?[jJ]?\)?", text)
    )


def is_labels(source: Source) -> bool:
    """Capital letters only, since x1 is likelier a variable's name."""
    lines = list(itertools.islice(_lines(source, 0), 50))
    labelled = sum(
        bool(line.label) and (not line.coefficient or _is_number(line.coefficient))
        for line in lines
    )
    numbers = sum(_is_number(line.coefficient) for line in lines)
    return labelled > 0 and numbers > 0 and 3 * labelled >= len(lines)


def could_be_names(source: Source) -> bool:
    """`X1 X2 0.5` throughout may as well be entries of a QUBO."""
    entries = [" ".join(row.fields) for row in source.rows if re.search(r"\d", row.fields[-1])]
    return bool(entries) and all(re.fullmatch(r"(X_?[0-9]+ ){2}\S+", entry) for entry in entries)


def read_labels(source: Source, *, reverse: bool = False) -> Hamiltonian:
    """A label's first letter is the first qubit, or with `reverse`, as in Qiskit, its last."""

    def is_title(line: _Line) -> bool:
        return bool(re.search(r"[^\W\d_]{2}", line.coefficient)) and not re.match(
            r"(?i)\W*(nan|inf)", line.coefficient
        )

    lines = list(itertools.dropwhile(is_title, _lines(source)))
    if not any(line.label for line in lines):
        raise source.error(None, "there are no terms such as '0.5 ZIXY' or '0.5 X0 Z3'")
    if lines[-1].goes_on:
        raise source.error(lines[-1].number, "a term is missing at the end; is the file cut short?")
    if not any(line.label and line.coefficient for line in lines):
        lines = _paired(source, lines)
    indexed = any(re.search(r"\d", line.label) for line in lines)
    width = len(next(line.label for line in lines if line.label))
    terms = []
    n = 1 if indexed else width
    for line in lines:
        if not line.coefficient:
            raise source.error(
                line.number, f"{line.label} has no coefficient; is the file cut short?"
            )
        if indexed:
            factors = [f"{p}{a or b}" for p, a, b in re.findall(_FACTOR, line.label)]
            if not factors and (line.label.strip("I") or (not line.label and line is lines[-1])):
                cause = "expected a term such as '0.5 X0 Z3', or '0.5 I' for a constant"
                raise source.error(line.number, f"{cause}; is the file cut short?")
            string = indexed_string(source, line.number, " ".join(factors))
            n = max([n, *(int(factor[1:]) + 1 for factor in factors)])
        elif len(line.label) != width:
            found = shorten(line.label or line.coefficient)
            raise source.error(line.number, f"expected a label of {width} letters, got {found}")
        else:
            letters = line.label[::-1] if reverse else line.label
            string = tuple((q, letter) for q, letter in enumerate(letters) if letter != "I")
        terms.append(Term(line.number, string, coefficient(source, line.number, line.coefficient)))
    return summed(source, terms, n)._replace(is_sized=not indexed)


def _paired(source: Source, lines: list[_Line]) -> list[_Line]:
    """Labels and coefficients on alternate lines, in either order."""
    pairs = []
    for first, second in itertools.zip_longest(lines[::2], lines[1::2]):
        if (
            second is None
            or bool(first.label) != bool(lines[0].label)
            or bool(first.label) == bool(second.label)
        ):
            cause = "labels and coefficients must take turns; is the file cut short?"
            raise source.error((second or first).number, cause)
        pairs.append(
            _Line(
                second.number,
                first.label + second.label,
                first.coefficient + second.coefficient,
                False,
            )
        )
    return pairs
