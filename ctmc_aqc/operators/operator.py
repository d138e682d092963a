"""What every kind of term can do. A new kind subclasses `Operator` in a file of its own."""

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
    """The forms in which a space takes an operator. Every space takes Pauli strings."""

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
    def is_diagonal(self) -> bool: ...

    @abstractmethod
    def to_paulis(self, n_qubits: int) -> Paulis:
        """Written out as Pauli strings. Raises `LimitError` if they are too many."""

    @abstractmethod
    def scaled(self, factor: float) -> Operator: ...

    @abstractmethod
    def with_constant(self, constant: float) -> Operator: ...

    def represent(self, basis: Basis[T_co]) -> T_co:
        return basis.pauli_action(self.to_paulis(basis.n_qubits))

    def value(self, bits: Sequence[int]) -> float:
        """⟨bits|self|bits⟩."""
        return self.to_paulis(len(bits)).value(bits)

    def groups(self, n_qubits: int) -> Sequence[Operator]:
        """Parts that sum to this, constants aside, and whose exponentials are exact."""
        return self.to_paulis(n_qubits).groups(n_qubits)

    def ratio_to(self, other: Operator) -> float:
        """The positive factor that takes `other` to this, constants aside. 0 if none is known."""
        return 0.0

    def eigenvalue_range(self) -> tuple[float, float]:
        """An interval that holds the spectrum of one of the `groups`."""
        return self.constant - self.norm_bound, self.constant + self.norm_bound

    def local_norm(self, n_qubits: int) -> float:
        """About how fast the terms that meet on one qubit turn it. Commutators go by this."""
        return self.norm_bound

    @property
    def largest_coefficient(self) -> float:
        """What `Problem.normalized` scales to about 1."""
        return self.norm_bound

    @property
    def joins_all(self) -> bool:
        """Whether it is known to connect every basis state to every other."""
        return False

    def describe(self) -> str:
        """A few words on its size."""
        return type(self).__name__
