"""The interface of every kind of operator. A new kind subclasses `Operator` in its own file.

The kinds are `Paulis` (any sum of Pauli strings), `Projector` (Grover search), `Collective` (a
function of the total spin) and `Bonds` (two-qubit terms on disjoint pairs). An operator's action is
the form in which it multiplies vectors, in some basis.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, TypeVar

if TYPE_CHECKING:
    from ctmc_aqc.operators.bonds import Bonds
    from ctmc_aqc.operators.collective import Collective
    from ctmc_aqc.operators.paulis import Paulis
    from ctmc_aqc.operators.projector import Projector

T_co = TypeVar("T_co", covariant=True)


class Basis(Protocol[T_co]):
    """A basis that can represent each kind of operator, as the visitor of `Operator.represent`.

    `spaces.space.Space` implements it. It is declared here so that operators need not import
    spaces.
    """

    n_qubits: int

    def pauli_action(self, operator: Paulis) -> T_co: ...

    def projector_action(self, operator: Projector) -> T_co: ...

    def collective_action(self, operator: Collective) -> T_co: ...

    def bond_action(self, operator: Bonds) -> T_co: ...


class Operator(ABC):
    """A Hermitian operator on numbered qubits, as a hashable value.

    Its Pauli strings are enough to simulate it and to give it gates. A kind overrides `represent`,
    or registers with `circuits.terms.term_steps`, only where it knows a better way.
    """

    constant: float  # The multiple of the identity that is kept apart, so that it costs no digits.

    @property
    @abstractmethod
    def norm_bound(self) -> float:
        """An upper bound on the norm of all but the constant."""

    @property
    @abstractmethod
    def is_diagonal(self) -> bool:
        """Whether the operator is diagonal in the computational basis."""

    @abstractmethod
    def to_paulis(self, n_qubits: int) -> Paulis:
        """Return the operator as Pauli strings. Raises `LimitError` if they are too many."""

    @abstractmethod
    def scaled(self, factor: float) -> Operator:
        """Return the operator, constant included, times `factor`."""

    @abstractmethod
    def with_constant(self, constant: float) -> Operator:
        """Return the operator with `constant` in place of its own."""

    def represent(self, basis: Basis[T_co]) -> T_co:
        """Return the operator's form in `basis`, from the method that suits its kind."""
        return basis.pauli_action(self.to_paulis(basis.n_qubits))

    def value(self, bits: Sequence[int]) -> float:
        """Return the diagonal element ⟨bits|operator|bits⟩, given one bit for each qubit."""
        return self.to_paulis(len(bits)).value(bits)

    def groups(self, n_qubits: int) -> Sequence[Operator]:
        """Return parts whose exponentials are exact, and that sum to this, constants aside."""
        return self.to_paulis(n_qubits).groups(n_qubits)

    def ratio_to(self, other: Operator) -> float:
        """Return the c > 0 for which this is c · other, constants aside, or 0 if none is known."""
        return 0.0

    def eigenvalue_range(self) -> tuple[float, float]:
        """Return an interval that holds the spectrum. The operator must be one of `groups`."""
        return self.constant - self.norm_bound, self.constant + self.norm_bound

    def local_norm(self, n_qubits: int) -> float:
        """Estimate the rate, in radians per unit time, at which any one qubit is rotated.

        Unlike the norm, it does not grow with the size of a lattice. It sets the scale of
        commutators, and so of Trotter errors.
        """
        return self.norm_bound

    @property
    def largest_coefficient(self) -> float:
        """The size of the largest term, which `Problem.normalized` scales to about 1."""
        return self.norm_bound

    @property
    def connects_all_states(self) -> bool:
        """Whether the operator is known to connect every basis state to every other."""
        return False

    def describe(self) -> str:
        """Return a few words on the operator's size, for a problem's `repr`."""
        return type(self).__name__
