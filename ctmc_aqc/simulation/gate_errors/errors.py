"""What passes between `sampling`, which draws gate errors, and the code that finds their effect.

A *segment* is exp(−iτH) for one part H of the Hamiltonians, and a *subcircuit* is the gates that
make it up, or those that prepare the initial state. A segment is *clean* if it has no errors.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ctmc_aqc.simulation.stretches import Rotations


class GateError(NamedTuple):
    """A Pauli error after one gate of a subcircuit.

    Attributes:
        width: The number of qubits that the gate acts on, 1 or 2.
        position: Which of the subcircuit's gates of that width it is, as its model orders them.
        paulis: A bit mask. Bits 0 and 1 are an X and a Z on the gate's first qubit, and bits 2
            and 3 the same on its second.
    """

    width: int
    position: int
    paulis: int


class ErrorModel(Protocol):
    """One subcircuit, as gate noise sees it. τ is the duration of its segment."""

    @property
    def has_fixed_gates(self) -> bool:
        """Whether `count_gates` is the same for every τ."""

    def count_gates(self, tau: float) -> tuple[int, int]:
        """Return the number of two-qubit gates, and of one-qubit gates."""

    def correction(
        self, tau: float, errors: Sequence[GateError], rng: np.random.Generator
    ) -> Rotations:
        """Return the rotations that, after the clean segment, give the one with these errors."""
