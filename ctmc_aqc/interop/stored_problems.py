"""Store a problem as a record in our JSON documents, and build it again.

A search is a "Grover" record, which holds the marked items. Any other problem is a "Problem"
record, which holds its operators. A sum of Pauli strings is a list of (string, coefficient). A
`Projector` is its marked basis states. A `Collective`, which depends only on how many qubits are at
−1 along an axis, is that axis and its value for each count.

A *record* is a JSON object that names its type. Its fields follow `Definition`, the plain data of a
problem. `split` says how the operators are divided into *nodes*, the parts that a circuit
exponentiates one at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Literal

from ctmc_aqc import _checks, _limits
from ctmc_aqc.operators.collective import Collective
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.projector import Projector
from ctmc_aqc.operators.strings import String
from ctmc_aqc.problems.definition import Definition, checked_initial_state
from ctmc_aqc.problems.initial_circuit import Prepared
from ctmc_aqc.problems.inputs import InitialStateLike
from ctmc_aqc.problems.problem import Problem, make_problem

if TYPE_CHECKING:
    import cirq


def problem_record(
    definition: Definition, encode: Callable[[object], object]
) -> tuple[str, dict[str, object]]:
    """Return the name and the fields of a problem's record.

    Args:
        definition: The problem.
        encode: Turns a value that JSON lacks, such as an array or a tuple, into its own record.
    """
    n_qubits = definition.n_qubits
    state = definition.initial_state
    start = encode(state.circuit if isinstance(state, Prepared) else state)
    match definition.operators:
        case (Projector(), Projector(marked=marked)):
            return "Grover", {"n_qubits": n_qubits, "marked": marked, "initial_state": start}
    record = {
        "hamiltonians": [_operator_record(term, n_qubits) for term in definition.operators],
        "n_qubits": n_qubits,
        "initial_state": start,
        "kind": definition.kind,
        "labels": None if definition.labels is None else encode(list(definition.labels)),
        "qubits": None if definition.qubits is None else encode(list(definition.qubits)),
        "energy_scale": definition.energy_scale,
    }
    # These are left out where they have their defaults.
    if definition.objective is not None:
        record["target"] = _operator_record(definition.objective, n_qubits)
    if definition.split is not None:
        record["split"] = definition.split
    return "Problem", record


def _operator_record(operator: Operator, n_qubits: int) -> object:
    match operator:
        case Collective(axis, values):
            return {"axis": axis, "values": values}
        case Projector(marked):
            return {"marked": marked}
    return operator.to_paulis(n_qubits).items()


def problem_from_record(
    hamiltonians: list[object],
    n_qubits: int,
    initial_state: InitialStateLike,
    kind: Literal["spin", "binary", "qubit", "item"],
    labels: list[Hashable] | None,
    qubits: list[cirq.Qid] | None,
    energy_scale: float,
    target: object = None,
    split: Literal["bonds", "none"] | None = None,
) -> Problem:
    """Return the problem whose "Problem" record has these fields.

    The record may be damaged, and our compiled loops check no index, so every field is checked.
    """
    n_qubits = _checks.integer("n_qubits", n_qubits)
    if not isinstance(initial_state, str):  # Its check computes 2ⁿ, which could fill the memory.
        _limits.check_count("VARIABLES", n_qubits, "the problem", "Check its n_qubits")
    if not hamiltonians or kind not in ("spin", "binary", "qubit", "item"):
        raise TypeError(f"a problem needs Hamiltonians and a known kind, got the kind {kind!r}")
    if split not in (None, "bonds", "none"):
        raise TypeError(f"{split!r} is no way to split a problem")
    for names in (labels, qubits):
        if names is not None and not len(set(names)) == len(names) == n_qubits:
            raise TypeError(f"a problem of {n_qubits} qubits needs {n_qubits} distinct labels")
    definition = Definition(
        tuple(_build_operator(record, n_qubits) for record in hamiltonians),
        n_qubits,
        checked_initial_state(initial_state, n_qubits, (lambda: qubits) if qubits else None),
        kind,
        tuple(labels) if labels else None,
        tuple(qubits) if qubits else None,
        _checks.positive("energy_scale", energy_scale),
        objective=None if target is None else _build_operator(target, n_qubits),
        split=split,
    )
    if split == "none" and any(len(term.groups(n_qubits)) > 1 for term in definition.operators):
        raise TypeError("a node's strings must commute")
    if kind == "item" and not isinstance(definition.target, Projector):
        raise TypeError("a search needs marked items")
    return make_problem(definition)


def _build_operator(record: object, n_qubits: int) -> Operator:
    match record:
        case {"axis": "X" | "Z" as axis, "values": list(values)} if len(values) == n_qubits + 1:
            term = Collective(axis, tuple(_checks.real("a value", value) for value in values))
            if term.is_diagonal or term.series is not None:
                return term
        case {"marked": None}:
            return Projector(None)
        case {"marked": list(items)} if all(_is_item(item, n_qubits) for item in items):
            return Projector(tuple(sorted(set(items))))
        case list():
            return Paulis.collect(
                (_build_string(factors, n_qubits), _checks.real("a coefficient", coefficient))
                for factors, coefficient in record
            )
    raise TypeError(f"{record!r:.80} is not an operator on {n_qubits} qubits")


def _is_item(item: object, n_qubits: int) -> bool:
    """Return whether `item` numbers one of the 2ⁿ basis states."""
    return type(item) is int and item >= 0 and item.bit_length() <= n_qubits


def _build_string(factors: list[tuple[int, str]], n_qubits: int) -> String:
    are_valid = all(
        type(qubit) is int and 0 <= qubit < n_qubits and letter in ("X", "Y", "Z")
        for qubit, letter in factors
    )
    if not are_valid or len(dict(factors)) < len(factors):
        raise TypeError(f"{factors!r} is not a Pauli string on {n_qubits} qubits")
    return tuple((qubit, letter) for qubit, letter in factors)
