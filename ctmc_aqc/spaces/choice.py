"""The choice of the smallest space that is known to hold a whole anneal.

A space is a subspace of the 2ⁿ states, in whose basis the anneal is simulated. Each kind exploits
one symmetry, and its `find` returns None for a problem that lacks it.
"""

from __future__ import annotations

from collections.abc import Sequence

from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.spaces.full import FullSpace
from ctmc_aqc.spaces.grover import GroverSpace
from ctmc_aqc.spaces.initial_states import State
from ctmc_aqc.spaces.sector import Sector
from ctmc_aqc.spaces.space import Space
from ctmc_aqc.spaces.spin_flip import SpinFlipSpace
from ctmc_aqc.spaces.symmetric import SymmetricSpace

# Smallest first. Stored results list their arrays in the chosen basis: see `interop.storage`.
_REDUCED: tuple[type[Space], ...] = (GroverSpace, SymmetricSpace, SpinFlipSpace, Sector)


def choose_space(operators: Sequence[Operator], initial: State, n_qubits: int) -> Space:
    """Return the first kind of space that holds `initial` and that no operator leaves.

    The full space of 2ⁿ states is the last resort. Raises `LimitError` if the space is too large.
    """
    for kind in _REDUCED:
        space = kind.find(operators, initial, n_qubits)
        if space is not None:
            return space
    return FullSpace(n_qubits, initial)
