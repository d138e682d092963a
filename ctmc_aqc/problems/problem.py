"""The problem: what is annealed, from where, and how outcomes read."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc.problems import conversion, states
from ctmc_aqc.problems.action import Action
from ctmc_aqc.problems.levels import SAME_DIAGONAL, GroundSpace, ground_space
from ctmc_aqc.problems.nodes import Nodes, make_nodes
from ctmc_aqc.problems.operators import Operator, Paulis, Projector
from ctmc_aqc.problems.space import FullSpace, Space, make_space

if TYPE_CHECKING:
    import cirq

_MOST_QUBITS_FOR_DEFAULT_STATE = 20


@dataclass(frozen=True, eq=False)
class Definition:
    """All that a problem is. The rest is derived from it."""

    operators: tuple[Operator, ...]
    n_qubits: int
    initial_state: states.State
    kind: Literal["spin", "binary", "item", "qubit"] = "qubit"
    labels: tuple[Hashable, ...] | None = None  # None: the qubits are the labels.
    qubits: tuple[cirq.Qid, ...] | None = None  # None: LineQubits, made when asked for.
    energy_scale: float = 1.0  # The user's energies are this times the eigenvalues.

    def scaled(self, factor: float, *, everything: bool) -> Definition:
        """With the target, or `everything`, multiplied by `factor`. Not for Grover."""
        kept = 0 if everything else len(self.operators) - 1
        scaled = [op.scaled(factor) for op in self.operators[kept:] if isinstance(op, Paulis)]
        return dataclasses.replace(self, operators=(*self.operators[:kept], *scaled))


class Problem:
    """The Hamiltonians H_k in H(t) = Σ w_k(t) H_k, and the initial state.

    The last Hamiltonian is the target: success and energy refer to it.

    Args:
        hamiltonians: Hermitian `cirq.PauliSum`s, `cirq.PauliString`s or OpenFermion
            `QubitOperator`s.
        initial_state: A string with one of "01+-" per qubit, or a vector of 2ⁿ amplitudes. By
            default, the first Hamiltonian's ground state; of several, the nearest to |+…+⟩.
        qubits: The qubits, most significant first. By default, the Hamiltonians' own, sorted.

    >>> a, b = cirq.LineQubit.range(2)
    >>> problem = aqc.Problem([-cirq.X(a) - cirq.X(b), cirq.Z(a) * cirq.Z(b) + 0.5 * cirq.Z(a)])
    >>> problem.initial_state, problem.ground_energy
    ('++', -1.5)
    """

    _definition: Definition

    def __init__(
        self,
        hamiltonians: Iterable[Any],
        *,
        initial_state: Any = None,
        qubits: Sequence[cirq.Qid] | None = None,
    ) -> None:
        if hasattr(hamiltonians, "qubits") or hasattr(hamiltonians, "terms"):
            raise TypeError(
                "hamiltonians must be a list, such as [driver, target], got one operator"
            )
        given = list(hamiltonians)
        if not given:
            raise ValueError("hamiltonians must have at least one entry")
        operators, order = conversion.to_operators(given, qubits)
        state = starting_state(initial_state, operators[0], len(order))
        vars(self)["_definition"] = Definition(operators, len(order), state, qubits=order)

    @classmethod
    def _from(cls, definition: Definition) -> Problem:
        problem = cls.__new__(cls)
        vars(problem)["_definition"] = definition
        return problem

    @property
    def n_qubits(self) -> int:
        """The number of qubits."""
        return self._definition.n_qubits

    @cached_property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubits, most significant first."""
        import cirq

        return self._definition.qubits or tuple(cirq.LineQubit.range(self.n_qubits))

    @property
    def labels(self) -> tuple[Hashable, ...]:
        """The user's name for each qubit's variable."""
        return self._definition.labels or self.qubits

    @property
    def initial_state(self) -> states.State:
        """A product state written over "01+-", or a vector."""
        return self._definition.initial_state

    @property
    def hamiltonians(self) -> tuple[cirq.PauliSum, ...]:
        """Fresh copies of the Hamiltonians."""
        return tuple(conversion.to_pauli_sum(op, self.qubits) for op in self._definition.operators)

    @property
    def node_hamiltonians(self) -> tuple[cirq.PauliSum, ...]:
        """The H_node that a trajectory's segments exponentiate: one commuting group each."""
        return tuple(conversion.to_pauli_sum(term, self.qubits) for term in self._nodes.terms)

    @cached_property
    def ground_energy(self) -> float:
        """The target's least eigenvalue, among the states connected to the initial one."""
        target = self._definition.operators[-1]
        if isinstance(target, Projector):
            return 0.0
        if target.is_diagonal and self._ground.mask is not None:
            return self.energy(next(self._space.members(int(self._ground.mask.argmax()))[1]))
        return self._ground.energy * self._definition.energy_scale

    def decode(self, bits: str | int | Iterable[int]) -> Any:
        """An outcome as {label: value}, or for Grover as the item's number.

        Spins read +1 for bit 0 and −1 for bit 1. Other variables are the bit itself.

        >>> aqc.problems.ising({"a": 1.0, "b": -1.0}, {}).decode("10")
        {'a': -1, 'b': 1}
        """
        values = self._bits(bits)
        if self._definition.kind == "item":
            return int("".join(map(str, values)), 2)
        if self._definition.kind == "spin":
            values = [1 - 2 * bit for bit in values]
        return dict(zip(self.labels, values, strict=True))

    def energy(self, bits: str | int | Iterable[int]) -> float:
        """The objective of an outcome: ⟨bits|target|bits⟩ in the user's units, at any size."""
        values, target = self._bits(bits), self._definition.operators[-1]
        if isinstance(target, Projector):
            return float(self.decode(values) not in (target.marked or ()))
        return self._definition.energy_scale * math.fsum(
            -c if sum(values[q] for q, _ in string) % 2 else c
            for string, c in target.diagonal_part.items()
        )

    def with_initial_state(self, initial_state: Any) -> Problem:
        """The same problem from another state, as a reverse anneal needs."""
        state = states.checked_state(initial_state, self.n_qubits)
        return Problem._from(dataclasses.replace(self._definition, initial_state=state))

    def normalized(self) -> Problem:
        """The same problem with the target's largest coefficient scaled to about 1.

        The factor is a power of two, so no digit is lost, and energies are still reported in the
        user's units. A classical problem's driver is left as it is; otherwise all Hamiltonians
        are scaled together.

        >>> problem = aqc.problems.ising({0: 64.0}, {}).normalized()
        >>> print(problem.hamiltonians[-1], problem.ground_energy)
        1.000*Z(q(0)) -64.0
        """
        old = self._definition
        target = old.operators[-1]
        if isinstance(target, Projector) or not target.terms:
            return self
        scale = 2.0 ** round(math.log2(max(abs(c) for _, c in target.terms)))
        scaled = old.scaled(1 / scale, everything=old.kind == "qubit")
        return Problem._from(dataclasses.replace(scaled, energy_scale=old.energy_scale * scale))

    @cached_property
    def _nodes(self) -> Nodes:
        return make_nodes(self._definition.operators, self.n_qubits)

    @cached_property
    def _space(self) -> Space:
        return make_space(self._definition.operators, self.initial_state, self.n_qubits)

    @cached_property
    def _ground(self) -> GroundSpace:
        return ground_space(self._actions[-1])

    @cached_property
    def _actions(self) -> tuple[Action, ...]:
        """The Hamiltonians in `_space`."""
        return tuple(self._space.action(op) for op in self._definition.operators)

    @cached_property
    def _node_actions(self) -> tuple[Action, ...]:
        """The nodes in `_space`. A node that is a whole Hamiltonian shares its tables."""
        known = dict(zip(self._definition.operators, self._actions, strict=True))
        return tuple(known.get(term) or self._space.action(term) for term in self._nodes.terms)

    @cached_property
    def _cache(self) -> dict[Any, Any]:
        """For what higher layers derive from the problem alone. It is not pickled."""
        return {}

    def _reaches(self, energy: Any, ground_energy: float) -> Any:
        """Whether an outcome's `energy` is the ground energy, but for rounding."""
        target = self._definition.operators[-1]
        spread = (
            target.one_norm * self._definition.energy_scale if isinstance(target, Paulis) else 1
        )
        return energy <= ground_energy + SAME_DIAGONAL * spread + 4e-16 * abs(ground_energy)

    def _bits(self, bits: Any) -> list[int]:
        n = self.n_qubits
        if isinstance(bits, numbers.Integral):
            if not 0 <= int(bits) < 2**n:
                raise ValueError(f"an outcome of {n} qubits must lie in [0, 2**{n}), got {bits}")
            bits = format(int(bits), f"0{n}b")
        values = list(bits)
        if len(values) != n or any(v not in (0, 1, "0", "1") for v in values):
            raise ValueError(f"bits must be {n} zeros and ones, got {bits!r}")
        return [int(v) for v in values]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Problem is immutable: cannot set {name}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem._from, (self._definition,)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        a, b = self._definition, other._definition
        return self is other or (
            (a.operators, a.kind, a.labels, a.energy_scale, self.qubits)
            == (b.operators, b.kind, b.labels, b.energy_scale, other.qubits)
            and np.array_equal(a.initial_state, b.initial_state)
        )

    def __hash__(self) -> int:
        return hash((self._definition.operators, self.n_qubits))

    def __repr__(self) -> str:
        target = self._definition.operators[-1]
        if isinstance(target, Projector):
            return f"<Problem: Grover, {self.n_qubits} qubits, {len(target.marked or ())} marked>"
        what = {"spin": "spins", "binary": "binary variables"}.get(self._definition.kind, "qubits")
        return f"<Problem: {self.n_qubits} {what}, {len(target.terms)} terms>"


def check_problem(problem: Any) -> None:
    _checks.instance("problem", problem, Problem, "aqc.problems.ising(h, J)")


def starting_state(given: Any, first: Paulis, n_qubits: int) -> states.State:
    """`given`, checked, or by default the ground state of `first` that is nearest to |+…+⟩."""
    if given is not None:
        return states.checked_state(given, n_qubits)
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
    return states.checked_state(vector / np.linalg.norm(vector), n_qubits)
