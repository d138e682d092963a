"""A problem's record in our documents."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ctmc_aqc import _checks
from ctmc_aqc.operators.collective import Collective
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.projector import Projector
from ctmc_aqc.problems.definition import Definition, given_state
from ctmc_aqc.problems.initial_circuit import Prepared
from ctmc_aqc.problems.problem import Problem, make_problem


def fields(definition: Definition, encode: Callable[[Any], Any]) -> tuple[str, dict[str, Any]]:
    """The record's name and fields. One that has its default is left out."""
    n, state = definition.n_qubits, definition.initial_state
    start = encode(state.circuit if isinstance(state, Prepared) else state)
    match definition.operators:
        case (Projector(), Projector(marked=marked)):
            return "Grover", {"n_qubits": n, "marked": marked, "initial_state": start}
    objective = definition.objective
    optional = {"target": objective and _stored(objective, n), "split": definition.split}
    return "Problem", {
        "hamiltonians": [_stored(operator, n) for operator in definition.operators],
        "n_qubits": n,
        "initial_state": start,
        "kind": definition.kind,
        "labels": definition.labels and encode(list(definition.labels)),
        "qubits": definition.qubits and encode(list(definition.qubits)),
        "energy_scale": definition.energy_scale,
        **{name: value for name, value in optional.items() if value is not None},
    }


def _stored(operator: Operator, n: int) -> Any:
    match operator:
        case Collective(axis, values):
            return {"axis": axis, "values": values}
        case Projector(marked):
            return {"marked": marked}
    return operator.to_paulis(n).items()


def build(
    hamiltonians: list[Any],
    n_qubits: int,
    initial_state: Any,
    kind: Any,
    labels: list[Any] | None,
    qubits: list[Any] | None,
    energy_scale: float,
    target: Any = None,
    split: Any = None,
) -> Problem:
    # The kernels check no index, so everything is checked here.
    n = _checks.integer("n_qubits", n_qubits)
    if not hamiltonians or kind not in ("spin", "binary", "qubit", "item"):
        raise TypeError(f"a problem needs Hamiltonians and a known kind, got the kind {kind!r}")
    if split not in (None, "bonds", "none"):
        raise TypeError(f"{split!r} is no way to split a problem")
    for names in (labels, qubits):
        if names is not None and not len(set(names)) == len(names) == n:
            raise TypeError(f"a problem of {n} qubits needs {n} distinct labels")
    definition = Definition(
        tuple(_operator(stored, n) for stored in hamiltonians),
        n,
        given_state(initial_state, n, (lambda: qubits) if qubits else None),
        kind,
        tuple(labels) if labels else None,
        tuple(qubits) if qubits else None,
        _checks.positive("energy_scale", energy_scale),
        objective=None if target is None else _operator(target, n),
        split=split,
    )
    if split == "none" and any(len(term.groups(n)) > 1 for term in definition.operators):
        raise TypeError("a node's strings must commute")
    if kind == "item" and not isinstance(definition.target, Projector):
        raise TypeError("a search needs marked items")
    return make_problem(definition)


def _operator(stored: Any, n: int) -> Operator:
    match stored:
        case {"axis": "X" | "Z" as axis, "values": list(values)} if len(values) == n + 1:
            term = Collective(axis, tuple(_checks.real("a value", value) for value in values))
            if term.is_diagonal or term.series is not None:
                return term
        case {"marked": None}:
            return Projector(None)
        case {"marked": list(items)} if all(type(m) is int and 0 <= m < 2**n for m in items):
            return Projector(tuple(sorted(set(items))))
        case list():
            for string, _ in stored:
                valid = all(type(q) is int and 0 <= q < n and p in tuple("XYZ") for q, p in string)
                if not valid or len(dict(string)) < len(string):
                    raise TypeError(f"{string!r} is not a Pauli string on {n} qubits")
            return Paulis.collect(
                (tuple(map(tuple, string)), _checks.real("a coefficient", c))
                for string, c in stored
            )
    raise TypeError(f"{stored!r:.80} is not an operator on {n} qubits")
