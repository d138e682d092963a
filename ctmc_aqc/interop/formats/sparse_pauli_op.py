"""Read a qubit operator as Qiskit prints it: `SparsePauliOp(['IZ', 'XX'], coeffs=[1.+0.j, …])`.

A label's last letter is qubit 0.
"""

from __future__ import annotations

import re

from ctmc_aqc.interop.formats.common.fields import shorten
from ctmc_aqc.interop.formats.common.pauli_sums import (
    ELLIPSIS_REFUSAL,
    Hamiltonian,
    Term,
    dense_string,
    parse_coefficient,
    reserve_pauli_sum,
    sum_terms,
)
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.interop.formats.common.unsupported import HEAD_LENGTH

_START = re.compile(r"(?m)^[ \t]*(\w+\s*=\s*)?SparsePauliOp\(")
# The whole print-out, once its spaces and line breaks are gone.
_PRINTOUT = re.compile(
    r"(\w+=)?SparsePauliOp\(\[(?P<labels>[^\]]*)\],coeffs=\[(?P<coefficients>[^\]]*)\]\)"
)


def is_printout(source: Source) -> bool:
    """Return whether a line near the top of the file begins with `SparsePauliOp(`."""
    return bool(_START.search(source.text[:HEAD_LENGTH]))


def read_printout(source: Source) -> Hamiltonian:
    """Return the operator, which must be all that the file holds beside comments."""
    line = source.rows[0].line
    text = "".join(re.sub(r"#.*|\s+", "", source.line_of(row)) for row in source.rows)
    if "..." in text:
        raise source.error(None, ELLIPSIS_REFUSAL)
    printout = _PRINTOUT.fullmatch(text)
    if printout is None:
        cause = "expected one SparsePauliOp([labels], coeffs=[numbers]), and nothing else"
        raise source.error(line, f"{cause}; is the file cut short?")
    reserve_pauli_sum(source)
    labels = [label.strip("'\"") for label in printout["labels"].split(",")]
    coefficients = printout["coefficients"].split(",")
    if len(labels) != len(coefficients) or not all(coefficients):
        cause = f"each of the {len(labels)} labels needs one coefficient"
        raise source.error(line, f"{cause}, got {shorten(printout['coefficients'])}")
    n_qubits = len(labels[0])
    terms = []
    for label, coefficient in zip(labels, coefficients, strict=True):
        if len(label) != n_qubits or not re.fullmatch("[IXYZ]+", label):
            raise source.error(
                line, f"expected a label of {n_qubits} letters, got {shorten(label)}"
            )
        string = dense_string(source, label[::-1])
        terms.append(Term(line, string, parse_coefficient(source, line, coefficient)))
    return sum_terms(source, terms, n_qubits)._replace(is_sized=True)
