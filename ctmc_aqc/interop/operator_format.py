"""OpenFermion's qubit-operator text: `0.17 [Z0 Z1] +`, one term after another."""

from __future__ import annotations

import re

from ctmc_aqc.interop.text import Source, shorten
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import String
from ctmc_aqc.problems.definition import Definition
from ctmc_aqc.problems.problem import Problem, make_problem
from ctmc_aqc.spaces import states

_TERM = re.compile(r"\s*([^\[\]]*?)\s*\[([^\[\]]*)\]\s*(\+?)")
_FACTOR = re.compile(r"([XYZ])([0-9]{1,9})")
_ANY_TERM = re.compile(r"[0-9)j]\s*\[\s*([XYZxyz]?[0-9][^\]]*)?\]")
_MAP_IT = (
    "this is a fermion operator; map it to qubits first, as by "
    "openfermion.jordan_wigner, and save that QubitOperator"
)


def is_operator(source: Source) -> bool:
    return any(_ANY_TERM.search(source.lines[row.line - 1]) for row in source.rows[:50])


def read_operator(source: Source, initial_state: str | None) -> Problem:
    terms: list[tuple[String, complex]] = []
    lines = []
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
            string = _string(source, row.line, match[2])
            terms.append((string, _coefficient(source, row.line, match[1])))
            lines.append(row.line)
            at = match.end()
            open_sum = row.line if match[3] else None
    if open_sum or not terms:
        raise source.error(open_sum, "a term is missing at the end; is the file cut short?")
    largest = max(abs(c) for _, c in terms)
    for line, (_, c) in zip(lines, terms, strict=True):
        if abs(c.imag) > 1e-12 * largest:
            raise source.error(line, f"the operator must be Hermitian, got the coefficient {c}")
    n = 1 + max((q for string, _ in terms for q, _ in string), default=0)
    source.variable_count(lines[-1], str(n))
    if initial_state is None:
        raise source.error(
            None,
            f"a qubit Hamiltonian needs an initial state (--initial-state) of {n} bits. For a "
            "molecule that is the Hartree–Fock state, with a 1 for each occupied spin orbital",
        )
    n = max(n, len(initial_state)) if isinstance(initial_state, str) else n
    operator = Paulis.collect((string, c.real) for string, c in terms)
    state = states.checked_state(initial_state, n)
    return make_problem(Definition((operator.diagonal_part, operator), n, state))


def _string(source: Source, line: int, text: str) -> String:
    if "^" in text:
        raise source.error(line, _MAP_IT)
    letters: dict[int, str] = {}
    for factor in text.upper().split():
        if not (match := _FACTOR.fullmatch(factor)):
            raise source.error(line, f"expected a Pauli factor such as X0, got {shorten(factor)}")
        if int(match[2]) in letters:
            raise source.error(line, f"qubit {match[2]} appears twice in one term")
        letters[int(match[2])] = match[1]
    return tuple(letters.items())


def _coefficient(source: Source, line: int, text: str) -> complex:
    text = re.sub(r"^([+-])\s+", r"\1", text.strip("();\t "))
    if text in ("", "+", "-"):
        text += "1"
    if text[-1] not in "jJ":
        return source.number(line, text, "a coefficient")
    parts = re.split(r"(?<=[0-9.])\s*(?=[+-][^+-]*(?:[eE][+-][0-9]+)?$)", text[:-1], maxsplit=1)
    *real, imaginary = (source.number(line, part, "a coefficient") for part in parts)
    return complex(sum(real), imaginary)
