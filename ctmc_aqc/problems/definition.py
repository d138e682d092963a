"""The data that define a problem, and the checking and choice of its initial state.

A `Problem` is the public face of one `Definition`. All else is derived from it: see `model`.

A node is a part of the Hamiltonians whose exponential is an exact circuit. A state in letters is a
product state, with one of `01+-` for each qubit.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, cast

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

# An eigensolver finds the default state while the problem is built. Past a million amplitudes,
# that is too slow to do unasked.
_MOST_QUBITS_FOR_DEFAULT_STATE = 20
# If the overlap of |+…+⟩ (unnormalised) with the ground space is less than this, it is the
# eigensolver's error, and picks out no state.
_LEAST_OVERLAP = 1e-6
# Amplitudes below this share of the largest are that error too. They are set to zero, so that the
# state stays in its symmetry sector.
_AMPLITUDE_NOISE = 1e-11
# The ground state of a field on one qubit, by (its axis, whether its coefficient is positive).
_FIELD_GROUND_STATES = {("X", False): "+", ("X", True): "-", ("Z", False): "0", ("Z", True): "1"}


@dataclass(frozen=True, eq=False)
class Definition:
    """Everything that a problem is.

    Attributes:
        operators: The Hamiltonians H_k in H(t) = Σ w_k(t) H_k.
        n_qubits: The number of qubits.
        initial_state: A string over "01+-", a vector, or a circuit.
        kind: What an outcome decodes to: spins ±1, bits, a Grover item, or bits by qubit.
        labels: The user's name for each variable. With None, the qubits are the labels.
        qubits: The Cirq qubits. With None they are `LineQubit`s, made when asked for.
        energy_scale: The user's energies are this times the target's eigenvalues.
        default_start: Whether the initial state is the default. It only decides a warning.
        objective: The target, if it is not the last of the operators.
        split: How operators become nodes: None for commuting groups, "bonds" for two-qubit terms
            on disjoint pairs, or "none" if each is already a node.
    """

    operators: tuple[Operator, ...]
    n_qubits: int
    initial_state: initial_states.State | Prepared
    kind: Literal["spin", "binary", "item", "qubit"] = "qubit"
    labels: tuple[Hashable, ...] | None = None
    qubits: tuple[cirq.Qid, ...] | None = None
    energy_scale: float = 1.0
    default_start: bool = False
    objective: Operator | None = None
    split: Literal["bonds", "none"] | None = None

    @property
    def target(self) -> Operator:
        """The operator that success and energy refer to."""
        return self.operators[-1] if self.objective is None else self.objective

    @property
    def energy_range(self) -> float:
        """An upper bound on the width of the target's spectrum, in the user's units."""
        return 2 * self.target.norm_bound * self.energy_scale

    def scaled(self, factor: float, *, everything: bool) -> Definition:
        """Return a copy with the last Hamiltonian and the target multiplied by `factor`.

        With `everything`, the other Hamiltonians are multiplied too.
        """
        kept = 0 if everything else len(self.operators) - 1
        objective = None if self.objective is None else self.objective.scaled(factor)
        scaled = [operator.scaled(factor) for operator in self.operators[kept:]]
        return dataclasses.replace(
            self, operators=(*self.operators[:kept], *scaled), objective=objective
        )


def checked_initial_state(
    given: object, n_qubits: int, qubits: Callable[[], Sequence[cirq.Qid]] | None = None
) -> initial_states.State | Prepared:
    """Check a user's string, vector or circuit, and return it as a `Definition` holds it.

    `qubits` returns the problem's qubits, by default `LineQubit`s. It is called only for a circuit,
    so that other states need not import Cirq.
    """
    if not hasattr(given, "all_operations"):
        return initial_states.checked_state(given, n_qubits)
    import cirq

    circuit = cast(cirq.AbstractCircuit, given)
    return checked_circuit(circuit, qubits() if qubits else cirq.LineQubit.range(n_qubits))


def initial_state_or_default(
    given: object,
    first: Paulis,
    n_qubits: int,
    qubits: Callable[[], Sequence[cirq.Qid]] | None = None,
) -> initial_states.State | Prepared:
    """Return `checked_initial_state(given, …)`, or the default state if `given` is None.

    The default is the ground state of the `first` Hamiltonian; of several, the nearest to |+…+⟩.
    """
    if given is not None:
        return checked_initial_state(given, n_qubits, qubits)
    if all(c < 0 and all(p == "X" for _, p in string) for string, c in first.terms):
        return "+" * n_qubits  # It minimises every negative X string at once.
    letters = _ground_state_of_fields(first, n_qubits)
    if letters is not None:
        return letters
    return _computed_ground_state(first, n_qubits)


def _ground_state_of_fields(operator: Paulis, n_qubits: int) -> str | None:
    """Return the ground state in letters if each qubit has at most one field, along X or Z."""
    letters: dict[int, str] = {}
    for string, coefficient in operator.terms:
        if len(string) != 1:
            return None
        ((qubit, axis),) = string
        if axis == "Y" or qubit in letters:
            return None
        letters[qubit] = _FIELD_GROUND_STATES[axis, coefficient > 0]
    return "".join(letters.get(qubit, "+") for qubit in range(n_qubits))


def _computed_ground_state(first: Paulis, n_qubits: int) -> initial_states.State:
    """Return the projection of |+…+⟩ on the ground space, normalised."""
    if n_qubits > _MOST_QUBITS_FOR_DEFAULT_STATE:
        raise _limits.LimitError(
            f"the first Hamiltonian's ground state is computed for at most "
            f"{_MOST_QUBITS_FOR_DEFAULT_STATE} qubits, got {n_qubits}. Pass initial_state."
        )
    ground = ground_space(FullSpace(n_qubits, "").action(first))
    if ground.vectors is None:
        vector = np.asarray(ground.mask, dtype=float)
    else:
        overlaps = ground.vectors.conj().sum(axis=1)  # With |+…+⟩, unnormalised.
        vector = overlaps @ ground.vectors
        if np.linalg.norm(vector) < _LEAST_OVERLAP:  # All are equally far from |+…+⟩.
            vector = ground.vectors[0]
        vector = np.where(np.abs(vector) < _AMPLITUDE_NOISE * np.abs(vector).max(), 0, vector)
    return initial_states.checked_state(vector / np.linalg.norm(vector), n_qubits)
