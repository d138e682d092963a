"""`MatrixProduct`: the backend for long chains, and for anneals that entangle little.

The state is a line of tensors, one for each qubit (a *site*), joined by indices called *bonds*. A
larger bond holds more entanglement. `../interface.py` says what each method must do, and defines
segments.
"""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Self

import numpy as np

from ctmc_aqc import _checks, _limits, _messages
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.simulation.backends.interface import Backend, Simulator, Suggestion
from ctmc_aqc.simulation.backends.mps.result import MpsResult
from ctmc_aqc.simulation.backends.mps.state import quimb_tensor
from ctmc_aqc.simulation.backends.records import Workload
from ctmc_aqc.simulation.observables import ObservableSet

_DEFAULT_BOND = 32  # For `--backend mps`. It is enough for a chain, and takes seconds.
# Each term that crosses a bond about doubles the bond that it needs. With this many, as in a narrow
# ladder, the default bond leaves a small error.
_WIDEST_SUITED = 4
_SUITABILITY = 0.9  # Such a run is nearly exact, so this outbids belief propagation.
_BYTES_PER_BOND_PAIR = 32  # A site has two complex amplitudes for each pair of its bonds' values.
_WORKSPACE_BYTES = 2000  # A rough allowance, for each entry of a matrix on the largest bond.


@dataclass(frozen=True)
class MatrixProduct(Backend):
    """Hold a matrix product state, which suits a chain, a narrow ladder or a short anneal.

    It needs the `mps` extra, and gives an `MpsResult`. It runs on one thread unless `threads` is
    given.

    Args:
        max_bond: The largest bond. The time grows as its cube.

    >>> aqc.backends.MatrixProduct(16)
    MatrixProduct(max_bond=16)
    """

    max_bond: int

    name = "mps"
    result_types = (MpsResult,)

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_bond", _checks.integer("max_bond", self.max_bond))

    @classmethod
    def from_bond(cls, bond: int | None) -> Self:
        return cls(_DEFAULT_BOND if bond is None else bond)

    @classmethod
    def suggest(cls, problem: Problem) -> Suggestion | None:
        """Offer to take a problem whose qubits can be lined up so that few terms cross any bond."""
        from ctmc_aqc.simulation.backends.mps.ordering import chain_width

        n = problem.n_qubits
        terms = [operator.to_paulis(n) for operator in definition_of(problem).operators]
        if find_spec("quimb") is None or chain_width(terms, n) > _WIDEST_SUITED:
            return None
        return Suggestion(cls(_DEFAULT_BOND), _SUITABILITY, "the graph is close to a chain")

    def check(self, workload: Workload) -> None:
        if definition_of(workload.problem).kind == "item":
            raise ValueError(
                f"Grover runs exactly at any size, so takes no {_messages.option('max_bond')}"
            )
        n = workload.problem.n_qubits
        # The bond after k sites is at most 2^k, where the cap on k keeps that within a float.
        bonds = np.array([min(self.max_bond, 2 ** min(k, n - k, 80)) for k in range(n + 1)], float)
        state_bytes = _BYTES_PER_BOND_PAIR * (bonds[1:] @ bonds[:-1])
        # One state for each thread, two for the ideal evolution, and environments and workspace.
        size = (workload.threads + 4) * state_bytes + _WORKSPACE_BYTES * bonds.max() ** 2
        what = f"bonds of {self.max_bond:,} on {n} qubits"
        _limits.check_memory(size, what, "Lower the largest bond")
        quimb_tensor()

    def forecast(self, workload: Workload, segments: float, ideal_segments: float) -> float:
        """Return about how long it takes if the bonds grow as large as allowed."""
        from ctmc_aqc.simulation.backends.mps.gates import chain_gates

        bond = min(self.max_bond, 2 ** (workload.problem.n_qubits // 2))
        # A decomposition has a fixed cost in Python, and then LAPACK's in the bond's size.
        seconds_each = 5e-5 + 5e-7 * bond**2 + 5e-9 * bond**3
        per_segment = float(chain_gates(workload.problem).decompositions.mean())
        return (segments + ideal_segments) * per_segment * seconds_each

    def simulator(
        self, problem: Problem, observables: ObservableSet, *, noisy: bool, threads: int
    ) -> Simulator:
        # Imported here, since it brings NetworkX, which the other backends need not wait for.
        from ctmc_aqc.simulation.backends.mps.simulator import MpsSimulator

        return MpsSimulator(problem, observables, self.max_bond)
