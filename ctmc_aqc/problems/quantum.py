"""Builders for Grover search, and for the ground state of any qubit Hamiltonian."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ctmc_aqc import _checks, _limits
from ctmc_aqc.operators import conversion
from ctmc_aqc.operators.conversion import OperatorLike
from ctmc_aqc.operators.projector import Projector
from ctmc_aqc.problems.definition import Definition, checked_initial_state
from ctmc_aqc.problems.inputs import InitialStateLike
from ctmc_aqc.problems.labels import labelled_state
from ctmc_aqc.problems.problem import Problem, make_problem

if TYPE_CHECKING:
    import cirq

_MOST_GROVER_QUBITS = 1000  # A little beyond this, 2⁻ⁿ underflows a float.


def grover(n_qubits: int, marked: int | Iterable[int]) -> Problem:
    """Search 2ⁿ items: from I − |+…+⟩⟨+…+| to I − Σ|m⟩⟨m| over the `marked` ones.

    Returns:
        The problem, whose outcomes decode to an item's number. A marked item has energy 0, and
        any other has energy 1.

    >>> aqc.problems.grover(3, marked=5).decode("101")
    5
    """
    n = _checks.integer("n_qubits", n_qubits)
    if n > _MOST_GROVER_QUBITS:
        raise _limits.LimitError(f"n_qubits must be at most {_MOST_GROVER_QUBITS}, got {n}")
    given = marked if isinstance(marked, Iterable) else [marked]
    items = sorted({_checks.integer("a marked item", item, 0) for item in given})
    if not items:
        raise ValueError("marked must have at least one item")
    if items[-1] >= 2**n:
        raise ValueError(f"a marked item must be less than 2**{n} = {2**n}, got {items[-1]}")
    return make_problem(
        Definition(
            (Projector(None), Projector(tuple(items))), n, "+" * n, "item", default_start=True
        )
    )


def ground_state(
    hamiltonian: OperatorLike,
    initial_state: InitialStateLike,
    *,
    qubits: Sequence[cirq.Qid] | None = None,
) -> Problem:
    """Anneal from the diagonal part of `hamiltonian` to all of it, from a basis state.

    For a molecule, give the Hartree–Fock bit string: it fixes the electron number. Operators on
    `cirq.LineQubit`s get a qubit for each bit, even one that no term touches. The arguments take
    the forms that `Problem` does.

    Returns:
        The problem, whose outcomes decode to a bit for each qubit.

    >>> a, b = cirq.LineQubit.range(2)
    >>> hopping = cirq.X(a) * cirq.X(b) + cirq.Y(a) * cirq.Y(b)
    >>> round(aqc.problems.ground_state(1.5 * cirq.Z(a) + hopping, "10").ground_energy, 12)
    -2.5
    """
    import cirq

    (operator,), order = conversion.to_operators([hamiltonian], qubits)
    if qubits is None and isinstance(initial_state, str) and len(initial_state) > len(order):
        line = cirq.LineQubit.range(len(initial_state))
        if set(order) <= set(line):
            (operator,), order = conversion.to_operators([hamiltonian], line)
    state = checked_initial_state(
        labelled_state("qubit", order, initial_state), len(order), lambda: order
    )
    operators = (operator.diagonal_part, operator)
    return make_problem(Definition(operators, len(order), state, qubits=order))
