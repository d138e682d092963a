"""Conversion between other libraries' operators and `Paulis`, whose qubits are numbered from 0.

Operators come in from Cirq, OpenFermion and Qiskit, and go out as `cirq.PauliSum`s.
"""

from __future__ import annotations

import cmath
import numbers
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from ctmc_aqc import _limits
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis

if TYPE_CHECKING:
    import cirq
    import openfermion
    from qiskit.quantum_info import SparsePauliOp

# What a user may give as a Hermitian operator. A number stands for a multiple of the identity.
OperatorLike: TypeAlias = (
    "cirq.PauliSum | cirq.PauliString | openfermion.QubitOperator | SparsePauliOp | float"
)
# Strings of (qubit, letter) with their coefficients, before the qubits are numbered.
_RawTerms: TypeAlias = "list[tuple[list[tuple[cirq.Qid, str]], complex]]"

# An imaginary part up to this share of the largest coefficient is rounding, as a fermion mapping
# leaves it. A larger one means that the operator is not Hermitian.
_IMAGINARY_TOLERANCE = 1e-12


def to_operators(
    hamiltonians: Sequence[OperatorLike], qubits: Sequence[cirq.Qid] | None
) -> tuple[tuple[Paulis, ...], tuple[cirq.Qid, ...]]:
    """Check that the `hamiltonians` are Hermitian, and convert them.

    Returns:
        The operators, and the qubits that their indices refer to. Those are `qubits` if given, and
        otherwise the operators' own, sorted.
    """
    import cirq

    raw = [_raw_terms(h) for h in hamiltonians]
    used = {qubit for terms in raw for string, _ in terms for qubit, _ in string}
    order = tuple(sorted(used) if qubits is None else qubits)
    if not all(isinstance(q, cirq.Qid) and q.dimension == 2 for q in order):
        raise TypeError(f"qubits must be Cirq qubits, got {order!r}")
    index = {qubit: k for k, qubit in enumerate(order)}
    if len(index) < len(order):
        raise ValueError(f"qubits must be distinct, got {list(order)}")
    if not used <= index.keys():
        stray = min(used - index.keys())
        raise ValueError(f"an operator acts on {stray!r}, which is not among the problem's qubits")
    if not order:
        raise ValueError("the Hamiltonians act on no qubit; pass qubits=")
    return tuple(_hermitian(terms, index) for terms in raw), order


def to_pauli_sum(operator: Operator, qubits: Sequence[cirq.Qid]) -> cirq.PauliSum:
    """Return `operator` as a new `cirq.PauliSum`, with its qubit k on `qubits[k]`."""
    import cirq

    terms = operator.to_paulis(len(qubits)).items()
    gates = {"X": cirq.X, "Y": cirq.Y, "Z": cirq.Z}
    units = {frozenset((qubits[q], gates[p]) for q, p in s): c for s, c in terms if c}
    return cirq.PauliSum(cirq.LinearDict(units))


def _raw_terms(hamiltonian: Any) -> _RawTerms:
    """List the terms of any library's operator. The argument is not yet checked."""
    import cirq

    # Other libraries' operators are recognised by name, so that those need not be installed.
    names = {kind.__name__ for kind in type(hamiltonian).__mro__}
    if "QubitOperator" in names:
        n = 1 + max((q for string in hamiltonian.terms for q, _ in string), default=-1)
        return _on_line(hamiltonian.terms.items(), n)
    if "SparsePauliOp" in names:
        listed = hamiltonian.to_sparse_list()
        terms = [(zip(qubits, letters, strict=True), c) for letters, qubits, c in listed]
        return _on_line(terms, hamiltonian.num_qubits)
    if names & {"FermionOperator", "InteractionOperator", "MajoranaOperator"}:
        raise TypeError(
            "a fermion operator must be mapped to qubits first, as by openfermion.jordan_wigner"
        )
    if isinstance(hamiltonian, numbers.Number):
        return [([], _number(hamiltonian))]
    if not isinstance(hamiltonian, cirq.PauliSum | cirq.PauliString):
        raise TypeError(
            "a Hamiltonian must be a cirq.PauliSum, a cirq.PauliString, an OpenFermion "
            f"QubitOperator or a Qiskit SparsePauliOp, got {type(hamiltonian).__name__}"
        )
    strings = [hamiltonian] if isinstance(hamiltonian, cirq.PauliString) else hamiltonian
    return [([(q, str(p)) for q, p in s.items()], _number(s.coefficient)) for s in strings]


def _on_line(
    terms: Iterable[tuple[Iterable[tuple[int, str]], complex]], n_qubits: int
) -> _RawTerms:
    """Put terms whose qubits are numbers on `cirq.LineQubit`s."""
    import cirq

    _limits.check_count("VARIABLES", n_qubits, "the problem", "Number the qubits from 0")
    line = cirq.LineQubit.range(n_qubits)
    placed: _RawTerms = [([(line[q], p) for q, p in string], _number(c)) for string, c in terms]
    return [*placed, ([(q, "Z") for q in line], 0)]  # An idle orbital keeps its qubit.


def _number(coefficient: object) -> complex:
    try:
        number = complex(coefficient)  # type: ignore[call-overload]
    except TypeError:
        raise TypeError(f"coefficients must be numbers, got {coefficient!r}") from None
    if not cmath.isfinite(number):
        raise ValueError(f"coefficients must be finite, got {coefficient}")
    return number


def _hermitian(terms: _RawTerms, index: dict[cirq.Qid, int]) -> Paulis:
    """Number the qubits by `index`, and refuse a coefficient that is not real."""
    largest = max((abs(c) for _, c in terms), default=0.0)
    for string, coefficient in terms:
        if abs(coefficient.imag) > _IMAGINARY_TOLERANCE * largest:
            name = "*".join(f"{letter}({qubit})" for qubit, letter in string) or "the identity"
            raise ValueError(
                f"the operator must be Hermitian, but {name} has the coefficient {coefficient}"
            )
    return Paulis.collect((tuple((index[q], p) for q, p in s), c.real) for s, c in terms)
