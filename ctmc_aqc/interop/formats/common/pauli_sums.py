"""What the readers of qubit Hamiltonians share: coefficients, Pauli factors, and their sum.

A *factor* is one Pauli operator on one qubit, such as X0. A `String` is a product of factors, held
as a tuple of (qubit, letter). `source` is the opened file, which words the errors and keeps the
memory budget.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from ctmc_aqc.interop.formats.common.fields import shorten
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import String

FERMION_REFUSAL = (
    "this is a fermion operator; map it to qubits first, as by "
    "openfermion.jordan_wigner, and save that QubitOperator"
)
ELLIPSIS_REFUSAL = (
    "this print-out leaves out terms, where it has '...'; write all of them, as by "
    "print(operator.to_list())"
)
# The sign of an exponent does not part two terms, nor does that of the imaginary part in (1+0j).
_BETWEEN_TERMS = re.compile(r"[\n+\-\[,](?<![0-9][eE].)(?!(?<=[0-9].)[0-9.]{1,30}j\))[\s+\-\[,(]*")
_WITHIN_TUPLE = re.compile(r"""[IXYZ]['"], ?\(?-?[0-9]""")  # Nor does the comma in ('ZX', 0.5).
_BYTES_PER_FACTOR = 24  # Its place in a string, and in the sorted copy.
_BYTES_PER_NEW_FACTOR = 200  # A pair (qubit, letter) that is not yet shared, and its text.
_BYTES_PER_TERM = 650  # A term as text and as a record, and its place in the sum.
_FACTOR = re.compile(r"(?P<letter>[IXYZ])(?P<qubit>[0-9]{1,9})")
# The place before the sign of the imaginary part, in a complex number without its j.
_BEFORE_IMAGINARY_PART = re.compile(r"(?<=[0-9.])\s*(?=[+-][^+-]*(?:[eE][+-][0-9]+)?$)")
# An imaginary part this small, beside the largest coefficient, is rounding error of the program
# that wrote the file: a few thousand times the precision of a float.
_HERMITIAN_TOLERANCE = 1e-12


class Hamiltonian(NamedTuple):
    """A qubit operator from a file.

    Attributes:
        operator: The sum of Pauli strings.
        n_qubits: How many qubits the file shows.
        initial_state: The bits to start from, if the file tells.
        is_sized: Whether the file counts idle qubits too. If not, a longer state may add some.
        start_notes: Warnings about `initial_state`, which apply unless the user gives another.
    """

    operator: Paulis
    n_qubits: int
    initial_state: str | None = None
    is_sized: bool = False
    start_notes: tuple[str, ...] = ()


class Term(NamedTuple):
    """A Pauli string with its coefficient, and the line that they stand on."""

    line: int
    string: String
    coefficient: complex


def reserve_pauli_sum(source: Source, term_mark: re.Pattern[str] = _BETWEEN_TERMS) -> None:
    """Reserve the memory for the terms of the file's operator, before any is parsed.

    Terms are counted by the matches of `term_mark`, so it must match at least once between any two.
    """
    n_factors = sum(source.text.count(letter) for letter in "XYZxyz")
    n_terms = 1
    longest_term = start = 0
    for mark in term_mark.finditer(source.text):
        n_terms += 1
        longest_term = max(longest_term, mark.start() - start)
        start = mark.end()
    longest_term = max(longest_term, len(source.text) - start)
    n_terms -= min(n_terms // 2, sum(1 for _ in _WITHIN_TUPLE.finditer(source.text)))
    n_bytes = n_factors * _BYTES_PER_FACTOR + n_terms * _BYTES_PER_TERM
    n_bytes += min(n_factors, longest_term) * _BYTES_PER_NEW_FACTOR  # The term being parsed.
    source.memory.reserve(n_bytes, f"an operator of {n_factors:,} Pauli factors")


def _shared_string(source: Source, letters: Iterable[tuple[int, str]]) -> String:
    """Return the string of these pairs (qubit, letter), less the identities.

    Equal factors of a file are one object, so a long string takes little more than its pointers.
    """
    known = source.pauli_factors
    n_before = len(known)
    string = tuple(known.setdefault(factor, factor) for factor in letters if factor[1] != "I")
    if len(known) > n_before:
        source.memory.reserve((len(known) - n_before) * _BYTES_PER_NEW_FACTOR, "the Pauli factors")
    return string


def dense_string(source: Source, label: str) -> String:
    """Return the Pauli string of a label such as "ZIX", whose first letter is qubit 0."""
    return _shared_string(source, enumerate(label))


def sum_terms(source: Source, terms: list[Term], n_qubits: int = 1) -> Hamiltonian:
    """Return the sum of `terms`, which must be Hermitian, on at least `n_qubits` qubits."""
    largest = max(abs(term.coefficient) for term in terms)
    for line, string, value in terms:
        if abs(value.imag) > _HERMITIAN_TOLERANCE * largest:
            raise source.error(line, f"the operator must be Hermitian, got the coefficient {value}")
        for qubit, _ in string:
            n_qubits = max(n_qubits, qubit + 1)
    source.variable_count(terms[-1].line, str(n_qubits))  # Refuses too many qubits.
    source.memory.reserve_terms(n_qubits)
    operator = Paulis.collect((term.string, term.coefficient.real) for term in terms)
    return Hamiltonian(operator, n_qubits)


def parse_factors(source: Source, line: int, text: str) -> String:
    """Return the Pauli string that is written as factors, such as "X0 Z3"."""
    if "^" in text:
        raise source.error(line, FERMION_REFUSAL)
    letters: dict[int, str] = {}
    for word in text.upper().split():
        factor = _FACTOR.fullmatch(word)
        if factor is None:
            raise source.error(line, f"expected a Pauli factor such as X0, got {shorten(word)}")
        qubit = int(factor["qubit"])
        if qubit in letters:
            raise source.error(line, f"qubit {factor['qubit']} appears twice in one term")
        letters[qubit] = factor["letter"]
    return _shared_string(source, letters.items())


def parse_coefficient(source: Source, line: int, text: str) -> complex:
    """Return a coefficient such as "0.5", "- 2" or "-(1+0j)". A sign alone, or nothing, is ±1."""
    text = re.sub(r"^\+\s*(?=-)", "", text.strip(";\t "))  # PennyLane prints "+ -0.5".
    signed = re.fullmatch(r"(?P<sign>[+-])\s*\((?P<inside>[^()]*|\([^()]*\))\)", text)
    if signed:
        value = parse_coefficient(source, line, signed["inside"].strip("()"))
        return -value if signed["sign"] == "-" else value
    text = re.sub(r"^([+-])\s+", r"\1", text.strip("();\t "))
    if text in ("", "+", "-"):
        text += "1"
    if not text.endswith(("j", "J")):
        return source.number(line, text, "a coefficient")
    parts = _BEFORE_IMAGINARY_PART.split(text[:-1], maxsplit=1)
    *real, imaginary = (source.number(line, part, "a coefficient") for part in parts)
    return complex(sum(real), imaginary)
