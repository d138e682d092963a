"""The figures of a matrix product state."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.full_space import model_for
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.simulation.backends.mps.gates import mps_engine
from ctmc_aqc.simulation.backends.mps.ground_space import ChainGround, chain_ground
from ctmc_aqc.simulation.backends.mps.state import Mps, amplitudes
from ctmc_aqc.simulation.observables import Watchlist

MOST_DENSE = 16  # Qubits, up to which all the amplitudes are worked out.


class Reader:
    """`ground_energy` is None where the ground space cannot be found, and success is then NaN."""

    def __init__(self, problem: Problem, watchlist: Watchlist) -> None:
        self._problem = problem
        self._watchlist = watchlist
        self._engine = mps_engine(problem)
        self._definition = definition_of(problem)
        self._success: Callable[[Mps], float] = lambda _: math.nan
        self.ground_energy = None
        if (chain := _chain_ground(problem)) is not None:
            self._success = chain.weight
            self.ground_energy = chain.energy * self._definition.energy_scale
        elif problem.n_qubits <= MOST_DENSE:
            ground = model_for(problem, True).ground
            self._success = lambda state: ground.weight(self.amplitudes(state))
            self.ground_energy = problem.ground_energy

    def success(self, state: Mps) -> float:
        return self._success(state)

    def energy(self, state: Mps) -> float:
        return self._definition.energy_scale * self._mean(self._definition.target, state)

    def along(self, k: int, state: Mps) -> list[float]:
        """The ground space of H(t) is not known."""
        operators = [*self._definition.operators, *self._watchlist.operators]
        return self._watchlist.row(k, [self._mean(term, state) for term in operators], math.nan)

    def amplitudes(self, state: Mps) -> Array:
        return amplitudes(state.tensors, self._engine.sites)

    def _mean(self, operator: Operator, state: Mps) -> float:
        paulis = operator.to_paulis(self._problem.n_qubits)
        placed = self._engine.placed(paulis)
        means = state.means([matrices for matrices, _ in placed])
        return paulis.constant + float(means @ [coefficient for _, coefficient in placed])


@cache_per_problem
def _chain_ground(problem: Problem) -> ChainGround | None:
    """Only where a field reaches each qubit, since success is among the connected states."""
    n, definition = problem.n_qubits, definition_of(problem)
    blocks = (b for term in model_of(problem).nodes.terms for b in term.to_paulis(n).blocks.items())
    free = {flips for (flips, _), block in blocks if len(flips) == len(block.terms) == 1}
    if len(free) < n or not definition.target.is_diagonal:
        return None
    return chain_ground(definition.target.to_paulis(n), mps_engine(problem).sites)


def check_size(problem: Problem, max_bond: int, states: int) -> None:
    n = problem.n_qubits
    bonds = np.array([min(max_bond, 2 ** min(k, n - k, 80)) for k in range(n + 1)], dtype=float)
    size = 32 * (states + 3) * (bonds[1:] @ bonds[:-1]) + 2000 * bonds.max() ** 2
    _limits.check_memory(size, f"bonds of {max_bond:,} on {n} qubits", "Lower the largest bond")
