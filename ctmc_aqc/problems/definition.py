"""All that a problem is. The rest is derived from it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc.linalg.eigensolvers import ground_space
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.initial_circuit import Prepared, checked_circuit
from ctmc_aqc.spaces import initial_states
from ctmc_aqc.spaces.full import FullSpace

if TYPE_CHECKING:
    import cirq

_MOST_QUBITS_FOR_DEFAULT_STATE = 20


@dataclass(frozen=True, eq=False)
class Definition:
    operators: tuple[Operator, ...]
    n_qubits: int
    initial_state: initial_states.State | Prepared
    kind: Literal["spin", "binary", "item", "qubit"] = "qubit"
    labels: tuple[Hashable, ...] | None = None  # None: the qubits are the labels.
    qubits: tuple[cirq.Qid, ...] | None = None  # None: LineQubits, made when asked for.
    energy_scale: float = 1.0  # The user's energies are this times the eigenvalues.
    default_start: bool = False  # Whether we chose the initial state. It only decides a warning.
    objective: Operator | None = None  # The target, if it is not the last of the operators.
    split: Literal["bonds", "none"] | None = None  # With "none", each operator is already a node.

    @property
    def target(self) -> Operator:
        """What success and energy refer to."""
        return self.operators[-1] if self.objective is None else self.objective

    @property
    def energy_range(self) -> float:
        """At least the width of the target's spectrum, in the user's units."""
        return 2 * self.target.norm_bound * self.energy_scale

    def scaled(self, factor: float, *, everything: bool) -> Definition:
        """With the target, or `everything`, multiplied by `factor`."""
        kept = 0 if everything else len(self.operators) - 1
        objective = None if self.objective is None else self.objective.scaled(factor)
        scaled = [operator.scaled(factor) for operator in self.operators[kept:]]
        return dataclasses.replace(
            self, operators=(*self.operators[:kept], *scaled), objective=objective
        )


def given_state(
    given: Any, n_qubits: int, qubits: Callable[[], Sequence[cirq.Qid]] | None = None
) -> initial_states.State | Prepared:
    """`qubits` is asked only for a circuit. By default they are LineQubits."""
    if not hasattr(given, "all_operations"):
        return initial_states.checked_state(given, n_qubits)
    import cirq

    return checked_circuit(given, qubits() if qubits else cirq.LineQubit.range(n_qubits))


def starting_state(
    given: Any,
    first: Paulis,
    n_qubits: int,
    qubits: Callable[[], Sequence[cirq.Qid]] | None = None,
) -> initial_states.State | Prepared:
    """`given`, checked, or by default the ground state of `first` that is nearest to |+…+⟩."""
    if given is not None:
        return given_state(given, n_qubits, qubits)
    if all(c < 0 and all(p == "X" for _, p in string) for string, c in first.terms):
        return "+" * n_qubits
    fields = {s[0][0]: (s[0][1], c) for s, c in first.terms if len(s) == 1 and s[0][1] != "Y"}
    if len(fields) == len(first.terms):
        chosen = {q: {"X": "+-", "Z": "01"}[p][c > 0] for q, (p, c) in fields.items()}
        return "".join(chosen.get(q, "+") for q in range(n_qubits))
    if n_qubits > _MOST_QUBITS_FOR_DEFAULT_STATE:
        raise _limits.LimitError(
            f"the first Hamiltonian's ground state is computed for at most "
            f"{_MOST_QUBITS_FOR_DEFAULT_STATE} qubits, got {n_qubits}. Pass initial_state."
        )
    ground = ground_space(FullSpace(n_qubits, "").action(first))
    if ground.vectors is None:
        vector = np.asarray(ground.mask, dtype=float)
    else:
        vector = ground.vectors.conj().sum(axis=1) @ ground.vectors
        if np.linalg.norm(vector) < 1e-6:  # All are equally far from |+…+⟩.
            vector = ground.vectors[0]
        vector = np.where(np.abs(vector) < 1e-11 * np.abs(vector).max(), 0, vector)
    return initial_states.checked_state(vector / np.linalg.norm(vector), n_qubits)
