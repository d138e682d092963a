"""What each method of preparing a vector returns, and how closely it must match the vector."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import Gate, make_subcircuit

# The norm of the error allowed in a prepared state. A default initial state comes from an
# eigensolver, and is no more accurate than this.
TOLERANCE = 1e-10
# A smaller phase is the rounding error of amplitudes that are meant to be real, and takes no gate.
PHASE_ROUNDING = 1e-14


class Recipe(NamedTuple):
    """The vector is exp(i · phase) times the state that the gates make from |0…0⟩."""

    gates: list[Gate]
    phase: float

    def count_cz(self) -> int:
        """Return the number of CZ, once the gates are rewritten in CZ and one-qubit gates."""
        return make_subcircuit(self.gates, lower=True).two_qubit_gates


def significant_states(vector: Array) -> Array:
    """Return the basis states, ascending, that hold all of a unit vector to within `TOLERANCE`."""
    sizes = np.abs(vector)
    small = sizes < TOLERANCE
    if np.linalg.norm(sizes[small]) < TOLERANCE:
        return np.flatnonzero(~small)
    return np.flatnonzero(sizes)
