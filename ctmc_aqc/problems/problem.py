"""`Problem`: the Hamiltonians that are annealed, the initial state, and how outcomes are decoded.

The rest of the package looks inside a problem through `definition_of` and `model_of`.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH). A *trajectory* is a list of segments, which is one circuit.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ctmc_aqc import _checks
from ctmc_aqc._storable import Storable
from ctmc_aqc.operators import conversion
from ctmc_aqc.operators.conversion import OperatorLike
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.definition import Definition, checked_initial_state, initial_state_or_default
from ctmc_aqc.problems.initial_circuit import Prepared
from ctmc_aqc.problems.inputs import InitialStateLike, OutcomeLike
from ctmc_aqc.problems.labels import is_labelled, labelled_state, outcome_bits
from ctmc_aqc.problems.model import Model
from ctmc_aqc.spaces import initial_states

if TYPE_CHECKING:
    import cirq


class Problem(Storable):
    """The Hamiltonians H_k in H(t) = Σ w_k(t) H_k, and the initial state.

    The weights w_k(t) are not part of it: a schedule gives them.

    Args:
        hamiltonians: Hermitian `cirq.PauliSum`s, `cirq.PauliString`s, OpenFermion
            `QubitOperator`s or Qiskit `SparsePauliOp`s. Their qubit k is `cirq.LineQubit(k)`.
        initial_state: A string with one of "01+-" per qubit, a vector of 2ⁿ amplitudes, or a
            `cirq.Circuit` that prepares it from |0…0⟩. By default, the first Hamiltonian's ground
            state; of several, the nearest to |+…+⟩.
        qubits: The qubits, most significant first. By default, the Hamiltonians' own, sorted.
        target: The operator that success and energy refer to. By default, the last Hamiltonian.
        split: "bonds" makes nodes of two-qubit terms on disjoint pairs, which suits a lattice
            model. By default, nodes are groups of commuting strings.

    >>> a, b = cirq.LineQubit.range(2)
    >>> problem = aqc.Problem([-cirq.X(a) - cirq.X(b), cirq.Z(a) * cirq.Z(b) + 0.5 * cirq.Z(a)])
    >>> problem.initial_state, problem.ground_energy
    ('++', -1.5)
    """

    _definition: Definition

    def __init__(
        self,
        hamiltonians: Iterable[OperatorLike],
        *,
        initial_state: InitialStateLike | None = None,
        qubits: Sequence[cirq.Qid] | None = None,
        target: OperatorLike | None = None,
        split: str | None = None,
    ) -> None:
        if any(hasattr(hamiltonians, name) for name in ("qubits", "terms", "paulis")):
            raise TypeError(
                "hamiltonians must be a list, such as [driver, target], got one operator"
            )
        given = _checks.listed("hamiltonians", hamiltonians)
        if not given:
            raise ValueError("hamiltonians must have at least one entry")
        if split not in (None, "bonds"):
            raise ValueError(f"split must be None or 'bonds', got {split!r}")
        to_convert = given if target is None else [*given, target]
        converted, order = conversion.to_operators(to_convert, qubits)
        operators = converted[: len(given)]
        initial_state = labelled_state("qubit", order, initial_state)
        vars(self)["_definition"] = Definition(
            operators,
            len(order),
            initial_state_or_default(initial_state, operators[0], len(order), lambda: order),
            qubits=order,
            default_start=initial_state is None,
            objective=None if converted[-1] == operators[-1] else converted[-1],
            split="bonds" if split else None,
        )

    @classmethod
    def _from(cls, definition: Definition) -> Problem:
        """Wrap a definition, unchecked. Pickles refer to this method by its name."""
        problem = cls.__new__(cls)
        vars(problem)["_definition"] = definition
        return problem

    @property
    def n_qubits(self) -> int:
        """The number of qubits."""
        return self._definition.n_qubits

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubits, most significant first."""
        return self._definition.qubits or _line_qubits(self)

    @property
    def labels(self) -> tuple[Hashable, ...]:
        """The user's name for each qubit's variable."""
        return self._definition.labels or self.qubits

    @property
    def initial_state(self) -> initial_states.State | cirq.FrozenCircuit:
        """A product state written over "01+-", a vector, or a circuit."""
        state = self._definition.initial_state
        return state.circuit if isinstance(state, Prepared) else state

    @property
    def hamiltonians(self) -> tuple[cirq.PauliSum, ...]:
        """Fresh copies of the Hamiltonians."""
        return tuple(conversion.to_pauli_sum(op, self.qubits) for op in self._definition.operators)

    @property
    def target(self) -> cirq.PauliSum:
        """A fresh copy of the operator that success and energy refer to."""
        return conversion.to_pauli_sum(self._definition.target, self.qubits)

    @property
    def node_hamiltonians(self) -> tuple[cirq.PauliSum, ...]:
        """The nodes: the terms that a trajectory's segments exponentiate."""
        terms = model_of(self).nodes.terms
        return tuple(conversion.to_pauli_sum(term, self.qubits) for term in terms)

    @property
    def ground_energy(self) -> float:
        """The target's least eigenvalue, among the states connected to the initial one."""
        return model_of(self).ground_energy

    def decode(self, bits: OutcomeLike) -> Any:
        """Translate an outcome, given as `energy` takes it, into the user's variables.

        Spins read +1 for bit 0 and −1 for bit 1. Other variables are the bit itself.

        Returns:
            {label: value}, or for Grover the item's number.

        >>> aqc.problems.ising({"a": 1.0, "b": -1.0}, {}).decode("10")
        {'a': -1, 'b': 1}
        """
        values = self._bits(bits)
        if self._definition.kind == "item":
            return int("".join(map(str, values)), 2)
        if self._definition.kind == "spin":
            values = [1 - 2 * bit for bit in values]
        return dict(zip(self.labels, values, strict=True))

    def energy(self, bits: OutcomeLike) -> float:
        """Return the objective of an outcome: ⟨bits|target|bits⟩ in the user's units.

        `bits` is a bit string, an integer, a list of bits, or {label: value} as `decode` gives it.
        No state vector is needed, so this works at any size.
        """
        return self._definition.energy_scale * self._definition.target.value(self._bits(bits))

    def with_initial_state(self, initial_state: InitialStateLike) -> Problem:
        """Return the same problem from another state, as a reverse anneal needs.

        The state is given as in `Problem`, or as {label: value}.
        """
        initial_state = labelled_state(self._definition.kind, self.labels, initial_state)
        state = checked_initial_state(initial_state, self.n_qubits, lambda: self.qubits)
        return Problem._from(
            dataclasses.replace(self._definition, initial_state=state, default_start=False)
        )

    def normalized(self) -> Problem:
        """Return the same problem with the target's largest coefficient scaled to about 1.

        The factor is a power of two, so no digit is lost, and energies are still reported in the
        user's units. A classical problem's driver is left as it is; otherwise all Hamiltonians
        are scaled together.

        >>> problem = aqc.problems.ising({0: 64.0}, {}).normalized()
        >>> print(problem.hamiltonians[-1], problem.ground_energy)
        1.000*Z(q(0)) -64.0
        """
        old = self._definition
        scale = 2.0 ** round(math.log2(old.target.largest_coefficient or 1))
        if scale == 1:
            return self
        scaled = old.scaled(1 / scale, everything=old.kind == "qubit")
        return Problem._from(dataclasses.replace(scaled, energy_scale=old.energy_scale * scale))

    def _bits(self, outcome: OutcomeLike) -> list[int]:
        if is_labelled(outcome):
            outcome = labelled_state(self._definition.kind, self.labels, outcome)
        return outcome_bits(outcome, self.n_qubits)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Problem is immutable: cannot set {name}")

    def __reduce__(self) -> tuple[Callable[[Definition], Problem], tuple[Definition]]:
        return Problem._from, (self._definition,)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        a, b = self._definition, other._definition
        return self is other or (
            (a.operators, a.kind, a.labels, a.energy_scale, self.qubits)
            == (b.operators, b.kind, b.labels, b.energy_scale, other.qubits)
            and (a.objective, a.split) == (b.objective, b.split)
            and np.array_equal(np.asarray(a.initial_state), np.asarray(b.initial_state))
        )

    def __hash__(self) -> int:
        return hash((self._definition.operators, self.n_qubits))

    def __repr__(self) -> str:
        sizes = {"item": "Grover, {} qubits", "spin": "{} spins", "binary": "{} binary variables"}
        size = sizes.get(self._definition.kind, "{} qubits").format(self.n_qubits)
        return f"<Problem: {size}, {self._definition.target.describe()}>"


def check_problem(problem: object) -> None:
    """Raise a `TypeError` that says what to pass, unless `problem` is a `Problem`."""
    _checks.instance("problem", problem, Problem, "aqc.problems.ising(h, J)")


def make_problem(definition: Definition) -> Problem:
    """Return the problem with this definition, which the caller has checked."""
    return Problem._from(definition)


def definition_of(problem: Problem) -> Definition:
    """Return the data that define `problem`."""
    check_problem(problem)
    return problem._definition


def model_of(problem: Problem) -> Model:
    """Return the problem's numerical model, which is kept for as long as the problem lives."""
    check_problem(problem)
    return _model(problem)


@cache_per_problem
def _model(problem: Problem) -> Model:
    return Model(problem._definition)


@cache_per_problem
def _line_qubits(problem: Problem) -> tuple[cirq.Qid, ...]:
    import cirq

    return tuple(cirq.LineQubit.range(problem.n_qubits))
