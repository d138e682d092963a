"""OpenFermion's qubit-operator text: `0.17 [Z0 Z1] +`, one term after another."""

from __future__ import annotations

import re
from typing import NamedTuple

from ctmc_aqc.interop.formats.common.source import Source, shorten
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import String

_TERM = re.compile(r"\s*([^\[\]]*?)\s*\[([^\[\]]*)\]\s*(\+?)")
_FACTOR = re.compile(r"([IXYZ])([0-9]{1,9})")
_ANY_TERM = re.compile(r"[0-9)j]\s*\[\s*([XYZxyz]?[0-9][^\]]*)?\]")
_MAP_IT = (
    "this is a fermion operator; map it to qubits first, as by "
    "openfermion.jordan_wigner, and save that QubitOperator"
)


class Hamiltonian(NamedTuple):
    """A qubit operator from a file, with the state to start from if the file tells."""

    operator: Paulis
    n_qubits: int
    initial_state: str | None = None
    is_sized: bool = False  # Whether the file says how many qubits there are, idle ones too.


class Term(NamedTuple):
    line: int
    string: String
    coefficient: complex


def is_operator(source: Source) -> bool:
    return any(_ANY_TERM.search(source.lines[row.line - 1]) for row in source.rows[:50])


def read_operator(source: Source) -> Hamiltonian:
    terms: list[Term] = []
    open_sum = None
    for row in source.rows:
        text = source.lines[row.line - 1].split("#")[0].strip().strip('",;')
        if text.lower().startswith("fermionoperator"):
            raise source.error(row.line, _MAP_IT)
        text = re.sub(r"(?i)^qubitoperator:", "", text)
        if (
            not terms
            and not _ANY_TERM.search(text)
            and row.is_title
            and text.count("[") == text.count("]")
        ):
            continue
        at = 0
        while at < len(text):
            if not (match := _TERM.match(text, at)):
                cause = f"expected a term such as '0.5 [X0 Z1]', got {shorten(text[at:])}"
                raise source.error(row.line, cause)
            string = indexed_string(source, row.line, match[2])
            terms.append(Term(row.line, string, coefficient(source, row.line, match[1])))
            at = match.end()
            open_sum = row.line if match[3] else None
    if open_sum or not terms:
        raise source.error(open_sum, "a term is missing at the end; is the file cut short?")
    return summed(source, terms)


def summed(source: Source, terms: list[Term], n_qubits: int = 1) -> Hamiltonian:
    largest = max(abs(term.coefficient) for term in terms)
    for line, _, value in terms:
        if abs(value.imag) > 1e-12 * largest:
            raise source.error(line, f"the operator must be Hermitian, got the coefficient {value}")
    n = max([n_qubits, *(q + 1 for term in terms for q, _ in term.string)])
    source.variable_count(terms[-1].line, str(n))
    return Hamiltonian(Paulis.collect((term.string, term.coefficient.real) for term in terms), n)


def indexed_string(source: Source, line: int, text: str) -> String:
    if "^" in text:
        raise source.error(line, _MAP_IT)
    letters: dict[int, str] = {}
    for factor in text.upper().split():
        if not (match := _FACTOR.fullmatch(factor)):
            raise source.error(line, f"expected a Pauli factor such as X0, got {shorten(factor)}")
        if int(match[2]) in letters:
            raise source.error(line, f"qubit {match[2]} appears twice in one term")
        letters[int(match[2])] = match[1]
    return tuple((qubit, letter) for qubit, letter in letters.items() if letter != "I")


def coefficient(source: Source, line: int, text: str) -> complex:
    signed = re.fullmatch(r"([+-])\s*\((.*)\)", text.strip(";\t "))
    if signed:
        return coefficient(source, line, signed[2].strip("()")) * (-1 if signed[1] == "-" else 1)
    text = re.sub(r"^([+-])\s+", r"\1", text.strip("();\t "))
    if text in ("", "+", "-"):
        text += "1"
    if text[-1] not in "jJ":
        return source.number(line, text, "a coefficient")
    parts = re.split(r"(?<=[0-9.])\s*(?=[+-][^+-]*(?:[eE][+-][0-9]+)?$)", text[:-1], maxsplit=1)
    *real, imaginary = (source.number(line, part, "a coefficient") for part in parts)
    return complex(sum(real), imaginary)
